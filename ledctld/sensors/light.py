"""Readings of an IIO light sensor."""

import errno
import os
from pathlib import Path

from ledctld.hw import sysfs
from ledctld.hw.iio_devices import describe_devices, find_device, read_channel

# Lux first. An intensity is in the sensor's own counts.
CHANNELS = (
    "in_illuminance",
    "in_illuminance0",
    "in_intensity_clear",
    "in_intensity_both",
    "in_intensity0_both",
    "in_intensity",
    "in_intensity0",
    "in_intensity_green",
)
# The TSL2591's channels fill at 37888 or 65535 counts, by integration time. No dark room comes near.
SATURATED_COUNTS = 32768


def _channel_file(device: Path) -> Path:
    files = (device / f"{channel}_{form}" for channel in CHANNELS for form in ("input", "raw"))
    if file := next(filter(os.path.exists, files), None):
        return file
    cause = "has no illuminance or intensity channel" if device.exists() else "does not exist"
    raise OSError(errno.ENOENT, f"{device} {cause}; {describe_devices()}")


def _is_saturated(device: Path) -> bool:
    counts = (sysfs.read_or_none(file) or "" for file in device.glob("in_intensity*_raw"))
    return any(count.isdecimal() and int(count) >= SATURATED_COUNTS for count in counts)


def read_lux(name: str) -> float:
    """Read a light sensor. `name` is a device's name or directory, or one channel's file."""
    path = find_device(name)
    # A channel's scale is found by the real file's name and directory, whatever link leads there.
    file = (path if path.exists() and not path.is_dir() else _channel_file(path)).resolve()
    value = read_channel(file)
    if value <= 0 and _is_saturated(file.parent):
        raise OSError(errno.ERANGE, "it is saturated")
    return value
