"""The one way to get a backlight's devices: find its pins, watch its sensed lines, and then claim its outputs."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import NamedTuple

from ledctld.board.specs import BacklightSpec
from ledctld.errors import HardwareError, TwoJobsError
from ledctld.hw.backend import Addresses
from ledctld.hw.gate import Hardware
from ledctld.hw.ports import Ports
from ledctld.hw.sensed_line import SensedLine
from ledctld.loop.tasks import Lock, all_of, in_background
from ledctld.wiring import SenseLine


class Claim(NamedTuple):
    """What one backlight has been given. `ports` is None if it keeps the pins that it had."""

    addresses: Addresses
    lines: dict[SenseLine, SensedLine]
    ports: Ports | None


def require_one_job(found: Addresses, held: Addresses) -> None:
    """Raises TwoJobsError if a pin that was found is, by another name, one that is held or was found too."""
    users = {address: pin for pin, address in held.items()}
    for pin, address in found.items():
        if (first := users.setdefault(address, pin)) != pin:
            error = TwoJobsError(f"{first.identity} and {pin.identity} are the same pin; it may have only one job")
            error.where = pin.where
            raise error


class Claims:
    """Hands out pins, and holds the sensed lines, which backlights may share and which outlast a board file."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self.lines: dict[Hashable, SensedLine] = {}
        self._one_request: defaultdict[Hashable, Lock] = defaultdict(Lock)

    async def claim(self, spec: BacklightSpec, found: Addresses, needs_pins: bool, as_found: bool = False) -> Claim:
        """Take hold of a backlight's sensed lines, and of its pins if it needs them. Raises HardwareError.

        The lines come first, so that a light that is found on is guarded from the first moment. The pins are dark, or
        with `as_found` as they were.
        """
        lines: dict[SenseLine, SensedLine] = {}

        async def watch(sensed: SenseLine) -> None:
            async with self._one_request[address := found[sensed.line]]:
                lines[sensed] = await self._watch(address, sensed)

        await all_of(*map(watch, spec.sensed_lines))
        ports = await in_background(Ports, spec.driver.wiring, self._hardware.backend, as_found) if needs_pins else None
        return Claim({pin: found[pin] for pin in spec.pins}, lines, ports)

    async def _watch(self, address: Hashable, sensed: SenseLine) -> SensedLine:
        """The line, set up as `sensed` says. Whoever changes that has first darkened the lights that it guards."""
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

    async def release_lines(self, is_spare: Callable[[Hashable, SensedLine], bool]) -> None:
        async def release(address: Hashable) -> None:
            async with self._one_request[address]:
                if address in self.lines and is_spare(address, self.lines[address]):
                    await self.lines.pop(address).close()

        await all_of(*(release(address) for address, line in self.lines.items() if is_spare(address, line)))
