"""Moving from the board file in force to another, whole or not at all.

Everything that can fail or wait comes first, and can be undone. The commit does neither.
"""

from collections.abc import Callable, Hashable
from contextlib import AsyncExitStack

from ledctld.board.specs import BacklightSpec, Board
from ledctld.daemon.backlight_sensors import BacklightSensors
from ledctld.daemon.claims import Claim, require_one_job
from ledctld.daemon.life import Life, Stage
from ledctld.daemon.running_board import RunningBoard
from ledctld.errors import StuckError
from ledctld.hw.output import Output
from ledctld.loop import guarded
from ledctld.loop.tasks import all_of, detach, first_of, in_background, spawn


def _is_rewired(old: BacklightSpec, new: BacklightSpec | None) -> bool:
    return new is None or (old.driver.wiring, old.driver.parts) != (new.driver.wiring, new.driver.parts)


def _has_other_devices(old: BacklightSpec, new: BacklightSpec) -> bool:
    return {*old.pins, *old.sensed_lines} != {*new.pins, *new.sensed_lines}


class Transaction:
    """One reload. A backlight whose pins and sensed lines stay as they are lives on, and is not waited for."""

    def __init__(self, running: RunningBoard, board: Board) -> None:
        self._running, self._board = running, board
        specs = {life: (life.backlight.spec, board.backlights.get(name)) for name, life in running.lives.items()}
        self._rewired = [life for life, (old, new) in specs.items() if _is_rewired(old, new)]
        self._moved = [life for life, (old, new) in specs.items() if new and _has_other_devices(old, new)]
        self._touched = list(dict.fromkeys(self._rewired + self._moved))
        self._darkened: list[Life] = []
        self._sensors: dict[str, BacklightSensors] = {}
        self._claims: dict[str, Claim] = {}
        self._outputs: dict[str, Output] = {}

    async def run(self, on_commit: Callable[[], None]) -> None:
        """Put the new file in force, and wait until the pins show it. Raises HardwareError if it cannot be had."""
        running = self._running
        async with AsyncExitStack() as locks:
            try:
                await self._open_sensors()
                for life in self._touched:
                    await locks.enter_async_context(life.lock)
                await self._claim()
            except Exception:
                # As a task of its own, so that a bug in it ends the daemon.
                await first_of(spawn(self._undo()))
                raise
            # So does a bug in the commit, since half of one cannot be undone.
            guarded(lambda: self._commit(on_commit))
        await self._settle()
        running.require_no_stop()

    async def _open_sensors(self) -> None:
        for name, spec in self._board.backlights.items():
            self._sensors[name] = BacklightSensors(spec, self._sensors_of(name))
        for sensors in self._sensors.values():
            for answer in sensors.answers.values():
                await self._running.unless_stopping(answer)

    def _sensors_of(self, name: str) -> BacklightSensors | None:
        return life.backlight.sensors if (life := self._running.lives.get(name)) else None

    def _needs_devices(self, name: str) -> bool:
        """One that waits can take another frequency or resistor, and go on waiting."""
        life = self._running.lives.get(name)
        return life is None or life in self._moved or (life in self._rewired and life.stage is Stage.RUNNING)

    async def _claim(self) -> None:
        """First what is free, so that most refusals touch no light; then what the old file must give up."""
        running, board = self._running, self._board
        names = list(filter(self._needs_devices, board.backlights))
        found = await in_background(running.hardware.backend.survey, board, names) if names else {}
        require_one_job(found, running.addresses(but=self._touched))
        running.reserved = found
        running.hardware.timing.configure(board.timing)

        specs, lines = [board.backlights[name] for name in names], running.claims.lines
        driven = {found[pin] for spec in specs for pin in spec.driver.wiring.pins}
        sensed = {found[sensed.line]: sensed for spec in specs for sensed in spec.sensed_lines}
        changing = {
            at for at, line in lines.items() if at in driven or not line.is_set_up_as(sensed.get(at, line.sensed))
        }
        in_use = changing | ({at for life in self._rewired for at in life.addresses.values()} - lines.keys())
        for spec in specs:
            if in_use.isdisjoint(found[pin] for pin in spec.pins):
                await self._claim_for(spec)
        await self._make_room(changing)
        await running.claims.release_lines(lambda address, _line: address in driven)
        for spec in specs:
            if spec.name not in self._claims:
                await self._claim_for(spec)
        for name, claim in self._claims.items():
            if claim.ports:
                self._outputs[name] = running.make_output(board.backlights[name], claim.ports)
        running.require_no_stop()

    async def _claim_for(self, spec: BacklightSpec) -> None:
        running, life = self._running, self._running.lives.get(spec.name)
        running.require_no_stop()
        needs_pins = life is None or life in self._rewired or not life.backlight.output
        self._claims[spec.name] = await running.claims.claim(spec, running.reserved, needs_pins)

    async def _make_room(self, changing_lines: set[Hashable]) -> None:
        """Darken every light whose pins or lines must change, and only then let go of any."""
        lives = self._darkened = [
            life for life in self._touched if life in self._rewired or changing_lines & {*life.addresses.values()}
        ]
        for life in lives:
            life.wait()
        await all_of(*(life.backlight.go_dark() for life in lives))
        for life in lives:
            if (output := life.backlight.output) and output.stuck and output.failure and not output.is_lost:
                raise StuckError(
                    f"{life.backlight.spec.name} cannot be turned off ({output.failure.cause}), so its pins and "
                    "sensed lines stay as they are; mend that, or restart ledctld"
                )
        for life in lives:
            for sensed, line in life.backlight.lines.items():
                if life.addresses.get(sensed.line) in changing_lines:
                    life.backlight.controls.guards.lift(line)
        await all_of(*(life.let_go(of_pins=life in self._rewired) for life in lives))

    def _commit(self, on_commit: Callable[[], None]) -> None:
        """Put the new file in force. Nothing here waits, so no event sees half of it."""
        running, specs, previous = self._running, self._board.backlights, self._running.lives
        running.board, running.reserved = self._board, {}
        running.lives = {name: previous.get(name) or Life(running, spec) for name, spec in specs.items()}
        for name, life in running.lives.items():
            if name in self._claims:
                life.guard(specs[name], self._claims[name], self._outputs.get(name))
            elif life.stage is Stage.RUNNING:
                life.backlight.connect(specs[name], None, life.backlight.lines)
            else:
                life.backlight.policy.pause(specs[name], life.backlight.policy.output)
            life.backlight.connect_sensors(self._sensors[name])
        running.stores.boot.note_run(self._board.source)
        noted = running.note_for_parking()
        for name, life in running.lives.items():
            if name in self._claims and life.backlight.policy.awaited_device:
                life.show(noted)
            life.backlight.policy.resume()
            life.retry()
            if name not in previous:
                detach(life.live())
        for name in previous.keys() - specs.keys():
            previous[name].end()
        running.follow_priority()
        on_commit()

    async def _undo(self) -> None:
        """Give back what was claimed, and let the old backlights claim theirs again."""
        running = self._running
        for name, sensors in self._sensors.items():
            sensors.close(sparing=self._sensors_of(name))
        for name, claim in self._claims.items():
            if claim.ports:
                await (self._outputs[name].close() if name in self._outputs else in_background(claim.ports.close))
        running.reserved = {}
        running.hardware.timing.configure(running.board.timing)
        running.follow_priority()
        await all_of(*(life.claim_or_wait({}) for life in self._darkened if life.stage is Stage.WAITING))
        await self._settle()

    async def _settle(self) -> None:
        running = self._running
        await running.claims.release_lines(lambda address, _line: address not in running.addresses().values())
        await all_of(*(life.settled() for life in running.lives.values()))
        running.hardware.timing.lock_memory()
