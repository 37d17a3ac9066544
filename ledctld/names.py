"""The fixed names, and users' text made safe for paths and messages."""

import os
import re
import zlib
from pathlib import Path

DEFAULT_BOARD_FILE = Path("/etc/ledctld/board.yaml")
BUS_NAME = "io.ledctld1"
ROOT_PATH = "/io/ledctld1"
MANAGER = "io.ledctld1.Manager"
BACKLIGHT = "io.ledctld1.Backlight"
SIMULATOR = "io.ledctld1.Simulator"
PROPERTIES = "org.freedesktop.DBus.Properties"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"
MAX_LIMIT_KEY_LENGTH = 24
# The name of the key `limit` among the limits. The space keeps any request from naming it.
BOARD_FILE_LIMIT = "board file"
# In DarkReasons, before the name of a limit of 0.
LIMIT_PREFIX = "limit:"
MAX_QUOTED = 60


def escaped(name: str) -> str:
    """A name as part of a bus path. Each byte outside A-Z, a-z, 0-9 and _ becomes _ and two hex digits."""
    return re.sub(rb"[^A-Za-z0-9_]", lambda match: b"_%02x" % match[0][0], name.encode()).decode()


def printable(text: str) -> str:
    """The text with each control character written as an escape, so that no terminal acts on it."""
    return text if text.isprintable() else "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def quoted(text: str) -> str:
    """A user's text, safe to put in a one-line message."""
    return repr(text if len(text) <= MAX_QUOTED else text[:MAX_QUOTED] + "...")


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def backlight_path(name: str) -> str:
    return f"{ROOT_PATH}/backlight/{escaped(name)}"


def is_limit_key(key: str) -> bool:
    return len(key) <= MAX_LIMIT_KEY_LENGTH and re.fullmatch(r"[a-z][a-z0-9-]*", key) is not None


def checksum(board_file: bytes) -> int:
    return zlib.crc32(board_file)


def bus_socket(bus: str) -> str | None:
    """The socket's path, if --bus names one in the plain way."""
    if bus == "system":
        bus = os.environ.get("DBUS_SYSTEM_BUS_ADDRESS", "unix:path=/run/dbus/system_bus_socket")
    match = re.fullmatch(r"unix:path=([^,;%]+)(,[^;]*)?", bus)
    return match[1] if match else None
