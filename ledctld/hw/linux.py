"""The real hardware. Each kind of output is imported on first use, to keep the start quick."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

from ledctld.board.specs import Board
from ledctld.errors import HardwareError
from ledctld.hw.backend import Addresses, InputLine, errors_about
from ledctld.hw.kinds.gpio import GpioKind
from ledctld.hw.kinds.kind import Kind
from ledctld.wiring import Line, Pin, SenseLine


class LinuxBackend:
    """Implements Backend, where each method is documented."""

    def __init__(self) -> None:
        self._gpio = GpioKind()
        self._kinds: dict[str, Kind[Any]] = {Line.kind: self._gpio}

    def kind_of(self, pin: Pin) -> Kind[Any]:
        if pin.kind not in self._kinds:
            self._kinds.setdefault(pin.kind, import_module(f"ledctld.hw.kinds.{pin.kind}").KIND())
        return self._kinds[pin.kind]

    def locate_pins(self, board: Board, names: Iterable[str]) -> Addresses:
        addresses: Addresses = {}
        specs, board_pins = [board.backlights[name] for name in names], board.pins
        try:
            if any(spec.sense or spec.driver.wiring.lines for spec in specs):
                self._gpio.rescan()
            for spec in specs:
                for pin in spec.pins:
                    with errors_about(pin):
                        addresses[pin] = self.kind_of(pin).locate(pin, board_pins)
                for group in filter(None, (spec.driver.wiring.select, spec.driver.wiring.signal_lines)):
                    with errors_about(group[0]):
                        self._gpio.find_on_one_chip(group)
        except OSError as error:
            raise HardwareError(f"cannot look at {error.filename or 'the GPIO chips'}: {error.strerror}") from error
        return addresses

    def request_input(self, sensed: SenseLine) -> InputLine:
        with errors_about(sensed.line):
            return self._gpio.request_input(sensed)
