"""All of a board's backlights, from the first board file to the stop."""

import logging
from collections.abc import Callable, Collection
from typing import TypeVar

from ledctld.board.specs import BacklightSpec, Board, TimingSpec
from ledctld.daemon.backlight_sensors import BacklightSensors
from ledctld.daemon.claims import Claims, require_one_job
from ledctld.daemon.life import STOP_PATIENCE_SECONDS, Life
from ledctld.daemon.park import has_rival
from ledctld.daemon.running_backlight import RunningBacklight
from ledctld.errors import HardwareError, LedctldError, StoppingError, StuckError
from ledctld.hw.backend import Addresses
from ledctld.hw.gate import Gate, Hardware
from ledctld.hw.output import Output
from ledctld.hw.ports import Ports
from ledctld.loop.tasks import Future, all_of, first_of, in_background, spawn
from ledctld.policy.assembly import Stores

log = logging.getLogger("ledctld")
T = TypeVar("T")


class RunningBoard:
    """What is in force now. `start` fills it, a Transaction changes it, and `stop` empties it.

    `on_new_pins` is told of a backlight just before any write to its pins is traced.
    """

    def __init__(self, hardware: Hardware, stores: Stores, on_new_pins: Callable[[BacklightSpec], None]) -> None:
        self.hardware, self.stores, self.claims = hardware, stores, Claims(hardware)
        self.board = Board({}, TimingSpec(priority=0), (), b"")
        self.lives: dict[str, Life] = {}
        # The pins and lines that a reload is about to claim.
        self.reserved: Addresses = {}
        self.stopping: Future[None] = Future()
        self.is_suspended = False
        self._on_new_pins = on_new_pins

    @property
    def backlights(self) -> list[RunningBacklight]:
        return [life.backlight for life in self.lives.values()]

    @property
    def outputs(self) -> list[Output]:
        """Of the backlights that have their pins."""
        return [backlight.output for backlight in self.backlights if backlight.output]

    def addresses(self, but: Collection[Life] = ()) -> Addresses:
        return {pin: at for life in self.lives.values() if life not in but for pin, at in life.addresses.items()}

    async def start(self, board: Board, at_boot: bool, on_backlights_made: Callable[[], None]) -> None:
        """Bring every backlight up.

        Returns once every light shows its level, or after a few seconds if missing devices may be waited for.
        """
        boot, backend = self.stores.boot, self.hardware.backend
        may_wait = at_boot or boot.has_run(board.source)
        self.board, self.lives = board, {name: Life(self, spec) for name, spec in board.backlights.items()}
        try:
            found = await self.unless_stopping(in_background(backend.survey, board, board.backlights))
            require_one_job(found, {})
        except HardwareError:
            if not may_wait or await in_background(has_rival, backend, board.pins):
                raise
            found = {}
            if not at_boot:
                log.info("this board file has already run since the boot, so its missing devices are waited for")
        self.hardware.timing.configure(board.timing)
        if may_wait:
            boot.note_run(board.source)
        for backlight in self.backlights:
            backlight.connect_sensors(BacklightSensors(backlight.spec, may_be_late=may_wait))
            backlight.policy.resume()
        on_backlights_made()
        await all_of(*(life.start(found, may_wait) for life in self.lives.values()))
        self.require_no_stop()
        self.hardware.timing.lock_memory()
        boot.note_run(board.source)

    def make_output(self, spec: BacklightSpec, ports: Ports) -> Output:
        """Put a gate before the ports. They are released if that fails."""
        try:
            found = ports.light_found(spec.driver.levels, self.stores.boot.kept_setting(spec.driver.wiring))
            self._on_new_pins(spec)
            return Output(Gate(spec.name, ports, self.hardware, found.setting if found else None), found)
        except Exception:
            ports.close()
            raise

    def note_for_parking(self) -> Future[None]:
        """Note how to turn the lights off after a crash. No new pin may be lit before that is done."""
        boot = self.stores.boot
        if not self.stopping.done:
            boot.forget_kept(but=(light.spec.driver.wiring for light in self.backlights if not light.output))
            boot.set_running_board(self.board.source, (output.gate.ports.parking_steps() for output in self.outputs))
        return boot.written()

    def follow_priority(self) -> None:
        for line in self.claims.lines.values():
            line.follow_priority()
        for output in self.outputs:
            output.gate.follow_priority()

    def look(self) -> None:
        """See whether every backlight's devices are still there."""
        for backlight in self.backlights:
            backlight.look()

    def threads_answer(self) -> bool:
        """Whether every native thread has run since this was last asked."""
        gates = [output.gate.native.ping() for output in self.outputs if not output.closed]
        lines = [line.ping() for line in self.claims.lines.values()]
        return self.hardware.timing.have_answered() and all(gates) and all(lines)

    async def unless_stopping(self, future: Future[T]) -> T:
        """The future's outcome. Raises StoppingError if a stop comes first, or has come."""
        future.tolerate(LedctldError)
        await first_of(future, self.stopping)
        self.require_no_stop()
        return future.result()

    def require_no_stop(self) -> None:
        if self.stopping.done:
            raise StoppingError("ledctld is stopping")

    def begin_stop(self, may_keep: bool) -> None:
        """Do what can be done at once, even in the middle of a reload."""
        self.look()
        for backlight in self.backlights:
            if backlight.output and not (may_keep and backlight.spec.keep_on_stop):
                backlight.output.park()
        self.stopping.resolve(None)

    async def stop(self, may_keep: bool) -> None:
        """Put every backlight away.

        Raises StuckError if a light could not be turned off. --park is left the pins that are still there.
        """
        await all_of(*(life.close(may_keep) for life in self.lives.values()))
        await first_of(spawn(self.claims.release_lines(lambda *_: True)), timeout=STOP_PATIENCE_SECONDS)
        refusing = [output for output in self.outputs if output.cut_has_failed and not output.is_lost]
        if refusing:
            self.stores.boot.set_running_board(self.board.source, (out.gate.ports.parking_steps() for out in refusing))
        else:
            self.stores.boot.clear_running_board()
        await self.stores.state.saved()
        await first_of(self.stores.boot.written(), timeout=STOP_PATIENCE_SECONDS)
        if stuck := [light for light in self.backlights if light.output in refusing or light.policy.output.stuck]:
            raise StuckError("; ".join(map(_complaint, stuck)))


def _complaint(backlight: RunningBacklight) -> str:
    failure = backlight.policy.output.failure
    return f"{backlight.spec.name} could not be turned off ({failure.cause if failure else 'the pins do not answer'})"
