"""The real board."""

import errno
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from ledctld.errors import HardwareError
from ledctld.hw import dac, kernel_pwm
from ledctld.hw.backend import InputLine, OutputLines, ValueSink
from ledctld.hw.gpio_chips import FoundLine, GpioChips, busy
from ledctld.wiring import DacChannel, Line, Pin, PwmChannel, PwmSignal, SenseLine, Wiring


class LinuxBackend:
    def __init__(self) -> None:
        self._chips = GpioChips()
        self._held: set[FoundLine] = set()

    def _locate(self, pin: Pin) -> Hashable:
        if isinstance(pin, PwmChannel):
            return kernel_pwm.find_channel(pin)
        if isinstance(pin, DacChannel):
            return dac.find_dac(pin)
        found = self._chips.find(pin)
        if found not in self._held and (holder := self._chips.holder(found)):
            raise busy(pin, holder)
        return found

    def _find_together(self, lines: Sequence[Line]) -> list[FoundLine]:
        found = [self._chips.find(line) for line in lines]
        if len({line.chip for line in found}) > 1:
            names = " and ".join(line.identity for line in lines)
            raise HardwareError(f"{names} must switch in one write, so they must be on one GPIO chip")
        return found

    def verify(self, wirings: Iterable[Wiring], sensed: Iterable[SenseLine]) -> None:
        self._chips = GpioChips()
        pins: list[Pin] = [entry.line for entry in set(sensed)]
        for wiring in wirings:
            pins += wiring.pins
            self._find_together(wiring.select)
            self._find_together([pin for pin in wiring.signal.pins if isinstance(pin, Line)] if wiring.signal else [])
        users: dict[Hashable, Pin] = {}
        for pin in pins:
            if (first := users.setdefault(self._locate(pin), pin)) is not pin:
                raise HardwareError(f"{first.identity} and {pin.identity} are the same pin; it may have only one job")

    @contextmanager
    def _requesting(self, lines: Sequence[Line]) -> Iterator[tuple[list[FoundLine], Callable[[], None]]]:
        found = self._find_together(lines)
        try:
            yield found, lambda: self._held.difference_update(found)
        except OSError as error:
            for line, place in zip(lines, found, strict=True):
                if error.errno == errno.EBUSY and (holder := self._chips.holder(place)):
                    raise busy(line, holder) from error
            raise self._chips.explain(error, lines[0]) from error
        self._held.update(found)

    def lines_show(self, lines: Sequence[Line], states: Sequence[bool]) -> bool:
        from ledctld.hw.gpio_lines import is_output_at

        try:
            return all(
                is_output_at(self._chips.find(line), line, state) for line, state in zip(lines, states, strict=True)
            )
        except OSError:
            return False

    def request_outputs(self, lines: Sequence[Line], states: Sequence[bool]) -> OutputLines:
        from ledctld.hw.gpio_lines import GpioOutputs

        with self._requesting(lines) as (found, forget):
            return GpioOutputs(found, lines, states, forget)

    def request_input(self, sensed: SenseLine) -> InputLine:
        from ledctld.hw.gpio_lines import GpioInput

        with self._requesting([sensed.line]) as (found, forget):
            return GpioInput(found[0], sensed, forget)

    def open_pwm(self, channel: PwmChannel, signal: PwmSignal, value: int) -> ValueSink:
        return kernel_pwm.KernelPwm(channel, signal, value)

    def open_dac(self, channel: DacChannel, value: int) -> ValueSink:
        return dac.Dac(channel, value)
