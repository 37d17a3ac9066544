"""What the daemon needs of a board. The real one and the simulated one both provide it."""

import errno
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from ledctld.board.specs import Board
from ledctld.wiring import DacChannel, Line, Pin, PwmChannel, PwmSignal, SenseLine

# Where each pin of a board file really is: equal for any two ways of naming one pin.
Addresses = dict[Pin, Hashable]

# What a call on a device gives once the device has been removed.
GONE = (errno.ENODEV, errno.ENOENT)


class Traits(NamedTuple):
    """How the device behind a pin behaves."""

    # It is behind I2C, SPI or USB, so a write can take any time.
    is_slow: bool = False
    # A read must follow each write, to push it through or to learn that it was lost.
    needs_read_back: bool = False
    # The levels, low as False, that the pin is sure to show in that read.
    checked_levels: tuple[bool, ...] = ()
    # It still gives a sliver of a pulse at a duty of 0.
    leaks: bool = False
    # The N of its gpiochipN.
    chip_number: int = 0


class OutputLines(Protocol):
    """Lines of one request, in the order they were asked for."""

    # -1 when there is no real request.
    fd: int
    chip: str
    offsets: Sequence[int]

    def read(self) -> Sequence[bool]: ...

    def write(self, states: Sequence[bool], /) -> None: ...

    def require_held(self) -> None:
        """Raises OSError if the request has outlived its chip. It waits for no device."""

    def close(self) -> None: ...


class InputLine(Protocol):
    """A requested sensed line. Its descriptor does not block, and gives the kernel's edge events."""

    has_level: bool
    # It is on an expander, whose interrupt can be lost.
    can_lose_events: bool

    def fileno(self) -> int: ...

    def reconfigure(self, sensed: SenseLine, /) -> None: ...

    def require_held(self) -> None: ...

    def close(self) -> None: ...


class ValueSink(Protocol):
    """A kernel PWM channel or a DAC. Both keep their value after the process ends."""

    @property
    def attribute(self) -> Path | None: ...

    def numbers_for(self, value: int, /) -> list[int]:
        """What to write to the attribute, followed by what to try if that is refused."""

    def value_of(self, number: int, /) -> int: ...

    def read_back(self, may_wait: bool) -> int | None:
        """The attribute's number, or None if that cannot be told. Raises OSError if the channel has gone or is off."""


class Backend(Protocol):
    """A board's pins. Any of these calls may wait for a device, so none is for the main thread."""

    def survey(self, board: Board, names: Iterable[str]) -> Addresses:
        """Look afresh for these backlights' pins. Raises HardwareError unless each exists, and is free or ours."""

    def traits(self, pin: Pin) -> Traits: ...

    def is_held_by_rival(self, line: Line) -> bool:
        """Whether another ledctld has the line."""

    def is_output(self, line: Line) -> bool:
        """Whether the line is being driven.

        A mainline kernel goes on saying so of a released line, until it has been requested again.
        """

    def running_value(self, channel: PwmChannel | DacChannel, signal: PwmSignal | None) -> int | None:
        """What an earlier process left on the channel; None if that is not this signal."""

    def request_outputs(self, lines: Sequence[Line], states: Sequence[bool] | None) -> OutputLines:
        """Claim lines as outputs. With no states, the lines stay as they are."""

    def request_input(self, sensed: SenseLine) -> InputLine: ...

    def open_pwm(self, channel: PwmChannel, signal: PwmSignal, value: int) -> ValueSink: ...

    def open_dac(self, channel: DacChannel, value: int) -> ValueSink: ...
