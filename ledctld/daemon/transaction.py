"""Moving from the board file in force to another, whole or not at all.

Everything that can fail or wait comes first, and leaves a step that undoes it. The commit does neither.
"""

import logging
from collections.abc import Awaitable, Callable, Hashable
from functools import partial

from ledctld.board.specs import Board
from ledctld.daemon.backlight_sensors import BacklightSensors
from ledctld.daemon.running_backlight import RunningBacklight, go_dark
from ledctld.daemon.running_board import RunningBoard
from ledctld.daemon.starter import located
from ledctld.errors import HardwareError, StuckError
from ledctld.hw.output import Output
from ledctld.hw.ports import Ports
from ledctld.hw.sensed_line import SensedLine
from ledctld.loop import guarded
from ledctld.loop.tasks import all_of, first_of, in_background
from ledctld.wiring import SenseLine

log = logging.getLogger(__name__)


class Transaction:
    """One reload. A backlight whose pins and sensed lines stay as they are is not touched until the commit."""

    def __init__(self, running: RunningBoard, board: Board) -> None:
        self._running, self._board = running, board
        self._hardware = running.hardware
        self._undo_steps: list[Callable[[], Awaitable[None] | None]] = []
        self._sensors: dict[str, BacklightSensors] = {}
        # The pins that have been claimed for the new file.
        self._ports: dict[str, Ports] = {}
        self._outputs: dict[str, Output] = {}
        # The backlights that have been darkened meanwhile, each with the output that it gets back on a failure.
        self._held_dark: dict[RunningBacklight, Output] = {}
        self._keeping_pins = {
            name
            for name, backlight in running.backlights.items()
            if backlight.can_keep_pins(board.backlights.get(name))
        }

    async def run(self, on_commit: Callable[[], None]) -> None:
        """Returns once the pins show the new file."""
        running = self._running
        try:
            await self._prepare()
            await self._make_room()
            await self._claim_the_rest()
        except Exception as error:
            await self._undo()
            if isinstance(error, HardwareError):
                raise located(error) from None
            raise
        self._undo_steps.clear()
        # Half a commit cannot be undone, so a bug in it must end the daemon.
        guarded(self._commit)
        running.require_no_stop()
        on_commit()
        await all_of(*(running.lines.pop(address).close() for address in running.lines.keys() - self._sensed.keys()))
        await all_of(*(output.settled() for output in running.outputs.values()))
        self._hardware.timing.lock_memory()

    async def _prepare(self) -> None:
        """All that leaves the running lights alone."""
        running, timing = self._running, self._hardware.timing
        self._addresses = await in_background(self._hardware.backend.survey, self._board)
        self._sensed = {self._addresses[sensed.line]: sensed for sensed in self._board.sensed_lines}
        self._undo_steps.append(partial(timing.configure, timing.spec))
        timing.configure(self._board.timing)

        for name, spec in self._board.backlights.items():
            current = running.backlights[name].sensors if name in running.backlights else None
            self._sensors[name] = BacklightSensors(current)
            self._undo_steps.append(partial(self._sensors[name].close, sparing=current))
            self._sensors[name].open(spec)
        held_pins = (pin for output in running.outputs.values() for pin in output.gate.ports.wiring.pins)
        await self._claim_all_but({running.addresses[pin] for pin in held_pins} | running.lines.keys())
        for sensors in self._sensors.values():
            for answer in sensors.first_answers.values():
                await running.unless_stopping(answer)
        running.require_no_stop()

    async def _claim_all_but(self, taken: set[Hashable]) -> None:
        """Claim the new file's lines and pins, except those at these addresses."""
        wanted = self._sensed.keys() - taken - self._running.lines.keys()
        await all_of(*(self._watch(address, self._sensed[address], undoable=True) for address in wanted))
        for name, spec in self._board.backlights.items():
            is_free = taken.isdisjoint(self._addresses[pin] for pin in spec.driver.wiring.pins)
            if is_free and name not in self._keeping_pins and name not in self._ports:
                self._ports[name] = await in_background(Ports, spec.driver.wiring, self._hardware.backend, False)
                self._undo_steps.append(partial(self._give_back, name))

    async def _watch(self, address: Hashable, sensed: SenseLine, undoable: bool) -> None:
        line = self._running.lines[address] = await SensedLine.request(sensed, self._hardware)
        if undoable:
            self._undo_steps.append(partial(self._unwatch, address))
        await line.settle()

    async def _unwatch(self, address: Hashable) -> None:
        await self._running.lines.pop(address).close()

    async def _give_back(self, name: str) -> None:
        """The pins are still as they were claimed, which is dark."""
        if output := self._outputs.get(name):
            await output.close()
        else:
            await in_background(self._ports[name].close)

    async def _make_room(self) -> None:
        """Darken every light whose pins or lines must change, and only then let go of any."""
        running = self._running
        driven = {self._addresses[pin] for wiring in self._board.wirings for pin in wiring.pins}
        changing = {
            address: line
            for address, line in running.lines.items()
            if address in driven
            or (address in self._sensed and (line.error or not line.is_set_up_as(self._sensed[address])))
        }
        for name, output in running.outputs.items():
            backlight = running.backlights[name]
            if name not in self._keeping_pins or any(line in changing.values() for line in backlight.lines):
                self._held_dark[backlight] = output
        await all_of(*(self._hold_dark(backlight, output) for backlight, output in self._held_dark.items()))

        for backlight, output in list(self._held_dark.items()):
            if backlight.spec.name not in self._keeping_pins:
                self._undo_steps.append(partial(self._reopen, backlight))
                await output.close()
        for address, line in changing.items():
            for backlight in self._held_dark:
                backlight.controls.guards.lift(line)
            if address in driven or line.error:
                self._undo_steps.append(partial(self._watch, address, line.sensed, undoable=False))
                await self._unwatch(address)
            else:
                self._undo_steps.append(partial(line.reconfigure, line.sensed))
                await line.reconfigure(self._sensed[address])

    async def _hold_dark(self, backlight: RunningBacklight, output: Output) -> None:
        await go_dark(output)
        if output.stuck and (failure := output.failure) and not failure.device_is_gone:
            raise StuckError(
                f"{backlight.spec.name} cannot be turned off ({failure.cause}), so its pins and sensed lines "
                "stay as they are; mend that, or restart ledctld"
            )

    async def _reopen(self, backlight: RunningBacklight) -> None:
        """Claim a backlight's old pins again, after they were released for nothing."""
        ports = await in_background(Ports, backlight.spec.driver.wiring, self._hardware.backend, False)
        self._held_dark[backlight] = self._running.make_output(backlight.spec, ports)

    async def _claim_the_rest(self) -> None:
        """Claim what `_make_room` has freed, and tell --park of the new pins before any can be lit."""
        running = self._running
        await self._claim_all_but(set())
        for name, ports in self._ports.items():
            self._outputs[name] = running.make_output(self._board.backlights[name], ports)
        kept = {name: running.outputs[name] for name in self._board.backlights if name in self._keeping_pins}
        self._undo_steps.append(self._record_old_board)
        await running.unless_stopping(running.record_for_parking(self._board, kept | self._outputs))

    async def _record_old_board(self) -> None:
        running = self._running
        await first_of(running.record_for_parking(running.board, running.outputs), running.stopping)

    def _commit(self) -> None:
        """Put the new file in force. Nothing here waits, so no event sees half of it."""
        running, previous = self._running, self._running.backlights
        outputs = running.outputs | self._outputs
        running.board, running.addresses = self._board, self._addresses
        running.backlights = {
            name: previous.pop(name) if name in previous else running.make_backlight(spec)
            for name, spec in self._board.backlights.items()
        }
        lines = running.lines_by_spec()
        for name, backlight in running.backlights.items():
            backlight.connect(self._board.backlights[name], outputs[name], lines)
            backlight.connect_sensors(self._sensors[name])
            backlight.policy.await_device("")
        for name, backlight in running.backlights.items():
            outputs[name].unpark()
            backlight.resume()
            outputs[name].retry()
        for backlight in previous.values():
            backlight.close()
        running.stores.boot.forget_kept()
        running.follow_priority()

    async def _undo(self) -> None:
        """Take back every step, newest first, and light the old backlights again."""
        running = self._running
        while self._undo_steps:
            try:
                if waiting := self._undo_steps.pop()():
                    await waiting
            except Exception as error:
                log.error("the old board file cannot be wholly restored: %s", error)
        for backlight, output in self._held_dark.items():
            backlight.connect(backlight.spec, output, running.lines_by_spec())
            if not running.stopping.done:
                output.unpark()
            backlight.resume()
        # Threads that were started meanwhile got the refused file's priority.
        running.follow_priority()
        await all_of(*(output.settled() for output in self._held_dark.values()))
