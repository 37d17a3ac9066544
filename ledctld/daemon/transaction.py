"""A reload: replacing the board file in force with another, completely or not at all.

Every step that can fail or wait comes first, and can be undone. The commit neither fails nor waits.
"""

from collections.abc import Callable, Hashable
from contextlib import AsyncExitStack

from ledctld.board.resolve import Resolved, resolve
from ledctld.board.specs import BacklightSpec, Board
from ledctld.daemon.backlight import Backlight, Stage
from ledctld.daemon.backlight_sensors import BacklightSensors
from ledctld.daemon.claims import Claim, DeviceOutput, require_distinct_pins
from ledctld.daemon.running_board import RunningBoard
from ledctld.loop import guarded
from ledctld.loop.tasks import all_of, detach, first_of, in_background


def _is_rewired(old: BacklightSpec, new: BacklightSpec | None) -> bool:
    return (
        new is None or old.is_refused or (old.driver.wiring, old.driver.parts) != (new.driver.wiring, new.driver.parts)
    )


def _has_other_devices(old: BacklightSpec, new: BacklightSpec) -> bool:
    return old.is_refused or {*old.pins, *old.sensed_lines} != {*new.pins, *new.sensed_lines}


class Transaction:
    """One reload. A backlight whose pins and sensed lines do not change keeps running, and is not locked."""

    def __init__(self, running: RunningBoard, board: Board) -> None:
        self._running, self._board = running, board
        new_specs = {old: board.backlights.get(name) for name, old in running.backlights.items()}
        self._rewired = [old for old, new in new_specs.items() if _is_rewired(old.spec, new)]
        self._moved = [old for old, new in new_specs.items() if new and _has_other_devices(old.spec, new)]
        self._affected = list(dict.fromkeys(self._rewired + self._moved))
        self._turned_off: list[Backlight] = []
        self._sensors: dict[str, BacklightSensors] = {}
        self._claims: dict[str, Claim] = {}
        self._outputs: dict[str, DeviceOutput] = {}
        # By its new name, each kernel backlight that the old file has claimed too. Its output goes on unchanged.
        self._predecessors: dict[str, Backlight] = {}

    async def run(self, on_commit: Callable[[], None]) -> None:
        """Put the new file in force, and wait until the pins show it. Raises HardwareError if a claim fails."""
        async with AsyncExitStack() as locks:
            await locks.enter_async_context(self._running.reload_lock)
            try:
                await self._open_sensors()
                for backlight in self._affected:
                    await locks.enter_async_context(backlight.lock)
                await self._claim()
                # Nothing waits from here to the commit, so no panel can appear with other levels.
                resolved = self._prepare_commit()
            except Exception:
                # A separate task, so that a bug in the undo ends the daemon.
                await first_of(detach(self._undo()))
                raise
            # A bug in the commit ends the daemon too, because half a commit cannot be undone.
            guarded(lambda: self._commit(resolved, on_commit))
        await self._settle()
        self._running.require_no_stop()

    async def _open_sensors(self) -> None:
        for name, spec in self._board.backlights.items():
            self._sensors[name] = BacklightSensors(spec, self._old_sensors(name))
        for sensors in self._sensors.values():
            for answer in sensors.answers.values():
                await self._running.unless_stopping(answer)

    def _old_sensors(self, name: str) -> BacklightSensors | None:
        return old.sensors if (old := self._running.backlights.get(name)) else None

    def _needs_claim(self, name: str) -> bool:
        """A waiting backlight needs no claim for a new frequency or resistor: it just goes on waiting."""
        old = self._running.backlights.get(name)
        return old is None or old in self._moved or (old in self._rewired and old.stage is Stage.RUNNING)

    async def _claim(self) -> None:
        """Claim the free devices first, so that most failures disturb no light. Then claim those of the old file."""
        running, board = self._running, self._board
        names = list(filter(self._needs_claim, board.backlights))
        specs, backend = [board.backlights[name] for name in names], running.hardware.backend
        unclaimed = [spec for name, spec in board.backlights.items() if name not in names]
        for spec in unclaimed:
            self._resolve(spec)
        await in_background(backend.require_fit, board, unclaimed)
        found = await in_background(backend.locate_pins, board, specs) if specs else {}
        require_distinct_pins(found, running.addresses(but=self._affected))
        running.reserved = found
        running.hardware.timing.configure(board.timing)

        entries = [old for old in self._rewired if old.spec.driver.fails_lit and old.output]
        holders = {at: old for old in entries for at in old.addresses.values()}
        for spec in specs:
            for pin in filter(lambda pin: found[pin] in holders, spec.pins):
                old = self._predecessors[spec.name] = holders[found[pin]]
                self._claims[spec.name] = Claim({pin: found[pin]}, {}, None, old.policy.resolved.device)
                self._resolve(spec)
        specs = [spec for spec in specs if spec.name not in self._claims]

        lines = running.claims.lines
        driven = {found[pin] for spec in specs for pin in spec.driver.wiring.pins}
        sensed = {found[sensed.line]: sensed for spec in specs for sensed in spec.sensed_lines}
        changing = {
            at for at, line in lines.items() if at in driven or not line.is_set_up_as(sensed.get(at, line.sensed))
        }
        in_use = changing | ({at for old in self._rewired for at in old.addresses.values()} - lines.keys())
        for spec in specs:
            if in_use.isdisjoint(found[pin] for pin in spec.pins):
                await self._claim_for(spec)
        await self._release_old_devices([old for old in self._affected if old not in entries], changing)
        await running.claims.release_lines(lambda address, _line: address in driven)
        for spec in specs:
            if spec.name not in self._claims:
                await self._claim_for(spec)
        # Last, since nothing needs their devices, and a reload that fails must not have lit them.
        await self._release_old_devices([old for old in entries if old not in self._predecessors.values()], set())

    def _resolve(self, spec: BacklightSpec) -> Resolved:
        """The spec on the levels that its device has at this moment. Raises UnfitError.

        Each spec is also tried as soon as its device is known, so that a level that does not fit disturbs no light.
        """
        claim, old = self._claims.get(spec.name), self._running.backlights.get(spec.name)
        device = (claim and claim.device_levels) or (old.policy.resolved.device if old else None)
        return resolve(spec, None if spec.driver.levels else device)

    def _prepare_commit(self) -> dict[str, Resolved]:
        """The last steps that can fail."""
        resolved = {name: self._resolve(spec) for name, spec in self._board.backlights.items()}
        for name, claim in self._claims.items():
            if claim.ports:
                self._outputs[name] = self._running.claims.make_output(resolved[name], claim.ports)
        self._running.require_no_stop()
        return resolved

    async def _claim_for(self, spec: BacklightSpec) -> None:
        running, old = self._running, self._running.backlights.get(spec.name)
        running.require_no_stop()
        needs_pins = old is None or old in self._rewired or not old.output
        self._claims[spec.name] = await running.claims.claim(spec, running.reserved, needs_pins)
        self._resolve(spec)

    async def _release_old_devices(self, candidates: list[Backlight], changing_lines: set[Hashable]) -> None:
        """Turn off each of these whose pins or sensed lines change. Release devices only when all are off."""
        backlights = [old for old in candidates if old in self._rewired or changing_lines & {*old.addresses.values()}]
        self._turned_off += backlights
        for backlight in backlights:
            backlight.begin_waiting()
        await all_of(*(backlight.turn_off() for backlight in backlights))
        for backlight in backlights:
            backlight.require_off()
        for backlight in backlights:
            backlight.remove_guards(changing_lines)
        await all_of(*(backlight.release(with_pins=backlight in self._rewired) for backlight in backlights))

    def _commit(self, resolved: dict[str, Resolved], on_commit: Callable[[], None]) -> None:
        """Put the new file in force. Nothing here waits, so no event sees half a commit."""
        running, specs, previous = self._running, self._board.backlights, self._running.backlights
        running.board, running.reserved = self._board, {}
        self._outputs |= {name: old.hand_over(specs[name]) for name, old in self._predecessors.items()}
        # First, so that a renamed backlight finds all the faults of its old name.
        for name in previous.keys() - specs.keys():
            previous[name].close()
        running.backlights = {name: previous.get(name) or running.make_backlight(resolved[name]) for name in specs}
        for name, backlight in running.backlights.items():
            backlight.begin_reload(resolved[name], self._sensors[name], self._claims.get(name), self._outputs.get(name))
        running.stores.boot.note_run(self._board.source)
        park_list_written = running.update_park_list()
        for name, backlight in running.backlights.items():
            backlight.finish_reload(name in self._claims, park_list_written)
            if name not in previous:
                detach(backlight.run())
        running.apply_priority()
        on_commit()

    async def _undo(self) -> None:
        """Release what was claimed, and let the old backlights claim their devices again."""
        running = self._running
        for name, sensors in self._sensors.items():
            sensors.close(keep=self._old_sensors(name))
        for name, claim in self._claims.items():
            if claim.ports:
                await (self._outputs[name].close() if name in self._outputs else in_background(claim.ports.close))
        running.reserved = {}
        running.hardware.timing.configure(running.board.timing)
        running.apply_priority()
        await all_of(*(old.try_claim({}) for old in self._turned_off if old.stage is Stage.WAITING))
        await self._settle()

    async def _settle(self) -> None:
        running = self._running
        await running.claims.release_lines(lambda address, _line: address not in running.addresses().values())
        await all_of(*(backlight.settled() for backlight in running.backlights.values()))
        running.hardware.timing.lock_memory()
