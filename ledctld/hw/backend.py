"""What the daemon needs of a board. The real one and the simulated one both provide it."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Protocol

from ledctld.board.specs import Board
from ledctld.wiring import DacChannel, Line, Pin, PwmChannel, PwmSignal, SenseLine

# Where each pin of a board file really is: equal for any two ways of naming one pin.
Places = dict[Pin, Hashable]


class OutputLines(Protocol):
    """Lines of one request, in the order they were asked for."""

    # -1 when there is no real request.
    fd: int
    needs_read_back: bool
    chip: str
    offsets: Sequence[int]

    def read(self) -> Sequence[bool]: ...

    def close(self) -> None: ...


class InputLine(Protocol):
    """Its descriptor does not block, and gives the kernel's edge events."""

    has_level: bool

    def fileno(self) -> int: ...

    def reconfigure(self, sensed: SenseLine, /) -> None: ...

    def close(self) -> None: ...


class ValueSink(Protocol):
    """A kernel PWM channel or a DAC. Both keep their value after the process ends."""

    @property
    def attribute(self) -> Path | None: ...

    def numbers_for(self, value: int, /) -> list[int]:
        """What to write to the attribute, followed by what to try if that is refused."""

    def value_of(self, number: int, /) -> int: ...


class Backend(Protocol):
    """Any of these may wait for a device, so none is for the main thread."""

    def survey(self, board: Board) -> Places:
        """Raise HardwareError unless every pin exists, is free or ours, and has one job."""

    def is_output(self, line: Line) -> bool: ...

    def running_value(self, channel: PwmChannel | DacChannel, signal: PwmSignal | None) -> int | None:
        """What an earlier process left on the channel; None if that is not this signal."""

    def request_outputs(self, lines: Sequence[Line], states: Sequence[bool] | None) -> OutputLines:
        """With no states, the lines are outputs already and stay as they are."""

    def request_input(self, sensed: SenseLine) -> InputLine: ...

    def open_pwm(self, channel: PwmChannel, signal: PwmSignal, value: int) -> ValueSink: ...

    def open_dac(self, channel: DacChannel, value: int) -> ValueSink: ...
