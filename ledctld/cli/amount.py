"""The value of `backlightctl set`: 9, 40%, +10%, 10%-."""

import re
from dataclasses import dataclass

from ledctld.levels import level_at_percent

_AMOUNT = re.compile(r"([+-]?)(?:([0-9]{1,9})|([0-9]{1,9}(?:\.[0-9]+)?)%)([+-]?)")


@dataclass(frozen=True)
class Amount:
    size: float
    is_percent: bool
    # 0 for an absolute amount, otherwise the direction.
    sign: int

    @classmethod
    def parse(cls, text: str) -> "Amount | None":
        match = _AMOUNT.fullmatch(text)
        if not match or (match[1] and match[4]) or (match[3] and float(match[3]) > 100):
            return None
        return cls(float(match[2] or match[3]), bool(match[3]), {"": 0, "+": 1, "-": -1}[match[1] + match[4]])

    def levels(self, max_level: int) -> int:
        return level_at_percent(self.size, max_level) if self.is_percent else int(self.size)
