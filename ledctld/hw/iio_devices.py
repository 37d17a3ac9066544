"""Finding Industrial I/O devices, and their channels' calibration."""

from pathlib import Path

from ledctld.errors import HardwareError
from ledctld.hw import sysfs
from ledctld.names import quoted


def list_devices() -> dict[Path, str | None]:
    devices = sorted((sysfs.SYSFS / "bus/iio/devices").glob("iio:device*"))
    return {device: sysfs.read_or_none(device / "name") for device in devices}


def describe_devices() -> str:
    present = ", ".join(f"{name} ({device.name})" for device, name in list_devices().items())
    return f"the devices here are: {present or 'none'}"


def find_device(name: str) -> Path:
    """Find a device by its `name`, its iio:deviceN, or its directory."""
    if name.startswith("/"):
        return Path(name)
    matches = [device for device, own in list_devices().items() if name in (device.name, own)]
    if len(matches) == 1:
        return matches[0]
    count = "more than one" if matches else "no"
    raise HardwareError(f"{count} IIO device is named {quoted(name)}; {describe_devices()}")


def calibration(device: Path, channel: str, attribute: str) -> float | None:
    """Read a channel's own attribute, or else the attribute that all channels of its type share."""
    for prefix in (channel, "_".join(channel.split("_")[:2]).rstrip("0123456789")):
        if (text := sysfs.read_if_present(device / f"{prefix}_{attribute}")) is not None:
            return float(text)
    return None


def read_channel(file: Path) -> float:
    """Read a value in the channel's unit, whether the file is its _input or its _raw."""
    value, channel = float(sysfs.read(file)), file.name.removesuffix("_raw")
    if channel == file.name:
        return value
    return (value + (calibration(file.parent, channel, "offset") or 0)) * (
        calibration(file.parent, channel, "scale") or 1
    )
