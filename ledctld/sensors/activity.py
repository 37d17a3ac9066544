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


class ScreenClaim(IntEnum):
    """How sure it is that a backlight lies behind the touch screen, and is no lamp or keypad."""

    NONE = 0
    HAS_IDLE = 1
    HAS_DISPLAY = 2
    NAMES_SWALLOWING = 3


class Hold(IntEnum):
    """Which input devices are kept from the applications."""

    NOTHING = 0
    EVERYTHING = 1
    TOUCH_SCREENS = 2
