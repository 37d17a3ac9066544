"""All of a board's backlights and sensed lines, from the first board file to the stop."""

from collections.abc import Callable, Hashable

from ledctld.board.specs import BacklightSpec, Board, TimingSpec
from ledctld.daemon.running_light import RunningLight, Stores, go_dark
from ledctld.errors import LedctldError, StuckError
from ledctld.hw.backend import Places
from ledctld.hw.gate import Gate, Hardware
from ledctld.hw.output import Output
from ledctld.hw.ports import Ports
from ledctld.hw.sensed_line import SensedLine
from ledctld.levels import Light
from ledctld.loop.tasks import Future, all_of
from ledctld.wiring import UNKNOWN_COUNT, SenseLine

NO_BOARD = Board({}, TimingSpec(priority=0), (), b"")


class StoppingError(LedctldError):
    """The daemon was told to stop meanwhile."""


class RunningBoard:
    """`on_new_pins` is told of a backlight just before anything is recorded of its pins."""

    def __init__(self, hardware: Hardware, stores: Stores, on_new_pins: Callable[[BacklightSpec], None]) -> None:
        self.hardware, self.stores = hardware, stores
        self.board = NO_BOARD
        self.places: Places = {}
        self.lights: dict[str, RunningLight] = {}
        # By where each really is, so that it outlasts the file that named it.
        self.lines: dict[Hashable, SensedLine] = {}
        self.stopping: Future[None] = Future()
        self._on_new_pins = on_new_pins

    def lines_by_spec(self) -> dict[SenseLine, SensedLine]:
        """Without any that a failed reload could not put back as it was."""
        found = ((sensed, self.lines.get(self.places[sensed.line])) for sensed in self.board.sensed_lines)
        return {sensed: line for sensed, line in found if line and line.is_set_up_as(sensed)}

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

    def follow_priority(self) -> None:
        for line in self.lines.values():
            line.follow_priority()
        for light in self.lights.values():
            light.output.gate.follow_priority()

    def begin_stop(self) -> None:
        """What can be done at once, even in the middle of a reload."""
        for light in self.lights.values():
            if not light.backlight.spec.keep_on_stop:
                light.output.park()
        self.stopping.resolve(None)

    def require_no_stop(self) -> None:
        if self.stopping.done:
            raise StoppingError("ledctld is stopping")

    async def stop(self, may_keep: bool) -> None:
        """Raises StuckError, and leaves the record for --park, if a pin could not be turned off."""
        lights = self.lights.values()
        await all_of(*(self._put_away(light, may_keep) for light in lights))
        await all_of(*(line.close() for line in self.lines.values()))
        stuck = [light.backlight for light in lights if light.output.cut_has_failed]
        if self.board is not NO_BOARD and not stuck:
            self.stores.boot.set_running_board(None)
        await self.stores.levels.saved()
        await self.stores.boot.written()
        if stuck:
            raise StuckError(
                "; ".join(f"{light.spec.name} could not be turned off ({_cause(light.output)})" for light in stuck)
            )

    async def _put_away(self, light: RunningLight, may_keep: bool) -> None:
        if not (may_keep and light.backlight.spec.keep_on_stop and await light.leave_on()):
            await go_dark(light.output)
        await light.output.close()
        light.close()


def _cause(output: Output) -> str:
    return output.failure.cause if output.failure else "the pins do not answer"
