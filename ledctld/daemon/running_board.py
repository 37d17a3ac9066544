"""All of a board's backlights and sensed lines, from the first board file to the stop."""

from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

from ledctld.board.specs import BacklightSpec, Board, TimingSpec
from ledctld.daemon.running_backlight import RunningBacklight, Stores, go_dark
from ledctld.errors import LedctldError, StuckError
from ledctld.hw.backend import Addresses
from ledctld.hw.gate import Gate, Hardware
from ledctld.hw.output import Output
from ledctld.hw.ports import Ports
from ledctld.hw.sensed_line import SensedLine
from ledctld.levels import Light
from ledctld.loop.tasks import Future, all_of, first_of, spawn
from ledctld.wiring import UNKNOWN_COUNT, SenseLine

NO_BOARD = Board({}, TimingSpec(priority=0), (), b"")
# How long a stop waits for a thread that is stuck in a device, or for the disk.
STOP_PATIENCE_SECONDS = 5.0

T = TypeVar("T")


class StoppingError(LedctldError):
    """The daemon was told to stop meanwhile."""

    def __init__(self, text: str = "ledctld is stopping") -> None:
        super().__init__(text)


class RunningBoard:
    """What is in force now. A Starter fills it, a Transaction changes it, and `stop` empties it.

    `on_new_pins` is told of a backlight just before any write to its pins is traced. `reclaim` is passed on
    to each RunningBacklight.
    """

    def __init__(
        self,
        hardware: Hardware,
        stores: Stores,
        on_new_pins: Callable[[BacklightSpec], None],
        reclaim: Callable[[], None],
    ) -> None:
        self.hardware, self.stores = hardware, stores
        self.board = NO_BOARD
        self.addresses: Addresses = {}
        self.backlights: dict[str, RunningBacklight] = {}
        # By address, so that each outlasts the file that named it.
        self.lines: dict[Hashable, SensedLine] = {}
        self.stopping: Future[None] = Future()
        self._on_new_pins, self._reclaim = on_new_pins, reclaim

    @property
    def outputs(self) -> dict[str, Output]:
        """Of the backlights that have their pins."""
        return {name: backlight.output for name, backlight in self.backlights.items() if backlight.output}

    def lines_by_spec(self) -> dict[SenseLine, SensedLine]:
        """Without any that is still awaited, or that a failed reload could not put back as it was."""
        found = ((sensed, self.lines.get(self.addresses.get(sensed.line))) for sensed in self.board.sensed_lines)
        return {sensed: line for sensed, line in found if line and line.is_set_up_as(sensed)}

    def make_backlight(self, spec: BacklightSpec) -> RunningBacklight:
        return RunningBacklight(spec, self.stores, self._reclaim)

    def make_output(self, spec: BacklightSpec, ports: Ports) -> Output:
        found = self._light_found(spec, ports)
        self._on_new_pins(spec)
        return Output(Gate(spec.name, ports, self.hardware, found.setting if found else None), found)

    def _light_found(self, spec: BacklightSpec, ports: Ports) -> Light | None:
        levels, setting = spec.driver.levels, ports.setting_found()
        # The pin of a pulse counter shows that it is awake, and only the record knows at which count.
        if setting and setting.value == UNKNOWN_COUNT:
            setting = self.stores.boot.kept_setting(spec.driver.wiring) or setting
        share = levels.share_of(setting) if setting else None
        return levels.light_found(setting, share) if setting and share else None

    def record_for_parking(self, board: Board, outputs: Mapping[str, Output]) -> Future[None]:
        """Note how to turn these off after a crash. None of them may be lit before that is done."""
        steps = [output.gate.ports.parking_steps() for output in outputs.values()]
        self.stores.boot.set_running_board(board.source, steps)
        return self.stores.boot.written()

    def follow_priority(self) -> None:
        for line in self.lines.values():
            line.follow_priority()
        for output in self.outputs.values():
            output.gate.follow_priority()

    def threads_answer(self) -> bool:
        """Whether every native thread has run since this was last asked."""
        gates = [output.gate.native.ping() for output in self.outputs.values() if not output.closed]
        lines = [line.ping() for line in self.lines.values()]
        return self.hardware.timing.have_answered() and all(gates) and all(lines)

    async def unless_stopping(self, future: Future[T]) -> T:
        """The future's outcome. Raises StoppingError if a stop comes first, or has come."""
        await first_of(future, self.stopping)
        self.require_no_stop()
        return future.result()

    def require_no_stop(self) -> None:
        if self.stopping.done:
            raise StoppingError

    def begin_stop(self, may_keep: bool) -> None:
        """What can be done at once, even in the middle of a reload."""
        for backlight in self.backlights.values():
            if backlight.output and not (may_keep and backlight.spec.keep_on_stop):
                backlight.output.park()
        self.stopping.resolve(None)

    async def stop(self, may_keep: bool) -> None:
        """Raises StuckError, and leaves the record for --park, if a pin could not be turned off."""
        await all_of(*(self._put_away(backlight, may_keep) for backlight in self.backlights.values()))
        await first_of(spawn(all_of(*(line.close() for line in self.lines.values()))), timeout=STOP_PATIENCE_SECONDS)
        stuck = {name: output for name, output in self.outputs.items() if output.cut_has_failed}
        if self.outputs and not stuck:
            self.stores.boot.set_running_board(None)
        await self.stores.levels.saved()
        await first_of(self.stores.boot.written(), timeout=STOP_PATIENCE_SECONDS)
        if stuck:
            raise StuckError("; ".join(f"{name} could not be turned off ({_cause(stuck[name])})" for name in stuck))

    async def _put_away(self, backlight: RunningBacklight, may_keep: bool) -> None:
        if output := backlight.output:
            if not (may_keep and backlight.spec.keep_on_stop and await backlight.leave_on()):
                await go_dark(output)
            await first_of(spawn(output.close()), timeout=STOP_PATIENCE_SECONDS)
        backlight.close()


def _cause(output: Output) -> str:
    return output.failure.cause if output.failure else "the pins do not answer"
