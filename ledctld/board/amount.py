"""A level as it is typed, in the board file or on a command line: 9, 40%, 8.6mA, off, min, max, or a step."""

import re
from typing import NamedTuple

from ledctld.board.problems import InvalidValueError
from ledctld.board.quantities import AMPS, PERCENT
from ledctld.levels import GIVE_A_PERCENTAGE, SAME_CURRENT, Levels
from ledctld.names import quoted

EXAMPLES = "9, 40%, 8.6mA, off, min or max"
# Step takes a signed 32-bit number.
MAX_STEP = 2**31 - 1
# A level this many points from the percentage that was typed is worth a remark.
COARSE_PERCENT = 10


class Amount(NamedTuple):
    """A level or a step as it was typed. Which level that is depends on the backlight: see `level_on`."""

    size: float
    is_percent: bool
    # 0 for an absolute amount, otherwise the direction.
    sign: int
    is_current: bool = False
    is_floor: bool = False

    @classmethod
    def parse(cls, text: str) -> "Amount":
        word = text.strip().lower()
        if word in WORDS:
            return WORDS[word]
        if word.isascii() and word.isdecimal() and len(word) < 10:
            # Most starts need no more, and so compile no pattern.
            return cls(int(word), False, 0)
        match = re.fullmatch(r"([+-]?)([0-9.,]+(?:e[+-]?[0-9]+)? *([^-+0-9]*))([+-]?)", word)
        if match and not (match[1] and match[4]):
            number, unit, sign = match[2], match[3], {"": 0, "+": 1, "-": -1}[match[1] + match[4]]
            if unit in PERCENT.suffixes:
                return cls(round(PERCENT.parse(number) * 100, 9), True, sign)._within(100, text, "0 to 100%")
            if unit.replace("\u00b5", "u").replace("\u03bc", "u") in AMPS.suffixes and not sign:
                return cls(AMPS.parse(number), False, 0, is_current=True)
            if number.isdecimal():
                return cls(float(number), False, sign)._within(MAX_STEP, text, "0 to the backlight's top level")
        cure = ""
        if re.fullmatch(r"0?[.,][0-9]+", word):
            cure = f"for a share of the top level, write {float(word.replace(',', '.')) * 100:g}%"
        elif re.fullmatch(r"[+-].*a|.*a[+-]", word):
            cure = "a step is a number of levels or a percentage, like +1 or +10%, and a current has no sign"
        raise InvalidValueError(f"{quoted(text)} is not a level{cure and f'; {cure}'}", "" if cure else EXAMPLES)

    def _within(self, largest: int, text: str, allowed: str) -> "Amount":
        if self.size > largest:
            raise InvalidValueError(f"{quoted(text)} is out of range; {allowed} is allowed")
        return self

    @property
    def as_percentage(self) -> str:
        """For the end of a message: how to write a bare number that may be meant as a percentage; or nothing."""
        is_bare = not (self.is_percent or self.is_current or self.is_floor or self.sign)
        return f"; for a percentage, write {self.size:g}%" if is_bare and self.size <= 100 else ""

    def surprise(self, level: int, top: int) -> str:
        """Why `level`, which this amount gave, is far from what was asked; or nothing. It follows a name."""
        percent = 100 * level / top
        if self.is_percent and not self.sign and abs(percent - self.size) > COARSE_PERCENT:
            nearest = f"level {level} of {top}, which is {max(round(percent), 1)}%"
            return f"gets {nearest}; no lit level is nearer to {self.size:g}%"
        return ""

    def level_on(self, levels: Levels, floor: int = 1) -> int:
        """The level that this means on a backlight.

        `min` gives `floor`, but never off. A current gives the highest level that does not pass it.
        """
        if self.is_floor:
            return max(floor, 1)
        if not self.is_current or not self.size:
            return levels.from_percent(self.size) if self.is_percent else int(self.size)
        if not levels.full_microamps:
            raise InvalidValueError(f"this backlight's current is not known; {GIVE_A_PERCENTAGE}")
        # More than the chip could give even with no cap is a slip of the unit, and not a wish for the top level.
        microamps, lowest, highest = round(self.size * 1e6), levels.microamps(1), round(levels.full_microamps)
        if not lowest <= microamps <= highest * (1 + SAME_CURRENT):
            allowed = " to ".join(AMPS.format(limit / 1e6) for limit in (lowest, highest))
            raise InvalidValueError(f"{AMPS.format(self.size)} is out of range; {allowed} is allowed")
        return max(levels.highest_within((microamps + 0.5) / levels.full_microamps), 1)


WORDS = {
    "off": Amount(0, False, 0),
    "min": Amount(1, False, 0, is_floor=True),
    "max": Amount(100, True, 0),
    "on": Amount(100, True, 0),
}
