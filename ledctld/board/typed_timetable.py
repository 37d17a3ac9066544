"""What a timetable means, where that depends on how its entries were typed."""

from collections import Counter
from collections.abc import Iterator

from ledctld.board.schema import Section
from ledctld.board.specs import Timetable
from ledctld.board.syntax.nodes import Mapping, Text
from ledctld.board.time_of_day import DAY, parse_starts
from ledctld.board.week import WEEK, week_of
from ledctld.levels import Levels
from ledctld.names import quoted

NOON = DAY // 2
# An entry that repeats the level of one this much earlier was not meant to replace that one.
LONGEST_POSTPONEMENT = DAY // 2
# Until this time, an entry belongs to the evening before. A later one, or 00:00, is about its own day.
SMALL_HOURS = 4 * 3600

# The line to point at, and the warning.
Warnings = Iterator[tuple[int, str]]


class _TypedTimetable:
    """A timetable with its entries as they were typed. One typed entry, such as `mon-fri 7:00`, has several starts."""

    def __init__(self, key: str, node: Mapping, entries: Timetable) -> None:
        self._key, self._node, self._entries = key, node, entries
        self._week = week_of(entries)
        self._words = {name: value.text.lower() for name, value in node.pairs if isinstance(value, Text)}
        typed = {start: name for name in self._words for start in parse_starts(name.text)}
        self._names = {moment: typed[start] for moment, (start, _) in self._week.items()}

    def warnings(self, scale: Levels) -> Warnings:
        yield from self._of_the_word_off(scale.count)
        if len(levels := {level for _, level in self._week.values()}) == 1 and not scale.is_provisional:
            subject = "'schedule' allows" if self._key == "schedule" else "'idle' gives"
            yield self._node.line, f"{subject} level {min(levels)} all day, since an entry lasts until a different one"

    def _of_the_word_off(self, top: int) -> Warnings:
        """`07:00: off` is easily read as "no limit from 07:00"."""
        words = [name for name, word in self._words.items() if word == "off"]
        if not any(level < top and self._names[moment] not in words for moment, (_, level) in self._week.items()):
            return
        mornings = {moment // DAY: name for moment, name in self._names.items() if moment % DAY <= NOON}
        for name in (name for name in words if name in mornings.values()):
            lifted = "no limit" if self._key == "schedule" else "no dimming"
            effect = f"'off' at {quoted(name.text)} makes the backlight dark in the daytime"
            yield name.line, f"{effect}; for {lifted}, write max. If dark is meant, write 0"

    def _postpones(self, later: int, earlier: int, day_counts: Counter[Text]) -> bool:
        """Whether the entry at the moment `later` is an exception that means nothing unless the one before it waits."""
        (start, level), names = self._week[later], (self._names[later], self._names[earlier])
        # On a backlight with few levels, two percentages can give one level.
        percentages = {self._words[name].replace("max", "100%").replace(" ", "") for name in names}
        is_repeated = level == self._week[earlier][1] and sum(word.endswith("%") for word in percentages) < 2
        overrides = start >= DAY and dict(self._entries).get(start % DAY, level) != level
        is_exception = day_counts[names[0]] < day_counts[names[1]]
        is_same_day = later // DAY == earlier // DAY or 0 < later % DAY <= SMALL_HOURS or "24:00" in names[0].text
        is_near = is_same_day and (later - earlier) % WEEK <= LONGEST_POSTPONEMENT
        return is_repeated and is_exception and is_near and not overrides

    def with_exceptions_obeyed(self) -> Timetable:
        """The entries, without `07:00: max` on the days that have `09:00: max`."""
        moments, day_counts = list(self._week), Counter(self._names.values())
        following = zip(moments, [*moments[1:], moments[0]], strict=True)
        kept = [moment for moment, later in following if not self._postpones(later, moment, day_counts)]
        return self._entries if kept == moments else tuple((moment + DAY, self._week[moment][1]) for moment in kept)


def as_meant(keys: Section, key: str, entries: Timetable, levels: Levels) -> Timetable:
    """The timetable under `key`, in which a day's own entry replaces the one that it repeats. Adds the warnings."""
    node = keys.node_of(key)
    if not entries or not isinstance(node, Mapping):
        return entries
    typed = _TypedTimetable(key, node, entries)
    # Until a device gives its levels, a number cannot be compared with another entry's level.
    has_numbers = any(isinstance(value, Text) and value.text.lstrip("+0").isdecimal() for _, value in node.pairs)
    if not (levels.is_provisional and has_numbers):
        keys.problems.warnings += typed.warnings(levels)
    return typed.with_exceptions_obeyed()
