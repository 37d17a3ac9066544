"""A channel of an IIO DAC."""

import errno
import math
from collections.abc import Sequence
from pathlib import Path

from ledctld.errors import AccessError, HardwareError
from ledctld.hw import sysfs
from ledctld.hw.channel import ChannelKind, ChannelPort
from ledctld.hw.iio_devices import calibration, find_device
from ledctld.hw.port import Traits
from ledctld.wiring import DacChannel, Pin, Wiring

NO_DRIVER = "Raspberry Pi's stock kernels have no IIO DAC driver: build the DAC's module, or use 'dimming: fb-pwm'"


def find_dac(channel: DacChannel) -> Path:
    """The channel's raw attribute. Raises HardwareError if there is none."""
    try:
        device = find_device(channel.device).resolve()
    except HardwareError as error:
        raise HardwareError(f"{error}. {NO_DRIVER}") from error
    for prefix in (f"out_voltage{channel.channel}", *(["out_voltage"] if channel.channel == 0 else [])):
        if (path := device / f"{prefix}_raw").exists():
            return path
    raise HardwareError(f"{channel} does not exist; {device} has no out_voltage{channel.channel}_raw")


class _Scale:
    """Converts between a value, in microvolts, and a number, which is the DAC's code."""

    def __init__(self, channel: DacChannel) -> None:
        self.attribute = find_dac(channel)
        device, prefix = self.attribute.parent, self.attribute.name.removesuffix("_raw")
        millivolts = channel.step_volts * 1000 if channel.step_volts else calibration(device, prefix, "scale")
        if not millivolts:
            raise HardwareError(f"{channel} does not give its scale; add 'step', the voltage of one count")
        self._step_microvolts = millivolts * 1000
        self._offset = calibration(device, prefix, "offset") or 0
        self.powerdown = device / f"{prefix}_powerdown"

    def numbers_for(self, value: int) -> list[int]:
        # Rounded up, so that the current is never above the request: on a feedback pin, more voltage is less current.
        return [max(math.ceil(value / self._step_microvolts - self._offset - 1e-9), 0)]

    def value_of(self, number: int) -> int:
        return math.floor((number + self._offset) * self._step_microvolts + 1e-6)

    def output_microvolts(self) -> int | None:
        code = sysfs.read_if_present(self.attribute) or ""
        return self.value_of(int(code)) if code.isdecimal() and sysfs.read_if_present(self.powerdown) != "1" else None


class Dac(_Scale):
    """A channel that has been powered up, and set to a first voltage."""

    def __init__(self, channel: DacChannel, microvolts: int) -> None:
        super().__init__(channel)
        code = self.numbers_for(microvolts)[0]
        try:
            sysfs.write(self.attribute, code)
            if sysfs.read_if_present(self.powerdown) == "1":
                sysfs.write(self.powerdown, 0)
        except PermissionError as error:
            raise AccessError(f"no permission to write {self.attribute}; see 'backlightctl doctor'") from error
        except OSError as error:
            if error.errno not in sysfs.OUT_OF_RANGE or error.filename != self.attribute:
                raise HardwareError(f"{channel} cannot be set up: {sysfs.describe_failure(error)}") from error
            raise HardwareError(
                f"{channel} refuses {microvolts / 1e6:.3g} V: {error.strerror}; set 'fb-voltage' to what it can give"
            ) from error
        # Not every driver gives back the code that it was given.
        self._reads_back = sysfs.read_or_none(self.attribute) == str(code)

    def read_back(self, may_block: bool) -> int | None:
        if not may_block or not self._reads_back:
            self.attribute.stat()
            return None
        if sysfs.read_if_present(self.powerdown) == "1":
            raise OSError(errno.ENODEV, "the DAC has been powered down")
        return int(code) if (code := sysfs.read(self.attribute)).isdecimal() else None


class DacKind(ChannelKind[DacChannel]):
    """Implements Kind, where each method is documented."""

    cure_for_wrong_levels = (
        "The DAC's steps may be too coarse for these levels. Check its 'step', or use a DAC with more bits."
    )

    def locate(self, pin: DacChannel, board_pins: Sequence[Pin]) -> Path:
        return find_dac(pin)

    def traits(self, pin: DacChannel) -> Traits:
        return Traits(is_slow=True)

    def output_value(self, pin: DacChannel, wiring: Wiring) -> int | None:
        return _Scale(pin).output_microvolts()

    def open_at(self, pin: DacChannel, wiring: Wiring, value: int) -> ChannelPort:
        return ChannelPort(wiring, Dac(pin, value), value, is_slow=True)

    def read_state(self, pin: DacChannel) -> float:
        return (_Scale(pin).output_microvolts() or 0) / 1e6


KIND = DacKind
