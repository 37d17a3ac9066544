"""The sensors and input devices that one backlight's spec names.

Each kind of sensor is imported only if the board has one, because imports delay the first light.
"""

from collections.abc import Callable, Hashable
from functools import partial
from logging import WARNING
from typing import TYPE_CHECKING, Any, TypeVar

from ledctld.board.specs import BacklightSpec
from ledctld.log import BacklightLog
from ledctld.loop.tasks import Flag, in_background
from ledctld.names import quoted
from ledctld.sensors.sampler import Reading, Sampler

if TYPE_CHECKING:
    from ledctld.sensors.input_devices import InputDevices

Sensor = TypeVar("Sensor", Sampler, "InputDevices")


async def warn_if_ambiguous(sensor: str, log: BacklightLog) -> None:
    """Log a warning if this name matches more than one temperature sensor."""
    from ledctld.sensors import temperature

    if ambiguity := await in_background(temperature.ambiguity, sensor):
        log.write(WARNING, f"for {quoted(sensor)}, {ambiguity}", event="derating")


class BacklightSensors:
    """One backlight's open sensors and input devices.

    Sensors that are already open in `previous` are shared, so a reload loses no reading.
    With `may_be_late`, a temperature sensor's driver gets time to load before the sensor counts as hot.
    """

    def __init__(
        self, spec: BacklightSpec | None = None, previous: "BacklightSensors | None" = None, may_be_late: bool = False
    ) -> None:
        self._shared: dict[Hashable, Any] = dict(previous._open) if previous else {}
        self._open: dict[Hashable, Any] = {}
        # The key describes the sensor, for the log.
        self._samplers: dict[str, Sampler] = {}
        self.temperature: Sampler | None = None
        self.light: Sampler | None = None
        self.display: Sampler | None = None
        self.input: InputDevices | None = None
        if spec:
            self._open_all(spec, may_be_late)

    def _get(self, key: Hashable, make: Callable[[], Sensor]) -> Sensor:
        sensor: Sensor = self._shared.get(key) or make()
        self._open[key] = sensor
        return sensor

    def _sampler(self, kind: str, read: Callable[[str], float], name: str, interval: float, **options: Any) -> Sampler:
        sampler = self._get((read, name, interval), partial(Sampler, partial(read, name), interval, **options))
        self._samplers[f"the {kind} {quoted(name)}"] = sampler
        return sampler

    def _open_all(self, spec: BacklightSpec, may_be_late: bool) -> None:
        if derate := spec.derate:
            from ledctld.sensors import temperature

            self.temperature = self._sampler(
                "temperature sensor",
                temperature.read_celsius,
                derate.sensor,
                derate.interval,
                attempts=temperature.ATTEMPTS,
                may_be_late=may_be_late,
            )
        if spec.auto:
            from ledctld.sensors.light import read_lux

            self.light = self._sampler("light sensor", read_lux, spec.auto.sensor, spec.auto.interval)
        if spec.follow_display:
            from ledctld.sensors import display

            self.display = self._sampler("connector", display.read_display, spec.follow_display, display.POLL_SECONDS)
        if spec.idle and spec.idle.devices is not None:
            from ledctld.sensors.input_devices import InputDevices

            self.input = self._get(spec.idle.devices, partial(InputDevices, spec.idle.devices))
        self._shared = {}

    @property
    def answers(self) -> dict[str, Flag]:
        """A future for each sensor's first answer, or for its first answer since `ask_again`."""
        return {name: sampler.has_answered for name, sampler in self._samplers.items()}

    def listen(self, on_answered: Callable[[], None]) -> None:
        """Call `on_answered` at each of `answers`, before anything that waits for that answer goes on."""
        for sampler in self._samplers.values():
            sampler.on_answered = on_answered

    def ask_again(self) -> None:
        for sampler in self._samplers.values():
            sampler.ask_again()

    @property
    def awaited(self) -> str:
        """The description of a sensor that has not answered yet; empty if all have answered."""
        return next((name for name, answer in self.answers.items() if not answer.done()), "")

    def readings(self) -> dict[str, Reading]:
        samplers = {"temperature": self.temperature, "light": self.light, "display": self.display}
        return {
            kind: "it has not answered yet" if sampler.reading is None else sampler.reading
            for kind, sampler in samplers.items()
            if sampler
        }

    def close(self, keep: "BacklightSensors | None" = None) -> None:
        for key, sensor in self._open.items():
            if not keep or keep._open.get(key) is not sensor:
                sensor.close()
        self._open = {}
