"""Warnings about a timetable that probably does not do what was meant. Each says what will happen."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from ledctld.board.specs import Timetable
from ledctld.board.week import WEEK, days_as_text, week_of
from ledctld.config.nodes import Mapping, Text
from ledctld.config.problems import quoted
from ledctld.config.section import Section
from ledctld.config.time_of_day import DAY, as_text, parse_starts
from ledctld.levels import Levels

NOON = DAY // 2
# An entry that repeats the level of one this much earlier was not meant to replace that one.
LONGEST_POSTPONEMENT = DAY // 2

# The line to point at, and the warning.
Warnings = Iterator[tuple[int, str]]


class _TypedTimetable:
    """A timetable with its entries as they were typed. One typed entry, such as `mon-fri 7:00`, has several starts."""

    def __init__(self, key: str, node: Mapping, entries: Timetable) -> None:
        self._key, self._node, self._levels = key, node, dict(entries)
        self._week = week_of(entries)
        typed = {start: name for name, _ in node.pairs for start in parse_starts(name.text)}
        self._names = {moment: typed[start] for moment, (start, _) in self._week.items()}

    def warnings(self, scale: Levels) -> Warnings:
        yield from self._of_the_word_off(scale.count)
        if len(levels := {level for _, level in self._week.values()}) > 1:
            yield from self._of_entries_that_change_nothing()
        elif not scale.is_provisional:
            subject = "'schedule' allows" if self._key == "schedule" else "'idle' gives"
            yield self._node.line, f"{subject} level {min(levels)} all day, since an entry lasts until a different one"

    def _of_the_word_off(self, top: int) -> Warnings:
        """`07:00: off` is easily read as "no limit from 07:00"."""
        words = [name for name, value in self._node.pairs if isinstance(value, Text) and value.text.lower() == "off"]
        if not any(level < top and self._names[moment] not in words for moment, (_, level) in self._week.items()):
            return
        mornings = {moment // DAY: name for moment, name in self._names.items() if moment % DAY <= NOON}
        for name in (name for name in words if name in mornings.values()):
            lifted = "no limit" if self._key == "schedule" else "no dimming"
            effect = f"'off' at {quoted(name.text)} makes the backlight dark in the daytime"
            yield name.line, f"{effect}; for {lifted}, write max. If dark is meant, write 0"

    def _has_effect(self, moment: int, before: int) -> bool:
        """Whether the level from `moment` would be another without its entry. `before` is the previous moment."""
        start, level = self._week[moment]
        overridden = self._levels.get(start % DAY) if start >= DAY else None
        return level != (self._week[before][1] if overridden is None else overridden)

    def _of_entries_that_change_nothing(self) -> Warnings:
        moments, day_counts = list(self._week), Counter(self._names.values())
        previous = {moment: moments[index - 1] for index, moment in enumerate(moments)}
        effective = {moment for moment in moments if self._has_effect(moment, previous[moment])}
        needed = {self._names[moment] for moment in effective}
        # For each entry that comes too late, the moments of the entries that it was probably meant to replace.
        too_late: defaultdict[Text, list[int]] = defaultdict(list)
        for moment, before in previous.items():
            repeats = moment not in effective and before in effective and self._week[moment][1] == self._week[before][1]
            is_exception = day_counts[self._names[moment]] < day_counts[self._names[before]]
            if repeats and is_exception and (moment - before) % WEEK <= LONGEST_POSTPONEMENT:
                too_late[self._names[moment]].append(before)
        replaced = {moment for earlier in too_late.values() for moment in earlier}
        for name, _ in self._node.pairs:
            if name in too_late:
                yield name.line, self._describe_too_late(name, too_late[name], replaced)
            elif name not in needed:
                cure = "delete it, or correct its days, time or level"
                yield name.line, f"{quoted(name.text)} changes no level, so the week is the same without it; {cure}"

    def _describe_too_late(self, name: Text, earlier: list[int], replaced: set[int]) -> str:
        first = self._names[earlier[0]]
        days = {moment // DAY for moment in earlier if self._names[moment] == first}
        kept = {moment // DAY for moment, each in self._names.items() if each == first and moment not in replaced}
        edit = f"change {quoted(first.text)} to '{days_as_text(kept)} {as_text(earlier[0] % DAY)}'"
        return (
            f"{quoted(name.text)} changes nothing, since {quoted(first.text)} has already given that level on "
            f"{days_as_text(days)}; to wait for the later time, {edit if kept else f'delete {quoted(first.text)}'}"
        )


def warn_of_timetable(keys: Section, key: str, entries: Timetable, levels: Levels) -> None:
    node = keys.node_of(key)
    if not entries or not isinstance(node, Mapping):
        return
    # Until a device gives its levels, a number cannot be compared with another entry's level.
    has_numbers = any(isinstance(value, Text) and value.text.lstrip("+0").isdecimal() for _, value in node.pairs)
    if not (levels.is_provisional and has_numbers):
        keys.problems.warnings += _TypedTimetable(key, node, entries).warnings(levels)
