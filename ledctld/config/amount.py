"""A level as it is typed on a command line: 9, 40%, +10%, 10%-, 8.6mA, min, max."""

import re
from typing import NamedTuple

from ledctld.config.problems import InvalidValueError, quoted
from ledctld.config.quantities import AMPS
from ledctld.levels import SAME_CURRENT, Levels

# Compiled at their first use, which most starts never reach.
_AMOUNT = r"([+-]?)(?:([0-9]+)|([0-9]+(?:\.[0-9]+)?)\s*%)([+-]?)"
_CURRENT = r"(?i)[0-9.,]+\s*[mu\u00b5\u03bc]?A"
# Step takes a signed 32-bit number.
MAX_STEP = 2**31 - 1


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
        if text.strip().lower() == "max":
            return cls(100, True, 0)
        if text.strip().lower() == "min":
            return cls(1, False, 0, is_floor=True)
        if re.fullmatch(_CURRENT, text.strip()):
            return cls(AMPS.parse(text), False, 0, is_current=True)
        match = re.fullmatch(_AMOUNT, text.strip())
        if not match or (match[1] and match[4]):
            raise InvalidValueError(
                f"{quoted(text)} is not a level; write it like 9, 40%, +10%, 10%-, 8.6mA, min or max"
            )
        size, is_percent = float(match[2] or match[3]), bool(match[3])
        if size > (100 if is_percent else MAX_STEP):
            allowed = "0 to 100%" if is_percent else "0 to the backlight's top level"
            raise InvalidValueError(f"{quoted(text)} is out of range; {allowed} is allowed")
        return cls(size, is_percent, {"": 0, "+": 1, "-": -1}[match[1] + match[4]])

    def level_on(self, levels: Levels, floor: int = 1) -> int:
        """`min` gives `floor`, but never off. A current gives the highest level that does not pass it."""
        if self.is_floor:
            return max(floor, 1)
        if not self.is_current or not self.size:
            return levels.from_percent(self.size) if self.is_percent else int(self.size)
        if not levels.full_microamps:
            raise InvalidValueError("this backlight's current is not known; give 'current' in the board file")
        # More than the chip could give even with no cap is a slip of the unit, and not a wish for the top level.
        microamps, lowest, highest = round(self.size * 1e6), levels.microamps(1), round(levels.full_microamps)
        if not lowest <= microamps <= highest * (1 + SAME_CURRENT):
            allowed = " to ".join(AMPS.format(limit / 1e6) for limit in (lowest, highest))
            raise InvalidValueError(f"{AMPS.format(self.size)} is out of range; {allowed} is allowed")
        return max(levels.highest_within((microamps + 0.5) / levels.full_microamps), 1)
