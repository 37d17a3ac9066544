"""Tells the log, the fault history and each timetable whether the clock has been set, and its zone."""

import contextlib
import os
import time
from collections.abc import Sequence
from pathlib import Path

from ledctld.bus.reasons import CLOCK_UNSET
from ledctld.log import log
from ledctld.loop import Timer
from ledctld.loop.clock import WallClock, doubled
from ledctld.loop.tasks import OneAtATime, detach, in_background
from ledctld.policy.policy import Policy
from ledctld.policy.schedule import ClockState
from ledctld.sensors import system_time
from ledctld.store.history import History

# During the boot, fake-hwclock or systemd-timesyncd steps the clock to the last shutdown, which proves nothing.
BOOT_SECONDS = 60.0
SMALLEST_STEP_SECONDS = 0.5
# The kernel raises no event when an NTP daemon first vouches for the time.
FIRST_POLL_SECONDS, LONGEST_POLL_SECONDS = 1.0, 60.0
MARK_NAME = "clock-was-set"


class ClockWatch:
    """A clock that was set once stays set until the next boot, even if its time server goes away.

    `boot_directory` is emptied at boot. A mark there keeps that knowledge across a restart of the daemon.
    """

    def __init__(self, boot_directory: Path | None) -> None:
        self._mark = boot_directory / MARK_NAME if boot_directory else None
        self._policies: Sequence[Policy] = ()
        self._state = ClockState()
        self._was_set, self._polls = False, 0
        self._boot_time = 0.0
        self._checks, self._poll = OneAtATime(), Timer(self._check_soon)
        self._clock: WallClock | None = None
        self._is_checking_for_history = False

    def update(self, policies: Sequence[Policy]) -> None:
        self._policies = policies
        if any(policy.schedule.has_timetable for policy in policies):
            from ledctld.loop.wall_clock import SystemWallClock

            if not self._clock:
                self._boot_time, self._clock = system_time.boot_time(), SystemWallClock(self._on_time_or_zone_set)
            self._check_soon()

    def _on_time_or_zone_set(self) -> None:
        before, self._boot_time = self._boot_time, system_time.boot_time()
        if abs(self._boot_time - before) > SMALLEST_STEP_SECONDS and system_time.uptime() > BOOT_SECONDS:
            self._was_set = True
        self._polls = 0
        self._check_soon()

    def _check_soon(self) -> None:
        self._checks.run_detached(self._check)

    def check_for(self, history: History, since: float) -> None:
        """The history has just noted the time `since`, as in doubt. Take that back if the clock has been set."""

        async def check() -> None:
            if self._was_set or await in_background(self._read_and_mark):
                history.trust_clock(since)
            self._is_checking_for_history = False

        if not self._is_checking_for_history:
            self._is_checking_for_history = True
            detach(check())

    def _read_and_mark(self) -> bool:
        """Return whether the clock has been set. This waits for files, so it runs in the background."""
        is_set = self._was_set or bool(self._mark and os.path.exists(self._mark)) or system_time.has_source()
        if is_set and self._mark:
            with contextlib.suppress(OSError):
                self._mark.touch()
        return is_set

    async def _check(self) -> None:
        if await in_background(self._read_and_mark):
            self._was_set = True
        state = ClockState(system_time.zone_name(), not self._was_set)
        is_used = any(policy.schedule.has_timetable for policy in self._policies)
        if is_used and state != self._state:
            self._state, now = state, f"the time is {time.strftime('%a %H:%M')} in {state.zone}"
            if state.is_unset:
                log.warning("%s; %s", CLOCK_UNSET, now)
            else:
                log.info("timetables go by a clock that has been set; %s", now)
        if is_used and state.is_unset:
            self._poll.start(doubled(FIRST_POLL_SECONDS, self._polls, LONGEST_POLL_SECONDS))
            self._polls += 1
        for policy in self._policies:
            policy.schedule.set_clock_state(state)
