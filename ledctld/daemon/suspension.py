"""Keeping the lights off while the system sleeps. systemd/system-sleep/ledctld reports the suspend and the resume.

On a Pi, CLOCK_MONOTONIC runs on during the sleep, so every timer is overdue at the resume, and so is the watchdog.
"""

import logging
import os
import signal
import time
from collections.abc import Coroutine
from typing import Any

from ledctld.daemon import systemd
from ledctld.daemon.backlight import Backlight
from ledctld.daemon.running_board import RunningBoard
from ledctld.loop import Timer
from ledctld.loop.tasks import all_of, detach, first_of

log = logging.getLogger("ledctld")
# If no resume is reported, the lights return after this long awake. systemd gives its hooks 90 s.
LONGEST_AWAKE_SECONDS = 120.0
# That time is counted in steps, so that a sleep of any length uses up only one step.
AWAKE_STEPS = 12


def _uptime() -> int:
    return int(time.clock_gettime(time.CLOCK_BOOTTIME))


class Suspension:
    """Suspends and resumes all the backlights. A recent suspend outlasts the process, through the boot record."""

    def __init__(self, running: RunningBoard, watchdog: systemd.Watchdog) -> None:
        self._running, self._boot, self._watchdog = running, running.stores.boot, watchdog
        self._timer = Timer(self._count_step)
        self._is_freezing = False
        began = self._boot.suspended_at
        if began is not None and _uptime() - began < LONGEST_AWAKE_SECONDS:
            log.info("the system is being suspended, so the lights stay off until it has resumed")
            self._enter()

    async def begin(self) -> None:
        await self._fatal_on_bug(self._begin())

    async def end(self) -> None:
        await self._fatal_on_bug(self._end())

    async def freeze(self) -> None:
        """Ctrl-Z. A stopped process can neither dim nor guard, so the lights on our pins are off until it goes on."""
        if self._is_freezing:
            return
        running = self._running
        self._is_freezing = running.is_suspended = True
        await all_of(*(each.suspend() for each in running.backlights.values() if not each.spec.driver.fails_lit))
        os.kill(os.getpid(), signal.SIGSTOP)
        self._is_freezing, running.is_suspended = False, self._timer.running
        await all_of(*(self._resume(each) for each in running.backlights.values() if each.policy.is_suspended))

    async def _fatal_on_bug(self, change: Coroutine[Any, Any, None]) -> None:
        """Unlike other requests, half a suspend or half a resume must not be left standing."""
        await first_of(detach(change))
        self._running.require_no_stop()

    def _enter(self) -> None:
        self._running.is_suspended = True
        self._watchdog.set_paused(True)
        self._steps_left = AWAKE_STEPS
        self._count_step()

    async def _begin(self) -> None:
        self._boot.set_suspended_at(_uptime())
        self._enter()
        await all_of(*(backlight.suspend() for backlight in self._running.backlights.values()))
        await self._boot.written()
        await systemd.outbox.sent()

    async def _end(self) -> None:
        self._timer.cancel()
        if self._running.is_suspended:
            self._running.is_suspended = self._is_freezing
            self._boot.set_suspended_at(None)
            self._watchdog.set_paused(False)
            await all_of(*map(self._resume, self._running.backlights.values()))
            await self._boot.written()

    async def _resume(self, backlight: Backlight) -> None:
        await backlight.reread_inputs()
        # Another suspend, or a reload, may have come during that wait.
        if not self._running.is_suspended and backlight in self._running.backlights.values():
            backlight.end_suspend()

    def _count_step(self) -> None:
        if self._steps_left:
            self._steps_left -= 1
            self._timer.start(LONGEST_AWAKE_SECONDS / AWAKE_STEPS)
        else:
            log.warning("nothing has said that the suspend is over, so it is taken to be")
            detach(self._end())
