"""An alarm by the time of day, with no polling. A Pi has no clock of its own, so its time is often set."""

import contextlib
import ctypes
import errno
import os
import time
from functools import cache, partial
from pathlib import Path

from ledctld.loop.events import Callback, FdWatch, Timer
from ledctld.loop.glib import DirectoryWatch

# The zone is set by replacing /etc/localtime.
ZONE_DIRECTORY, ZONE_FILE = Path("/etc"), "localtime"
# One replacement comes as several events.
ZONE_SETTLE_SECONDS = 0.05
TFD_TIMER_ABSTIME, TFD_TIMER_CANCEL_ON_SET = 1, 2

# Python has timerfd only from 3.13 on.
_libc = ctypes.CDLL(None, use_errno=True)
# A 32-bit glibc has the form with 64-bit times under a name of its own.
_set_time = getattr(_libc, "__timerfd_settime64", _libc.timerfd_settime)


def _checked(result: int) -> int:
    # ECANCELED only says that the clock has been set before now; the alarm is set all the same.
    if result < 0 and (number := ctypes.get_errno()) != errno.ECANCELED:
        raise OSError(number, os.strerror(number))
    return result


class _ZoneWatch:
    """Tells every clock, once, when the time zone has been set."""

    def __init__(self) -> None:
        self.listeners: dict[object, Callback] = {}
        settle = Timer(self._tell)
        self._watch = DirectoryWatch(ZONE_DIRECTORY, partial(settle.start, ZONE_SETTLE_SECONDS), only=ZONE_FILE)

    def _tell(self) -> None:
        for listener in list(self.listeners.values()):
            listener()


_zone_watch = cache(_ZoneWatch)


class SystemWallClock:
    """The real WallClock: CLOCK_REALTIME and the system's zone."""

    def __init__(self, callback: Callback) -> None:
        self._callback = callback
        self._fd = _checked(_libc.timerfd_create(time.CLOCK_REALTIME, os.O_NONBLOCK | os.O_CLOEXEC))
        self._alarm = FdWatch(self._fd, self._on_alarm)
        _zone_watch().listeners[self] = callback
        # Set before the time is first read, so that no change of it can be missed.
        self.ring_at(2**33)

    def now(self) -> float:
        """The time in seconds since 1970. It also takes up a new zone."""
        time.tzset()
        return time.time()

    def utc_offset(self, instant: float) -> int:
        return time.localtime(instant).tm_gmtoff

    def ring_at(self, instant: int) -> None:
        # struct itimerspec: no interval, and then the time, each as seconds and nanoseconds.
        alarm = (ctypes.c_int64 * 4)(0, 0, instant, 0)
        if _checked(_set_time(self._fd, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, alarm, None)) < 0:
            # The time was set after it had been read, so the alarm may be wrong: ring at once.
            self.ring_at(1)

    def _on_alarm(self) -> None:
        # The read fails with ECANCELED if the time has been set.
        with contextlib.suppress(OSError):
            os.read(self._fd, 8)
        self._callback()

    def close(self) -> None:
        del _zone_watch().listeners[self]
        self._alarm.close()
        os.close(self._fd)
