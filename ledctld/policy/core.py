"""The core of a backlight's policy: it holds the conditions, applies the rule and sends the result to the output."""

from collections.abc import Callable, Mapping
from logging import CRITICAL, INFO

from ledctld.board.resolve import Resolved
from ledctld.levels import TOLERANCE, nearest
from ledctld.log import BacklightLog
from ledctld.loop.clock import Clock
from ledctld.policy import animation
from ledctld.policy.ceiling import Ceiling
from ledctld.policy.choice import Choice
from ledctld.policy.faults import Faults
from ledctld.policy.hardware import NoOutput, Output, Panel
from ledctld.policy.limits import Limits
from ledctld.policy.rule import Conditions
from ledctld.store.boot_format import SavedFaults, SavedLimit
from ledctld.store.saved_levels import Saved

AWAITING = frozenset({"awaiting-sensor", "awaiting-device"})
# The fade time of an automatic change, if the board file gives no `transition`.
DRIFT_SECONDS = 1.0
# Listeners cost more than a frame does, so during a fade or pattern they are called only this often.
NOTIFY_SECONDS = 0.1
# The key of the thermal cap in the ceiling. No limit can have this name.
HEAT = "(heat)"


class PolicyCore:
    """Holds the conditions, which the other parts of the policy set. Nothing is shown until `resume`.

    After changing a condition, call `refresh`, `move` or `drift`. Each of these calls the listeners.
    """

    def __init__(
        self,
        resolved: Resolved,
        clock: Clock,
        saved: Saved | None = None,
        faults: SavedFaults | None = None,
        limits: Mapping[str, SavedLimit] | None = None,
    ) -> None:
        self.resolved, self.spec, self.levels = resolved, resolved.spec, resolved.levels
        self.clock = clock
        self.output: Output = NoOutput()
        self.panel: Panel | None = None
        self.log = BacklightLog(self.spec.name, clock)
        self.choice = Choice(resolved, saved)
        self.faults = Faults(self.log, clock, faults or SavedFaults(), self.refresh)
        self.limits = Limits(resolved.levels, limits or {}, resolved.limit)
        # The highest level that the temperature allows (None until known), and the reason for any derating.
        self.heat_cap: int | None = None
        self.derating = ""
        self.idle_level: int | None = None
        self.display_is_off = self.is_suspended = self.is_parked = False
        # A `uvlo` line is active, only because we have dropped the supply or have just raised it.
        self.supply_is_low = False
        # A timetable's level depends on whether the clock has been set, and that is not known yet.
        self.awaits_clock = False
        self._awaited_sensor = self.awaited_device = ""
        self.listeners: list[Callable[[], None]] = []
        self._player = animation.Player(clock, self._on_frame)
        self._ceiling = Ceiling(clock, self._on_frame)
        # The level from the request, fade or pattern: before the caps, and after the caps.
        self._wanted = self._position = 0.0
        self._stays_as_found = False
        self._is_paused = True
        self._was_stuck = False
        self._notified_at = 0.0

    def pause(self, resolved: Resolved, output: Output, panel: Panel | None = None) -> None:
        """Switch to a spec and an output. Nothing is shown until `resume`, so the conditions can be updated first."""
        self._is_paused = True
        if resolved.levels != self.levels:
            self._player.play(None)
            self._ceiling.reset()
            self._position = 0.0
        self.limits.apply_spec(resolved.levels, resolved.limit)
        brightness = self.choice.brightness
        self.choice.apply_spec(resolved)
        if self.choice.brightness != brightness and self.choice.powered and self._playing == "fade":
            self._player.play(None)
        self.resolved, self.spec, self.levels = resolved, resolved.spec, resolved.levels
        self.output, self.panel = output, panel
        output.listen(self._on_output_change)

    def resume(self) -> None:
        self._is_paused = False
        self._on_output_change()
        self.refresh()

    @property
    def is_blanked(self) -> bool:
        """Whether the display's driver holds the light off."""
        return self.panel is not None and self.panel.is_blanked

    @property
    def actual(self) -> int:
        return self.output.shown.level if self.output.shown else 0

    @property
    def microamps(self) -> int:
        return self.output.shown.microamps if self.output.shown else 0

    @property
    def wants_light(self) -> bool:
        """Whether the output has been asked for any light now, as it still is during a fade to off."""
        return self._stays_as_found or nearest(self._position) > 0

    @property
    def _playing(self) -> str:
        return self._player.animation.kind if self._player.animation else ""

    @property
    def effect(self) -> str:
        return self._playing or ("fade" if self._wanted and self._ceiling.is_moving else "")

    @property
    def conditions(self) -> Conditions:
        return Conditions(
            brightness=self.choice.brightness,
            powered=self.choice.powered,
            has_fault=bool(self.faults.kinds) and not self.spec.driver.fails_lit,
            display_is_off=self.display_is_off,
            has_pattern=self._playing == "pattern",
            idle_level=self.idle_level,
            heat_cap=None if self._awaited_input else self.heat_cap,
            awaits_device=bool(self.awaited_device),
            is_suspended=self.is_suspended,
            limits=self.limits.levels,
            is_refused=self.spec.is_refused,
        )

    @property
    def dark_reasons(self) -> list[str]:
        """Why the light is dark, or is fading to dark."""
        conditions = self.conditions._replace(
            has_fault=bool(self.faults.kinds), display_is_off=self.display_is_off or self.is_blanked
        )
        return [] if self._stays_as_found and self.output.shown else conditions.dark_reasons()

    @property
    def must_pass_touches(self) -> bool:
        """Whether a compositor needs a touch to bring the picture back, or the screen may be lit unknown to us."""
        is_unknown = self.spec.driver.fails_lit and bool(
            self.faults.kinds or self.awaited_device or self.spec.is_refused
        )
        return self.display_is_off or self.is_blanked or is_unknown

    @property
    def level_after_stop(self) -> int | None:
        """The user's level, or the floor in place of darkness, under every cap. None to leave the level as found."""
        spec, choice, limits = self.spec, self.choice, self.limits.levels.values()
        if not spec.lit_on_stop:
            return 0
        if self.resolved.awaits_levels and spec.starts_as_found and not choice.is_users:
            return None
        is_dark = not (choice.powered and choice.brightness and all(limits))
        level = min([max(self.resolved.floor, 1) if is_dark else choice.brightness, *filter(None, limits)])
        if spec.derate and self.heat_cap is None:
            # While the temperature is unknown, a stop may keep the light but not raise it.
            return min(level, max(self.actual, self.levels.highest_within(self.resolved.derate_curve[-1][1])))
        return level if self.heat_cap is None else min(level, self.heat_cap)

    @property
    def waiting_for(self) -> str:
        """The device or sensor that the backlight is waiting for, in words; empty if there is none."""
        return self.awaited_device or self._awaited_input

    @property
    def _awaited_input(self) -> str:
        supply = "its supply" if self.supply_is_low and not self.withholds_supply else ""
        return self._awaited_sensor or supply or ("the clock" if self.awaits_clock else "")

    @property
    def _forbids_supply(self) -> bool:
        # A boost converter feeds a short through its diode even when it is shut down.
        return self.is_suspended or self.spec.is_refused or "short" in self.faults.kinds

    @property
    def withholds_supply(self) -> bool:
        """Whether we keep the chip's power off. In a suspend, another backlight's supply line may do that."""
        has_switch = self.is_suspended or self.spec.driver.wiring.supply is not None
        return has_switch and (self._forbids_supply or self.is_parked or bool(self.awaited_device))

    def await_device(self, what: str) -> None:
        """Keep the light off while it waits for the device `what`. An empty text ends the wait."""
        self.awaited_device = what
        self.refresh()

    def await_sensor(self, what: str) -> None:
        """Keep the light from coming on while it waits for the sensor `what`. An empty text ends the wait."""
        self._awaited_sensor = what
        self.refresh()

    @property
    def highest_allowed(self) -> int:
        """The highest level that heat and the limits allow. While the temperature is unknown, at most `actual`."""
        return min([self.actual if self.heat_cap is None else self.heat_cap, *self.limits.levels.values()])

    def set_limit(self, key: str, level: int | None) -> None:
        """Set a named limit. None removes the limit."""
        self.limits.set(key, level)
        self.refresh()

    def play(self, effect: animation.Animation | None) -> None:
        """Replace the present animation. None only stops the present animation."""
        self._player.play(effect)
        self.refresh()

    def move(self, seconds: float) -> None:
        """Fade to the target level, replacing any animation."""
        target = self.conditions.target_level
        fades = seconds > 0 and target != self._position and not self._is_paused
        self.play(animation.fade(self._position, target, seconds) if fades else None)

    def finish_fades(self) -> None:
        """Jump to the target level, and end the fades of the caps too."""
        self._ceiling.reset()
        self._position = 0.0
        self.play(None)

    def drift(self, at_once: bool = False) -> None:
        """Like `move`, for an automatic change: it does not interrupt a pattern or a fade to off."""
        if self._playing == "pattern" or not self.choice.powered or self._is_paused:
            self.refresh()
        else:
            self.move(0 if at_once else self.spec.transition or DRIFT_SECONDS)

    def refresh(self) -> None:
        """Apply the rule to the present conditions."""
        if not self._is_paused:
            self._show(self.conditions)
            self._notify()

    def _on_frame(self) -> None:
        if not self._is_paused:
            self._show(self.conditions)
            self._notify_unless_moving()

    def _notify_unless_moving(self) -> None:
        if (
            not (self._player.is_moving or self._ceiling.is_moving)
            or self.clock.now() >= self._notified_at + NOTIFY_SECONDS
        ):
            self._notify()

    def _show(self, conditions: Conditions) -> None:
        """Compute the level by the rule, and send it to the output."""
        levels = self.levels
        if not conditions.allow_light:
            self._player.play(None)
            self._ceiling.reset()
        animated = self._player.frame(levels)
        self._wanted = conditions.target_level if animated is None else animated
        heat_cap = levels.count if self.heat_cap is None else self.heat_cap
        # The rule lowers the thermal cap at once. The cap is in the ceiling too, so that it rises with a fade.
        shown = conditions.level(self._position, levels.count)
        peak = levels.count if conditions.has_pattern else max(self._wanted, conditions.target_level)
        targets, seconds = {**conditions.limits, HEAT: heat_cap}, self.spec.transition or DRIFT_SECONDS
        ceiling = self._ceiling.level(targets, levels, seconds, (shown, peak))
        self._position = conditions.level(self._wanted, ceiling)
        highest = min(ceiling, heat_cap)
        cap = levels.share(highest) if highest else 0.0
        self._stays_as_found = not conditions.allow_light and self._may_stay_as_found(conditions, cap)
        light = self.output.shown if self._stays_as_found else levels.light(self._position)
        if self._stays_as_found and light and light.share > cap + TOLERANCE:
            light = levels.light(highest)
        elif self._stays_as_found and self.spec.driver.fails_lit:
            # The entry keeps its number. Writing that number could flash a panel that never got it.
            return
        supplied = not self._forbids_supply and (light is not None or not conditions.awaits_device)
        self.output.show(light, supplied, cap)

    def _may_stay_as_found(self, conditions: Conditions, cap: float) -> bool:
        """A light that was already on at the start stays on while it waits for sensors.

        Above a cap, the light goes off; a light that fails lit goes down to the cap instead.
        """
        found = self.output.shown
        is_allowed = self.spec.driver.fails_lit or (found is not None and found.share <= cap + TOLERANCE)
        return is_allowed and AWAITING.issuperset(conditions.dark_reasons())

    def _on_output_change(self) -> None:
        was_stuck, self._was_stuck = self._was_stuck, self.output.stuck
        self.faults.set_write_failure(self.output.failure)
        if self.output.stuck and not was_stuck:
            self.log.write_now(CRITICAL, "the light cannot be turned off, and may be on", event="stuck")
        elif was_stuck and not self.output.stuck:
            outcome = "no longer stuck" if self.spec.driver.fails_lit else "off at last"
            self.log.write(INFO, f"the light is {outcome}", event="unstuck")
        self._notify_unless_moving()

    def _notify(self) -> None:
        if not self._is_paused:
            self._notified_at = self.clock.now()
            for listener in list(self.listeners):
                listener()
