"""The user's settings for a backlight, and which of the settings are saved."""

from ledctld.board.specs import BacklightSpec
from ledctld.levels import nearest
from ledctld.store.saved_levels import Saved


class Choice:
    """The level, `Powered` and `Auto`. Faults, limits and idle dimming never change these settings."""

    def __init__(self, spec: BacklightSpec, saved: Saved | None) -> None:
        self.was_found = spec.starts_as_found and not saved
        self._spec, self._saved_at_start = spec, saved
        # The last level that was set manually. `brightness` differs from it only under Auto.
        self._manual_level = self._first_level(spec)
        self._auto_wanted = saved.auto if saved else True
        self._shift = saved.auto_shift if saved else 0.0
        # The level on the unshifted `auto` curve; None until a reading has been applied.
        self.curve_level: float | None = None
        self.brightness = self._manual_level
        self.powered = True
        # Level 0 was set manually under `on-manual: shift`. That turns the light off and does not shift the curve.
        self._is_manually_off = False
        # The default level is not saved, so that a new default takes effect.
        # A level converted from an older release is saved, so that it is converted only once.
        self.is_worth_saving = saved is not None and saved.is_outdated_on(spec.driver.levels)

    def _first_level(self, spec: BacklightSpec) -> int:
        if saved := self._saved_at_start:
            return max(saved.level_on(spec.driver.levels), spec.floor)
        return spec.default_level if spec.starts_as_found else max(spec.default_level, spec.floor)

    def apply_spec(self, spec: BacklightSpec) -> None:
        """Apply a reloaded spec. The level is kept, as far as the new levels and the new floor allow."""
        old, levels, level = self._spec, spec.driver.levels, self._manual_level
        if old.driver.levels.is_provisional and not self.is_worth_saving:
            # Scaling from the provisional levels would round the saved level twice.
            level, self.was_found = self._first_level(spec), spec.starts_as_found and not self._saved_at_start
        else:
            if levels != old.driver.levels:
                level, self.is_worth_saving = self.saved.level_on(levels), True
            # Level 0 is kept only if the light is at level 0 now.
            if (level or self.brightness) and (self._manual_level >= old.floor or spec.floor > old.floor):
                level = max(level, spec.floor)
        self._spec, self._manual_level = spec, level
        self._is_manually_off &= self._shifts
        if not self.auto or spec.auto != old.auto or levels != old.driver.levels or self.curve_level is None:
            self.brightness = level

    @property
    def _count(self) -> int:
        return self._spec.driver.levels.count

    @property
    def auto(self) -> bool:
        return self._auto_wanted and self._spec.auto is not None

    @property
    def _shifts(self) -> bool:
        return self.auto and self._spec.auto is not None and self._spec.auto.shifts

    @property
    def ambient_level(self) -> int:
        """The level that Auto asks for."""
        assert self.curve_level is not None
        if self._is_manually_off and self._shifts:
            return 0
        level = nearest(self.curve_level + (self._shift * self._count if self._shifts else 0))
        return max(min(level, self._count), self._spec.floor)

    @property
    def saved(self) -> Saved:
        return Saved(self._manual_level, self._count, self._auto_wanted, self._shift)

    def set_manual_level(self, level: int) -> None:
        """Record a manual level. This ends Auto, or with `on-manual: shift` shifts the curve to pass through it."""
        self._is_manually_off = self._shifts and level == 0
        if not self._shifts:
            self._auto_wanted = self._spec.auto is None
        elif level and self.curve_level is not None:
            self._shift = (level - self.curve_level) / self._count
        self.brightness = self._manual_level = level
        self.is_worth_saving = True

    def leave_level_0(self) -> None:
        """Leave a manual level 0: return to the curve if Auto is still on, and otherwise go to the floor."""
        if self._is_manually_off and self._shifts:
            self._is_manually_off = False
            on_curve = 0 if self.curve_level is None else self.ambient_level
            self.brightness = self._manual_level = max(on_curve, self._spec.floor, 1)
        elif not self.brightness and (not self.auto or self._shifts):
            self.set_manual_level(max(self._spec.floor, 1))

    def set_auto(self, auto: bool) -> None:
        if auto and self._is_manually_off:
            self.leave_level_0()
        if auto != self.auto:
            self._auto_wanted, self._manual_level, self._shift = auto, self.brightness, 0.0
            self.curve_level = None
            self.is_worth_saving = True
