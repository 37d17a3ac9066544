"""Line requests through gpiod 2. Import this only once import_gpiod() has passed."""

import os
import time
from collections.abc import Callable, Sequence
from datetime import timedelta

import gpiod
from gpiod.line import Bias, Direction, Edge, Value

from ledctld.hw.gpio_chips import CONSUMER, FoundLine
from ledctld.wiring import Line, SenseLine

BIASES = {"pull-up": Bias.PULL_UP, "pull-down": Bias.PULL_DOWN, "disabled": Bias.DISABLED, "as-is": Bias.AS_IS}
BIAS_SETTLE_SECONDS = 0.002
# The Pi 5's GPIO block, whose writes cross PCIe.
POSTED_WRITE_LABEL = "pinctrl-rp1"


def _value(state: bool) -> Value:
    return Value.ACTIVE if state else Value.INACTIVE


def _request(found: Sequence[FoundLine], settings: Sequence[gpiod.LineSettings]) -> gpiod.LineRequest:
    return gpiod.request_lines(
        found[0].chip.path,
        consumer=CONSUMER,
        config={line.offset: setting for line, setting in zip(found, settings, strict=True)},
    )


def is_output_at(found: FoundLine, line: Line, state: bool) -> bool:
    with gpiod.Chip(found.chip.path) as chip:
        if chip.get_line_info(found.offset).direction != Direction.OUTPUT:
            return False
    with _request([found], [gpiod.LineSettings(direction=Direction.AS_IS)]) as request:
        return request.get_value(found.offset) == _value(state != line.active_low)


class GpioOutputs:
    def __init__(
        self, found: Sequence[FoundLine], lines: Sequence[Line], states: Sequence[bool], on_close: Callable[[], None]
    ) -> None:
        settings = [
            gpiod.LineSettings(direction=Direction.OUTPUT, active_low=line.active_low, output_value=_value(state))
            for line, state in zip(lines, states, strict=True)
        ]
        self._request = _request(found, settings)
        self._offsets = [line.offset for line in found]
        self._on_close = on_close
        self.fd = self._request.fd
        self.needs_read_back = found[0].chip.label == POSTED_WRITE_LABEL

    def write(self, states: Sequence[bool]) -> None:
        self._request.set_values({offset: _value(state) for offset, state in zip(self._offsets, states, strict=True)})

    def close(self) -> None:
        self._request.release()
        self._on_close()


class GpioInput:
    def __init__(self, found: FoundLine, sensed: SenseLine, on_close: Callable[[], None]) -> None:
        settings = gpiod.LineSettings(
            direction=Direction.INPUT,
            edge_detection=Edge.BOTH,
            active_low=sensed.line.active_low,
            bias=BIASES[sensed.bias],
            debounce_period=timedelta(seconds=sensed.debounce),
        )
        self._request = _request([found], [settings])
        # A reload may reuse a descriptor number that the sense thread still thinks readable.
        os.set_blocking(self._request.fd, False)
        self._offset = found.offset
        self._on_close = on_close
        # A pull that was only now switched on may not have moved the line yet.
        if sensed.bias.startswith("pull") and self.is_active():
            time.sleep(BIAS_SETTLE_SECONDS + sensed.debounce)

    def fileno(self) -> int:
        return self._request.fd

    def read_events(self) -> bool:
        return any(event.event_type is event.Type.RISING_EDGE for event in self._request.read_edge_events())

    def is_active(self) -> bool:
        return self._request.get_value(self._offset) is Value.ACTIVE

    def close(self) -> None:
        self._request.release()
        self._on_close()
