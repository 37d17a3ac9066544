"""Line requests through gpiod 2. Import this only once import_gpiod() has passed."""

import errno
import os
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import gpiod
from gpiod.line import Bias, Direction, Edge, Value

from ledctld.hw.gpio.gpio_chips import CONSUMER, FoundLine, open_chip, os_errors, refusal
from ledctld.hw.owners.pin_owners import has_driver
from ledctld.wiring import Line, SenseLine, is_header_chip

BIASES = {"pull-up": Bias.PULL_UP, "pull-down": Bias.PULL_DOWN, "disabled": Bias.DISABLED, "as-is": Bias.AS_IS}


def _value(state: bool) -> Value:
    return Value.ACTIVE if state else Value.INACTIVE


def _output_settings(line: Line, state: bool | None) -> gpiod.LineSettings:
    if state is None:
        return gpiod.LineSettings(direction=Direction.AS_IS, active_low=line.active_low)
    return gpiod.LineSettings(direction=Direction.OUTPUT, active_low=line.active_low, output_value=_value(state))


def _input_settings(sensed: SenseLine, found: FoundLine) -> gpiod.LineSettings:
    return gpiod.LineSettings(
        direction=Direction.INPUT,
        edge_detection=Edge.BOTH,
        active_low=sensed.line.active_low,
        bias=BIASES[sensed.bias_on(is_header_chip(found.chip.label))],
        debounce_period=timedelta(seconds=sensed.debounce),
    )


class _HeldLines:
    """One open line request. A driver that is bound to one of the devices `rivals` takes a pin without a word."""

    def __init__(
        self, found: Sequence[FoundLine], settings: Sequence[gpiod.LineSettings], rivals: Sequence[Path]
    ) -> None:
        self._first, self._rivals = found[0], rivals
        self._can_vanish = not is_header_chip(self._first.chip.label)
        config: Any = {line.offset: setting for line, setting in zip(found, settings, strict=True)}
        with open_chip(self._first.chip) as chip:
            self._request = chip.request_lines(config, consumer=CONSUMER)

    def require_held(self) -> None:
        if any(map(has_driver, self._rivals)):
            raise OSError(errno.ENODEV, "a driver has taken the pin")
        # The Pi's own driver cannot be unbound. A chip that has come back has the old path, and free lines.
        if self._can_vanish:
            with open_chip(self._first.chip) as chip:
                if chip.get_line_info(self._first.offset).consumer != CONSUMER:
                    raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))

    def close(self) -> None:
        self._request.release()


class GpioOutputs(_HeldLines):
    """Output lines of one request. With no states, their direction and levels are left as they are."""

    def __init__(
        self, found: Sequence[FoundLine], lines: Sequence[Line], states: Sequence[bool] | None, rivals: Sequence[Path]
    ) -> None:
        wanted = [None] * len(lines) if states is None else states
        super().__init__(found, list(map(_output_settings, lines, wanted)), rivals)
        self.fd = self._request.fd
        self.chip = found[0].chip.path
        self.offsets: Sequence[int] = [line.offset for line in found]

    def read(self) -> list[bool]:
        with os_errors():
            return [value is Value.ACTIVE for value in self._request.get_values()]


class GpioInput(_HeldLines):
    """A sensed line, requested with events for both edges."""

    has_level = True

    def __init__(self, found: FoundLine, sensed: SenseLine, rivals: Sequence[Path]) -> None:
        super().__init__([found], [_input_settings(sensed, found)], rivals)
        os.set_blocking(self._request.fd, False)
        self.can_lose_events = found.chip.traits().is_slow

    def fileno(self) -> int:
        return self._request.fd

    def reconfigure(self, sensed: SenseLine) -> None:
        try:
            with os_errors():
                self._request.reconfigure_lines({self._first.offset: _input_settings(sensed, self._first)})
        except OSError as error:
            raise refusal(error, sensed.line, self._first, sensed) from error
