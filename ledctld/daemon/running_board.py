"""All the backlights of a board, for the daemon's whole lifetime."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection
from functools import partial
from typing import TypeVar

from ledctld.board.resolve import Resolved, resolve
from ledctld.board.specs import BacklightSpec, Board, TimingSpec
from ledctld.daemon.backlight import STOP_PATIENCE_SECONDS, Backlight, Services
from ledctld.daemon.claims import Claims, DeviceOutput, require_distinct_pins
from ledctld.daemon.park import is_other_daemon_running
from ledctld.errors import HardwareError, LedctldError, StoppingError, StuckError, UnfitError
from ledctld.hw.backend import Addresses
from ledctld.hw.interlock.gate import Hardware
from ledctld.hw.interlock.pin_output import PinOutput
from ledctld.loop.tasks import Flag, all_of, detach, first_of, in_background, spawn
from ledctld.policy.policy import Stores

log = logging.getLogger("ledctld")
T = TypeVar("T")
# In park.list: no step, so park-pins hands over to `ledctld --park`, which can search for a kernel backlight.
ASK_LEDCTLD = "?"


class RunningBoard:
    """The board file in force, and its backlights. `start` makes them, a Transaction changes them, `stop` ends them."""

    def __init__(
        self,
        hardware: Hardware,
        stores: Stores,
        on_new_pins: Callable[[BacklightSpec], None],
        on_new_levels: Callable[[], None],
    ) -> None:
        self.hardware, self.stores, self.claims = hardware, stores, Claims(hardware, stores.boot, on_new_pins)
        self.board = Board({}, TimingSpec(priority=0), (), b"")
        self.backlights: dict[str, Backlight] = {}
        # The pins and sensed lines that a reload is about to claim.
        self.reserved: Addresses = {}
        # Held from the beginning of a reload until its commit, or until it has been undone.
        self.reload_lock = asyncio.Lock()
        self.stopping = Flag()
        self.is_suspended = False
        self._on_new_levels = on_new_levels

    @property
    def outputs(self) -> list[DeviceOutput]:
        return [backlight.output for backlight in self.backlights.values() if backlight.output]

    @property
    def _pin_outputs(self) -> list[PinOutput]:
        return [output for output in self.outputs if isinstance(output, PinOutput)]

    def addresses(self, but: Collection[Backlight] = ()) -> Addresses:
        return {pin: at for each in self.backlights.values() if each not in but for pin, at in each.addresses.items()}

    def make_backlight(self, resolved: Resolved) -> Backlight:
        callbacks = self._find_pins, lambda: self.board.pins, self.update_park_list, self._on_new_levels
        services = Services(self.stores, self.claims, self.stopping, self.reload_lock, *callbacks)
        return Backlight(resolved, services, self.is_suspended)

    async def start(self, board: Board, may_wait: bool, on_backlights_made: Callable[[], None]) -> None:
        """Start every backlight.

        Returns once every light shows its level, or, if waiting is allowed, after a few seconds.
        """
        boot, backend = self.stores.boot, self.hardware.backend
        self.board = board
        self.backlights = {name: self.make_backlight(resolve(spec)) for name, spec in board.backlights.items()}
        try:
            found = await self.unless_stopping(in_background(backend.locate_pins, board, board.backlights.values()))
            require_distinct_pins(found, {})
        except HardwareError as error:
            if not may_wait or await in_background(is_other_daemon_running, backend, board.pins):
                raise
            found = {}
            if boot.has_run(board.source) and not isinstance(error, UnfitError):
                log.info("this board file has already run since the boot, so its missing devices are waited for")
        self.hardware.timing.configure(board.timing)
        if may_wait:
            boot.note_run(board.source)
        for backlight in self.backlights.values():
            backlight.open_sensors(may_be_late=may_wait)
        on_backlights_made()
        abort = partial(self.begin_stop, may_keep_lit=False)
        await all_of(*(backlight.start(found, may_wait, abort) for backlight in self.backlights.values()))
        self.require_no_stop()
        self.hardware.timing.lock_memory()
        boot.note_run(board.source)

    async def _find_pins(self, backlight: Backlight) -> Addresses:
        found = await in_background(self.hardware.backend.locate_pins, self.board, [backlight.spec])
        require_distinct_pins(found, self.addresses(but=[backlight]) | self.reserved)
        return found

    def update_park_list(self) -> Flag:
        """Record how to turn the lights off after a crash. No new pin may be lit before the future is done."""
        boot = self.stores.boot
        if not self.stopping.done():
            boot.forget_kept(but=(b.spec.driver.wiring for b in self.backlights.values() if not b.output))
            steps = [output.parking_steps() for output in self.outputs]
            steps += [ASK_LEDCTLD] * any(backlight.awaits_entry for backlight in self.backlights.values())
            boot.set_running_board(self.board.source, steps)
        return boot.written()

    def apply_priority(self) -> None:
        """Give the interlock's threads the priority that is configured now."""
        for line in self.claims.lines.values():
            line.follow_priority()
        for output in self._pin_outputs:
            output.apply_priority()

    def check_devices(self) -> None:
        for backlight in self.backlights.values():
            backlight.check_devices()

    def ping_threads(self) -> bool:
        """Return whether every native thread has run since the previous call."""
        answers = [each.ping() for each in self._pin_outputs] + [line.ping() for line in self.claims.lines.values()]
        return self.hardware.timing.ping() and all(answers)

    async def unless_stopping(self, work: Awaitable[T]) -> T:
        """Return the work's result. Raises StoppingError as soon as the daemon is stopping, and the work goes on."""
        await first_of(future := spawn(work), self.stopping)
        if self.stopping.done():
            detach(future, tolerating=LedctldError)
        self.require_no_stop()
        return future.result()

    def require_no_stop(self) -> None:
        if self.stopping.done():
            raise StoppingError("ledctld is stopping")

    def begin_stop(self, may_keep_lit: bool) -> None:
        """Start turning the lights off. This does not wait, so it works in the middle of a reload."""
        self.check_devices()
        for backlight in self.backlights.values():
            if not (may_keep_lit and backlight.spec.keep_on_stop):
                backlight.park()
        self.stopping.set()

    async def stop(self, may_keep_lit: bool) -> None:
        """Stop every backlight.

        Raises StuckError if a light could not be turned off. Pins that refused the write stay in park.list.
        """
        backlights, boot = self.backlights.values(), self.stores.boot
        await all_of(*(backlight.stop(may_keep_lit) for backlight in backlights))
        await first_of(detach(self.claims.release_lines(lambda *_: True)), timeout=STOP_PATIENCE_SECONDS)
        if refusing := [output for output in self.outputs if output.refuses_off]:
            boot.set_running_board(self.board.source, (output.parking_steps() for output in refusing))
        else:
            boot.clear_running_board()
        await all_of(self.stores.state.saved(), self.stores.history.saved())
        await first_of(boot.written(), timeout=STOP_PATIENCE_SECONDS)
        if stuck := [each for each in backlights if each.output in refusing or each.policy.output.stuck]:
            raise StuckError("; ".join(map(_stuck_message, stuck)))


def _stuck_message(backlight: Backlight) -> str:
    failure = backlight.policy.output.failure
    goal = "left lit" if backlight.spec.lit_on_stop else "turned off"
    return f"{backlight.spec.name} could not be {goal} ({failure.cause if failure else 'the pins do not answer'})"
