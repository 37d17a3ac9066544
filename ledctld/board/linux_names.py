"""Names that tie a backlight to the rest of Linux: its entry in sysfs, and its display's connector."""

import re
import zlib

from ledctld.board import values
from ledctld.board.problems import InvalidValueError
from ledctld.board.spelling import folded, likely_meant
from ledctld.board.syntax.nodes import Node
from ledctld.names import escaped, quoted

MAX_ENTRY_LENGTH = 63
# Leaves room for the "::backlight" of an entry in /sys/class/leds.
MAX_DEFAULT_ENTRY_LENGTH = 52
# Words that nobody means as an entry's name.
SWITCHES = values.BOOLEANS | {"1": "true", "y": "true", "0": "false", "n": "false"}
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


def switch_or_entry_name(node: Node) -> bool | str:
    """The value of `sysfs-backlight`."""
    word = values.text(node)
    if folded(word) in SWITCHES:
        return SWITCHES[folded(word)] == "true"
    if meant := likely_meant(word, values.BOOLEANS):
        raise InvalidValueError(f"{quoted(word)} is too like {quoted(meant)} for a name; give true, false or a name")
    if len(word) > MAX_ENTRY_LENGTH or not re.fullmatch(r"[A-Za-z0-9_:@-][A-Za-z0-9_.:@-]*", word):
        raise InvalidValueError(
            f"{quoted(word)} is not allowed; give true, false or a name such as rpi_backlight: up to "
            f"{MAX_ENTRY_LENGTH} of A-Z, a-z, 0-9 and '_.-:@', with no dot first"
        )
    return word


def connector(node: Node) -> str:
    """The DRM connector that `follow-display` names."""
    name = values.text(node)
    if not re.fullmatch(rf"(card[0-9]+-)?({CONNECTOR_TYPES})(-[0-9]+)+", name, re.IGNORECASE):
        raise InvalidValueError(
            f"{quoted(name)} is no connector's name; give one from /sys/class/drm, such as DSI-1, DPI-1 or HDMI-A-1"
        )
    return name
