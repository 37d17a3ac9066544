"""A channel of an IIO DAC."""

import math
from pathlib import Path

from ledctld.errors import AccessError, HardwareError
from ledctld.hw import sysfs
from ledctld.hw.iio_devices import calibration, find_device
from ledctld.wiring import DacChannel


def find_dac(channel: DacChannel) -> Path:
    device = find_device(channel.device).resolve()
    for prefix in (f"out_voltage{channel.channel}", *(["out_voltage"] if channel.channel == 0 else [])):
        if (path := device / f"{prefix}_raw").exists():
            return path
    raise HardwareError(f"{channel} does not exist; {device} has no out_voltage{channel.channel}_raw")


class Dac:
    def __init__(self, channel: DacChannel, microvolts: int) -> None:
        self._raw = find_dac(channel)
        device, prefix = self._raw.parent, self._raw.name.removesuffix("_raw")
        millivolts = channel.step_volts * 1000 if channel.step_volts else calibration(device, prefix, "scale")
        if not millivolts:
            raise HardwareError(f"{channel} does not give its scale; add 'step', the voltage of one count")
        self._step_microvolts = millivolts * 1000
        self._offset = calibration(device, prefix, "offset") or 0
        try:
            self.write(microvolts)
            if sysfs.read_or_none(powerdown := device / f"{prefix}_powerdown") == "1":
                sysfs.write(powerdown, 0)
        except PermissionError as error:
            raise AccessError(f"no permission to write {self._raw}; see 'backlightctl doctor'") from error
        except OSError as error:
            raise HardwareError(
                f"{channel} refuses {microvolts / 1e6:.3g} V: {error.strerror}; set 'fb-voltage' to what it can give"
            ) from error

    def write(self, value: int) -> None:
        # Rounded up: on a feedback pin, more voltage is less current.
        sysfs.write(self._raw, math.ceil(value / self._step_microvolts - self._offset - 1e-9))
