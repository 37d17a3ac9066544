"""Claiming a backlight's devices: first its sensed lines, and then its output pins."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Collection, Coroutine, Hashable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

from ledctld.board.resolve import PERCENT_LEVELS, Resolved
from ledctld.board.specs import BacklightSpec
from ledctld.daemon.park import leave_entry_at, park_if_driven
from ledctld.errors import HardwareError, TwoJobsError
from ledctld.hw.backend import Addresses, errors_about
from ledctld.hw.interlock.gate import Gate, Hardware
from ledctld.hw.interlock.pin_output import PinOutput
from ledctld.hw.interlock.ports import Ports
from ledctld.hw.interlock.sensed_line import SensedLine
from ledctld.levels import DeviceLevels
from ledctld.loop.tasks import all_of, detach, first_of, in_background, spawn
from ledctld.store.boot_record import BootRecord
from ledctld.wiring import Pin, SenseLine, Wiring

if TYPE_CHECKING:
    from ledctld.hw.panel.entry_files import EntryFiles
    from ledctld.hw.panel.panel_output import PanelOutput

T = TypeVar("T")
# A claim or a release that takes longer is left to finish by itself, because its device hangs.
DEVICE_PATIENCE_SECONDS = 10.0
# Pins for a gate, or the files of a kernel backlight.
Claimed: TypeAlias = "Ports | EntryFiles"
DeviceOutput: TypeAlias = "PinOutput | PanelOutput"


class Claim(NamedTuple):
    """The devices claimed for one backlight. `ports` is None if the backlight keeps its present pins."""

    addresses: Addresses
    lines: dict[SenseLine, SensedLine]
    ports: "Claimed | None"
    device_levels: DeviceLevels | None = None


def require_distinct_pins(found: Addresses, held: Addresses) -> None:
    """Raise TwoJobsError if a pin in `found` has the same address as another pin in `found` or `held`."""
    users = {address: pin for pin, address in held.items()}
    for pin, address in found.items():
        if (first := users.setdefault(address, pin)) != pin:
            error = TwoJobsError(f"{first.identity} and {pin.identity} are the same pin; it may have only one job")
            error.where = pin.where
            raise error


class Claims:
    """Claims pins, and owns the sensed lines, because backlights may share a line and a line survives a reload.

    `on_new_pins` gets a backlight's spec just before the first write to its pins is recorded for --trace or --simulate.
    """

    def __init__(self, hardware: Hardware, boot: BootRecord, on_new_pins: Callable[[BacklightSpec], None]) -> None:
        self._hardware, self._boot, self._on_new_pins = hardware, boot, on_new_pins
        self.lines: dict[Hashable, SensedLine] = {}
        self._line_locks: defaultdict[Hashable, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._hung: set[Pin] = set()

    async def unless_hung(
        self, pins: Collection[Pin], work: Coroutine[Any, Any, T], undo: Callable[[T], None] | None = None
    ) -> T:
        """Return the result of `work` on these pins. Raises HardwareError if their device hangs.

        No other work on the pins begins until `work` has ended. `undo` then gets the late result, on another thread.
        """

        async def await_end(task: asyncio.Future[T]) -> None:
            with suppress(HardwareError):
                result = await task
                if undo:
                    await in_background(undo, result)
            self._hung.difference_update(pins)

        if self._hung.isdisjoint(pins):
            await first_of(task := spawn(work), timeout=DEVICE_PATIENCE_SECONDS)
            if task.done():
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

        async def open_pins() -> Claimed:
            return await in_background(self._open, spec.driver.wiring, as_found)

        await all_of(*(self.unless_hung([sensed.line], watch(sensed)) for sensed in spec.sensed_lines))
        addresses, pins = {pin: found[pin] for pin in spec.pins}, spec.driver.wiring.pins
        if not (needs_pins and pins):
            return Claim(addresses, lines, None)
        ports = await self.unless_hung(pins, open_pins(), lambda late: late.close())
        if not isinstance(ports, Ports):
            return Claim(addresses, lines, ports, ports.device_levels)
        # A simulated kernel backlight has pins. A refused backlight's levels stay unknown.
        has_no_entry = not (spec.driver.levels or spec.is_refused)
        return Claim(addresses, lines, ports, DeviceLevels(PERCENT_LEVELS) if has_no_entry else None)

    def _open(self, wiring: Wiring, as_found: bool) -> Claimed:
        backend = self._hardware.backend
        with errors_about(pin := wiring.pins[0]):
            files = backend.kind_of(pin).open_ungated(pin)
        return files or Ports(wiring, backend, as_found)

    def make_output(self, resolved: Resolved, ports: Claimed) -> DeviceOutput:
        """Return an output that drives the ports. On failure, the ports are released."""
        spec = resolved.spec
        try:
            if not isinstance(ports, Ports):
                from ledctld.hw.panel.panel_output import PanelOutput

                return PanelOutput(ports, spec.pins)
            found = ports.initial_light(resolved.levels, self._boot.kept_setting(spec.driver.wiring))
            self._on_new_pins(spec)
            return PinOutput(Gate(spec.name, ports, self._hardware, found.setting if found else None), found)
        except Exception:
            ports.close()
            raise

    def park_unclaimed(self, wiring: Wiring, board_pins: Sequence[Pin]) -> asyncio.Future[bool | None]:
        """Turn off a light whose pins are not claimed. Gives whether it is off, or None if no pin was being driven."""
        return in_background(park_if_driven, self._hardware.backend, wiring, board_pins)

    def leave_entry_at(self, wiring: Wiring, level: int, top: int) -> asyncio.Future[None]:
        """Write a level, of so many levels, to a kernel backlight that is not claimed."""
        return in_background(leave_entry_at, self._hardware.backend, wiring, level, top)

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
        await first_of(detach(all_of(*map(release, unused))), timeout=DEVICE_PATIENCE_SECONDS)
