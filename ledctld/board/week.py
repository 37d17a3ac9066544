"""How a timetable's entries fall on the days. The running schedule, `--check` and its warnings all use this."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import groupby

from ledctld.board.features import TypedTimetable
from ledctld.board.time_of_day import DAY, WEEKDAYS

WEEK = 7 * DAY
# An entry that repeats the level of one this much earlier was not meant to replace that one.
LONGEST_POSTPONEMENT = DAY // 2
# Until this time, an entry belongs to the evening before. A later one, or 00:00, is about its own day.
SMALL_HOURS = 4 * 3600

# Entries of a start, as time_of_day.py counts it, and the level from then on; sorted.
Timetable = tuple[tuple[int, int], ...]


def week_of(entries: Timetable) -> dict[int, tuple[int, int]]:
    """The entry that begins at each moment of a week, in order. A moment is the seconds after Monday 00:00."""
    # `start // DAY` is the ISO weekday, or 0 for every day. The entries are sorted, so a weekday's entry wins.
    by_moment = {
        day * DAY + start % DAY: (start, level)
        for day in range(7)
        for start, level in entries
        if start // DAY in (0, day + 1)
    }
    return dict(sorted(by_moment.items()))


def with_exceptions_obeyed(typed: TypedTimetable, levels: Sequence[int]) -> Timetable:
    """The entries with these levels, and without `07:00: max` on the days that have `09:00: max`."""
    by_start = {entry.start: entry for entry in typed}
    entries = tuple(zip(by_start, levels, strict=True))
    week = week_of(entries)
    day_counts = Counter(by_start[start].when for start, _ in week.values())

    def postpones(later: int, earlier: int) -> bool:
        """Whether the entry at the moment `later` is an exception that means nothing unless the one before it waits."""
        (start, level), (before, level_before) = week[later], week[earlier]
        entry, previous = by_start[start], by_start[before]
        # On a backlight with few levels, two percentages can give one level.
        percentages = {each.level.size for each in (entry, previous) if each.level.is_percent}
        is_repeated = level == level_before and len(percentages) < 2
        overrides = start >= DAY and dict(entries).get(start % DAY, level) != level
        is_exception = day_counts[entry.when] < day_counts[previous.when]
        is_same_day = later // DAY == earlier // DAY or 0 < later % DAY <= SMALL_HOURS or "24:00" in entry.when
        is_near = is_same_day and (later - earlier) % WEEK <= LONGEST_POSTPONEMENT
        return is_repeated and is_exception and is_near and not overrides

    moments = list(week)
    kept = [at for at, later in zip(moments, moments[1:] + moments[:1], strict=True) if not postpones(later, at)]
    return entries if kept == moments else tuple((moment + DAY, week[moment][1]) for moment in kept)


def levels_by_day(entries: Timetable) -> list[list[tuple[int, int]]]:
    """For each day from Monday: the level at midnight and each change of level, with its seconds after midnight."""
    week = week_of(entries)
    level, days = week[max(week)][1], []
    for day in range(7):
        levels = {0: level} | {moment % DAY: entry[1] for moment, entry in week.items() if moment // DAY == day}
        days.append([next(run) for _, run in groupby(levels.items(), key=lambda change: change[1])])
        level = days[-1][-1][1]
    return days


def days_as_text(days: Collection[int]) -> str:
    """Days from 0 for Monday, as a timetable takes them: sun-thu, or mon/wed-fri."""
    runs = []
    for first in [day for day in sorted(days) if (day - 1) % 7 not in days] or [0]:
        last = next((day for day in range(first, first + 6) if (day + 1) % 7 not in days), first + 6) % 7
        runs.append("-".join(WEEKDAYS[day][:3] for day in dict.fromkeys((first, last))))
    return "/".join(runs)
