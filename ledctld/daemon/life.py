"""A backlight's life: it waits for its devices, runs, fails and waits again, whatever becomes of the others."""

import time
from enum import Enum, auto
from logging import INFO, WARNING
from typing import TYPE_CHECKING

from ledctld.board.specs import BacklightSpec
from ledctld.daemon.claims import Claim, require_one_job
from ledctld.daemon.park import park_if_driven
from ledctld.daemon.running_backlight import RunningBacklight
from ledctld.errors import HardwareError, TwoJobsError
from ledctld.hw.backend import Addresses
from ledctld.hw.output import Output
from ledctld.loop.tasks import Future, Lock, detach, first_of, in_background, sleep, spawn

if TYPE_CHECKING:
    from ledctld.daemon.running_board import RunningBoard

# The rest of the boot waits for this unit, so it waits no longer than this for a device.
BOOT_PATIENCE_SECONDS = 3.0
# A missing device is looked for often at first, and then at a twentieth of the time that it has been missing.
SHORTEST_POLL_SECONDS, LONGEST_POLL_SECONDS = 0.05, 2.0
POLLS_PER_WAIT = 20
# A shorter wait is not worth a line in the log.
QUIET_SECONDS = 0.3
# After this long the device is not just late, so the log gives the whole cause, with its cure.
COMPLAIN_SECONDS = 10.0
# How long a stop waits for a thread that is stuck in a device, or for the disk.
STOP_PATIENCE_SECONDS = 5.0


class Stage(Enum):
    """WAITING -> RUNNING -> FAILED -> WAITING, and from any of them to CLOSED."""

    # It is dark, and tries again and again to claim what it lacks.
    WAITING = auto()
    # It has all its devices. A pin that merely refuses a write is a fault, and no end of this.
    RUNNING = auto()
    # A device has gone or has come back blank. The light is being turned off, and the device let go of.
    FAILED = auto()
    CLOSED = auto()


class Life:
    """Takes one backlight through its stages. Whoever claims or lets go of its devices holds `lock`."""

    def __init__(self, running: "RunningBoard", spec: BacklightSpec) -> None:
        self._running, self._name = running, spec.name
        self.backlight = RunningBacklight(spec, running.stores, self.retry)
        self.backlight.policy.is_suspended = running.is_suspended
        self.lock = Lock()
        # Where the pins and lines are that it has, or is just claiming.
        self.addresses: Addresses = {}
        # The firmware or an earlier process may have left the light on.
        self._may_be_on = self._is_new = True
        self._woken: Future[None] = Future()
        # Done once --park knows of the pins that were claimed last.
        self._noted = running.stores.boot.written()
        self.wait()
        self.backlight.policy.listeners.append(self._review)

    def wait(self) -> None:
        """Stay dark until the next claim has succeeded."""
        self.stage, self._waiting_since, self._said = Stage.WAITING, time.monotonic(), ""
        self.backlight.policy.await_device("its pins")
        self._woken.resolve(None)

    async def start(self, found: Addresses, may_wait: bool) -> None:
        """Bring the backlight up.

        Returns once the light shows its level. With `may_wait`, a missing device is no error, and no long delay.
        """
        shown = spawn(self._show_first_light(found, may_wait))
        await first_of(shown, timeout=BOOT_PATIENCE_SECONDS if may_wait else None)
        if shown.done:
            shown.result()

    async def _show_first_light(self, found: Addresses, may_wait: bool) -> None:
        detach(self._mention_late_sensor())
        async with self.lock:
            detach(self.live())
            try:
                await (self.claim_or_wait(found) if may_wait else self._claim(found))
            except Exception:
                self._running.begin_stop(may_keep=False)
                raise
        await self.settled()

    async def _mention_late_sensor(self) -> None:
        await sleep(QUIET_SECONDS)
        if awaited := self.backlight.sensors.awaited:
            self.backlight.policy.log.write(INFO, f"waiting for {awaited}", event="waiting")

    async def live(self) -> None:
        """The backlight's own task."""
        while self.stage is not Stage.CLOSED:
            async with self.lock:
                if self.stage is Stage.FAILED:
                    await self.let_go(of_pins=self.backlight.has_lost_pins)
                    # Another device may come to have the paths that are in the list.
                    self._running.note_for_parking()
                self._woken = Future()
            poll = (time.monotonic() - self._waiting_since) / POLLS_PER_WAIT
            poll = min(max(poll, SHORTEST_POLL_SECONDS), LONGEST_POLL_SECONDS)
            await first_of(self._woken, timeout=None if self.stage is Stage.RUNNING else poll)
            async with self.lock:
                if self.stage is Stage.WAITING:
                    await self.claim_or_wait({})

    def _review(self) -> None:
        backlight = self.backlight
        has_lost_a_line = self.stage is Stage.RUNNING and any(line.is_gone for line in backlight.lines.values())
        if self.stage is not Stage.CLOSED and (backlight.has_lost_pins or has_lost_a_line):
            self.stage = Stage.FAILED
            self._woken.resolve(None)

    def retry(self) -> None:
        """Try now whatever has failed or is missing."""
        self.backlight.retry()
        if self.stage is Stage.WAITING:
            self._woken.resolve(None)

    async def _claim(self, found: Addresses) -> None:
        """Claim the lines and pins, and go from WAITING to RUNNING.

        `found` spares the search for the pins, if that has just been made.
        """
        running, backlight = self._running, self.backlight
        if running.stopping.done:
            return
        if not found:
            found = await in_background(running.hardware.backend.survey, running.board, [self._name])
            require_one_job(found, running.addresses(but=[self]) | running.reserved)
        self.addresses = {pin: found[pin] for pin in backlight.spec.pins}
        as_found = self._is_new and running.stores.boot.pins_mean_something(backlight.spec.driver.wiring)
        claim = await running.claims.claim(backlight.spec, found, not backlight.output, as_found)
        self.guard(backlight.spec, claim, running.make_output(backlight.spec, claim.ports) if claim.ports else None)
        self.show(running.note_for_parking())

    def guard(self, spec: BacklightSpec, claim: Claim, new_output: Output | None) -> None:
        """Take what has been claimed, and put the light under its sensed lines at once."""
        self.stage, self.addresses, self._is_new = Stage.RUNNING, claim.addresses, False
        self.backlight.connect(spec, new_output, claim.lines)

    def show(self, noted: Future[None]) -> None:
        """Let the light come on, once --park knows of its pins."""
        backlight, stopping = self.backlight, self._running.stopping

        def light() -> None:
            if self._noted is noted and self.stage is Stage.RUNNING and not stopping.done:
                backlight.policy.await_device("")

        self._noted = noted
        if backlight.output and not stopping.done:
            backlight.output.unpark()
        backlight.policy.await_device("the record for --park to be written")
        backlight.policy.resume()
        noted.when_done(light)

    async def settled(self) -> None:
        """Wait until the pins show what they are to, if there are any."""
        for awaited in (self._noted, *self.backlight.sensors.answers.values()):
            await first_of(awaited, self._running.stopping)
        await self.backlight.policy.output.settled()

    async def claim_or_wait(self, found: Addresses) -> None:
        """Try once. If that fails, say what is missing, and see that the light is not on meanwhile."""
        try:
            await self._claim(found)
        except HardwareError as error:
            self._note_wait(error)
            self._forget_addresses()
            # The pin is another backlight's, and so is any light on it.
            self._may_be_on &= not isinstance(error, TwoJobsError)
            await self._darken()

    def _note_wait(self, error: HardwareError) -> None:
        what, policy = error.pin or f"its pins ({error})", self.backlight.policy
        policy.await_device(what)
        waited = time.monotonic() - self._waiting_since
        severity, text = INFO, f"waiting for {what}"
        if waited >= COMPLAIN_SECONDS:
            severity, text = WARNING, f"still waiting: {error.located()}"
        if text != self._said and waited >= QUIET_SECONDS:
            self._said = text
            policy.log.write(severity, text, event="waiting")

    async def _darken(self) -> None:
        """Turn off a light that may be on and has no gate, since nothing can guard it."""
        running, backlight = self._running, self.backlight
        if self._may_be_on and not backlight.output:
            backend, wiring = running.hardware.backend, backlight.spec.driver.wiring
            if (is_dark := await in_background(park_if_driven, backend, wiring, running.board.pins)) is not None:
                self._may_be_on = not is_dark
                backlight.do_without_pins(stuck=not is_dark)

    def _forget_addresses(self) -> None:
        """Forget where the pins and lines are that it does not hold, since another device may come to be there."""
        lines, output = self._running.claims.lines, self.backlight.output
        held = {address for address, line in lines.items() if not line.is_gone}
        pins = output.gate.ports.wiring.pins if output else ()
        self.addresses = {pin: address for pin, address in self.addresses.items() if pin in pins or address in held}

    async def let_go(self, of_pins: bool) -> None:
        """Go dark and wait, without any sensed line that has gone, and perhaps without the pins."""
        running, backlight = self._running, self.backlight
        await backlight.go_dark()
        if of_pins and (output := backlight.output):
            self._may_be_on = output.stuck
            backlight.do_without_pins(output.stuck)
            await output.close()
        self._forget_addresses()
        await running.claims.release_lines(lambda _address, line: line.is_gone)
        if self.stage is not Stage.CLOSED:
            self.wait()

    async def close(self, may_keep: bool) -> None:
        """At the stop: turn the light off or leave it on, and release its pins."""
        backlight = self.backlight
        await first_of(self.lock.free, timeout=STOP_PATIENCE_SECONDS)
        self.stage = Stage.CLOSED
        if not (may_keep and backlight.spec.keep_on_stop and await backlight.leave_on()):
            await backlight.go_dark()
        closing = backlight.output.close() if backlight.output else self._darken()
        await first_of(spawn(closing), timeout=STOP_PATIENCE_SECONDS)
        self.end()

    def end(self) -> None:
        """Let go of the sensors and the policy, once the pins have been released."""
        self.stage = Stage.CLOSED
        self._woken.resolve(None)
        self.backlight.assembly.close()
        self.backlight.sensors.close()
