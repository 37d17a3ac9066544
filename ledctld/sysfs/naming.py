"""A backlight's name as the kernel can take it."""

import zlib

from ledctld.names import escaped

MAX_LENGTH = 52


def sysfs_name(backlight: str) -> str:
    """A name that has to be cut ends in a checksum of the whole. No uncut name has a dot."""
    name = escaped(backlight)
    return name if len(name) <= MAX_LENGTH else f"{name[: MAX_LENGTH - 9]}.{zlib.crc32(name.encode()):08x}"
