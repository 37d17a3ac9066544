"""Claiming a backlight's devices: first its sensed lines, and then its output pins."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Coroutine, Hashable
from contextlib import ExitStack, nullcontext, suppress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

from ledctld.board.reader import fit_levels
from ledctld.board.specs import BacklightSpec
from ledctld.errors import HardwareError, TwoJobsError, UnfitError
from ledctld.hw.backend import Addresses, errors_about
from ledctld.hw.interlock.gate import Hardware
from ledctld.hw.interlock.ports import Ports
from ledctld.hw.interlock.sensed_line import SensedLine
from ledctld.levels import Levels
from ledctld.loop.tasks import Future, Lock, all_of, detach, first_of, in_background, spawn
from ledctld.wiring import Pin, SenseLine

if TYPE_CHECKING:
    from ledctld.hw.panel.entry_files import EntryFiles

log = logging.getLogger("ledctld")
T = TypeVar("T")
# A claim or a release that takes longer is left to finish by itself, because its device hangs.
DEVICE_PATIENCE_SECONDS = 10.0
# Pins for a gate, or the files of a kernel backlight.
Claimed: TypeAlias = "Ports | EntryFiles"


class Claim(NamedTuple):
    """The devices claimed for one backlight. `ports` is None if the backlight keeps its present pins."""

    addresses: Addresses
    lines: dict[SenseLine, SensedLine]
    ports: "Claimed | None"
    # From a device that has levels of its own: those, and the level that it was found at.
    device_levels: tuple[Levels, int] | None = None

    def fitted(self, spec: BacklightSpec, is_tolerant: bool) -> BacklightSpec:
        """The spec with the device's real levels. If that raises UnfitError, the device has been released."""
        try:
            return with_levels(spec, *self.device_levels, is_tolerant) if self.device_levels else spec
        except UnfitError:
            # Such a device is only some open files, so this does not wait.
            assert self.ports
            self.ports.close()
            raise


def with_levels(spec: BacklightSpec, levels: Levels, found: int = 0, is_tolerant: bool = False) -> BacklightSpec:
    """Like `fit_levels`, and logs the warnings. With `is_tolerant`, a key of comfort that does not fit is dropped."""
    try:
        spec, warnings = fit_levels(spec, levels, found)
    except UnfitError as error:
        if not is_tolerant:
            raise
        from ledctld.board.salvage import salvage_levels

        return salvage_levels(spec, levels, found, error)
    for warning in warnings:
        log.warning("%s", warning)
    return spec


def require_distinct_pins(found: Addresses, held: Addresses) -> None:
    """Raise TwoJobsError if a pin in `found` has the same address as another pin in `found` or `held`."""
    users = {address: pin for pin, address in held.items()}
    for pin, address in found.items():
        if (first := users.setdefault(address, pin)) != pin:
            error = TwoJobsError(f"{first.identity} and {pin.identity} are the same pin; it may have only one job")
            error.where = pin.where
            raise error


class Claims:
    """Claims pins, and owns the sensed lines, because backlights may share a line and a line survives a reload."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self.lines: dict[Hashable, SensedLine] = {}
        self._line_locks: defaultdict[Hashable, Lock] = defaultdict(Lock)
        self._hung: set[Pin] = set()

    async def unless_hung(
        self, pins: Collection[Pin], work: Coroutine[Any, Any, T], undo: Callable[[T], None] | None = None
    ) -> T:
        """Return the result of `work` on these pins. Raises HardwareError if their device hangs.

        No other work on the pins begins until `work` has ended. `undo` then gets the late result, on another thread.
        """

        async def await_end(task: Future[T]) -> None:
            with suppress(HardwareError):
                result = await task
                if undo:
                    await in_background(undo, result)
            self._hung.difference_update(pins)

        if self._hung.isdisjoint(pins):
            await first_of(task := spawn(work), timeout=DEVICE_PATIENCE_SECONDS)
            if task.done:
                return task.result()
            self._hung.update(pins)
            detach(await_end(task))
        else:
            work.close()
        raise HardwareError(f"the device of {' or '.join(pin.identity for pin in pins)} does not answer")

    async def claim(self, spec: BacklightSpec, found: Addresses, needs_pins: bool, as_found: bool = False) -> Claim:
        """Claim a backlight's sensed lines, and with `needs_pins` its pins too. Raises HardwareError.

        The lines come first, so that a light that is already on is guarded from the first moment. The pins are set to
        off, or with `as_found` keep their levels.
        """
        lines: dict[SenseLine, SensedLine] = {}

        async def watch(sensed: SenseLine) -> None:
            async with self._line_locks[address := found[sensed.line]]:
                lines[sensed] = await self._watch(address, sensed)

        async def open_pins() -> tuple[Claimed, tuple[Levels, int] | None]:
            return await in_background(self._open, spec, as_found)

        await all_of(*(self.unless_hung([sensed.line], watch(sensed)) for sensed in spec.sensed_lines))
        addresses, pins = {pin: found[pin] for pin in spec.pins}, spec.driver.wiring.pins
        if not (needs_pins and pins):
            return Claim(addresses, lines, None)
        return Claim(addresses, lines, *await self.unless_hung(pins, open_pins(), lambda late: late[0].close()))

    def _open(self, spec: BacklightSpec, as_found: bool) -> tuple[Claimed, tuple[Levels, int] | None]:
        """Open the output's devices. Returns them, and the Claim's `device_levels`."""
        wiring, backend = spec.driver.wiring, self._hardware.backend
        kind = backend.kind_of(pin := wiring.pins[0])
        with errors_about(pin) if spec.origin else nullcontext(), ExitStack() as on_failure:
            ports = kind.open_ungated(pin) or Ports(wiring, backend, as_found)
            on_failure.callback(ports.close)
            levels = kind.read_levels(pin) if spec.origin else None
            on_failure.pop_all()
        return ports, levels

    async def _watch(self, address: Hashable, sensed: SenseLine) -> SensedLine:
        """Return the line, configured as `sensed`. Before a change, the caller must turn off the lights it guards."""
        if address in self.lines and self.lines[address].is_gone:
            await self.lines.pop(address).close()
        if line := self.lines.get(address):
            if not line.is_set_up_as(sensed):
                await line.reconfigure(sensed)
            elif line.error:
                await line.settle()
            return line
        line = await SensedLine.request(sensed, self._hardware)
        try:
            await line.settle()
        except HardwareError:
            await line.close()
            raise
        self.lines[address] = line
        return line

    async def release_lines(self, is_unused: Callable[[Hashable, SensedLine], bool]) -> None:
        async def release(address: Hashable) -> None:
            async with self._line_locks[address]:
                if address in self.lines and is_unused(address, self.lines[address]):
                    await self.lines.pop(address).close()

        unused = [address for address, line in self.lines.items() if is_unused(address, line)]
        await first_of(spawn(all_of(*map(release, unused))), timeout=DEVICE_PATIENCE_SECONDS)
