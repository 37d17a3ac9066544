"""A board of chip models, in place of the real pins."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from ledctld.board.specs import SENSE_KINDS, BacklightSpec
from ledctld.config.problems import quoted
from ledctld.errors import InvalidRequestError
from ledctld.loop import new_eventfd
from ledctld.sim.catalog import make_model
from ledctld.sim.model import Model
from ledctld.tracing.pin_changes import PinState, Probe
from ledctld.wiring import DacChannel, Line, PwmChannel, PwmSignal, SenseLine, Wiring

# Added to an input's event counter by an edge to the active level; the other edge adds 1.
ACTIVE_EDGE = 2**32


class _Unwired:
    """An output that goes nowhere: the models see its changes through the probe."""

    fd = -1
    needs_read_back = False

    def write(self, value: object, /) -> None: ...

    def close(self) -> None: ...


class _Input:
    def __init__(self, active: bool, on_close: Callable[[], object]) -> None:
        self._active = active
        self._on_close = on_close
        self._fd = new_eventfd()

    def drive(self, active: bool) -> None:
        if active != self._active:
            self._active = active
            os.eventfd_write(self._fd, ACTIVE_EDGE if active else 1)

    def fileno(self) -> int:
        return self._fd

    def read_events(self) -> bool:
        return os.eventfd_read(self._fd) >= ACTIVE_EDGE

    def is_active(self) -> bool:
        return self._active

    def close(self) -> None:
        self._on_close()
        os.close(self._fd)


@dataclass(frozen=True)
class Inspection:
    microamps: int
    latched: bool
    violation_count: int
    violations: list[str]


class SimulatedBoard:
    def __init__(self, probe: Probe) -> None:
        self._probe = probe
        self._models: dict[str, Model] = {}
        self._specs: dict[str, BacklightSpec] = {}
        self._causes: defaultdict[str, set[str]] = defaultdict(set)
        self._inputs: dict[SenseLine, _Input] = {}

    def fit(self, spec: BacklightSpec, new_pins: bool) -> None:
        self._specs[spec.name] = spec
        if new_pins:
            self._probe.deliver()
            self._models[spec.name] = make_model(spec.chip, spec.driver.dimming, spec.driver.parts)
            self._models[spec.name].causes = self._causes[spec.name]

    def observe(self, time_ns: int, backlight: str, pins: dict[str, PinState]) -> None:
        self._models[backlight].apply(time_ns, pins)

    def inspect(self, name: str) -> Inspection:
        model = self._models[name]
        microamps = round(model.microamps(self._probe.deliver()))
        lost = [f"{self._probe.lost_edges} edges were not seen"] if self._probe.lost_edges else []
        return Inspection(microamps, model.latched, model.violation_count + len(lost), [*model.violations, *lost])

    def inject_fault(self, name: str, kind: str, active: bool) -> None:
        """The chip suffers the fault, and any line that senses it on this backlight shows it."""
        if kind not in SENSE_KINDS:
            raise InvalidRequestError(f"{quoted(kind)} cannot be injected; allowed: {', '.join(SENSE_KINDS)}")
        self._models[name].set_cause(self._probe.deliver(), kind, active)
        for sensed, line in self._inputs.items():
            line.drive(self._is_active(sensed))

    def cycle_power(self, name: str) -> None:
        """What a person does by hand on a board with no supply line."""
        self._probe.deliver()
        self._models[name].reset()

    def _is_active(self, sensed: SenseLine) -> bool:
        return any(
            sense.input == sensed and sense.kind in self._causes[name]
            for name, spec in self._specs.items()
            for sense in spec.sense
        )

    def verify(self, wirings: Iterable[Wiring], sensed: Iterable[SenseLine]) -> None:
        """Every pin exists here."""

    def lines_show(self, lines: Sequence[Line], states: Sequence[bool]) -> bool:
        return False

    def request_outputs(self, lines: Sequence[Line], states: Sequence[bool]) -> _Unwired:
        return _Unwired()

    def request_input(self, sensed: SenseLine) -> _Input:
        self._inputs[sensed] = _Input(self._is_active(sensed), lambda: self._inputs.pop(sensed))
        return self._inputs[sensed]

    def open_pwm(self, channel: PwmChannel, signal: PwmSignal, value: int) -> _Unwired:
        return _Unwired()

    def open_dac(self, channel: DacChannel, value: int) -> _Unwired:
        return _Unwired()
