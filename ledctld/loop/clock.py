"""Time as the policy sees it, so that a test can put its own in place."""

import time
from typing import Protocol

from ledctld.loop.events import Callback, Timer

# Far beyond any longest wait, and far short of an overflow.
MOST_DOUBLINGS = 64


def doubled(first: float, failures: int, longest: float) -> float:
    """How long to wait before trying something again: `first`, doubled for each failure so far, up to `longest`."""
    return min(first * 2.0 ** min(failures, MOST_DOUBLINGS), longest)


class OneShot(Protocol):
    """A timer that calls back once for each `start`."""

    @property
    def running(self) -> bool: ...

    def start(self, seconds: float) -> None: ...

    def cancel(self) -> None: ...


class Clock(Protocol):
    """Seconds that never go back, and timers on them."""

    def now(self) -> float: ...

    def timer(self, callback: Callback) -> OneShot: ...


class WallClock(Protocol):
    """The time of day, which can be set. It calls back at its alarm, and whenever the time or the zone is set."""

    def now(self) -> float:
        """Seconds since 1970, in UTC."""

    def utc_offset(self, instant: float, /) -> int:
        """The seconds by which local time is then ahead of UTC."""

    def ring_at(self, instant: int) -> None: ...

    def close(self) -> None: ...


class SystemClock:
    """The real one: CLOCK_MONOTONIC and the main loop's timers."""

    def now(self) -> float:
        return time.monotonic()

    def timer(self, callback: Callback) -> Timer:
        return Timer(callback)
