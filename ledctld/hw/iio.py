"""Industrial I/O devices: DACs and light sensors."""

import errno
import math
from pathlib import Path

from ledctld.config.problems import quoted
from ledctld.errors import AccessError, HardwareError
from ledctld.hw import sysfs
from ledctld.wiring import DacChannel


def find_device(name: str) -> Path:
    """By the device's `name`, its iio:deviceN, or its directory."""
    if name.startswith("/"):
        return Path(name)
    devices = sorted((sysfs.SYSFS / "bus/iio/devices").glob("iio:device*"))
    named = {device: sysfs.read_or_none(device / "name") for device in devices}
    matches = [device for device in devices if name in (device.name, named[device])]
    if len(matches) == 1:
        return matches[0]
    present = ", ".join(f"{label} ({device.name})" for device, label in named.items()) or "none"
    count = "more than one" if matches else "no"
    raise HardwareError(f"{count} IIO device is named {quoted(name)}; the devices here are: {present}")


def _calibration(device: Path, channel: str, attribute: str) -> float | None:
    """A channel's own attribute, or the one that all of its type share."""
    for prefix in (channel, channel.rstrip("0123456789")):
        if (text := sysfs.read_or_none(device / f"{prefix}_{attribute}")) is not None:
            return float(text)
    return None


def read_lux(name: str) -> float:
    device = find_device(name)
    for channel in ("in_illuminance", "in_illuminance0"):
        if (device / f"{channel}_input").exists():
            return float(sysfs.read(device / f"{channel}_input"))
        if (device / f"{channel}_raw").exists():
            raw = float(sysfs.read(device / f"{channel}_raw")) + (_calibration(device, channel, "offset") or 0)
            return raw * (_calibration(device, channel, "scale") or 1)
    raise OSError(errno.ENOENT, f"{device} has no in_illuminance_input or in_illuminance_raw")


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
        millivolts = channel.step_volts * 1000 if channel.step_volts else _calibration(device, prefix, "scale")
        if not millivolts:
            raise HardwareError(f"{channel} does not give its scale; add 'step', the voltage of one count")
        self._step_microvolts = millivolts * 1000
        self._offset = _calibration(device, prefix, "offset") or 0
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
