"""What kind of thing an input device is, and the ioctls that ask for its state or take hold of it."""

import fcntl
import os
import struct
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ledctld.hw import sysfs

EVENT = struct.Struct("llHHi")
EV_SYN, EV_KEY, EV_REL, EV_ABS = range(4)
SYN_REPORT, SYN_DROPPED = 0, 3
KEY_A, BTN_LEFT, BTN_TOOL_FINGER, BTN_TOUCH = 30, 0x110, 0x145, 0x14A
# KEY_A, KEY_1 and KEY_KP1.
TYPING_KEYS = frozenset({KEY_A, 2, 79})
# KEY_POWER, KEY_SLEEP, KEY_SUSPEND, KEY_POWER2 and KEY_RESTART.
POWER_KEYS = frozenset({116, 142, 205, 0x164, 0x198})
ABS_X, ABS_MT_SLOT, ABS_MT_POSITION_X, ABS_MT_TRACKING_ID = 0, 0x2F, 0x35, 0x39
XYZ_AXES = frozenset({0, 1, 2})
# ABS_X to ABS_BRAKE, and ABS_VOLUME: what a stick, a trigger or a knob can be.
HAND_AXES = frozenset({*range(0x0B), 0x20})
# ABS_HAT0X to ABS_HAT3Y: a pad's D-pad.
HAT_AXES = frozenset(range(0x10, 0x18))
INPUT_PROP_DIRECT, INPUT_PROP_ACCELEROMETER = 1, 6
BUS_CEC = "001e"
KEY_BYTES = 96
MAX_FINGERS = 32
ABSINFO = struct.Struct("6i")
EVIOCGRAB = 0x40044590
EVIOCGKEY = 0x80004518 | KEY_BYTES << 16
EVIOCGABS = 0x80004540 | ABSINFO.size << 16
EVIOCGMTSLOTS = 0x8000450A | (4 * (MAX_FINGERS + 1)) << 16


def _set_bits(bitmap: int) -> frozenset[int]:
    return frozenset(bit for bit in range(bitmap.bit_length()) if bitmap >> bit & 1)


def _read_bits(path: Path) -> frozenset[int]:
    """The kernel prints words of the reader's own size, highest first."""
    words = reversed((sysfs.read_or_none(path) or "").split())
    return _set_bits(sum(int(word, 16) << (index * 8 * struct.calcsize("l")) for index, word in enumerate(words)))


def unpack(events: bytes) -> Iterator[tuple[int, int, int]]:
    """Each event's kind, code and value."""
    return (event[2:] for event in EVENT.iter_unpack(events[: len(events) - len(events) % EVENT.size]))


class Description(NamedTuple):
    """What sysfs says of an input device."""

    name: str | None
    keys: frozenset[int]
    axes: frozenset[int]
    has_relative_axes: bool
    # A TV's remote control or an accelerometer, whose events do not mean that somebody is at the screen.
    is_unattended: bool
    # Its driver says that it lies on a screen.
    is_direct: bool = False

    @classmethod
    def read(cls, node: Path) -> "Description":
        device = sysfs.SYSFS / "class/input" / node.name / "device"
        keys, relative, axes = (_read_bits(device / "capabilities" / kind) for kind in ("key", "rel", "abs"))
        is_remote = sysfs.read_or_none(device / "id/bustype") == BUS_CEC or "/rc/rc" in os.path.realpath(device)
        properties, name = _read_bits(device / "properties"), sysfs.read_or_none(device / "name")
        # Older accelerometer drivers do not set the property.
        is_tilt = INPUT_PROP_ACCELEROMETER in properties or (axes == XYZ_AXES and not keys)
        return cls(name, keys, axes, bool(relative), is_remote or is_tilt, INPUT_PROP_DIRECT in properties)

    @property
    def points(self) -> bool:
        """A touch screen, a touch pad or a tablet."""
        return BTN_TOUCH in self.keys or BTN_LEFT in self.keys or ABS_MT_POSITION_X in self.axes

    @property
    def is_touch_screen(self) -> bool:
        """Whether it reports places on the screen, and is no touch pad or keyboard.

        Older drivers do not say "direct".
        """
        has_position = self.points and bool({ABS_X, ABS_MT_POSITION_X} & self.axes)
        return has_position and KEY_A not in self.keys and (self.is_direct or BTN_TOOL_FINGER not in self.keys)

    @property
    def is_keyboard(self) -> bool:
        """A numeric keypad too."""
        return bool(self.keys & TYPING_KEYS)

    @property
    def is_power_button(self) -> bool:
        return bool(self.keys & POWER_KEYS) and not self.points and KEY_A not in self.keys

    @property
    def hand_axes(self) -> frozenset[int]:
        """A knob's one axis, or the several of sticks and triggers."""
        return frozenset() if self.points or self.is_unattended else self.axes & HAND_AXES

    @property
    def is_touched_by_people(self) -> bool:
        has_axes = self.points or self.has_relative_axes or self.axes & (HAND_AXES | HAT_AXES)
        return bool(self.keys - POWER_KEYS or has_axes) and not self.is_unattended

    def means_a_person(self, kind: int, code: int) -> bool:
        """Whatever the event's value. A stick drifts by itself, so for one that depends on how far it moves."""
        if self.is_unattended:
            return False
        if kind == EV_KEY:
            return bool(self.keys - POWER_KEYS) and not (self.is_power_button and code in POWER_KEYS)
        if kind == EV_ABS:
            return self.points or code in self.axes & HAT_AXES or self.hand_axes == {code}
        return kind == EV_REL and self.has_relative_axes

    def is_a_person(self, events: bytes) -> bool:
        """Whether any of these raw events means one."""
        return any(self.means_a_person(kind, code) for kind, code, _ in unpack(events))


class Axis(NamedTuple):
    """struct input_absinfo."""

    value: int
    minimum: int
    maximum: int
    fuzz: int
    flat: int
    resolution: int


def read_axis(fd: int, code: int) -> Axis:
    return Axis(*ABSINFO.unpack(fcntl.ioctl(fd, EVIOCGABS + code, bytes(ABSINFO.size))))


def read_slots(fd: int, code: int) -> list[int]:
    """A multi-touch axis's value for each finger; -1 for one that the device does not have."""
    slots = array("i", [code, *[-1] * MAX_FINGERS])
    fcntl.ioctl(fd, EVIOCGMTSLOTS, slots)
    return slots[1:].tolist()


def keys_down(fd: int) -> frozenset[int]:
    """The keys that are down. The kernel then drops the key events that wait on `fd`, so read events from another."""
    return _set_bits(int.from_bytes(fcntl.ioctl(fd, EVIOCGKEY, bytes(KEY_BYTES)), "little"))


def fingers_down(fd: int) -> frozenset[int]:
    """Their slots; none on a device that has no slots."""
    try:
        return frozenset(slot for slot, tracked in enumerate(read_slots(fd, ABS_MT_TRACKING_ID)) if tracked >= 0)
    except OSError:
        return frozenset()


def is_touched(fd: int) -> bool:
    return bool(keys_down(fd) or fingers_down(fd))


def grab(fd: int, exclusive: bool) -> None:
    fcntl.ioctl(fd, EVIOCGRAB, int(exclusive))
