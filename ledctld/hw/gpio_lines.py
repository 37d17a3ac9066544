"""Line requests through gpiod 2. Import this only once import_gpiod() has passed."""

import os
from collections.abc import Sequence
from datetime import timedelta

import gpiod
from gpiod.line import Bias, Direction, Edge, Value

from ledctld.hw.gpio_chips import CONSUMER, REFUSALS, FoundLine, refusal
from ledctld.wiring import Line, SenseLine

BIASES = {"pull-up": Bias.PULL_UP, "pull-down": Bias.PULL_DOWN, "disabled": Bias.DISABLED, "as-is": Bias.AS_IS}


def _value(state: bool) -> Value:
    return Value.ACTIVE if state else Value.INACTIVE


def _request(found: Sequence[FoundLine], settings: Sequence[gpiod.LineSettings]) -> gpiod.LineRequest:
    return gpiod.request_lines(
        found[0].chip.path,
        consumer=CONSUMER,
        config={line.offset: setting for line, setting in zip(found, settings, strict=True)},
    )


def _output_settings(line: Line, state: bool | None) -> gpiod.LineSettings:
    if state is None:
        return gpiod.LineSettings(direction=Direction.AS_IS, active_low=line.active_low)
    return gpiod.LineSettings(direction=Direction.OUTPUT, active_low=line.active_low, output_value=_value(state))


def _input_settings(sensed: SenseLine) -> gpiod.LineSettings:
    return gpiod.LineSettings(
        direction=Direction.INPUT,
        edge_detection=Edge.BOTH,
        active_low=sensed.line.active_low,
        bias=BIASES[sensed.bias],
        debounce_period=timedelta(seconds=sensed.debounce),
    )


class GpioOutputs:
    """Output lines of one request. With no states, their direction and levels are left as they are."""

    def __init__(self, found: Sequence[FoundLine], lines: Sequence[Line], states: Sequence[bool] | None) -> None:
        wanted = [None] * len(lines) if states is None else states
        self._request = _request(found, list(map(_output_settings, lines, wanted)))
        self.fd = self._request.fd
        self.chip = found[0].chip.path
        self.offsets: Sequence[int] = [line.offset for line in found]

    def read(self) -> list[bool]:
        return [value is Value.ACTIVE for value in self._request.get_values()]

    def close(self) -> None:
        self._request.release()


class GpioInput:
    """A sensed line, requested with events for both edges."""

    has_level = True

    def __init__(self, found: FoundLine, sensed: SenseLine) -> None:
        self._request = _request([found], [_input_settings(sensed)])
        os.set_blocking(self._request.fd, False)
        self._found = found

    def fileno(self) -> int:
        return self._request.fd

    def reconfigure(self, sensed: SenseLine) -> None:
        try:
            self._request.reconfigure_lines({self._found.offset: _input_settings(sensed)})
        except REFUSALS as error:
            raise refusal(error, sensed.line, self._found, sensed) from error

    def close(self) -> None:
        self._request.release()
