"""Reading and writing sysfs attributes."""

import errno
import os
import re
from pathlib import Path

SYSFS = Path("/sys")
# The most that an attribute can hold. Without a bound, reading a path such as /dev/zero would never end.
PAGE_SIZE = 4096
OUT_OF_RANGE = (errno.EINVAL, errno.ERANGE)
MOUNT_IT_WRITABLE = "mount /sys for writing; in a container, that is -v /sys:/sys"


def read(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(PAGE_SIZE).decode(errors="replace").strip()


def read_or_none(path: Path) -> str | None:
    try:
        return read(path)
    except OSError:
        return None


def read_if_present(path: Path) -> str | None:
    """Read an attribute, or return None if it does not exist. Any other failure raises OSError."""
    try:
        return read(path)
    except FileNotFoundError:
        return None


def write(path: Path, value: object) -> None:
    """One unbuffered write, so that the kernel's refusal is raised here. The error names the file."""
    fd = os.open(path, os.O_WRONLY | os.O_TRUNC | os.O_CLOEXEC)
    try:
        os.write(fd, str(value).encode())
    except OSError as error:
        error.filename = path
        raise
    finally:
        os.close(fd)


def describe_failure(error: OSError) -> str:
    """Which attribute failed and why, with the cure if there is a general one."""
    cure = f"; {MOUNT_IT_WRITABLE}" if error.errno == errno.EROFS else ""
    return f"{error.filename}: {error.strerror}{cure}" if error.filename else str(error.strerror)


def is_behind_slow_bus(device: Path) -> bool:
    """Whether the device is behind I2C, SPI or USB, where one write can block for an unbounded time."""
    return re.search(r"/(i2c-|spi|usb)\d+/", os.path.realpath(device)) is not None
