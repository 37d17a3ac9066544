"""Keys that tie a backlight to the rest of Linux: `sysfs-backlight` and `follow-display`."""

import re
import zlib

from ledctld.config import values
from ledctld.config.nodes import Node
from ledctld.config.problems import InvalidValueError, quoted
from ledctld.config.section import Section
from ledctld.config.spelling import folded, likely_meant
from ledctld.names import escaped

MAX_ENTRY_LENGTH = 63
# Leaves room for the "::backlight" of an entry in /sys/class/leds.
MAX_DEFAULT_ENTRY_LENGTH = 52
# The kernel's drm_connector_enum_list.
CONNECTOR_TYPES = (
    "Unknown|VGA|DVI-[IDA]|Composite|SVIDEO|LVDS|Component|DIN|DP|HDMI-[AB]|TV|eDP|Virtual|DSI|DPI|Writeback|SPI|USB"
)


def default_entry_name(backlight: str) -> str:
    """A backlight's name in sysfs. One that has to be cut ends in a checksum of the whole; no uncut name has a dot."""
    name = escaped(backlight)
    if len(name) <= MAX_DEFAULT_ENTRY_LENGTH:
        return name
    checksum = f".{zlib.crc32(name.encode()):08x}"
    return name[: MAX_DEFAULT_ENTRY_LENGTH - len(checksum)] + checksum


def _switch_or_name(node: Node) -> bool | str:
    word = values.text(node)
    if folded(word) in values.BOOLEANS:
        return values.boolean(node)
    if len(word) > MAX_ENTRY_LENGTH or not re.fullmatch(r"[A-Za-z0-9_:@-][A-Za-z0-9_.:@-]*", word):
        raise InvalidValueError(
            f"{quoted(word)} is not allowed; give true, false or a name such as rpi_backlight: up to "
            f"{MAX_ENTRY_LENGTH} of A-Z, a-z, 0-9 and '_.-:@', with no dot first"
        )
    return word


def read_sysfs_backlight(keys: Section) -> tuple[bool, str | None]:
    """Whether there is an entry in /sys/class/backlight, and its name if the file gives one."""
    value: bool | str = keys.optional("sysfs-backlight", _switch_or_name, False)
    if isinstance(value, bool):
        return value, None
    if value.lower() in ("0", "1", "y", "n") or likely_meant(value, values.BOOLEANS):
        keys.warn("sysfs-backlight", f"this names the entry /sys/class/backlight/{value}; was true or false meant?")
    return True, value


def read_display(keys: Section) -> str | None:
    """The DRM connector that `follow-display` names."""
    name = keys.optional("follow-display", values.or_nothing(values.text), None)
    if name and not re.fullmatch(rf"(card[0-9]+-)?({CONNECTOR_TYPES})(-[0-9]+)+", name, re.IGNORECASE):
        keys.warn(
            "follow-display",
            f"'follow-display' looks for a connector named {quoted(name)}, and the kernel has no such names; "
            "give one from /sys/class/drm, such as DSI-1, DPI-1 or HDMI-A-1",
        )
    return name
