"""Between numbered GPIO lines and a backlight's pins as its chip sees them."""

from collections.abc import Iterable, Mapping

from ledctld.tracing.kernel_trace import Write
from ledctld.tracing.pin_changes import Carrier, PinState
from ledctld.tracing.recording import Change
from ledctld.wiring import AnalogSignal, Line, Pin, PwmSignal, Wiring

Pins = dict[str, PinState]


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
                pins: Pins = {pin.role: bool(level) != (isinstance(pin, Line) and pin.active_low)}
                if changes and self._belongs_to(changes[-1], time, pin.role):
                    # The pins move only after the last stamp.
                    pins |= changes.pop().pins
                changes.append(Change(time, pins))
        return changes


def resting_pins(wiring: Wiring) -> Pins:
    """The pins at level 0, with the chip powered."""
    signal, rest = wiring.signal, wiring.rest
    lines, states = (*wiring.signal_lines, *wiring.select), (*wiring.signal_states(rest.value), *rest.select)
    pins: Pins = {line.role: state for line, state in zip(lines, states, strict=True)}
    if isinstance(signal, AnalogSignal):
        pins[signal.dac.role] = signal.dark / 1e6
    elif isinstance(signal, PwmSignal) and not signal.in_software:
        pins[signal.pins[0].role] = Carrier(signal.period, signal.period if signal.inverted else 0)
    if wiring.enable:
        pins[wiring.enable.role] = False
    if wiring.supply:
        pins[wiring.supply.line.role] = True
    return pins


def asks_for_light(wiring: Wiring, pins: Pins) -> bool:
    """Whether the pins, at this instant, tell the chip to light."""
    switches = (wiring.enable, wiring.supply.line if wiring.supply else None)
    if not all(pins[line.role] for line in switches if line):
        return False
    if not wiring.signal or not wiring.signal_darkens:
        return True
    rest = resting_pins(wiring)
    return any(pins[pin.role] != rest[pin.role] for pin in wiring.signal.pins)
