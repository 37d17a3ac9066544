"""Between numbered GPIO lines and a backlight's pins as its chip sees them."""

from collections.abc import Iterable, Mapping

from ledctld.tracing.kernel_trace import Write
from ledctld.tracing.recording import Change
from ledctld.wiring import Pin, PinStates, Wiring


class Wires:
    """Turns writes to numbered lines into changes of one backlight's pins.

    The kernel stamps all lines of one write first, microseconds apart, and then sets them much faster.
    `stamp_spread` is how far apart, in nanoseconds, such stamps may lie.
    """

    def __init__(self, wiring: Wiring, numbers: Mapping[Pin, int], stamp_spread: int = 0) -> None:
        self._pins = {number: pin for pin, number in numbers.items()}
        self._stamp_spread = stamp_spread
        self._written_together = [{line.role for line in lines} for lines in (wiring.signal_lines, wiring.select)]

    def _belongs_to(self, change: Change, time: int, role: str) -> bool:
        is_close = time - change.time <= self._stamp_spread and role not in change.pins
        return is_close and any({role, *change.pins} <= roles for roles in self._written_together)

    def changes(self, writes: Iterable[Write]) -> list[Change]:
        """Writes to other lines are passed over."""
        changes: list[Change] = []
        for time, number, level in writes:
            if pin := self._pins.get(number):
                pins: PinStates = {pin.role: bool(level) != pin.active_low}
                if changes and self._belongs_to(changes[-1], time, pin.role):
                    # The pins move only after the last stamp.
                    pins |= changes.pop().pins
                changes.append(Change(time, pins))
        return changes


def dark_pins(wiring: Wiring) -> PinStates:
    """The pins at level 0, with the chip powered."""
    pins = wiring.pin_states(wiring.dark)
    if wiring.enable:
        pins[wiring.enable.role] = False
    if wiring.supply:
        pins[wiring.supply.line.role] = True
    return pins


def asks_for_light(wiring: Wiring, pins: PinStates) -> bool:
    """Whether the pins, at this instant, tell the chip to light."""
    switches = (wiring.enable, wiring.supply.line if wiring.supply else None)
    if not all(pins[line.role] for line in switches if line):
        return False
    if not wiring.signal or not wiring.signal_darkens:
        return True
    dark = dark_pins(wiring)
    return any(pins[pin.role] != dark[pin.role] for pin in wiring.signal.pins)
