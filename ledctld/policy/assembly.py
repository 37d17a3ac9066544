"""One backlight's whole policy, put together. The daemon and the tests build it in this one way."""

from collections.abc import Callable
from typing import NamedTuple

from ledctld.board.specs import BacklightSpec
from ledctld.loop.clock import Clock, WallClock
from ledctld.policy.ambient import AmbientFollower
from ledctld.policy.backlight import Backlight
from ledctld.policy.controls import Controls
from ledctld.policy.derating import Derater
from ledctld.policy.display import DisplayFollower
from ledctld.policy.guards import Guards
from ledctld.policy.hardware import Sensors
from ledctld.policy.idle import IdleDimmer
from ledctld.policy.retries import Retries
from ledctld.policy.schedule import Schedule
from ledctld.store.boot_record import BootRecord
from ledctld.store.saved_levels import SavedState


class Stores(NamedTuple):
    """What outlasts the process: the levels for good, and the rest until the next boot."""

    state: SavedState
    boot: BootRecord


class Assembly:
    """A Backlight with all that sets its conditions. It starts from the stores, and keeps them up to date.

    `retry` is called whenever failed or missing devices are worth another try.
    """

    def __init__(
        self,
        spec: BacklightSpec,
        stores: Stores,
        clock: Clock,
        make_wall_clock: Callable[[Callable[[], None]], WallClock],
        retry: Callable[[], None],
    ) -> None:
        name, boot, self._stores = spec.name, stores.boot, stores
        light = self.backlight = Backlight(spec, clock, stores.state.get(name), boot.latched(name), boot.limits(name))
        self.controls = Controls(light, Guards(light), IdleDimmer(light), retry)
        self._retries = Retries(light, retry)
        self.derater, self.ambient = Derater(light), AmbientFollower(light)
        self.display = DisplayFollower(light, self.controls.idle.wake)
        self.schedule = Schedule(light, make_wall_clock, boot.schedule_turn(name), self.controls.idle.follow_turn)
        light.listeners.append(self._remember)

    def _remember(self) -> None:
        light, stores = self.backlight, self._stores
        stores.boot.set_latched(light.spec.name, light.faults.latched)
        stores.boot.set_limits(light.spec.name, light.limits.saved, self.schedule.applied)
        if light.choice.is_worth_saving:
            stores.state.put(light.spec.name, light.choice.saved)

    def follow_sensors(self, sensors: Sensors) -> None:
        """After a start or a reload: take these sensors' readings from now on, and follow the spec's timetables."""
        heat, light, display = sensors.temperature, sensors.light, sensors.display
        for sensor, follower in ((heat, self.derater), (light, self.ambient), (display, self.display)):
            if sensor:
                sensor.on_reading = follower.on_reading
        self.derater.on_reading(heat.reading if heat else None)
        self.ambient.follow_spec(light.reading if light else None)
        self.display.on_reading(display.reading if display else None)
        self.schedule.follow_spec()
        self.controls.idle.follow_spec(sensors.input)

    def set_suspended(self, is_suspended: bool) -> None:
        """Go dark for a suspend, or come back.

        Waking is activity, and the timetables are right before the light returns.
        """
        if not is_suspended:
            self.schedule.follow_spec()
            self.controls.idle.wake()
        self.backlight.is_suspended = is_suspended
        self.backlight.refresh()

    def come_to_rest(self) -> None:
        """End any fade, pattern, or dimming by idle or the display, for a light that is to outlast the process."""
        self.controls.idle.close()
        self.display.on_reading(None)
        self.backlight.finish_fades()

    def close(self) -> None:
        self._retries.close()
        self.schedule.close()
        self.controls.guards.close()
        self.controls.idle.close()
        self.backlight.faults.configure({})
        self.backlight.finish_fades()
