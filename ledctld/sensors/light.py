"""Readings of an IIO light sensor."""

import errno

from ledctld.hw import sysfs
from ledctld.hw.iio_devices import calibration, find_device


def read_lux(name: str) -> float:
    device = find_device(name)
    for channel in ("in_illuminance", "in_illuminance0"):
        if (device / f"{channel}_input").exists():
            return float(sysfs.read(device / f"{channel}_input"))
        if (device / f"{channel}_raw").exists():
            raw = float(sysfs.read(device / f"{channel}_raw")) + (calibration(device, channel, "offset") or 0)
            return raw * (calibration(device, channel, "scale") or 1)
    raise OSError(errno.ENOENT, f"{device} has no in_illuminance_input or in_illuminance_raw")
