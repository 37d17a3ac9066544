"""GPIO lines, on the Pi itself or on an expander."""

import errno
import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Protocol

from ledctld.board.specs import Board
from ledctld.config.problems import quoted
from ledctld.errors import HardwareError
from ledctld.hw.backend import InputLine
from ledctld.hw.findings import Clash, Finding, Findings, Machine
from ledctld.hw.gpio_chips import CACHING_LABELS, CONSUMER, FoundLine, GpioChips, busy, refusal
from ledctld.hw.kinds.kind import Kind, PortDescription, Traits
from ledctld.hw.off_sequence import Step
from ledctld.wiring import UNKNOWN_COUNT, Line, Pin, PinStates, SenseLine, Wiring

MISSES_PULSES = "is on an expander, which can miss a fault that lasts under 0.1 s, and can take that long to see any"
USE_A_HEADER_PIN = "use a header pin for a brief fault, such as over-voltage"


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

    def numbers_for(self, step: Step) -> list[int]:
        return [to_bits(states_for(self._lines, self._wiring, step))]

    def initial_value(self) -> int | None:
        signal, pwm = self._wiring.signal, self._wiring.pwm
        lit = pwm.period if pwm else UNKNOWN_COUNT
        return lit if signal and self.decode(self.initial) == signal.pin_states(lit) else None

    def decode(self, number: int) -> PinStates:
        return dict(zip((line.role for line in self._lines), to_states(number, len(self._lines)), strict=True))

    def _checked_bits(self, state: bool) -> int:
        """The lines on which a read must confirm a write of `state`."""
        return to_bits([(state != line.active_low) in self._traits.checked_levels for line in self._lines])

    def read_back(self, may_block: bool) -> int | None:
        self._request.require_held()
        return to_bits(self._request.read()) if may_block else None

    def contradicts(self, seen: int, written: int) -> int:
        """The bits of the checked lines that do not show what was written."""
        return (seen ^ written) & (written & self._checked_bits(True) | ~written & self._checked_bits(False))

    def describe_for_gate(self) -> PortDescription:
        return PortDescription(
            fd=self._request.fd,
            mask=(1 << len(self._lines)) - 1,
            read_back=self._traits.needs_read_back,
            checked_ones=self._checked_bits(True),
            checked_zeros=self._checked_bits(False),
            chip=self._traits.chip_number,
        )

    def parking_line(self, number: int) -> str:
        states = to_states(number, len(self._lines))
        levels = [state != line.active_low for state, line in zip(states, self._lines, strict=True)]
        marked = (f"{level:d}!" if level in self._traits.checked_levels else f"{level:d}" for level in levels)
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
        self._half_requested: set[FoundLine] = set()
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
            raise busy(pin, holder, self.clash(pin, board_pins))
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
        found = self._chips.find(pin)
        return found not in self._half_requested and self._chips.is_output(found)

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
        from ledctld.hw.gpio_lines import GpioOutputs, make_inputs

        with self._requesting(pins) as found:
            # After a lost write, the MCP23017's driver takes the pin for an output until the pin has been an input.
            if self._half_requested.intersection(found):
                make_inputs(found)
                self._half_requested.difference_update(found)
            try:
                request = GpioOutputs(found, pins, states)
            except OSError as error:
                if error.errno != errno.EBUSY and found[0].chip.label.startswith(CACHING_LABELS):
                    self._half_requested.update(found)
                raise
        with ExitStack() as unless_confirmed:
            unless_confirmed.callback(request.close)
            port = LinePort(pins, wiring, request, traits, states)
            if traits.needs_read_back and (wrong := port.contradicts(to_bits(request.read()), port.initial)):
                # As in native/port.c: first write the level that is on the pin, to get past a driver's cache.
                request.write(to_states(port.initial ^ wrong, len(pins)))
                request.write(states)
                if port.contradicts(to_bits(request.read()), port.initial):
                    raise OSError(errno.EIO, os.strerror(errno.EIO))
            unless_confirmed.pop_all()
        return port

    def open_as_found(self, pins: Sequence[Line], wiring: Wiring) -> LinePort | None:
        from ledctld.hw.gpio_lines import GpioOutputs

        with self._requesting(pins) as found:
            request = GpioOutputs(found, pins, None)
        with ExitStack() as unless_driven:
            unless_driven.callback(request.close)
            port = LinePort(pins, wiring, request, self.traits(pins[0]), request.read())
            # Only a request makes the kernel read a pin's real direction.
            if not all(self.is_driven(pin, wiring) for pin in pins):
                return None
            unless_driven.pop_all()
        return port

    def request_input(self, sensed: SenseLine) -> InputLine:
        from ledctld.hw.gpio_lines import GpioInput

        with self._requesting([sensed.line], sensed) as found:
            return GpioInput(found[0], sensed)

    def _can_miss_faults(self, pin: Line, board: Board) -> bool:
        """Whether the line is a sensed line on an expander."""
        is_sensed = any(sensed.line == pin for sensed in board.sensed_lines)
        return is_sensed and self.traits(pin).is_slow

    def clash(self, pin: Line, board_pins: Sequence[Pin]) -> Clash | None:
        from ledctld.hw.pin_owners import PinOwners

        owners = PinOwners()
        try:
            owner = owners.of_line(self._chips.find(pin))
        except HardwareError:
            # A user who may not open the GPIO chips can still read the device tree.
            owner = None if pin.gpio is None else owners.of_gpio(pin.gpio)
        return owners.clash(pin, owner, board_pins)

    def warnings(self, pin: Line, board: Board) -> Iterator[str]:
        with suppress(HardwareError, OSError):
            if clash := self.clash(pin, board.pins):
                yield str(clash)
            if self._can_miss_faults(pin, board):
                yield f"{pin.identity} {MISSES_PULSES}; {USE_A_HEADER_PIN}"

    def examine(self, topic: str, pin: Line, board: Board, machine: Machine) -> Findings:
        if not machine.chips or not machine.chips.chips:
            return
        self._scanned = machine.chips
        found = self._chips.find(pin)
        place, holder = f"{pin.identity} is offset {found.offset} of {found.chip}", self._chips.holder(found)
        if clash := self.clash(pin, board.pins):
            yield Finding("problem", topic, *clash)
        elif holder is None or (holder == CONSUMER and machine.daemon_is_running):
            yield Finding("ok", topic, f"{place}, {'held by ledctld' if holder else 'free'}")
        else:
            cure = "stop that program, or wire another line"
            yield Finding("problem", topic, f"{place}, held by {quoted(holder)}", cure)
        if self._can_miss_faults(pin, board):
            yield Finding("warning", topic, f"{pin.identity} {MISSES_PULSES}", USE_A_HEADER_PIN)
