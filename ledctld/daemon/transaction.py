"""Moving to a board file, whole or not at all. A start is a move from no board.

Everything that can fail or wait comes first, and leaves a step that undoes it. The commit does neither.
"""

import logging
from collections.abc import Awaitable, Callable, Hashable
from functools import partial

from ledctld.board.specs import BacklightSpec, Board
from ledctld.daemon.light_sensors import LightSensors
from ledctld.daemon.running_board import NO_BOARD, RunningBoard
from ledctld.daemon.running_light import RunningLight, go_dark
from ledctld.errors import HardwareError, StuckError
from ledctld.hw.output import Output
from ledctld.hw.ports import Ports
from ledctld.hw.sensed_line import SensedLine
from ledctld.loop.tasks import all_of, first_of, in_background
from ledctld.wiring import SenseLine

log = logging.getLogger(__name__)


class Transaction:
    def __init__(self, running: RunningBoard, board: Board) -> None:
        self._running, self._board = running, board
        self._hardware = running.hardware
        self._is_start = running.board is NO_BOARD
        self._undo_steps: list[Callable[[], Awaitable[None] | None]] = []
        self._sensors: dict[str, LightSensors] = {}
        self._ports: dict[str, Ports] = {}
        self._outputs: dict[str, Output] = {}
        self._held_dark: dict[RunningLight, Output] = {}
        self._leaving = [
            light for name, light in running.lights.items() if not light.can_keep_pins(board.backlights.get(name))
        ]

    async def run(self, on_commit: Callable[[], None]) -> None:
        """Returns once the pins show the new file."""
        running = self._running
        try:
            await self._prepare()
            await self._make_room()
            await self._claim_the_rest()
        except Exception as error:
            await self._undo()
            if isinstance(error, HardwareError) and error.where:
                raise error.prefixed(error.where) from error
            raise
        self._commit()
        on_commit()
        await all_of(*(running.lines.pop(place).close() for place in running.lines.keys() - self._sensed.keys()))
        if self._is_start:
            await self._await_sensors()
        await all_of(*(light.output.settled() for light in running.lights.values()))
        self._hardware.timing.lock_memory()

    async def _prepare(self) -> None:
        """All that leaves the running lights alone."""
        running, timing = self._running, self._hardware.timing
        self._places = await in_background(self._hardware.backend.survey, self._board)
        self._sensed = {self._places[sensed.line]: sensed for sensed in self._board.sensed_lines}
        self._undo_steps.append(partial(timing.configure, timing.spec))
        timing.configure(self._board.timing)

        for name, spec in self._board.backlights.items():
            current = running.lights[name].sensors if name in running.lights else None
            self._sensors[name] = LightSensors(current)
            self._undo_steps.append(partial(self._sensors[name].close, sparing=current))
            self._sensors[name].open(spec)
        held_pins = (pin for light in running.lights.values() for pin in light.backlight.spec.driver.wiring.pins)
        await self._claim_all_but({running.places[pin] for pin in held_pins} | running.lines.keys())
        # At a start, each light waits for its own sensor alone.
        if not self._is_start:
            await self._await_sensors()
        running.require_no_stop()

    async def _await_sensors(self) -> None:
        for sensors in self._sensors.values():
            for answer in sensors.first_answers:
                await first_of(answer, self._running.stopping)

    def _needs_pins(self, name: str) -> bool:
        return name not in self._running.lights or self._running.lights[name] in self._leaving

    async def _claim_all_but(self, taken: set[Hashable]) -> None:
        wanted = self._sensed.keys() - taken - self._running.lines.keys()
        await all_of(*(self._watch(place, self._sensed[place], undoable=True) for place in wanted))
        as_found = self._is_start and not self._running.stores.boot.was_left_running
        for name, spec in self._board.backlights.items():
            is_free = taken.isdisjoint(self._places[pin] for pin in spec.driver.wiring.pins)
            if is_free and self._needs_pins(name) and name not in self._ports:
                self._ports[name] = await in_background(Ports, spec.driver.wiring, self._hardware.backend, as_found)
                self._undo_steps.append(partial(self._give_back, spec))

    async def _watch(self, place: Hashable, sensed: SenseLine, undoable: bool) -> None:
        line = self._running.lines[place] = await SensedLine.request(sensed, self._hardware)
        if undoable:
            self._undo_steps.append(partial(self._unwatch, place))
        await line.settle()

    async def _unwatch(self, place: Hashable) -> None:
        await self._running.lines.pop(place).close()

    async def _give_back(self, spec: BacklightSpec) -> None:
        ports = self._ports[spec.name]
        # A light that was found on must not stay on, unguarded, after a failed start.
        if ports.are_as_found and spec.name not in self._outputs:
            self._outputs[spec.name] = self._running.make_output(spec, ports)
        if output := self._outputs.get(spec.name):
            await go_dark(output)
            await output.close()
        else:
            await in_background(ports.close)

    async def _make_room(self) -> None:
        """Darken every light whose pins or lines must change, and only then let go of any."""
        running = self._running
        outputs = {self._places[pin] for wiring in self._board.wirings for pin in wiring.pins}
        changing = {
            place: line
            for place, line in running.lines.items()
            if place in outputs or (place in self._sensed and not line.is_set_up_as(self._sensed[place]))
        }
        for light in running.lights.values():
            if light in self._leaving or any(line in changing.values() for line in light.controls.guards.lines):
                self._held_dark[light] = light.output
        await all_of(*(self._hold_dark(light) for light in self._held_dark))

        for light in self._leaving:
            self._undo_steps.append(partial(self._reopen, light))
            await light.output.close()
        for place, line in changing.items():
            for light in self._held_dark:
                light.controls.guards.lift(line)
            if place in outputs or line.error:
                self._undo_steps.append(partial(self._watch, place, line.sensed, undoable=False))
                await self._unwatch(place)
            else:
                self._undo_steps.append(partial(line.reconfigure, line.sensed))
                await line.reconfigure(self._sensed[place])

    async def _hold_dark(self, light: RunningLight) -> None:
        await go_dark(light.output)
        failure = light.output.failure
        if light.output.stuck and failure and not failure.device_is_gone:
            raise StuckError(
                f"{light.backlight.spec.name} cannot be turned off ({failure.cause}), so its pins and sensed lines "
                "stay as they are; mend that, or restart ledctld"
            )

    async def _reopen(self, light: RunningLight) -> None:
        spec = light.backlight.spec
        ports = await in_background(Ports, spec.driver.wiring, self._hardware.backend, False)
        self._held_dark[light] = self._running.make_output(spec, ports)

    async def _claim_the_rest(self) -> None:
        boot = self._running.stores.boot
        await self._claim_all_but(set())
        for name, ports in self._ports.items():
            self._outputs[name] = self._running.make_output(self._board.backlights[name], ports)
        # --park must know of a pin before it is lit.
        running_ports = {name: light.output.gate.ports for name, light in self._running.lights.items()}
        self._undo_steps.append(partial(self._record, self._running.board, running_ports))
        self._record(self._board, running_ports | self._ports)
        await boot.written()
        self._running.require_no_stop()

    def _record(self, board: Board, ports: dict[str, Ports]) -> None:
        steps = [ports[name].parking_steps() for name in board.backlights]
        self._running.stores.boot.set_running_board(board.source or None, steps)

    def _commit(self) -> None:
        running, previous = self._running, self._running.lights
        running.board, running.places, running.lights = self._board, self._places, {}
        running.stores.boot.forget_kept()
        lines = running.lines_by_spec()
        for name, spec in self._board.backlights.items():
            output = self._outputs.get(name) or previous[name].output
            light = previous.pop(name) if name in previous else RunningLight(spec, output, running.stores)
            running.lights[name] = light
            light.connect(spec, output, lines, self._sensors[name])
        for light in running.lights.values():
            light.output.unpark()
            light.backlight.resume()
            light.output.retry()
        for light in previous.values():
            light.close()
        running.follow_priority()

    async def _undo(self) -> None:
        for step in reversed(self._undo_steps):
            try:
                if waiting := step():
                    await waiting
            except Exception as error:
                log.error("the old board file cannot be wholly restored: %s", error)
        for light, output in self._held_dark.items():
            light.connect(light.backlight.spec, output, self._running.lines_by_spec(), light.sensors)
            if not self._running.stopping.done:
                output.unpark()
            light.backlight.resume()
        await all_of(self._running.stores.boot.written(), *(output.settled() for output in self._held_dark.values()))
