"""Which faults stand on a backlight: tripping, recovering, backing off and latching. No I/O."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable

from ledctld.board.specs import LATCHING_KINDS, SENSE_KINDS, SenseSpec
from ledctld.config.quantities import SECONDS
from ledctld.errors import FaultActiveError
from ledctld.log import BacklightLog
from ledctld.loop import Timer

# Most serious first.
FAULT_KINDS = (*SENSE_KINDS, "io", "timing")
FORGET_TRIPS_SECONDS = 600.0
MAX_HOLD_OFF_SECONDS = 3600.0


def _key(spec: SenseSpec) -> tuple[str, str]:
    return spec.kind, spec.input.line.identity


class _Sensor:
    def __init__(self, spec: SenseSpec, on_held_off: Callable[["_Sensor"], None]) -> None:
        self.spec = spec
        self.active = False
        self.tripped = False
        self.trips = 0
        self.recovered_at = 0.0
        self.hold_off = Timer(lambda: on_held_off(self))


class Protection:
    def __init__(self, log: BacklightLog, latched: Iterable[str] = ()) -> None:
        self.on_change: Callable[[], None] = lambda: None
        self.latched = set(latched)
        self.counts: Counter[str] = Counter()
        self._log = log
        self._sensors: dict[tuple[str, str], _Sensor] = {}
        for kind in sorted(self.latched):
            log.write(logging.WARNING, f"{kind} fault still latched; call ClearFault", fault=kind, event="latched")

    @property
    def kinds(self) -> set[str]:
        return self.latched | {sensor.spec.kind for sensor in self._sensors.values() if sensor.tripped}

    def configure(self, specs: Iterable[SenseSpec]) -> None:
        """A sensor that stays keeps its state, so a reload shortens no hold-off."""
        previous, self._sensors = self._sensors, {}
        for spec in specs:
            key = _key(spec)
            sensor = self._sensors[key] = previous.pop(key) if key in previous else _Sensor(spec, self._recover)
            sensor.spec = spec
        for sensor in previous.values():
            sensor.hold_off.cancel()

    def has(self, spec: SenseSpec) -> bool:
        return _key(spec) in self._sensors

    def sensed(self, spec: SenseSpec, active: bool) -> None:
        sensor = self._sensors[_key(spec)]
        was_active, sensor.active = sensor.active, active
        if active:
            sensor.hold_off.cancel()
            if not sensor.tripped and spec.kind not in self.latched:
                self._trip(sensor)
        elif was_active and sensor.tripped:
            sensor.hold_off.start(self._hold_off(sensor))

    @staticmethod
    def _hold_off(sensor: _Sensor) -> float:
        return min(sensor.spec.hold_off * 2.0 ** (sensor.trips - 1), MAX_HOLD_OFF_SECONDS)

    def _trip(self, sensor: _Sensor) -> None:
        kind, line = _key(sensor.spec)
        self.counts[kind] += 1
        sensor.trips = 1 if time.monotonic() - sensor.recovered_at > FORGET_TRIPS_SECONDS else sensor.trips + 1
        if kind in LATCHING_KINDS or sensor.trips >= sensor.spec.max_trips:
            self.latched.add(kind)
            outlook, event = "latched until ClearFault", "latched"
        else:
            sensor.tripped = True
            outlook, event = f"off until it has been clear for {SECONDS.format(self._hold_off(sensor))}", "tripped"
        self.on_change()
        self._log.write(
            logging.ERROR,
            f"{kind} fault on {line}; {outlook}",
            fault=kind,
            event=event,
            line=line,
            count=self.counts[kind],
        )

    def _recover(self, sensor: _Sensor) -> None:
        kind, line = _key(sensor.spec)
        sensor.tripped = False
        sensor.recovered_at = time.monotonic()
        self._log.write(logging.INFO, f"{kind} fault on {line} is over", fault=kind, event="recovered", line=line)
        self.on_change()

    def require_no_cause(self) -> None:
        for (kind, line), sensor in self._sensors.items():
            if sensor.active:
                raise FaultActiveError(f"the {kind} line, {line}, is still active")

    def clear(self) -> None:
        for kind in sorted(self.kinds):
            self._log.write(logging.INFO, f"{kind} fault cleared", fault=kind, event="cleared")
        self.latched.clear()
        for sensor in self._sensors.values():
            sensor.hold_off.cancel()
            sensor.tripped, sensor.trips = False, 0
