"""Opening a backlight's pins, each already at the value it should have."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol

from ledctld.hw.backend import Backend, OutputLines, ValueSink
from ledctld.hw.timing import TimingThread
from ledctld.tracing.pin_changes import Carrier, PinState, Probe
from ledctld.wiring import AnalogSignal, Line, PulseSignal, PwmChannel, Setting, Signal, Wiring


class SignalPort(Protocol):
    on_done: Callable[[], None]

    def play(self, value: int) -> None: ...

    def is_done(self) -> bool:
        """Whether the newest value is on the pins. Raises when it could not be put there."""

    def statistics(self) -> dict[str, int]: ...


class DirectSignal:
    """A signal that is on the pins as soon as it is written."""

    def __init__(self, write: Callable[[int], None]) -> None:
        self._write = write
        self.on_done: Callable[[], None] = lambda: None

    def play(self, value: int) -> None:
        self._write(value)

    def is_done(self) -> bool:
        return True

    def statistics(self) -> dict[str, int]:
        return {}


class StaticLines:
    """Lines that Python writes itself, so that a slow expander never holds up the timing thread."""

    def __init__(
        self, lines: OutputLines | None, states: Sequence[bool], note: Callable[[Sequence[bool]], None]
    ) -> None:
        self._lines = lines
        self._states: tuple[bool, ...] | None = tuple(states)
        self._note = note

    def write(self, *states: bool) -> None:
        if self._lines is None or states == self._states:
            return
        # Unknown, should the write fail.
        self._states = None
        self._lines.write(states)
        self._states = states
        self._note(states)


def _line_states(signal: Signal, value: int) -> tuple[list[Line], list[bool]]:
    """A signal's GPIO lines, and their states while it holds a static value."""
    lines = [pin for pin in signal.pins if isinstance(pin, Line)]
    return lines, [(value != 0) != getattr(signal, "inverted", False)] * len(lines)


@dataclass(frozen=True)
class Hardware:
    backend: Backend
    timing: TimingThread
    probe: Probe | None = None

    def shows(self, wiring: Wiring, setting: Setting) -> bool:
        """Whether the lines are lit at `setting` already, as an earlier process left them."""
        lines, states = _line_states(wiring.signal, setting.value) if wiring.signal else ([], [])
        raised = [line for line in (wiring.enable, wiring.supply and wiring.supply.line) if line]
        return self.backend.lines_show(
            [*lines, *wiring.select, *raised], [*states, *setting.select, *[True] * len(raised)]
        )


class Ports:
    """Opened parked, or lit at `kept`. The order takes every input low before the supply."""

    def __init__(self, name: str, wiring: Wiring, hardware: Hardware, kept: Setting | None) -> None:
        self._name = name
        self._hardware = hardware
        setting, lit = kept or wiring.parked, kept is not None
        with ExitStack() as self._opened:
            self.enable = self._static([wiring.enable] if wiring.enable else [], [lit])
            self.signal = self._signal(wiring.signal, setting.value)
            self.select = self._static(wiring.select, setting.select)
            self.supply = self._static([wiring.supply.line] if wiring.supply else [], [lit])
            self._opened = self._opened.pop_all()

    def _note(self, pins: dict[str, PinState]) -> None:
        if self._hardware.probe:
            self._hardware.probe.note(self._name, pins)

    def _note_lines(self, lines: Sequence[Line], states: Sequence[bool]) -> None:
        self._note({line.role: state for line, state in zip(lines, states, strict=True)})

    def _request(self, lines: Sequence[Line], states: Sequence[bool]) -> OutputLines:
        requested = self._hardware.backend.request_outputs(lines, states)
        self._opened.callback(requested.close)
        self._note_lines(lines, states)
        return requested

    def _static(self, lines: Sequence[Line], states: Sequence[bool]) -> StaticLines:
        requested = self._request(lines, states) if lines else None
        return StaticLines(requested, states, lambda written: self._note_lines(lines, written))

    def _direct(self, sink: ValueSink, role: str, state_of: Callable[[int], PinState], value: int) -> DirectSignal:
        def write(value: int) -> None:
            sink.write(value)
            self._note({role: state_of(value)})

        self._note({role: state_of(value)})
        return DirectSignal(write)

    def _signal(self, signal: Signal | None, value: int) -> SignalPort:
        backend = self._hardware.backend
        if signal is None:
            return DirectSignal(lambda _value: None)
        if isinstance(signal, AnalogSignal):
            return self._direct(backend.open_dac(signal.dac, value), signal.dac.role, lambda value: value / 1e6, value)
        if not isinstance(signal, PulseSignal) and isinstance(signal.source, PwmChannel):
            period, inverted = signal.period, signal.inverted
            sink = backend.open_pwm(signal.source, signal, value)
            return self._direct(
                sink, signal.source.role, lambda lit: Carrier(period, period - lit if inverted else lit), value
            )
        timed = self._hardware.timing.add(self._name, signal, self._request(*_line_states(signal, value)), value)
        self._opened.callback(timed.close)
        return timed

    def close(self) -> None:
        self._opened.close()
