"""Claiming a backlight's pins: dark, or just as they are if they may be lit. All of it can wait for a device."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

from ledctld.errors import HardwareError
from ledctld.hw._native import ENABLE, SELECT, SIGNAL, SUPPLY
from ledctld.hw.backend import Backend, OutputLines, ValueSink
from ledctld.tracing.pin_changes import Carrier, PinState
from ledctld.wiring import UNKNOWN_COUNT, AnalogSignal, Line, PulseSignal, PwmChannel, PwmSignal, Setting, Wiring


def to_bits(states: Sequence[bool]) -> int:
    return sum(state << index for index, state in enumerate(states))


def to_states(bits: int, count: int) -> tuple[bool, ...]:
    return tuple(bool(bits >> index & 1) for index in range(count))


class LinePort(NamedTuple):
    lines: Sequence[Line]
    request: OutputLines
    # The number on the pins when they were claimed.
    first: int

    def decode(self, bits: int) -> dict[str, PinState]:
        return dict(zip((line.role for line in self.lines), to_states(bits, len(self.lines)), strict=True))


class ChannelPort(NamedTuple):
    signal: PwmSignal | AnalogSignal
    sink: ValueSink
    first: int

    def decode(self, number: int) -> dict[str, PinState]:
        signal, value = self.signal, self.sink.value_of(number)
        if isinstance(signal, AnalogSignal):
            return {signal.dac.role: value / 1e6}
        return {signal.pins[0].role: Carrier(signal.period, signal.period - value if signal.inverted else value)}


Port = LinePort | ChannelPort


def line_groups(wiring: Wiring) -> dict[int, tuple[Line, ...]]:
    """The lines of each port, in the order that takes every input low before the supply."""
    return {
        ENABLE: (wiring.enable,) if wiring.enable else (),
        SIGNAL: wiring.signal_lines,
        SELECT: wiring.select,
        SUPPLY: (wiring.supply.line,) if wiring.supply else (),
    }


def line_states(wiring: Wiring, role: int, setting: Setting) -> Sequence[bool]:
    """Enable and the supply are off."""
    if role == SIGNAL:
        return wiring.signal_states(setting.value)
    return setting.select if role == SELECT else (False,)


def channel_signal(wiring: Wiring) -> PwmSignal | AnalogSignal | None:
    signal = wiring.signal
    return None if isinstance(signal, PulseSignal) or wiring.signal_lines else signal


def open_channel(backend: Backend, signal: PwmSignal | AnalogSignal, value: int) -> ChannelPort:
    if isinstance(signal, AnalogSignal):
        sink = backend.open_dac(signal.dac, value)
    else:
        assert isinstance(signal.source, PwmChannel)
        sink = backend.open_pwm(signal.source, signal, value)
    return ChannelPort(signal, sink, sink.numbers_for(value)[0])


class Ports:
    """With `as_found`, pins that are all being driven already are not written to."""

    def __init__(self, wiring: Wiring, backend: Backend, as_found: bool) -> None:
        self.wiring = wiring
        self.by_role: dict[int, Port] = {}
        self._backend = backend
        try:
            with ExitStack() as self._requests:
                self._claim(as_found)
                self._requests = self._requests.pop_all()
        except OSError as error:
            names = ", ".join(pin.identity for pin in wiring.pins)
            raise HardwareError(f"cannot use {names}: {error.strerror}") from error

    def _claim(self, as_found: bool) -> None:
        wiring, backend, channel = self.wiring, self._backend, channel_signal(self.wiring)
        driven = {pin for pin in wiring.pins if as_found and isinstance(pin, Line) and backend.is_output(pin)}
        running = self._running_value(channel) if as_found and channel else None
        self.are_as_found = as_found and len(driven) + (running is not None) == len(wiring.pins)
        self.supply_may_have_been_on = bool(wiring.supply) and (not as_found or wiring.pins[-1] in driven)

        for role, lines in line_groups(wiring).items():
            if lines:
                self.by_role[role] = self._request(role, lines)
            elif role == SIGNAL and channel:
                value = running if self.are_as_found and running is not None else wiring.parked.value
                self.by_role[role] = open_channel(backend, channel, value)

    def _running_value(self, signal: PwmSignal | AnalogSignal) -> int | None:
        (pin,) = signal.pins
        assert not isinstance(pin, Line)
        return self._backend.running_value(pin, signal if isinstance(signal, PwmSignal) else None)

    def _request(self, role: int, lines: Sequence[Line]) -> LinePort:
        states = None if self.are_as_found else line_states(self.wiring, role, self.wiring.parked)
        request = self._backend.request_outputs(lines, states)
        self._requests.callback(request.close)
        return LinePort(lines, request, to_bits(request.read() if states is None else states))

    def _signal_found(self) -> int | None:
        """None for lines that show no light."""
        port, signal = self.by_role.get(SIGNAL), self.wiring.signal
        if port is None:
            return 0
        if isinstance(port, ChannelPort):
            return port.sink.value_of(port.first)
        if port.first != to_bits(self.wiring.signal_states(1)):
            return None
        return signal.period if isinstance(signal, PwmSignal) else UNKNOWN_COUNT

    def setting_found(self) -> Setting | None:
        """What the pins showed when they were claimed, unless one of them was off."""
        switches = [self.by_role[role].first for role in (ENABLE, SUPPLY) if role in self.by_role]
        if not self.are_as_found or not all(switches) or (value := self._signal_found()) is None:
            return None
        select = self.by_role[SELECT].first if SELECT in self.by_role else 0
        return Setting(value, to_states(select, len(self.wiring.select)))

    def parking_steps(self) -> str:
        """The writes that turn the light off, as systemd/park-pins reads them."""
        parked, steps = self.wiring.parked, []
        for role, port in self.by_role.items():
            if isinstance(port, LinePort):
                pins = zip(port.request.offsets, port.lines, line_states(self.wiring, role, parked), strict=False)
                steps += [f"{offset} {state != line.active_low:d} {port.request.chip}" for offset, line, state in pins]
            elif port.sink.attribute:
                steps.append(f"- {port.sink.numbers_for(parked.value)[0]} {port.sink.attribute}")
        return "\n".join(steps)

    def close(self) -> None:
        self._requests.close()
