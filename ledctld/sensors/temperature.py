"""Temperatures from a thermal zone or a hwmon file."""

import errno
from glob import glob
from pathlib import Path

from ledctld.hw import sysfs

# Drivers give values such as -274 C for a sensor that is not there.
PLAUSIBLE_CELSIUS = (-100, 1000)


def _find(sensor: str) -> Path:
    """Looked up at each read, because hwmon numbers change when a driver is bound again."""
    if sensor.startswith("/"):
        # hwmon* in a path stands for whichever number the device has.
        path = Path(sensor) if Path(sensor).exists() else Path(min(glob(sensor), default=sensor))
        return path / "temp" if path.is_dir() else path
    for zone in sorted((sysfs.SYSFS / "class/thermal").glob("thermal_zone*")):
        if sensor in (zone.name, sysfs.read_or_none(zone / "type")):
            return zone / "temp"
    for device in sorted((sysfs.SYSFS / "class/hwmon").glob("hwmon*")):
        if sensor == sysfs.read_or_none(device / "name"):
            return device / "temp1_input"
    raise OSError(errno.ENOENT, "no thermal zone or hwmon device has that name")


def read_celsius(sensor: str) -> float:
    celsius = int(sysfs.read(_find(sensor))) / 1000
    if not PLAUSIBLE_CELSIUS[0] <= celsius <= PLAUSIBLE_CELSIUS[1]:
        raise OSError(errno.ERANGE, f"it gives {celsius:g} C, which cannot be right")
    return celsius
