"""One backlight joined to its pins, its sensors and its saved state."""

import logging
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ledctld.board.specs import BacklightSpec
from ledctld.config.problems import quoted
from ledctld.daemon.backlight_sensors import BacklightSensors
from ledctld.hw.output import Output
from ledctld.hw.sensed_line import LineGuard, SensedLine
from ledctld.loop.clock import SystemClock, WallClock
from ledctld.loop.tasks import detach, in_background, until
from ledctld.policy.ambient import AmbientFollower
from ledctld.policy.backlight import Backlight
from ledctld.policy.controls import Controls
from ledctld.policy.derating import Derater
from ledctld.policy.display import DisplayFollower
from ledctld.policy.guards import Guards
from ledctld.policy.hardware import NoOutput
from ledctld.policy.idle import IdleDimmer
from ledctld.policy.retries import Retries
from ledctld.policy.schedule import Schedule
from ledctld.store.boot_record import BootRecord
from ledctld.store.saved_levels import SavedState
from ledctld.wiring import SenseLine

# How long a pin that refuses to go off is tried before it is given up.
STUCK_PATIENCE_SECONDS = 1.0


class Stores(NamedTuple):
    """What outlasts the process: the levels for good, and the rest until the next boot."""

    levels: SavedState
    boot: BootRecord


def _make_wall_clock(callback: Callable[[], None]) -> WallClock:
    # Late, because ctypes would delay the first light of a board that has no schedule.
    from ledctld.loop.wall_clock import SystemWallClock

    return SystemWallClock(callback)


class RunningBacklight:
    """Builds one backlight's policy, and wires the hardware to it. It lasts as long as its name is in the file.

    `retry` is called whenever failed or missing devices are worth another try.
    """

    def __init__(self, spec: BacklightSpec, stores: Stores, retry: Callable[[], None]) -> None:
        name, boot = spec.name, stores.boot
        policy = Backlight(spec, SystemClock(), stores.levels.get(name), boot.latched(name), boot.limits(name))
        self.policy = policy
        # None while it has no pins.
        self.output: Output | None = None
        self.lines: Mapping[SenseLine, SensedLine] = {}
        self.sensors = BacklightSensors()
        self.controls = Controls(policy, Guards(policy), IdleDimmer(policy), retry)
        self._stores = stores
        self._retries = Retries(policy, retry)
        self._derater, self._ambient = Derater(policy), AmbientFollower(policy)
        self._display = DisplayFollower(policy, self.controls.idle.wake)
        self._schedule = Schedule(policy, _make_wall_clock, boot.schedule_turn(name))
        self._schedule.follow_spec()
        policy.listeners.append(self._remember)

    @property
    def spec(self) -> BacklightSpec:
        return self.policy.spec

    def readings(self) -> dict[str, float | str]:
        return self.sensors.readings()

    def _remember(self) -> None:
        self._stores.boot.set_latched(self.spec.name, self.policy.faults.latched)
        self._stores.boot.set_limits(self.spec.name, self.policy.limits.saved, self._schedule.applied)
        if self.policy.choice.is_worth_saving:
            self._stores.levels.put(self.spec.name, self.policy.choice.saved)

    @property
    def has_lost_pins(self) -> bool:
        return self.output is not None and self.output.is_lost

    def look(self) -> None:
        """See whether its devices are still there, and as they were left."""
        for line in self.lines.values():
            line.look()
        if self.output:
            self.output.look()

    def retry(self) -> None:
        self.look()
        self.controls.guards.retry()
        self.policy.output.retry()

    def connect(self, spec: BacklightSpec, new_output: Output | None, lines: Mapping[SenseLine, SensedLine]) -> None:
        """Guard the pins at once, and drive them as `spec` says once the policy resumes. Nothing here waits."""
        output = self.output = new_output or self.output
        assert output
        self.lines = lines
        self.policy.pause(spec, output)
        self.controls.guards.replace([LineGuard(sense, lines[sense.input], output.gate) for sense in spec.sense])

    async def go_dark(self) -> None:
        """Ends once the pins are parked, or have had their chance. `output.cut_has_failed` says which."""
        if output := self.output:
            output.park()
            await output.settled()
            await until(lambda: not output.cut_has_failed or output.is_lost, STUCK_PATIENCE_SECONDS)

    async def release_pins(self) -> None:
        """The guards stay, so a sensed fault still counts while there is nothing to cut."""
        if output := self.output:
            self.output = None
            self.policy.pause(self.spec, NoOutput(output.failure, output.stuck))
            self.policy.resume()
            await output.close()

    def set_stuck(self, stuck: bool) -> None:
        """Say whether the light may be on, while it has no pins."""
        self.policy.pause(self.spec, NoOutput(self.policy.output.failure, stuck))
        self.policy.resume()

    def resume(self) -> None:
        """Show the light again, after `connect`."""
        self.policy.resume()
        self._schedule.follow_spec()

    def connect_sensors(self, sensors: BacklightSensors) -> None:
        """Follow these from now on, and close any earlier ones that they do not share."""
        previous, self.sensors = self.sensors, sensors
        heat, light, display = sensors.temperature, sensors.light, sensors.display
        for sampler, follower in ((heat, self._derater), (light, self._ambient), (display, self._display)):
            if sampler:
                sampler.on_reading = follower.on_reading
        self._derater.on_reading(heat.reading if heat else None)
        self._ambient.follow_spec(light.reading if light else None)
        self._display.on_reading(display.reading if display else None)
        self.controls.idle.follow_spec(sensors.input)
        if (derate := self.spec.derate) and heat is not previous.temperature:
            detach(self._warn_if_ambiguous(derate.sensor))
        previous.close(sparing=sensors)
        for answer in sensors.first_answers.values():
            answer.when_done(self._note_answers)
        self._note_answers()

    def _note_answers(self) -> None:
        self.policy.await_sensor(self.sensors.awaited)

    async def _warn_if_ambiguous(self, sensor: str) -> None:
        from ledctld.sensors import temperature

        if ambiguity := await in_background(temperature.ambiguity, sensor):
            self.policy.log.write(logging.WARNING, f"for {quoted(sensor)}, {ambiguity}", event="derating")

    async def leave_on(self) -> bool:
        """End any fade, pattern or dimming by idle or display. False if the light cannot outlast the process."""
        policy, wiring = self.policy, self.spec.driver.wiring
        self.look()
        self.controls.idle.close()
        if self.sensors.display:
            self.sensors.display.close()
        self._display.on_reading(None)
        policy.move(0)
        await policy.output.settled()
        shown = policy.output.shown
        if not shown or policy.faults.kinds or not wiring.outlives_process(shown.setting):
            return False
        self._stores.boot.keep(self.spec.name, wiring, shown)
        return True

    def close(self) -> None:
        """After its pins have been released."""
        self._retries.close()
        self._schedule.close()
        self.controls.guards.close()
        self.controls.idle.close()
        self.sensors.close()
        self.policy.faults.configure({})
        self.policy.play(None)
