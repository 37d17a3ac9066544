"""A board of chip models, in place of the real pins."""

import contextlib
import os
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from ledctld.board.sense import SENSE_KINDS
from ledctld.board.specs import BacklightSpec, Board
from ledctld.errors import InvalidRequestError
from ledctld.hw.backend import Addresses
from ledctld.hw.channel import ChannelPort
from ledctld.hw.gpio.lines import LinePort, states_for
from ledctld.hw.kind import Kind
from ledctld.hw.off_sequence import Step
from ledctld.hw.port import Port, Traits
from ledctld.names import quoted
from ledctld.sim.catalog import make_model
from ledctld.sim.model import Model
from ledctld.tracing.pin_changes import Probe
from ledctld.wiring import Pin, PinState, SenseLine, Wiring

# struct gpio_v2_line_event, of which only the id is filled in.
EDGE_EVENT = struct.Struct("8xI36x")
RISING, FALLING = 1, 2


class _Unwired:
    """An output that goes nowhere: the models see its changes through the probe."""

    fd = -1
    chip = ""
    offsets: Sequence[int] = ()
    attribute = None

    def read(self) -> Sequence[bool]:
        return ()

    def numbers_for(self, value: int) -> list[int]:
        return [value]

    def value_of(self, number: int) -> int:
        return number

    def read_back(self, may_block: bool) -> None:
        return None

    def require_held(self) -> None: ...

    def close(self) -> None: ...


class _SimulatedKind(Kind[Pin]):
    """Stands in for every kind of output. Each pin exists, is free, and starts undriven."""

    def locate(self, pin: Pin, board_pins: Sequence[Pin]) -> str:
        return pin.identity

    def open(self, pins: Sequence[Pin], wiring: Wiring, step: Step) -> Port:
        if lines := [line for line in wiring.lines if line in pins]:
            return LinePort(lines, wiring, _Unwired(), Traits(), states_for(lines, wiring, step))
        return ChannelPort(wiring, _Unwired(), step.setting.value)


class _Input:
    """A simulated sensed line: a pipe that carries edge events as the kernel would give them."""

    has_level = can_lose_events = False

    def __init__(self, on_close: Callable[[], object]) -> None:
        self._active = False
        self._on_close = on_close
        self._events, self._writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)

    def drive(self, active: bool) -> None:
        if active != self._active:
            with contextlib.suppress(OSError):
                os.write(self._writer, EDGE_EVENT.pack(RISING if active else FALLING))
                self._active = active

    def fileno(self) -> int:
        return self._events

    def reconfigure(self, _sensed: SenseLine) -> None: ...

    def require_held(self) -> None: ...

    def close(self) -> None:
        self._on_close()
        os.close(self._events)
        os.close(self._writer)


class SimulatedBoard:
    """The Backend under --simulate. Every pin exists, and each write goes to the model of its chip."""

    def __init__(self, probe: Probe) -> None:
        self.probe = probe
        self.models: dict[str, Model] = {}
        self._causes: defaultdict[str, set[str]] = defaultdict(set)
        self._inputs: dict[str, _Input] = {}
        # The board in force, and one that a reload is preparing.
        self._boards: list[Board] = []

    def fit(self, spec: BacklightSpec) -> None:
        """Put a fresh chip in place for this backlight. Faults that were injected go on."""
        self.probe.deliver()
        self.models[spec.name] = make_model(spec.chip, spec.driver.dimming, spec.driver.parts)
        self.models[spec.name].causes = self._causes[spec.name]

    def set_board(self, board: Board) -> None:
        """Note that this board is now in force, and drive its sensed lines."""
        self._boards = [board]
        self._drive_inputs()

    def observe(self, time_ns: int, backlight: str, pins: dict[str, PinState]) -> None:
        self.models[backlight].apply(time_ns, pins)

    def inject_fault(self, name: str, kind: str, active: bool) -> None:
        """The chip suffers the fault, and any line that senses it on this backlight shows it."""
        if kind not in SENSE_KINDS:
            raise InvalidRequestError(f"{quoted(kind)} cannot be injected; allowed: {', '.join(SENSE_KINDS)}")
        self.models[name].set_cause(self.probe.deliver(), kind, active)
        self._drive_inputs()

    def cycle_power(self, name: str) -> None:
        """What a person does by hand on a board with no supply line."""
        self.probe.deliver()
        self.models[name].reset()

    def _drive_inputs(self) -> None:
        for identity, line in list(self._inputs.items()):
            line.drive(self._is_active(identity))

    def _is_active(self, identity: str) -> bool:
        return any(
            sense.input.line.identity == identity and sense.kind in self._causes[name]
            for board in self._boards
            for name, spec in board.backlights.items()
            for sense in spec.sense
        )

    def kind_of(self, pin: Pin) -> Kind[Pin]:
        return _SimulatedKind()

    def require_fit(self, board: Board, specs: Iterable[BacklightSpec]) -> None:
        """No driver has a simulated pin."""

    def locate_pins(self, board: Board, specs: Iterable[BacklightSpec]) -> Addresses:
        """Every pin exists here."""
        self._boards = [*self._boards[:1], board]
        return {pin: pin.identity for spec in specs for pin in spec.pins}

    def request_input(self, sensed: SenseLine) -> _Input:
        identity = sensed.line.identity
        line = self._inputs[identity] = _Input(lambda: self._inputs.pop(identity))
        line.drive(self._is_active(identity))
        return line
