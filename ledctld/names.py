"""The fixed names, and a backlight's name made safe for paths."""

import re
from pathlib import Path

DEFAULT_BOARD_FILE = Path("/etc/ledctld/board.yaml")
BUS_NAME = "io.ledctld1"
ROOT_PATH = "/io/ledctld1"
MANAGER = "io.ledctld1.Manager"
BACKLIGHT = "io.ledctld1.Backlight"
SIMULATOR = "io.ledctld1.Simulator"
PROPERTIES = "org.freedesktop.DBus.Properties"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"


def escaped(name: str) -> str:
    """Each byte outside A-Z, a-z, 0-9 and _ becomes _ and two hex digits."""
    return re.sub(rb"[^A-Za-z0-9_]", lambda match: b"_%02x" % match[0][0], name.encode()).decode()


def backlight_path(name: str) -> str:
    return f"{ROOT_PATH}/backlight/{escaped(name)}"
