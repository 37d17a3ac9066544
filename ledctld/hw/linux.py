"""The real board. Each kind of pin is imported when it is first met, because imports delay the first light."""

import errno
import threading
import time
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from ledctld.board.specs import Board
from ledctld.errors import HardwareError
from ledctld.hw import sysfs
from ledctld.hw.backend import Addresses, InputLine, OutputLines, Traits, ValueSink
from ledctld.hw.gpio_chips import CACHING_LABELS, CONSUMER, REFUSALS, FoundLine, GpioChips, busy, refusal
from ledctld.wiring import DacChannel, Line, Pin, PwmChannel, PwmSignal, SenseLine


@contextmanager
def _blaming(pin: Pin) -> Iterator[None]:
    """Notes in an error which pin it is about."""
    try:
        yield
    except HardwareError as error:
        error.pin, error.where = error.pin or pin.identity, error.where or pin.where
        raise


class LinuxBackend:
    """GPIO through gpiod, and kernel PWM and DACs through sysfs. Backend describes each call."""

    def __init__(self) -> None:
        # Every line that this process has had, or is just requesting. Its holder's name is that of any ledctld.
        self._requested: set[FoundLine] = set()
        self._half_requested: set[FoundLine] = set()
        self._scanned: GpioChips | None = None
        self._scanned_at = 0.0
        self._one_scan = threading.Lock()

    def _scan(self) -> None:
        """Look afresh at which GPIO chips there are. One look serves all who were waiting when it began."""
        asked_at = time.monotonic()
        with self._one_scan:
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

    def _locate(self, pin: Pin, board_pins: Sequence[Pin]) -> Hashable:
        if isinstance(pin, PwmChannel):
            from ledctld.hw import pwm_devices

            return pwm_devices.find_channel(pin, board_pins).resolve()
        if isinstance(pin, DacChannel):
            from ledctld.hw import dac

            return dac.find_dac(pin)
        found = self._chips.find(pin)
        if holder := self._other_holder(found):
            raise busy(pin, holder)
        return found

    def _find_together(self, lines: Sequence[Line]) -> list[FoundLine]:
        found = [self._chips.find(line) for line in lines]
        if len({line.chip for line in found}) > 1:
            names = " and ".join(line.identity for line in lines)
            raise HardwareError(f"{names} must switch in one write, so they must be on one GPIO chip")
        return found

    def survey(self, board: Board, names: Iterable[str]) -> Addresses:
        addresses: Addresses = {}
        board_pins = board.pins
        try:
            self._scan()
            for spec in (board.backlights[name] for name in names):
                for pin in spec.pins:
                    with _blaming(pin):
                        addresses[pin] = self._locate(pin, board_pins)
                for together in filter(None, (spec.driver.wiring.select, spec.driver.wiring.signal_lines)):
                    with _blaming(together[0]):
                        self._find_together(together)
        except OSError as error:
            raise HardwareError(f"cannot look at {error.filename or 'the GPIO chips'}: {error.strerror}") from error
        return addresses

    @contextmanager
    def _requesting(self, lines: Sequence[Line], sensed: SenseLine | None = None) -> Iterator[list[FoundLine]]:
        """Gives the lines' addresses, and explains a refusal."""
        found = self._find_together(lines)
        new = set(found) - self._requested
        self._requested |= new
        try:
            yield found
        except REFUSALS as error:
            self._requested -= new
            for line, address in zip(lines, found, strict=True):
                if getattr(error, "errno", None) == errno.EBUSY and (holder := self._chips.holder(address)):
                    raise busy(line, holder) from error
            raise refusal(error, lines[0], found[0], sensed) from error

    def traits(self, pin: Pin) -> Traits:
        if isinstance(pin, PwmChannel):
            from ledctld.hw import pwm_devices

            path = pwm_devices.find_channel(pin)
            return Traits(is_slow=sysfs.is_behind_slow_bus(path.parent), leaks=pwm_devices.leaks(path))
        return Traits(is_slow=True) if isinstance(pin, DacChannel) else self._chips.find(pin).chip.traits()

    def is_held_by_rival(self, line: Line) -> bool:
        return self._other_holder(self._chips.find(line)) == CONSUMER

    def is_output(self, line: Line) -> bool:
        found = self._chips.find(line)
        return found not in self._half_requested and self._chips.is_output(found)

    def running_value(self, channel: PwmChannel | DacChannel, signal: PwmSignal | None) -> int | None:
        from ledctld.hw import dac, kernel_pwm

        if isinstance(channel, DacChannel):
            return dac.running_microvolts(channel)
        assert signal
        return kernel_pwm.running_lit_time(channel, signal)

    def request_outputs(self, lines: Sequence[Line], states: Sequence[bool] | None) -> OutputLines:
        from ledctld.hw.gpio_lines import GpioOutputs, make_inputs

        with _blaming(lines[0]), self._requesting(lines) as found:
            # The MCP23017's driver takes a pin for an output even if that write was lost, until it has been an input.
            if states is not None and self._half_requested.intersection(found):
                make_inputs(found)
                self._half_requested.difference_update(found)
            try:
                return GpioOutputs(found, lines, states)
            except OSError as error:
                if error.errno != errno.EBUSY and found[0].chip.label.startswith(CACHING_LABELS):
                    self._half_requested.update(found)
                raise

    def request_input(self, sensed: SenseLine) -> InputLine:
        from ledctld.hw.gpio_lines import GpioInput

        with _blaming(sensed.line), self._requesting([sensed.line], sensed) as found:
            return GpioInput(found[0], sensed)

    def open_pwm(self, channel: PwmChannel, signal: PwmSignal, value: int) -> ValueSink:
        from ledctld.hw import kernel_pwm

        with _blaming(channel):
            return kernel_pwm.KernelPwm(channel, signal, value)

    def open_dac(self, channel: DacChannel, value: int) -> ValueSink:
        from ledctld.hw import dac

        with _blaming(channel):
            return dac.Dac(channel, value)
