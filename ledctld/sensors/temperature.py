"""Temperatures from thermal zones, hwmon, IIO and 1-Wire."""

import errno
import math
import os
import re
from glob import glob
from pathlib import Path

from ledctld.hw import sysfs
from ledctld.hw.iio_devices import read_channel

# One miss is common on 1-Wire and I2C, and says nothing about heat.
ATTEMPTS = 3
# Drivers give values such as -274 C for a sensor that is not there.
PLAUSIBLE_CELSIUS = (-100, 1000)
DS18B20_POWER_ON_CELSIUS = 85
# Where sensors are, and the file that names each.
CLASSES = {
    "class/thermal/thermal_zone*": "type",
    "class/hwmon/hwmon*": "name",
    "bus/iio/devices/iio:device*": "name",
    "bus/w1/devices/*-*": "name",
}
FILES = ("temp", "temp1_input", "in_temp_input", "in_temp0_input", "in_temp_raw", "in_temp0_raw", "temperature")
# The ends of the paths of the kernel's files whose unit is known, apart from those of 1-Wire.
KNOWN_FILES = r"/(thermal_zone\d+/temp|power_supply/[^/]+/temp\w*|temp\d+_input|in_temp\w*|w1_slave)$"
# The names of IIO, hwmon and power-supply files that hold another quantity.
OTHER_QUANTITIES = (
    r"(in|out)_(?!temp)\w+|(in|curr|fan|humidity|power|energy)\d+_\w+|pwm\d+|(voltage|current|power)_now|capacity"
)
# Whole degrees on any scale, and tenths, read as less than this when they are taken for thousandths.
DOUBTFUL_CELSIUS = 1
# A temperature that really passes through 0 C was no further from it than this at the previous reading.
FREEZING_STEP_CELSIUS = 5

# The last good reading of each file whose unit is not known.
_previous_celsius: dict[Path, float] = {}


def _file_in(directory: Path) -> Path | None:
    candidates = [*(directory / name for name in (*FILES, "w1_slave")), *sorted(directory.glob("temp*_input"))]
    return next((path for path in candidates if os.path.exists(path)), None)


def _devices() -> dict[Path, str]:
    return {
        device: sysfs.read_or_none(device / naming) or device.name
        for pattern, naming in CLASSES.items()
        for device in sorted(sysfs.SYSFS.glob(pattern))
        if _file_in(device)
    }


def _not_found(cause: str) -> OSError:
    present = ", ".join(f"{name} ({device.name})" for device, name in _devices().items()) or "none"
    return OSError(errno.ENOENT, f"{cause}; the temperature sensors here are: {present}")


def find_sensors(sensor: str) -> list[Path]:
    """Looked up at each read, because hwmon numbers change when a driver is bound again."""
    if sensor.startswith("/"):
        # hwmon* in a path stands for whichever number the device has.
        paths = [Path(sensor)] if os.path.exists(sensor) else sorted(map(Path, glob(sensor)))
    else:
        paths = [device for device, name in _devices().items() if sensor in (device.name, name)]
    files = [file for path in paths if (file := _file_in(path) if path.is_dir() else path)]
    if not files:
        raise _not_found("it has no temperature" if paths else "there is no such sensor")
    return files


def _read_w1_slave(path: Path) -> int:
    text = sysfs.read(path)
    # A data line that is shorted low reads as nine zero bytes, whose checksum happens to be right.
    if text.startswith("00 " * 9):
        raise OSError(errno.EIO, "it gives only zero bytes, so its data line is shorted to ground")
    match = re.search(r"YES\n.*t=(-?\d+)", text)
    if not match:
        raise OSError(errno.EIO, "its checksum is wrong")
    return int(match[1])


def _one_wire_device(path: Path) -> Path | None:
    """The 1-Wire device that a file belongs to, also by way of hwmon."""
    return next((parent for parent in path.parents if re.fullmatch(r"[0-9a-f]{2}-[0-9a-f]{12}", parent.name)), None)


def _read_millidegrees(path: Path) -> float:
    if re.fullmatch(OTHER_QUANTITIES, path.name):
        raise OSError(errno.EINVAL, f"{path.name} holds no temperature")
    if path.name == "w1_slave":
        return _read_w1_slave(path)
    # This class alone counts in tenths of a degree.
    if path.parent.parent.name == "power_supply":
        return int(sysfs.read(path)) * 100
    millidegrees = read_channel(path) if path.name.startswith("in_") else int(sysfs.read(path))
    # Only the raw bytes tell a true 0 C from a shorted line.
    if millidegrees == 0 and (device := _one_wire_device(path)):
        return _read_w1_slave(device / "w1_slave")
    return millidegrees


def read_file(path: Path) -> float:
    """Degrees Celsius. Raises OSError for a value that a broken sensor is known to give."""
    # The real file's name and directory give its format, scale and fault flag, whatever link leads there.
    path = Path(os.path.realpath(path))
    celsius = _read_millidegrees(path) / 1000
    if not PLAUSIBLE_CELSIUS[0] <= celsius <= PLAUSIBLE_CELSIUS[1]:
        raise OSError(errno.ERANGE, f"it gives {celsius:g} C, which cannot be right")
    if celsius == DS18B20_POWER_ON_CELSIUS and _one_wire_device(path):
        raise OSError(errno.EIO, f"it gives {celsius:g} C, its value after a loss of power")
    _require_no_fault_flag(path)
    if not (re.search(KNOWN_FILES, str(path)) or _one_wire_device(path)):
        _require_thousandths(path, celsius)
    return celsius


def _require_thousandths(path: Path, celsius: float) -> None:
    """A file that holds whole degrees would read as freezing, however hot the board is."""
    is_freezing = abs(_previous_celsius.get(path, math.inf)) <= FREEZING_STEP_CELSIUS
    if 0 < abs(celsius) < DOUBTFUL_CELSIUS and not is_freezing:
        raise OSError(
            errno.ERANGE, f"it holds {celsius * 1000:g}, and must hold thousandths of a degree, such as 45000"
        )
    # A file that is not filled in yet may hold 0, which says nothing about its unit.
    if celsius:
        _previous_celsius[path] = celsius


def _require_no_fault_flag(path: Path) -> None:
    """hwmon drivers flag an open or shorted probe in a file of its own, and go on giving some number."""
    if re.fullmatch(r"temp\d+_input", path.name):
        flag = path.with_name(path.name.replace("_input", "_fault"))
        if sysfs.read_if_present(flag) == "1":
            raise OSError(errno.EIO, f"its driver reports a broken probe in {flag.name}")


def read_celsius(sensor: str) -> float:
    """The hottest, if several answer to the name."""
    return max(map(read_file, find_sensors(sensor)))


def ambiguity(sensor: str) -> str | None:
    """A warning, if more than one sensor answers to the name."""
    try:
        files = find_sensors(sensor)
    except OSError:
        return None
    choices = ", ".join(str(file) for file in files)
    return f"{len(files)} sensors match, and the hottest counts; to use one, name it: {choices}" if files[1:] else None
