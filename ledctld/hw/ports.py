"""Claiming a backlight's pins: dark, or just as they are if they may be lit. All of it can wait for a device."""

import errno
import os
from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

from ledctld.errors import HardwareError
from ledctld.hw._native import ENABLE, SELECT, SIGNAL, SUPPLY
from ledctld.hw.backend import Backend, OutputLines, Traits, ValueSink
from ledctld.hw.off_sequence import OffSequence, Step, off_sequence, port_pins
from ledctld.levels import Levels, Light
from ledctld.tracing.pin_changes import Carrier, PinState
from ledctld.wiring import UNKNOWN_COUNT, AnalogSignal, Line, PulseSignal, PwmChannel, PwmSignal, Setting, Wiring


def to_bits(states: Sequence[bool]) -> int:
    return sum(state << index for index, state in enumerate(states))


def to_states(bits: int, count: int) -> tuple[bool, ...]:
    return tuple(bool(bits >> index & 1) for index in range(count))


class LinePort(NamedTuple):
    """GPIO lines that change in one write. Its number has a bit for each, as the chip sees it."""

    lines: Sequence[Line]
    request: OutputLines
    traits: Traits
    # The number on the pins when they were claimed.
    first: int

    def decode(self, bits: int) -> dict[str, PinState]:
        return dict(zip((line.role for line in self.lines), to_states(bits, len(self.lines)), strict=True))

    def checked_bits(self, state: bool) -> int:
        """The lines on which a read must confirm a write of `state`."""
        return to_bits([(state != line.active_low) in self.traits.checked_levels for line in self.lines])

    @property
    def is_slow(self) -> bool:
        return self.traits.is_slow

    def read_back(self, may_wait: bool) -> int | None:
        """The number on the pins, or None if that cannot be told. Raises OSError if their chip has gone."""
        self.request.require_held()
        return to_bits(self.request.read()) if may_wait else None

    def contradicts(self, seen: int, written: int) -> int:
        """The checked lines that do not show what was written."""
        return (seen ^ written) & (written & self.checked_bits(True) | ~written & self.checked_bits(False))

    def parking_line(self, bits: int) -> str:
        """One write of `bits`, as systemd/park-pins reads it."""
        states = to_states(bits, len(self.lines))
        levels = [state != line.active_low for state, line in zip(states, self.lines, strict=True)]
        marked = (f"{level:d}!" if level in self.traits.checked_levels else f"{level:d}" for level in levels)
        return f"{','.join(map(str, self.request.offsets))} {','.join(marked)} {self.request.chip}"

    def close(self) -> None:
        self.request.close()


class ChannelPort(NamedTuple):
    """A kernel PWM channel or a DAC. Its number is what the sysfs attribute takes."""

    signal: PwmSignal | AnalogSignal
    sink: ValueSink
    first: int

    def decode(self, number: int) -> dict[str, PinState]:
        signal, value = self.signal, self.sink.value_of(number)
        if isinstance(signal, AnalogSignal):
            return {signal.dac.role: value / 1e6}
        return {signal.pins[0].role: Carrier(signal.period, signal.period - value if signal.inverted else value)}

    @property
    def is_slow(self) -> bool:
        """Whether reading it back can wait for the device."""
        return isinstance(self.signal, AnalogSignal)

    def read_back(self, may_wait: bool) -> int | None:
        return self.sink.read_back(may_wait)

    def contradicts(self, seen: int, written: int) -> bool:
        return seen != written

    def parking_line(self, number: int) -> str:
        return f"- {number} {self.sink.attribute}"

    def close(self) -> None:
        """There is nothing to release."""


Port = LinePort | ChannelPort


def _lines_of(wiring: Wiring, role: int) -> list[Line]:
    return [pin for pin in port_pins(wiring)[role] if isinstance(pin, Line)]


def _line_states(wiring: Wiring, step: Step) -> Sequence[bool]:
    if step.role == SIGNAL:
        return wiring.signal_states(step.setting.value)
    return step.setting.select if step.role == SELECT else (False,)


def _channel_signal(wiring: Wiring) -> PwmSignal | AnalogSignal | None:
    """The signal, if a kernel PWM channel or a DAC makes it."""
    signal = wiring.signal
    return None if isinstance(signal, PulseSignal) or wiring.signal_lines else signal


def _open_channel(backend: Backend, signal: PwmSignal | AnalogSignal, value: int) -> ChannelPort:
    if isinstance(signal, AnalogSignal):
        sink = backend.open_dac(signal.dac, value)
    else:
        assert isinstance(signal.source, PwmChannel)
        sink = backend.open_pwm(signal.source, signal, value)
    return ChannelPort(signal, sink, sink.numbers_for(value)[0])


def drive_lines(backend: Backend, lines: Sequence[Line], states: Sequence[bool]) -> LinePort:
    """Request lines as outputs, and check their levels where a write cannot be trusted."""
    port = LinePort(lines, backend.request_outputs(lines, states), backend.traits(lines[0]), to_bits(states))
    with ExitStack() as unless_confirmed:
        unless_confirmed.callback(port.close)
        if port.traits.needs_read_back and (wrong := port.contradicts(to_bits(port.request.read()), port.first)):
            # As in native/port.c: by way of the level that is on the pin, which gets past a driver's cache.
            port.request.write(to_states(port.first ^ wrong, len(lines)))
            port.request.write(states)
            if port.contradicts(to_bits(port.request.read()), port.first):
                raise OSError(errno.EIO, os.strerror(errno.EIO))
        unless_confirmed.pop_all()
    return port


def open_port(backend: Backend, wiring: Wiring, step: Step) -> Port:
    """Claim one port, with the step on its pins."""
    if step.role == SIGNAL and (channel := _channel_signal(wiring)):
        return _open_channel(backend, channel, step.setting.value)
    return drive_lines(backend, _lines_of(wiring, step.role), _line_states(wiring, step))


def lone_lines(wiring: Wiring, step: Step) -> list[tuple[Line, bool]]:
    """A step's lines and states one by one, for when they cannot all be had."""
    return list(zip(_lines_of(wiring, step.role), _line_states(wiring, step), strict=False))


def off_sequence_on(backend: Backend, wiring: Wiring) -> OffSequence:
    """The off sequence for the devices that the pins turn out to be on."""
    traits = {role: backend.traits(pins[0]) for role, pins in port_pins(wiring).items()}
    slow = [role for role in traits if traits[role].is_slow]
    return off_sequence(wiring, slow, signal_leaks=SIGNAL in traits and traits[SIGNAL].leaks)


def running_value(backend: Backend, wiring: Wiring) -> int | None:
    """What is on the wiring's kernel PWM channel or DAC, if it has one that is running."""
    if not (signal := _channel_signal(wiring)):
        return None
    (pin,) = signal.pins
    assert not isinstance(pin, Line)
    return backend.running_value(pin, signal if isinstance(signal, PwmSignal) else None)


class Ports:
    """All of one backlight's ports. With `as_found`, pins that are all being driven already are not written to."""

    def __init__(self, wiring: Wiring, backend: Backend, as_found: bool) -> None:
        self.wiring = wiring
        self.by_role: dict[int, Port] = {}
        self._backend = backend
        try:
            self.off = off_sequence_on(backend, wiring)
            # An unknown supply counts as on, so that it gets its whole time off.
            self.supply_may_have_been_on = bool(
                wiring.supply and (not as_found or backend.is_output(wiring.supply.line))
            )
            self.are_as_found = as_found and self._claim_as_found()
            for step in () if self.are_as_found else self.off.parked:
                self.by_role[step.role] = open_port(backend, wiring, step)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                names = ", ".join(pin.identity for pin in wiring.pins)
                raise HardwareError(f"cannot use {names}: {error.strerror}") from error
            raise

    def _are_outputs(self) -> bool:
        return all(self._backend.is_output(pin) for pin in self.wiring.pins if isinstance(pin, Line))

    def _claim_as_found(self) -> bool:
        """Claim the pins without changing them. False, with nothing claimed, unless every pin is being driven."""
        wiring, backend, channel = self.wiring, self._backend, _channel_signal(self.wiring)
        running = running_value(backend, wiring)
        if not self._are_outputs() or (channel and running is None):
            return False
        for role in port_pins(wiring):
            if lines := _lines_of(wiring, role):
                port = LinePort(lines, backend.request_outputs(lines, None), backend.traits(lines[0]), 0)
                # Noted before the read, so that it is released if that fails.
                self.by_role[role] = port
                self.by_role[role] = port._replace(first=to_bits(port.request.read()))
        # Only a request makes the kernel look at a pin's real direction.
        if not self._are_outputs():
            self.close()
            self.by_role.clear()
            return False
        if channel and running is not None:
            self.by_role[SIGNAL] = _open_channel(backend, channel, running)
        return True

    def numbers_for(self, step: Step) -> list[int]:
        """What puts the step on its port, followed by what to try if that is refused."""
        if isinstance(port := self.by_role[step.role], ChannelPort):
            return port.sink.numbers_for(step.setting.value)
        return [to_bits(_line_states(self.wiring, step))]

    def _signal_found(self) -> int | None:
        """The value that the signal was found at. None for lines that show no light."""
        port, signal = self.by_role.get(SIGNAL), self.wiring.signal
        if port is None:
            return 0
        if isinstance(port, ChannelPort):
            return port.sink.value_of(port.first)
        if port.first != to_bits(self.wiring.signal_states(1)):
            return None
        return signal.period if isinstance(signal, PwmSignal) else UNKNOWN_COUNT

    def light_found(self, levels: Levels, kept: Setting | None) -> Light | None:
        """The light that the pins showed when they were claimed. `kept` is what an earlier run says that it left."""
        setting = self._setting_found()
        # The pin of a pulse counter shows that it is awake, and only the record knows at which count.
        if setting and setting.value == UNKNOWN_COUNT and kept and levels.share_of(kept):
            setting = kept
        share = levels.share_of(setting) if setting else None
        return levels.light_found(setting, share) if setting and share else None

    def _setting_found(self) -> Setting | None:
        """What the pins showed when they were claimed, unless one of them was off."""
        switches = [self.by_role[role].first for role in (ENABLE, SUPPLY) if role in self.by_role]
        if not self.are_as_found or not all(switches) or (value := self._signal_found()) is None:
            return None
        select = self.by_role[SELECT].first if SELECT in self.by_role else 0
        return Setting(value, to_states(select, len(self.wiring.select)))

    def parking_steps(self) -> str:
        """The writes that turn the light off, as systemd/park-pins reads them."""
        return "\n".join(self.by_role[step.role].parking_line(self.numbers_for(step)[0]) for step in self.off.parked)

    def close(self) -> None:
        for port in self.by_role.values():
            port.close()
