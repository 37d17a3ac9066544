"""Finding Industrial I/O devices, and their channels' calibration."""

from pathlib import Path

from ledctld.config.problems import quoted
from ledctld.errors import HardwareError
from ledctld.hw import sysfs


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


def calibration(device: Path, channel: str, attribute: str) -> float | None:
    """A channel's own attribute, or the one that all of its type share."""
    for prefix in (channel, channel.rstrip("0123456789")):
        if (text := sysfs.read_or_none(device / f"{prefix}_{attribute}")) is not None:
            return float(text)
    return None
