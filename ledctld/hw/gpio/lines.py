"""GPIO lines, on the Pi itself or on an expander."""

import errno
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Protocol

from ledctld.board.specs import BacklightSpec
from ledctld.errors import HardwareError
from ledctld.hw import _native
from ledctld.hw.backend import InputLine
from ledctld.hw.gpio.expanders import sensing_objection
from ledctld.hw.gpio.gpio_chips import CONSUMER, UNKNOWN_I2C_PART, FoundLine, GpioChips, busy, part_of, refusal
from ledctld.hw.kind import Kind
from ledctld.hw.off_sequence import Step
from ledctld.hw.owners.pin_owners import Clash, PinOwners, has_driver
from ledctld.hw.port import PortDescription, Traits
from ledctld.wiring import UNKNOWN_COUNT, Line, Pin, PinStates, SenseLine, Wiring


def to_bits(states: Sequence[bool]) -> int:
    return sum(state << index for index, state in enumerate(states))


def to_states(bits: int, count: int) -> tuple[bool, ...]:
    return tuple(bool(bits >> index & 1) for index in range(count))


def states_for(lines: Sequence[Line], wiring: Wiring, step: Step) -> list[bool]:
    """The lines' states in a step. A step always turns enable and the supply off."""
    states = wiring.pin_states(step.setting)
    return [bool(states.get(line.role)) for line in lines]


class OutputLines(Protocol):
    """Lines of one request, in the order they were asked for."""

    # -1 when there is no real request.
    fd: int
    chip: str
    offsets: Sequence[int]

    def read(self) -> Sequence[bool]: ...

    def require_held(self) -> None:
        """Raises OSError if the request has outlived its chip. Never waits for a device."""

    def close(self) -> None: ...


class LinePort:
    """The Port of some lines. Its number has one bit for each line, as the LED driver chip sees the line."""

    def __init__(
        self, lines: Sequence[Line], wiring: Wiring, request: OutputLines, traits: Traits, states: Sequence[bool]
    ) -> None:
        self._lines, self._wiring, self._request, self._traits = lines, wiring, request, traits
        self.initial, self.is_slow = to_bits(states), traits.is_slow
        self.timing_chip: str | None = request.chip
        self._mask, self._active_low = (1 << len(lines)) - 1, to_bits([line.active_low for line in lines])
        # The lines on which a read must show a low, and a high, that has been written.
        self._checked_lows, self._checked_highs = (
            self._mask * (high in traits.checked_levels) for high in (False, True)
        )

    def numbers_for(self, step: Step) -> list[int]:
        return [to_bits(states_for(self._lines, self._wiring, step))]

    def initial_value(self) -> int | None:
        signal, pwm = self._wiring.signal, self._wiring.pwm
        lit = pwm.period if pwm else UNKNOWN_COUNT
        return lit if signal and self.decode(self.initial) == signal.pin_states(lit) else None

    def decode(self, number: int) -> PinStates:
        return dict(zip((line.role for line in self._lines), to_states(number, len(self._lines)), strict=True))

    def set_up(self) -> "LinePort":
        """Make sure that an expander drives the lines as in `initial`. Raises OSError. Returns the port."""
        if self._traits.checked_levels:
            _native.set_up_lines(self.describe_for_gate()._replace(value=self.initial))
        if self._traits.checked_levels == (False,):
            # A weak high that the load lets through now can be checked from now on.
            self._checked_highs = (self.initial ^ self._active_low) & (to_bits(self._request.read()) ^ self._active_low)
        return self

    def _checked_bits(self, state: bool) -> int:
        """The lines on which a read must confirm a write of `state`."""
        highs = self._mask & ~self._active_low if state else self._active_low
        return highs & self._checked_highs | ~highs & self._checked_lows

    def read_back(self, may_block: bool) -> int | None:
        self._request.require_held()
        return to_bits(self._request.read()) if may_block else None

    def contradicts(self, seen: int, written: int) -> int:
        """The bits of the checked lines that do not show what was written."""
        return (seen ^ written) & (written & self._checked_bits(True) | ~written & self._checked_bits(False))

    def describe_for_gate(self) -> PortDescription:
        return PortDescription(
            fd=self._request.fd,
            mask=self._mask,
            read_back=self._traits.needs_read_back,
            checked_ones=self._checked_bits(True),
            checked_zeros=self._checked_bits(False),
            chip=self._traits.chip_number,
            active_low=self._active_low,
        )

    def parking_line(self, number: int) -> str:
        levels = to_states(number ^ self._active_low, len(self._lines))
        checked = to_states(self.contradicts(~number, number), len(self._lines))
        marked = (f"{level:d}{'!' * is_checked}" for level, is_checked in zip(levels, checked, strict=True))
        return f"{','.join(map(str, self._request.offsets))} {','.join(marked)} {self._request.chip}"

    def close(self) -> None:
        self._request.close()


class GpioKind(Kind[Line]):
    """Implements Kind, where each method is documented.

    gpio_lines is imported inside the methods, after GpioChips has checked gpiod's version.
    """

    def __init__(self) -> None:
        # Every line that this process has requested. The kernel shows the same consumer name for any ledctld.
        self._requested: set[FoundLine] = set()
        self._scanned: GpioChips | None = None
        self._scanned_at = 0.0
        self._scan_lock = threading.Lock()

    def rescan(self) -> None:
        """List the GPIO chips again. One scan serves every thread that was waiting when the scan began."""
        asked_at = time.monotonic()
        with self._scan_lock:
            began = time.monotonic()
            if self._scanned_at < asked_at:
                self._scanned, self._scanned_at = GpioChips(), began

    @property
    def _chips(self) -> GpioChips:
        self._scanned = self._scanned or GpioChips()
        return self._scanned

    def _other_holder(self, found: FoundLine) -> str | None:
        holder = self._chips.holder(found)
        return None if holder == CONSUMER and found in self._requested else holder

    def locate(self, pin: Line, board_pins: Sequence[Pin]) -> FoundLine:
        found = self._chips.find(pin)
        if holder := self._other_holder(found):
            raise busy(pin, holder)
        return found

    def find_on_one_chip(self, lines: Sequence[Line]) -> list[FoundLine]:
        """Find the lines of one port. Raises HardwareError unless they are on one chip."""
        found = [self._chips.find(line) for line in lines]
        if len({line.chip for line in found}) > 1:
            names = " and ".join(line.identity for line in lines)
            raise HardwareError(f"{names} must switch in one write, so they must be on one GPIO chip")
        return found

    def traits(self, pin: Line) -> Traits:
        return self._chips.find(pin).chip.traits()

    def is_held_by_other_daemon(self, pin: Line) -> bool:
        return self._other_holder(self._chips.find(pin)) == CONSUMER

    def is_driven(self, pin: Line, wiring: Wiring) -> bool:
        """A mainline kernel also reports a released line as an output, until the line is requested again."""
        return self._chips.is_output(self._chips.find(pin))

    @contextmanager
    def _requesting(self, lines: Sequence[Line], sensed: SenseLine | None = None) -> Iterator[list[FoundLine]]:
        """Give the lines' addresses to a block that requests them, and explain a refusal."""
        found = self.find_on_one_chip(lines)
        new = set(found) - self._requested
        self._requested |= new
        try:
            yield found
        except OSError as error:
            self._requested -= new
            for line, address in zip(lines, found, strict=True):
                if error.errno == errno.EBUSY and (holder := self._chips.holder(address)):
                    raise busy(line, holder) from error
            raise refusal(error, lines[0], found[0], sensed) from error

    def open(self, pins: Sequence[Line], wiring: Wiring, step: Step) -> LinePort:
        states, traits = states_for(pins, wiring, step), self.traits(pins[0])
        # An expander's lines are requested as they are, and then set up with every step checked.
        with self._holding(pins, None if traits.checked_levels else states) as request:
            return LinePort(pins, wiring, request, traits, states).set_up()

    def open_as_found(self, pins: Sequence[Line], wiring: Wiring) -> LinePort | None:
        with self._holding(pins, None) as request:
            states = request.read()
            # Only a request makes the kernel read a pin's real direction.
            if all(self.is_driven(pin, wiring) for pin in pins):
                return LinePort(pins, wiring, request, self.traits(pins[0]), states).set_up()
        request.close()
        return None

    @contextmanager
    def _holding(self, lines: Sequence[Line], states: Sequence[bool] | None) -> Iterator[OutputLines]:
        """Request the lines, and release them again if the block fails."""
        from ledctld.hw.gpio.requests import GpioOutputs

        rivals = self._unbound_owners(lines)
        with ExitStack() as on_failure:
            with self._requesting(lines) as found:
                request = GpioOutputs(found, lines, states, rivals)
            on_failure.callback(request.close)
            yield request
            on_failure.pop_all()

    def request_input(self, sensed: SenseLine) -> InputLine:
        from ledctld.hw.gpio.requests import GpioInput

        with self._requesting([sensed.line], sensed) as found:
            return GpioInput(found[0], sensed, self._unbound_owners([sensed.line]))

    def _unbound_owners(self, lines: Sequence[Line]) -> list[Path]:
        """The devices whose drivers would take one of these lines back, if they were bound after our request."""
        owners = (self.owner(line, PinOwners()) for line in lines if line.is_forced)
        return [owner for owner in owners if owner and not has_driver(owner)]

    def owner(self, pin: Line, owners: PinOwners) -> Path | None:
        try:
            return owners.of_line(self._chips.find(pin))
        except HardwareError:
            return owners.of_missing_line(pin)

    def objection(self, pin: Line, spec: BacklightSpec, owners: PinOwners) -> Clash | None:
        try:
            chip, offset = self._chips.find(pin)
            place: tuple[str, int | None] = part_of(chip.label), offset
        except HardwareError:
            # An address on the bus does not tell the part.
            place = "" if pin.part == UNKNOWN_I2C_PART else pin.part, pin.part_offset
        texts = (sensing_objection(sensed, *place) for sensed in spec.sensed_lines if sensed.line == pin)
        return next((Clash(*text.split("; ", 1)) for text in texts if text), owners.namesake(pin))
