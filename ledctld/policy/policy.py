"""One backlight's policy: the core, and every part that sets the core's conditions."""

from collections.abc import Callable
from typing import NamedTuple

from ledctld.board.resolve import Resolved
from ledctld.loop.clock import Clock, WallClock
from ledctld.policy.ambient import AmbientFollower
from ledctld.policy.chronicle import Chronicle
from ledctld.policy.controls import Controls
from ledctld.policy.core import PolicyCore
from ledctld.policy.derating import Derater
from ledctld.policy.display_follower import DisplayFollower
from ledctld.policy.guards import Guards
from ledctld.policy.hardware import Output, Panel, Sensors
from ledctld.policy.idle import IdleDimmer
from ledctld.policy.retries import Retries
from ledctld.policy.schedule import Schedule
from ledctld.store.boot_record import BootRecord
from ledctld.store.history import History
from ledctld.store.saved_levels import SavedState


class Stores(NamedTuple):
    """What survives the process: `state` and `history` permanently, and `boot` until the next boot."""

    state: SavedState
    boot: BootRecord
    history: History


class Policy(PolicyCore):
    """Decides what one backlight shows. It takes its first state from the stores, and keeps the stores up to date.

    `retry` is called whenever failed or missing devices should be tried again.
    """

    def __init__(
        self,
        resolved: Resolved,
        stores: Stores,
        clock: Clock,
        make_wall_clock: Callable[[Callable[[], None]], WallClock],
        retry: Callable[[], None],
    ) -> None:
        name, boot, self._stores = resolved.spec.name, stores.boot, stores
        super().__init__(resolved, clock, stores.state.get(name), boot.faults(name), boot.limits(name))
        self.choice.powered = not boot.is_off(name)
        self._chronicle = Chronicle(self, stores.history, boot.last_end)
        self.guards, self.idle = Guards(self), IdleDimmer(self)
        self.controls = Controls(self, self.guards, self.idle, retry)
        self._retries = Retries(self, retry)
        self.derater, self.ambient = Derater(self, self._chronicle.note_temperature), AmbientFollower(self)
        self.display = DisplayFollower(self, lambda: self.idle.wake("the display"))
        self.schedule = Schedule(self, make_wall_clock, boot.schedule_entry(name), self.idle.set_entry)
        self.listeners.append(self._save)

    def pause(self, resolved: Resolved, output: Output, panel: Panel | None = None) -> None:
        super().pause(resolved, output, panel)
        if panel:
            panel.listen_for_requests(self.controls.adopt_level)

    def inherit_faults(self, pins: set[str]) -> None:
        """Faults belong to the LEDs on the output pins at these addresses, so a new name ends no fault."""
        for faults in self._stores.boot.take_over_pins(self.spec.name, pins):
            self.faults.inherit(faults)

    def _save(self) -> None:
        spec, choice, (state, boot, _) = self.spec, self.choice, self._stores
        boot.set_faults(spec.name, self.faults.saved)
        self._save_in_boot_record(spec.name)
        if spec.is_refused:
            return
        after_stop = self.level_after_stop
        if spec.lit_on_stop and after_stop is not None:
            boot.set_level_after_stop(spec.name, after_stop, self.levels.count)
        # A level that was found lives only in the device. The next start must not find our number in its place.
        is_found = spec.starts_as_found and not (choice.is_users or self.resolved.awaits_levels)
        if choice.is_worth_saving or (is_found and after_stop != choice.saved.level):
            state.put(spec.name, choice.saved)

    def _save_in_boot_record(self, name: str) -> None:
        self._stores.boot.set_limits(name, self.limits.saved, self.schedule.applied)
        self._stores.boot.set_off(name, not self.choice.powered)

    def save_as(self, name: str) -> None:
        """Leave the user's settings for the backlight that takes over this device under another name."""
        self._save_in_boot_record(name)
        self._stores.state.put(name, self.choice.saved)

    def use_sensors(self, sensors: Sensors) -> None:
        """After a start or a reload: take readings from these sensors, and apply the spec's timetables."""
        heat, light, display = sensors.temperature, sensors.light, sensors.display
        for sensor, part in ((heat, self.derater), (light, self.ambient), (display, self.display)):
            if sensor:
                sensor.on_reading = part.on_reading
        self.derater.on_reading(heat.reading if heat else None)
        self.ambient.apply_spec(light.reading if light else None)
        self.display.on_reading(display.reading if display else None)
        self.schedule.update()
        self.idle.apply_spec(sensors.input)

    def set_suspended(self, is_suspended: bool) -> None:
        """Turn the light off for a suspend, or allow it again. A resume counts as activity."""
        if not is_suspended:
            # First, so that the light never returns above a scheduled limit.
            self.schedule.update()
            self.idle.wake("a resume")
        self.is_suspended = is_suspended
        self.refresh()

    def make_steady(self) -> None:
        """End every fade, pattern, and dimming by idle or the display, for a light that stays on after the stop."""
        self.idle.close()
        self.display.on_reading(None)
        self.finish_fades()

    def close(self) -> None:
        self._retries.close()
        self.schedule.close()
        self.guards.close()
        self._chronicle.close()
        self.idle.close()
        self.faults.configure({})
        self.finish_fades()
        self.listeners.remove(self._save)
        self.log.flush()
