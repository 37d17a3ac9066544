"""What the daemon needs of a board. The real one and the simulated one both provide it."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from ledctld.wiring import DacChannel, Line, PwmChannel, PwmSignal, SenseLine, Wiring


class OutputLines(Protocol):
    """Lines of one request, in the order they were asked for."""

    # For the timing thread; -1 when there is no real request.
    fd: int
    needs_read_back: bool

    def write(self, states: Sequence[bool], /) -> None: ...

    def close(self) -> None: ...


class InputLine(Protocol):
    def fileno(self) -> int: ...

    def read_events(self) -> bool:
        """Take the waiting edge events, and say whether one went to the active level."""

    def is_active(self) -> bool: ...

    def close(self) -> None: ...


class ValueSink(Protocol):
    """A kernel PWM channel or a DAC. Both keep their value after the process ends."""

    def write(self, value: int, /) -> None: ...


class Backend(Protocol):
    def verify(self, wirings: Iterable[Wiring], sensed: Iterable[SenseLine]) -> None:
        """Raise HardwareError unless every pin exists, is free or ours, and has one job."""

    def lines_show(self, lines: Sequence[Line], states: Sequence[bool]) -> bool:
        """Whether the lines are outputs at these states already."""

    def request_outputs(self, lines: Sequence[Line], states: Sequence[bool]) -> OutputLines: ...

    def request_input(self, sensed: SenseLine) -> InputLine: ...

    def open_pwm(self, channel: PwmChannel, signal: PwmSignal, value: int) -> ValueSink: ...

    def open_dac(self, channel: DacChannel, value: int) -> ValueSink: ...
