"""Applies a backlight's two timetables: `schedule` sets a limit, and the timetable under `idle` sets the idle level."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import NamedTuple

from ledctld.board.time_of_day import DAY
from ledctld.board.week import WEEK, Timetable, week_of
from ledctld.loop.clock import WallClock
from ledctld.policy.core import PolicyCore
from ledctld.policy.limits import SCHEDULE_KEY

# 5 January 1970.
FIRST_MONDAY = 4 * DAY
# A timetable entry on a particular day: its local time (in seconds, as if local time were UTC) and its level.
ScheduleEntry = tuple[int, int]


class ClockState(NamedTuple):
    """What is known about the clock that timetables go by. The defaults are for a backlight with no timetable."""

    zone: str = ""
    is_unset: bool = False


class NextEntry(NamedTuple):
    """The next entry of a timetable: its time in UTC, and its level."""

    instant: int
    level: int


def first_instant(local: int, utc_offset: Callable[[float], int]) -> int:
    """Return the first moment, in UTC, at which the local clock shows `local` or a later time.

    So an entry in the hour that summer time skips applies at the jump, and an entry in the repeated hour applies once.
    """
    earliest, latest = sorted(local - utc_offset(local + shift) for shift in (-DAY, DAY))
    if earliest + utc_offset(earliest) >= local:
        return earliest
    instants = range(earliest, latest + 1)
    return earliest + bisect_left(instants, local, key=lambda instant: instant + utc_offset(instant))


def _lookup(entries: Timetable, now: float, utc_offset: Callable[[float], int]) -> tuple[ScheduleEntry, NextEntry]:
    """Return the entry that is in force, and the next entry."""
    monday = int((now + utc_offset(now) - FIRST_MONDAY) // WEEK) * WEEK + FIRST_MONDAY
    week = week_of(entries)
    by_start = {monday + count * WEEK + moment: week[moment][1] for count in range(-2, 3) for moment in week}
    times = sorted(by_start)
    index = bisect_right(times, now, key=lambda local: first_instant(local, utc_offset))
    last, upcoming = times[index - 1 : index + 1]
    return (last, by_start[last]), NextEntry(first_instant(upcoming, utc_offset), by_start[upcoming])


class Schedule:
    """Sets the limit named `schedule` once for each entry, so that a manual change lasts until the next entry.

    `applied` is the entry that was set last, perhaps by an earlier run of the daemon. `on_idle_entry` is called with
    the idle timetable's entry in force, or with None if there is no such timetable.
    """

    def __init__(
        self,
        policy: PolicyCore,
        make_clock: Callable[[Callable[[], None]], WallClock],
        applied: ScheduleEntry | None,
        on_idle_entry: Callable[[ScheduleEntry | None], None] = lambda _entry: None,
    ) -> None:
        self._policy, self._make_clock, self._on_idle_entry = policy, make_clock, on_idle_entry
        self._clock: WallClock | None = None
        self.applied = applied
        # Keyed by "schedule" or "idle".
        self.upcoming: dict[str, NextEntry] = {}
        # None until the first answer.
        self._clock_state: ClockState | None = None

    @property
    def _timetables(self) -> dict[str, Timetable]:
        return {"schedule": self._policy.resolved.schedule, "idle": self._policy.resolved.idle_timetable}

    @property
    def has_timetable(self) -> bool:
        return any(self._timetables.values())

    @property
    def clock_state(self) -> ClockState:
        return self._clock_state if self._clock_state and self.has_timetable else ClockState()

    def set_clock_state(self, state: ClockState) -> None:
        if state != self._clock_state:
            self._clock_state = state
            self.update()
            # For a backlight that still waits for its levels.
            self._policy.refresh()

    def update(self) -> None:
        """Apply both timetables. The clock also calls this at the next entry, and when the time or zone is set."""
        policy, timetables = self._policy, self._timetables
        # Wait for the device's real levels. With other levels, the entry in force would differ from `applied`, and
        # would set again a limit that the user has lifted.
        if policy.resolved.awaits_levels or policy.spec.is_refused:
            return
        in_force: dict[str, ScheduleEntry] = {}
        self.upcoming = {}
        if self.has_timetable:
            clock = self._clock = self._clock or self._make_clock(self.update)
            now = clock.now()
            for key in filter(timetables.get, timetables):
                in_force[key], self.upcoming[key] = _lookup(timetables[key], now, clock.utc_offset)
            clock.ring_at(min(due.instant for due in self.upcoming.values()))
        else:
            self.close()
        # It may be the middle of the day, so a clock that is in doubt must leave the screen readable.
        is_in_doubt = self._clock_state is None or self._clock_state.is_unset
        floor = policy.resolved.floor if is_in_doubt else 0
        policy.awaits_clock = self._clock_state is None and in_force.get("schedule", (0, floor))[1] < floor
        in_force = {key: (start, max(level, floor)) for key, (start, level) in in_force.items()}
        self._on_idle_entry(in_force.get("idle"))
        entry, limit = in_force.get("schedule"), policy.limits.saved.get(SCHEDULE_KEY)
        # An unchanged scheduled limit is set again, because after a reload its level may mean a different LED current.
        is_due = entry != self.applied or (entry and limit and limit.level == entry[1])
        # A level that may yet change would set again, at a restart, a limit that the user has lifted.
        if is_due and not policy.awaits_clock:
            self.applied = entry
            policy.limits.set(SCHEDULE_KEY, entry[1] if entry else None)
        policy.refresh()

    def close(self) -> None:
        if self._clock:
            self._clock.close()
            self._clock = None
