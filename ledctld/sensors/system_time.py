"""Whether the time of day can be trusted, and the name of its zone.

With no hardware clock, a Pi goes on from the time of its last shutdown until a time server answers.
"""

import os
import time
from pathlib import Path

from ledctld.hw import sysfs

# systemd-timesyncd makes this file when a server has answered.
TIMESYNCD_FLAG = Path("/run/systemd/timesync/synchronized")
# The kernel's estimate of its clock's error stays at this limit until an NTP daemon lowers it.
UNKNOWN_ERROR_MICROSECONDS = 16_000_000
# 1 January 2025. A hardware clock that has lost its power starts again from an earlier year, such as 1970 or 2000.
EARLIEST_REAL_TIME = 1_735_689_600
RTC_TOLERANCE_SECONDS = 60


def _is_synchronized() -> bool:
    """Ask the kernel, as timedatectl does. Unlike the flag STA_UNSYNC, the error also tells of chrony."""
    # Imported late, because ctypes would delay the first light of a board that has no timetable.
    import ctypes

    # struct timex begins with modes, offset, freq and maxerror. With no mode, the call only reads.
    timex = (ctypes.c_long * 64)()
    return bool(ctypes.CDLL(None).adjtimex(timex) >= 0 and timex[3] < UNKNOWN_ERROR_MICROSECONDS)


def _agrees_with(rtc: Path) -> bool:
    """A Pi 5 has a hardware clock even with no battery, so only the clock's time proves anything."""
    seconds = sysfs.read_or_none(rtc / "since_epoch") or ""
    is_real = seconds.isdecimal() and int(seconds) >= EARLIEST_REAL_TIME
    return is_real and abs(int(seconds) - time.time()) < RTC_TOLERANCE_SECONDS


def has_source() -> bool:
    """Whether a time server or a hardware clock has given the time. This may wait for an I2C bus."""
    rtcs = sysfs.SYSFS.glob("class/rtc/rtc*")
    return os.path.exists(TIMESYNCD_FLAG) or _is_synchronized() or any(map(_agrees_with, rtcs))


def uptime() -> float:
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def boot_time() -> float:
    """The time of day at boot, which changes only when the clock is set."""
    return time.time() - uptime()


def zone_name() -> str:
    """Such as Europe/London. If the zone's file is a copy and not a link, its abbreviation, such as GMT."""
    from ledctld.loop import wall_clock

    time.tzset()
    file = wall_clock.ZONE_DIRECTORY / wall_clock.ZONE_FILE
    name = os.environ.get("TZ", os.readlink(file) if file.is_symlink() else "")
    return name.lstrip(":").rpartition("zoneinfo/")[2] or time.strftime("%Z")
