"""Keeping a backlight's two timetables in time: `schedule`, which is a limit, and the level of `idle`."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import NamedTuple

from ledctld.board.specs import Timetable
from ledctld.config.time_of_day import DAY
from ledctld.loop.clock import WallClock
from ledctld.policy.core import PolicyCore
from ledctld.policy.limits import SCHEDULE_KEY

# 1 January 1970 was a Thursday.
FIRST_WEEKDAY = 4
# An entry on one particular day: its local time, in seconds as if local time were UTC, and its level.
Turn = tuple[int, int]


class Due(NamedTuple):
    """An entry that is to come: the moment in UTC, and its level."""

    instant: int
    level: int


def first_instant(local: int, utc_offset: Callable[[float], int]) -> int:
    """When the local clock first shows this time or a later one.

    So an entry in the hour that summer time skips comes as the clock jumps, and one in the repeated hour comes once.
    """
    earliest, latest = sorted(local - utc_offset(local + shift) for shift in (-DAY, DAY))
    if earliest + utc_offset(earliest) >= local:
        return earliest
    instants = range(earliest, latest + 1)
    return earliest + bisect_left(instants, local, key=lambda instant: instant + utc_offset(instant))


def _around(entries: Timetable, now: float, utc_offset: Callable[[float], int]) -> tuple[Turn, Due]:
    """The entry that is in force, and the next."""
    today = int((now + utc_offset(now)) // DAY)
    # Entries with a day are sorted last, so each replaces one for the same time without.
    by_start = {
        day * DAY + start % DAY: level
        for day in range(today - 8, today + 9)
        for start, level in entries
        if start // DAY in (0, (day + FIRST_WEEKDAY - 1) % 7 + 1)
    }
    times = sorted(by_start)
    index = bisect_right(times, now, key=lambda local: first_instant(local, utc_offset))
    last, following = times[index - 1 : index + 1]
    return (last, by_start[last]), Due(first_instant(following, utc_offset), by_start[following])


class Schedule:
    """Sets the limit named `schedule` once for each entry, so that a change by hand lasts until the next.

    `applied` is the turn that was set last, perhaps by an earlier run of the daemon. `on_idle_turn` is given that
    of idle's timetable, or None if there is none.
    """

    def __init__(
        self,
        policy: PolicyCore,
        make_clock: Callable[[Callable[[], None]], WallClock],
        applied: Turn | None,
        on_idle_turn: Callable[[Turn | None], None] = lambda _turn: None,
    ) -> None:
        self._policy, self._make_clock, self._on_idle_turn = policy, make_clock, on_idle_turn
        self._clock: WallClock | None = None
        self.applied = applied
        # By the timetable's key in the board file.
        self.upcoming: dict[str, Due] = {}

    def update(self) -> None:
        """Bring both up to date. The clock calls this too: at the next entry, and when the time or the zone is set."""
        policy, spec = self._policy, self._policy.spec
        timetables = {"schedule": spec.schedule, "idle": spec.idle.timetable if spec.idle else ()}
        turns: dict[str, Turn] = {}
        self.upcoming = {}
        if any(timetables.values()):
            clock = self._clock = self._clock or self._make_clock(self.update)
            now = clock.now()
            for key in filter(timetables.get, timetables):
                turns[key], self.upcoming[key] = _around(timetables[key], now, clock.utc_offset)
            clock.ring_at(min(due.instant for due in self.upcoming.values()))
        else:
            self.close()
        self._on_idle_turn(turns.get("idle"))
        turn, limit = turns.get("schedule"), policy.limits.saved.get(SCHEDULE_KEY)
        # Our own limit is set again, since the file's level may now stand for another current.
        if turn != self.applied or (turn and limit and limit.level == turn[1]):
            self.applied = turn
            policy.limits.set(SCHEDULE_KEY, turn[1] if turn else None)
        policy.refresh()

    def close(self) -> None:
        if self._clock:
            self._clock.close()
            self._clock = None
