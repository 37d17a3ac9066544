"""One input device: whether a person can touch it, whether one does, and holding it exclusively."""

import fcntl
import os
import struct
from array import array
from pathlib import Path
from typing import NamedTuple

from ledctld.hw import sysfs

EVENT = struct.Struct("llHHi")
EV_KEY, EV_REL, EV_ABS = 1, 2, 3
KEY_A, BTN_LEFT, BTN_TOUCH = 30, 0x110, 0x14A
# KEY_POWER, KEY_SLEEP, KEY_WAKEUP, KEY_SUSPEND, KEY_POWER2 and KEY_RESTART.
POWER_KEYS = sum(1 << key for key in (116, 142, 143, 205, 0x164, 0x198))
ABS_MT_POSITION_X, ABS_MT_TRACKING_ID = 0x35, 0x39
INPUT_PROP_ACCELEROMETER = 6
BUS_CEC = "001e"
KEY_BYTES = 96
MAX_FINGERS = 32
EVIOCGRAB = 0x40044590
EVIOCGKEY = 0x80004518 | KEY_BYTES << 16
EVIOCGMTSLOTS = 0x8000450A | (4 * (MAX_FINGERS + 1)) << 16


def _bitmap(path: Path) -> int:
    """The kernel prints words of the reader's own size, highest first."""
    words = reversed((sysfs.read_or_none(path) or "").split())
    return sum(int(word, 16) << (index * 8 * struct.calcsize("l")) for index, word in enumerate(words))


class Description(NamedTuple):
    name: str | None
    # The kinds of event that mean a person. Empty for a device that nobody touches.
    human_events: frozenset[int]
    is_power_button: bool

    @classmethod
    def read(cls, node: Path) -> "Description":
        device = sysfs.SYSFS / "class/input" / node.name / "device"
        keys, relative, absolute = (_bitmap(device / "capabilities" / kind) for kind in ("key", "rel", "abs"))
        points = bool(keys >> BTN_TOUCH & 1 or keys >> BTN_LEFT & 1 or absolute >> ABS_MT_POSITION_X & 1)
        # Other absolute axes, such as a joystick's, drift by themselves.
        kinds = {EV_KEY: keys & ~POWER_KEYS, EV_REL: relative, EV_ABS: points}
        is_remote = sysfs.read_or_none(device / "id/bustype") == BUS_CEC or "/rc/rc" in os.path.realpath(device)
        if is_remote or _bitmap(device / "properties") >> INPUT_PROP_ACCELEROMETER & 1:
            kinds = {}
        return cls(
            sysfs.read_or_none(device / "name"),
            frozenset(kind for kind, present in kinds.items() if present),
            bool(keys & POWER_KEYS) and not points and not keys >> KEY_A & 1,
        )

    def is_a_person(self, events: bytes) -> bool:
        whole = events[: len(events) - len(events) % EVENT.size]
        return any(kind in self.human_events for _, _, kind, _, _ in EVENT.iter_unpack(whole))


def is_touched(fd: int) -> bool:
    """Whether any key or finger is down."""
    if any(fcntl.ioctl(fd, EVIOCGKEY, bytes(KEY_BYTES))):
        return True
    slots = array("i", [ABS_MT_TRACKING_ID, *[-1] * MAX_FINGERS])
    try:
        fcntl.ioctl(fd, EVIOCGMTSLOTS, slots)
    except OSError:
        return False
    return max(slots[1:]) >= 0


def grab(fd: int, exclusive: bool) -> None:
    fcntl.ioctl(fd, EVIOCGRAB, int(exclusive))
