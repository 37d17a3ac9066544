"""One backlight joined to its pins, its sensors and its saved state."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

from ledctld.board.specs import BacklightSpec
from ledctld.config.problems import quoted
from ledctld.daemon.light_sensors import LightSensors
from ledctld.hw.output import Output
from ledctld.hw.sensed_line import SensedLine
from ledctld.loop.tasks import detach, in_background, until
from ledctld.policy.ambient import AmbientFollower
from ledctld.policy.backlight import Backlight
from ledctld.policy.controls import Controls
from ledctld.policy.derating import Derater
from ledctld.policy.display import DisplayFollower
from ledctld.policy.guards import Guards
from ledctld.policy.idle import IdleDimmer
from ledctld.sensors import temperature
from ledctld.store.boot_record import BootRecord
from ledctld.store.saved_levels import SavedState
from ledctld.wiring import SenseLine

# How long a pin that refuses to go off is tried before it is given up.
STUCK_PATIENCE_SECONDS = 1.0


class Stores(NamedTuple):
    levels: SavedState
    boot: BootRecord


async def go_dark(output: Output) -> None:
    output.park()
    await output.settled()
    await until(lambda: not output.cut_has_failed, STUCK_PATIENCE_SECONDS)


class RunningLight:
    def __init__(self, spec: BacklightSpec, output: Output, stores: Stores) -> None:
        light = self.backlight = Backlight(spec, output, stores.levels.get(spec.name), stores.boot.latched(spec.name))
        self.sensors = LightSensors()
        self.controls = Controls(light, Guards(light), IdleDimmer(light))
        self._stores = stores
        self._derater, self._ambient, self._display = Derater(light), AmbientFollower(light), DisplayFollower(light)
        light.listeners.append(self._remember)

    @property
    def output(self) -> Output:
        return self.backlight.output

    def readings(self) -> dict[str, float | str]:
        return self.sensors.readings()

    def _remember(self) -> None:
        light, name = self.backlight, self.backlight.spec.name
        self._stores.boot.set_latched(name, light.faults.latched)
        if light.choice.is_worth_saving:
            self._stores.levels.put(name, light.choice.saved)

    def can_keep_pins(self, spec: BacklightSpec | None) -> bool:
        old, failure = self.backlight.spec.driver, self.output.failure
        is_same = spec is not None and (spec.driver.wiring, spec.driver.parts) == (old.wiring, old.parts)
        return is_same and not self.output.closed and not (failure and failure.device_is_gone)

    def connect(
        self, spec: BacklightSpec, output: Output, lines: Mapping[SenseLine, SensedLine], sensors: LightSensors
    ) -> None:
        """Run as `spec` says once the backlight resumes. Nothing here waits."""
        output.must_cycle_supply |= self.output.must_cycle_supply
        self.backlight.pause(spec, output)
        self.controls.guards.set(lines)
        if sensors is not self.sensors:
            self._connect_sensors(sensors)

    def _connect_sensors(self, sensors: LightSensors) -> None:
        previous, self.sensors = self.sensors, sensors
        heat, light, display = sensors.temperature, sensors.light, sensors.display
        for sampler, follower in ((heat, self._derater), (light, self._ambient), (display, self._display)):
            if sampler:
                sampler.on_reading = follower.on_reading
        self._derater.on_reading(heat.reading if heat else None)
        self._ambient.follow_spec(light.reading if light else None)
        self._display.on_reading(display.reading if display else None)
        self.controls.idle.follow_spec(sensors.input)
        if (derate := self.backlight.spec.derate) and heat is not previous.temperature:
            detach(self._warn_if_ambiguous(derate.sensor))
        previous.close(sparing=sensors)
        for answer in sensors.first_answers:
            answer.when_done(self._note_answers)
        self._note_answers()

    def _note_answers(self) -> None:
        self.backlight.awaits_sensor = not all(answer.done for answer in self.sensors.first_answers)
        self.backlight.refresh()

    async def _warn_if_ambiguous(self, sensor: str) -> None:
        if ambiguity := await in_background(temperature.ambiguity, sensor):
            self.backlight.log.write(logging.WARNING, f"for {quoted(sensor)}, {ambiguity}", event="derating")

    async def leave_on(self) -> bool:
        """End any fade, pattern or dimming by idle or display. False if the light cannot outlast the process."""
        light, wiring = self.backlight, self.backlight.spec.driver.wiring
        self.controls.idle.follow_spec(None)
        light.display_is_off = False
        if self.sensors.display:
            self.sensors.display.close()
        light.move(0)
        await self.output.settled()
        shown = self.output.shown
        if not shown or light.faults.kinds or not wiring.outlives_process(shown.setting):
            return False
        self._stores.boot.keep(light.spec.name, wiring, shown)
        return True

    def close(self) -> None:
        """After its pins have been released."""
        self.controls.guards.close()
        self.controls.idle.follow_spec(None)
        self.sensors.close()
        self.backlight.faults.configure({})
        self.backlight.play(None)
