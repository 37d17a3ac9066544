"""The user's settings for a backlight, and which of the settings are saved."""

from ledctld.board.resolve import DEFAULT_PERCENT, Resolved
from ledctld.levels import nearest
from ledctld.store.saved_levels import Saved


class Choice:
    """The level, `Powered` and `Auto`. Faults, limits and idle dimming never change these settings.

    Level 0 is only a way to turn the light off: it replaces neither the last lit level nor Auto.
    """

    def __init__(self, resolved: Resolved, saved: Saved | None) -> None:
        self._resolved, self._saved_at_start = resolved, saved
        self._auto_wanted = saved.auto if saved else True
        self._shift = saved.auto_shift if saved else 0.0
        # A level was set before the curve had a reading, so the first reading decides the shift.
        self._shift_is_due = saved is not None and saved.shift_is_due
        # The level on the unshifted `auto` curve; None until a reading has been applied.
        self.curve_level: float | None = None
        self._lit_level, self._is_at_0 = self._first_level(resolved)
        self.brightness = self._manual_level
        self.powered = True
        # A default level is not saved, so that a new default takes effect.
        self.is_users = saved is not None and not saved.is_found
        # A level converted from an older release is saved, so that it is converted only once.
        self.is_worth_saving = saved is not None and saved.is_outdated_on(resolved.levels)

    def _first_level(self, resolved: Resolved) -> tuple[int, bool]:
        """Return the last lit level, and whether the light starts at level 0."""
        levels, saved = resolved.levels, self._saved_at_start
        default = resolved.default_level or max(levels.from_percent(DEFAULT_PERCENT), resolved.floor)
        if not saved or (saved.is_found and not resolved.spec.starts_as_found):
            return default, not resolved.default_level
        lit = saved._replace(level=saved.level or saved.last_lit).level_on(levels)
        is_at_0 = saved.is_at_0(has_auto=resolved.spec.auto is not None) and not resolved.floor
        return max(lit, resolved.floor) if lit else default, is_at_0

    @property
    def _manual_level(self) -> int:
        """`brightness` differs from this only under Auto."""
        return 0 if self._is_at_0 else self._lit_level

    def apply_spec(self, resolved: Resolved) -> None:
        """Apply a reloaded spec. The level is kept, as far as the new levels and the new floor allow."""
        old, levels, level = self._resolved, resolved.levels, self._lit_level
        if old.awaits_levels and not self.is_worth_saving:
            # Scaling from PERCENT_LEVELS would round the saved level twice.
            level, starts_at_0 = self._first_level(resolved)
            # A refused backlight has taken no request, and its keys may not have been read.
            self._is_at_0 = starts_at_0 if old.spec.is_refused else self._is_at_0
        else:
            if levels != old.levels:
                level, self.is_worth_saving = Saved(level, self._count).level_on(levels), self.is_users
            if self._lit_level >= old.floor or resolved.floor > old.floor:
                level = max(level, resolved.floor)
        self._resolved, self._lit_level = resolved, level
        if not self.auto or resolved.auto != old.auto or levels != old.levels or self.curve_level is None:
            self.brightness = self._manual_level

    @property
    def _count(self) -> int:
        return self._resolved.levels.count

    @property
    def auto(self) -> bool:
        return self._auto_wanted and self._resolved.spec.auto is not None

    @property
    def _shifts(self) -> bool:
        return self.auto and self._resolved.spec.auto is not None and self._resolved.spec.auto.shifts

    @property
    def shift(self) -> float:
        """How far the `auto` curve has been moved, as a share of the top level."""
        return self._shift if self._shifts else 0.0

    def _shift_curve_to(self, level: int) -> None:
        self._shift_is_due = self.curve_level is None
        if self.curve_level is not None:
            self._shift = (level - self.curve_level) / self._count

    def follow_curve(self, curve_level: float) -> None:
        """Go to the level that Auto asks for. A shift downwards never turns the light off."""
        self.curve_level = curve_level
        if self._shift_is_due:
            self._shift_curve_to(self._lit_level)
        level = nearest(curve_level + self.shift * self._count)
        is_off = self._is_at_0 or max(level, nearest(curve_level)) <= 0
        self.brightness = 0 if is_off else max(min(level, self._count), self._resolved.auto_floor)

    @property
    def saved(self) -> Saved:
        if not self.is_users:
            return Saved(self._lit_level, self._count, is_found=True)
        last_lit = self._lit_level if self._is_at_0 else 0
        auto = self._auto_wanted, self._shift
        return Saved(self._manual_level, self._count, *auto, last_lit=last_lit, shift_is_due=self._shift_is_due)

    def _mark_chosen(self) -> None:
        self.is_users = self.is_worth_saving = True

    def set_manual_level(self, level: int) -> None:
        """Record a manual level. A lit level shifts the curve to pass through it; `on-manual: stop` ends Auto."""
        if level and not self._shifts:
            self._auto_wanted = self._resolved.spec.auto is None
        elif level:
            self._shift_curve_to(level)
        self.brightness, self._lit_level, self._is_at_0 = level, level or self._lit_level, not level
        # Level 0 matters to a later start only with no floor.
        if level or self.is_users or not self._resolved.floor:
            self._mark_chosen()

    def leave_level_0(self) -> None:
        """Return to the last lit level, or to the curve. Where the curve says off, go to its lowest lit level."""
        if self.brightness:
            return
        self._is_at_0, self.brightness, self.is_worth_saving = False, self._lit_level, self.is_users
        if self._resolved.spec.auto and self.auto and self.curve_level is not None:
            self.follow_curve(self.curve_level)
            if not self.brightness:
                self.set_manual_level(self._resolved.auto_floor)

    def set_auto(self, auto: bool) -> None:
        """Turning Auto on also ends a shift, and level 0."""
        if auto == self.auto and not (auto and (self.shift or self._shift_is_due or self._is_at_0)):
            return
        # The curve is not followed while Auto is off, so its level would be out of date.
        self.curve_level = self.curve_level if auto and self.auto else None
        self._auto_wanted, self._shift, self._shift_is_due = auto, 0.0, False
        self._lit_level, self._is_at_0 = self.brightness or self._lit_level, not (auto or self.brightness)
        if self.curve_level is not None:
            self.follow_curve(self.curve_level)
        self._mark_chosen()
