"""The `levels` table of `chip: pwm`, read as the kernel's pwm-backlight reads brightness-levels."""

import re
from itertools import pairwise
from typing import NamedTuple

from ledctld.board import values
from ledctld.board.problems import InvalidValueError
from ledctld.board.quantities import PERCENT
from ledctld.board.syntax.nodes import Node, Sequence, Text
from ledctld.levels import TOLERANCE, interpolate

MAX_ENTRIES = 4096


class DutyTable(NamedTuple):
    """A list of duties from the board file, and the rule that spreads levels along it."""

    # Rising, out of `scale`. A falling table has been turned over.
    entries: tuple[float, ...]
    scale: float
    is_whole_numbers: bool
    was_falling: bool

    @classmethod
    def parse(cls, node: Node) -> "DutyTable":
        """A YAML list, or a device tree's <0 16 255>."""
        if isinstance(node, Text) and (cells := re.fullmatch(r"<(.*)>;?", node.text)):
            node = Sequence(node.line, tuple(Text(node.line, word) for word in cells[1].split()))
        words = values.list_of(values.text, 2, MAX_ENTRIES)(node)
        entries: tuple[float, ...]
        if is_whole := all(re.fullmatch(r"\+?[0-9]{1,10}|0x[0-9a-fA-F]{1,8}", word) for word in words):
            entries = tuple(int(word, 16 if "x" in word else 10) for word in words)
        else:
            entries = values.list_of(values.quantity(PERCENT, 0, 1), 2, MAX_ENTRIES)(node)
        scale, is_falling = max(entries) if is_whole else 1, entries[0] > entries[-1]
        if is_falling:
            entries = tuple(scale - entry for entry in entries)
        for number, (before, entry) in enumerate(pairwise(entries), 2):
            if entry < before:
                raise InvalidValueError(f"it turns round at entry {number}; a table may only rise, or only fall")
        if not entries[-1]:
            raise InvalidValueError("no entry gives any light")
        return cls(entries, scale, is_whole, is_falling)

    @property
    def lit_shares(self) -> list[float]:
        return [entry / self.scale for entry in self.entries if entry]

    def shares(self, count: int | None, cap: float) -> list[float]:
        """The duties of levels 1 to `count`, spread along the table up to where it reaches `cap`.

        With no `count`, each entry is one level, and there is nothing between them.
        """
        duties = [entry / self.scale for entry in self.entries]
        within = sum(duty <= cap + TOLERANCE for duty in duties)
        if not count or within == len(duties) or duties[within - 1] >= cap - TOLERANCE:
            return self.shares_to_last_entry(count, cap)
        if count == 1:
            return [cap]
        below, above = duties[within - 1], duties[within]
        end = within - 1 + (cap - below) / (above - below)
        # A dark first entry is level 0, and a lit one is level 1.
        first = 1 if duties[0] else 0
        curve = list(enumerate(duties))
        return [interpolate(curve, end * (level - first) / (count - first)) for level in range(1, count + 1)]

    def shares_to_last_entry(self, count: int | None, cap: float) -> list[float]:
        """Like `shares`, but ending at the last entry within `cap`, as release 0.2.0 always did."""
        entries = [entry for entry in self.entries if entry / self.scale <= cap + TOLERANCE]
        if not any(entries):
            entries.append(cap * self.scale)
        stretches, starts_dark = len(entries) - 1, not entries[0]
        count = count or (stretches if starts_dark else len(entries))
        if count == 1 or not stretches:
            return [entries[-1] / self.scale] * count
        # The kernel's level 0 is the first entry, and it has a whole number of levels to each stretch.
        is_kernels = self.is_whole_numbers and count % stretches == 0 and (starts_dark or count != len(entries))
        first = 0 if is_kernels or starts_dark else 1

        def share(level: int) -> float:
            index, part = divmod((level - first) * stretches, count - first)
            rise = (entries[min(index + 1, stretches)] - entries[index]) * part
            return (entries[index] + (rise // (count - first) if is_kernels else rise / (count - first))) / self.scale

        return [share(level) for level in range(1, count + 1)]
