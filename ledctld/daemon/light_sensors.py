"""The sensors that one backlight's spec names."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

from ledctld.board.specs import BacklightSpec
from ledctld.loop.tasks import Future
from ledctld.sensors import display, temperature
from ledctld.sensors.input_devices import InputDevices
from ledctld.sensors.light import read_lux
from ledctld.sensors.sampler import Reading, Sampler

Sensor = TypeVar("Sensor", Sampler, InputDevices)


class LightSensors:
    """Those that `running` has open are shared with it, so a reload loses no reading."""

    def __init__(self, running: "LightSensors | None" = None) -> None:
        self._shared: dict[Hashable, Any] = dict(running._open) if running else {}
        self._open: dict[Hashable, Any] = {}
        self.temperature: Sampler | None = None
        self.light: Sampler | None = None
        self.display: Sampler | None = None
        self.input: InputDevices | None = None

    def _get(self, key: Hashable, make: Callable[[], Sensor]) -> Sensor:
        sensor: Sensor = self._shared.get(key) or make()
        self._open[key] = sensor
        return sensor

    def _sampler(self, read: Callable[[str], float], name: str, interval: float, attempts: int = 1) -> Sampler:
        return self._get((read, name, interval), partial(Sampler, partial(read, name), interval, attempts))

    def open(self, spec: BacklightSpec) -> None:
        if derate := spec.derate:
            read = temperature.read_celsius
            self.temperature = self._sampler(read, derate.sensor, derate.interval, temperature.ATTEMPTS)
        if spec.auto:
            self.light = self._sampler(read_lux, spec.auto.sensor, spec.auto.interval)
        if spec.follow_display:
            self.display = self._sampler(display.read_display, spec.follow_display, display.POLL_SECONDS)
        if spec.idle:
            self.input = self._get(spec.idle.devices, partial(InputDevices, spec.idle.devices))
        self._shared = {}

    @property
    def first_answers(self) -> list[Future[None]]:
        return [sampler.has_answered for sampler in (self.temperature, self.light, self.display) if sampler]

    def readings(self) -> dict[str, Reading]:
        samplers = {"temperature": self.temperature, "light": self.light, "display": self.display}
        return {
            kind: "it has not answered yet" if sampler.reading is None else sampler.reading
            for kind, sampler in samplers.items()
            if sampler
        }

    def close(self, sparing: "LightSensors | None" = None) -> None:
        for key, sensor in self._open.items():
            if not sparing or sparing._open.get(key) is not sensor:
                sensor.close()
        self._open = {}
