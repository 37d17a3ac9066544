"""The Raspberry Pi's 40-pin header, and the ways in which people write its pins."""

import re

from ledctld.board.problems import InvalidValueError

# From pin 1 on: a BCM number, or what else the pin carries.
PINS: tuple[int | str, ...] = (
    *("3.3 V", "5 V", 2, "5 V", 3, "ground", 4, 14, "ground", 15),
    *(17, 18, 27, "ground", 22, 23, "3.3 V", 24, 10, "ground"),
    *(9, 25, 11, 8, "ground", 7, 0, 1, 5, "ground"),
    *(6, 12, 13, "ground", 19, 16, 26, 20, "ground", 21),
)
# GPIO0 up to this one are pulled up at boot, and the rest down.
LAST_PULLED_UP = 8

_BCM = r"(?:bcm[ -]?(?:gpio|pin)?|gpio|gp|io)[ _-]?([0-9]{1,3})"
_PHYSICAL = r"(?:(?:physical|phys|header|board)[ -]?(?:pin)?|pin|j8[:.-]|p1[:.-])[ #-]*([0-9]{1,3})"


def bcm_number(word: str, strictly: bool = True) -> int | None:
    """The BCM number that `word` gives, by itself or as a header pin. None for any other word.

    With `strictly`, a header pin that is no GPIO raises InvalidValueError.
    """
    if match := re.fullmatch(_BCM, word.lower()):
        return int(match[1])
    if not (match := re.fullmatch(_PHYSICAL, word.lower())):
        return None
    number = int(match[1])
    if not strictly and number not in map(pin_number, range(len(PINS))):
        return None
    if not 1 <= number <= len(PINS):
        raise InvalidValueError(f"the header has no pin {number}; it has 1 to {len(PINS)}")
    if isinstance(carries := PINS[number - 1], str):
        raise InvalidValueError(f"header pin {number} is {carries}, not a GPIO; for the BCM number, write GPIO{number}")
    return carries


def pin_number(bcm: int | None) -> int | None:
    """The header pin that carries this GPIO, if any does."""
    return PINS.index(bcm) + 1 if bcm is not None and bcm in PINS else None
