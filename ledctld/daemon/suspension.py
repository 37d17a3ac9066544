"""Darkness while the system sleeps. systemd/system-sleep/ledctld says when that begins and ends."""

import logging

from ledctld.daemon.running_backlight import RunningBacklight
from ledctld.daemon.running_board import RunningBoard
from ledctld.loop import Timer
from ledctld.loop.tasks import all_of, detach

log = logging.getLogger("ledctld")
# If no word of the resume comes, the lights return after this long awake. systemd gives its hooks 90 s.
LONGEST_AWAKE_SECONDS = 120.0


class Suspension:
    """Takes every backlight into a suspend, and out of it."""

    def __init__(self, running: RunningBoard) -> None:
        self._running = running
        self._timer = Timer(self._resume_unasked)

    async def begin(self) -> None:
        """Turn every light off, and its supply too, and wait for that."""
        running = self._running
        running.is_suspended = True
        self._timer.start(LONGEST_AWAKE_SECONDS)
        for backlight in running.backlights:
            backlight.assembly.set_suspended(True)
        await all_of(*(output.settled() for output in running.outputs))

    async def end(self) -> None:
        self._timer.cancel()
        if self._running.is_suspended:
            self._running.is_suspended = False
            await all_of(*map(self._wake, self._running.backlights))

    async def _wake(self, backlight: RunningBacklight) -> None:
        """Light again after a suspend.

        Anything may have happened meanwhile, unseen. So every sensor and line is read before a pin is written.
        """
        backlight.sensors.ask_again()
        backlight.await_sensors()
        backlight.look()
        await backlight.controls.guards.catch_up()
        if not self._running.is_suspended and backlight in self._running.backlights:
            backlight.policy.output.start_over()
            backlight.assembly.set_suspended(False)

    def _resume_unasked(self) -> None:
        log.warning("nothing has said that the suspend is over, so it is taken to be")
        detach(self.end())
