"""What a person is doing, as the policy hears of it. gestures.py works it out."""

from enum import Enum, IntEnum, auto


class Gesture(Enum):
    """What one report of a device is part of."""

    # A key or finger goes down, and none was down before.
    PRESS = auto()
    # Something was down already: a repeat, a drag, one more key, or the release.
    GOES_ON = auto()
    # Nothing is down: a mouse, a knob or a stick moves.
    MOTION = auto()


class Hold(IntEnum):
    """Which input devices are kept from the applications."""

    NOTHING = 0
    EVERYTHING = 1
    TOUCH_SCREENS = 2
