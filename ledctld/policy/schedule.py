"""The `schedule` key: a limit that follows the local clock."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ledctld.loop.clock import WallClock
from ledctld.policy.backlight import Backlight
from ledctld.policy.limits import SCHEDULE_KEY

DAY = 86_400
# An entry on one particular day: its local time, in seconds as if local time were UTC, and its level.
Turn = tuple[int, int]


class _Due(NamedTuple):
    """A turn, and the moment in UTC at which it comes."""

    instant: int
    turn: Turn


def first_instant(local: int, utc_offset: Callable[[float], int]) -> int:
    """When the local clock first shows this time or a later one.

    So an entry in the hour that summer time skips comes as the clock jumps, and one in the repeated hour comes once.
    """
    earliest, latest = sorted(local - utc_offset(local + shift) for shift in (-DAY, DAY))
    if earliest + utc_offset(earliest) >= local:
        return earliest
    instants = range(earliest, latest + 1)
    return earliest + bisect_left(instants, local, key=lambda instant: instant + utc_offset(instant))


def _around(entries: Sequence[tuple[int, int]], now: float, utc_offset: Callable[[float], int]) -> tuple[_Due, _Due]:
    """The entry that is in force, and the next."""
    today = int((now + utc_offset(now)) // DAY)
    turns = [(day * DAY + start, level) for day in range(today - 2, today + 3) for start, level in entries]
    due = [_Due(first_instant(turn[0], utc_offset), turn) for turn in turns]
    return max(each for each in due if each.instant <= now), min(each for each in due if each.instant > now)


class Schedule:
    """Sets the limit named `schedule` once for each entry, so that a change by hand lasts until the next.

    `applied` is the turn that was set last, perhaps by an earlier run of the daemon.
    """

    def __init__(
        self, backlight: Backlight, make_clock: Callable[[Callable[[], None]], WallClock], applied: Turn | None
    ) -> None:
        self._backlight, self._make_clock = backlight, make_clock
        self._clock: WallClock | None = None
        self.applied = applied

    def follow_spec(self) -> None:
        """Also what the clock calls: at the next entry, and whenever the time or the zone is set."""
        turn = None
        if entries := self._backlight.spec.schedule:
            clock = self._clock = self._clock or self._make_clock(self.follow_spec)
            in_force, following = _around(entries, clock.now(), clock.utc_offset)
            clock.ring_at(following.instant)
            turn = in_force.turn
        else:
            self.close()
        if turn != self.applied:
            self.applied = turn
            self._backlight.set_limit(SCHEDULE_KEY, turn[1] if turn else None)

    def close(self) -> None:
        if self._clock:
            self._clock.close()
            self._clock = None
