"""Keeping the lights off while the system sleeps. systemd/system-sleep/ledctld reports the suspend and the resume."""

import logging

from ledctld.daemon.backlight import Backlight
from ledctld.daemon.running_board import RunningBoard
from ledctld.loop import Timer
from ledctld.loop.tasks import all_of, detach

log = logging.getLogger("ledctld")
# If no resume is reported, the lights return after this long awake. systemd gives its hooks 90 s.
LONGEST_AWAKE_SECONDS = 120.0


class Suspension:
    """Suspends and resumes all the backlights."""

    def __init__(self, running: RunningBoard) -> None:
        self._running = running
        self._timer = Timer(self._on_timeout)

    async def begin(self) -> None:
        self._running.is_suspended = True
        self._timer.start(LONGEST_AWAKE_SECONDS)
        await all_of(*(backlight.suspend() for backlight in self._running.backlights.values()))

    async def end(self) -> None:
        self._timer.cancel()
        if self._running.is_suspended:
            self._running.is_suspended = False
            await all_of(*map(self._resume, self._running.backlights.values()))

    async def _resume(self, backlight: Backlight) -> None:
        await backlight.reread_inputs()
        # Another suspend, or a reload, may have come during that wait.
        if not self._running.is_suspended and backlight in self._running.backlights.values():
            backlight.end_suspend()

    def _on_timeout(self) -> None:
        log.warning("nothing has said that the suspend is over, so it is taken to be")
        detach(self.end())
