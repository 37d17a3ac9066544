"""The real board."""

import errno
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager

from ledctld.board.specs import Board
from ledctld.errors import HardwareError
from ledctld.hw import dac, kernel_pwm, pwm_devices
from ledctld.hw.backend import InputLine, OutputLines, Places, ValueSink
from ledctld.hw.gpio_chips import REFUSALS, FoundLine, GpioChips, busy, refusal
from ledctld.wiring import DacChannel, Line, Pin, PwmChannel, PwmSignal, SenseLine


@contextmanager
def _blaming(pin: Pin) -> Iterator[None]:
    try:
        yield
    except HardwareError as error:
        error.where = error.where or pin.where
        raise


class LinuxBackend:
    def __init__(self) -> None:
        self._held: set[FoundLine] = set()

    def scan(self) -> None:
        self._chips = GpioChips()

    def locate(self, pin: Pin, board_pins: Sequence[Pin]) -> Hashable:
        if isinstance(pin, PwmChannel):
            return pwm_devices.find_channel(pin, board_pins)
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

    def survey(self, board: Board) -> Places:
        try:
            return self._survey(board)
        except OSError as error:
            raise HardwareError(f"cannot look at {error.filename or 'the GPIO chips'}: {error.strerror}") from error

    def _survey(self, board: Board) -> Places:
        self.scan()
        places: Places = {}
        users: dict[Hashable, Pin] = {}
        pins = board.pins
        for pin in pins:
            with _blaming(pin):
                places[pin] = self.locate(pin, pins)
                if (first := users.setdefault(places[pin], pin)) is not pin:
                    raise HardwareError(
                        f"{first.identity} and {pin.identity} are the same pin; it may have only one job"
                    )
        for together in (lines for wiring in board.wirings for lines in (wiring.select, wiring.signal_lines) if lines):
            with _blaming(together[0]):
                self._find_together(together)
        return places

    @contextmanager
    def _requesting(
        self, lines: Sequence[Line], sensed: SenseLine | None = None
    ) -> Iterator[tuple[list[FoundLine], Callable[[], None]]]:
        found = self._find_together(lines)
        try:
            yield found, lambda: self._held.difference_update(found)
        except REFUSALS as error:
            for line, place in zip(lines, found, strict=True):
                if getattr(error, "errno", None) == errno.EBUSY and (holder := self._chips.holder(place)):
                    raise busy(line, holder) from error
            raise refusal(error, lines[0], found[0], sensed) from error
        self._held.update(found)

    def is_output(self, line: Line) -> bool:
        return self._chips.is_output(self._chips.find(line))

    def running_value(self, channel: PwmChannel | DacChannel, signal: PwmSignal | None) -> int | None:
        if isinstance(channel, DacChannel):
            return dac.running_microvolts(channel)
        assert signal
        return kernel_pwm.running_lit_time(channel, signal)

    def request_outputs(self, lines: Sequence[Line], states: Sequence[bool] | None) -> OutputLines:
        from ledctld.hw.gpio_lines import GpioOutputs

        with _blaming(lines[0]), self._requesting(lines) as (found, forget):
            return GpioOutputs(found, lines, states, forget)

    def request_input(self, sensed: SenseLine) -> InputLine:
        from ledctld.hw.gpio_lines import GpioInput

        with _blaming(sensed.line), self._requesting([sensed.line], sensed) as (found, forget):
            return GpioInput(found[0], sensed, forget)

    def open_pwm(self, channel: PwmChannel, signal: PwmSignal, value: int) -> ValueSink:
        with _blaming(channel):
            return kernel_pwm.KernelPwm(channel, signal, value)

    def open_dac(self, channel: DacChannel, value: int) -> ValueSink:
        with _blaming(channel):
            return dac.Dac(channel, value)
