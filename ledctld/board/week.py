"""How a timetable's entries fall on the days. The running schedule, `--check` and its warnings all use this."""

from collections.abc import Collection
from itertools import groupby

from ledctld.board.specs import Timetable
from ledctld.board.time_of_day import DAY, WEEKDAYS

WEEK = 7 * DAY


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
