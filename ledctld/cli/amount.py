"""The value of `backlightctl set`: 9, 40%, +10%, 10%-."""

import re
from dataclasses import dataclass

from ledctld.config.problems import InvalidValueError, quoted
from ledctld.levels import level_at_percent

_AMOUNT = re.compile(r"([+-]?)(?:([0-9]+)|([0-9]+(?:\.[0-9]+)?)\s*%)([+-]?)")
# Step takes a signed 32-bit number.
MAX_STEP = 2**31 - 1


@dataclass(frozen=True)
class Amount:
    size: float
    is_percent: bool
    # 0 for an absolute amount, otherwise the direction.
    sign: int

    @classmethod
    def parse(cls, text: str) -> "Amount":
        match = _AMOUNT.fullmatch(text.strip())
        if not match or (match[1] and match[4]):
            raise InvalidValueError(f"{quoted(text)} is not a level; write it like 9, 40%, +10% or 10%-")
        size, is_percent = float(match[2] or match[3]), bool(match[3])
        if size > (100 if is_percent else MAX_STEP):
            allowed = "0 to 100%" if is_percent else "0 to the backlight's top level"
            raise InvalidValueError(f"{quoted(text)} is out of range; {allowed} is allowed")
        return cls(size, is_percent, {"": 0, "+": 1, "-": -1}[match[1] + match[4]])

    def levels(self, max_level: int) -> int:
        return level_at_percent(self.size, max_level) if self.is_percent else int(self.size)
