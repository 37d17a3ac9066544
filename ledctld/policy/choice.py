"""What the user has asked of a backlight, and the part of that which is saved."""

from ledctld.board.specs import BacklightSpec
from ledctld.levels import nearest
from ledctld.store.saved_levels import Saved


class Choice:
    """The level, `Powered` and `Auto`. Faults, limits and idle dimming never change any of it."""

    def __init__(self, spec: BacklightSpec, saved: Saved | None) -> None:
        self._spec = spec
        # Last set by hand; `brightness` leaves it only under Auto.
        self._by_hand = max(saved.level_on(spec.driver.levels) if saved else spec.default_level, spec.floor)
        self._auto_wanted = saved.auto if saved else True
        self._shift = saved.auto_shift if saved else 0.0
        # Where the unshifted `auto` curve stands; None until a reading has been followed.
        self.curve_level: float | None = None
        self.brightness = self._by_hand
        self.powered = True
        # Level 0 was set by hand under `on-manual: shift`. That means dark for now, and does not move the curve.
        self._is_held_dark = False
        # A default that nobody chose is not saved, so that a new default takes effect.
        # A level that was carried over from an older release is, so that this happens only once.
        self.is_worth_saving = saved is not None and saved.is_outdated_on(spec.driver.levels)

    def follow(self, spec: BacklightSpec) -> None:
        """Take on a reloaded board file. The level stays, as far as the new levels and floor allow."""
        old, levels, level = self._spec, spec.driver.levels, self._by_hand
        if levels != old.driver.levels:
            level, self.is_worth_saving = self.saved.level_on(levels), True
        # Only a light that is at level 0 now stays there.
        if (level or self.brightness) and (self._by_hand >= old.floor or spec.floor > old.floor):
            level = max(level, spec.floor)
        self._spec, self._by_hand = spec, level
        self._is_held_dark &= self._shifts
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
        """What Auto asks for."""
        assert self.curve_level is not None
        if self._is_held_dark and self._shifts:
            return 0
        level = nearest(self.curve_level + (self._shift * self._count if self._shifts else 0))
        return max(min(level, self._count), self._spec.floor)

    @property
    def saved(self) -> Saved:
        return Saved(self._by_hand, self._count, self._auto_wanted, self._shift)

    def set_by_hand(self, level: int) -> None:
        """Note a level that the user has set.

        This ends Auto, or with `on-manual: shift` moves the curve to pass through the level.
        """
        self._is_held_dark = self._shifts and level == 0
        if not self._shifts:
            self._auto_wanted = self._spec.auto is None
        elif level and self.curve_level is not None:
            self._shift = (level - self.curve_level) / self._count
        self.brightness = self._by_hand = level
        self.is_worth_saving = True

    def end_darkness(self) -> None:
        """After level 0 by hand, go back to the curve if Auto is still on, and otherwise to the floor."""
        if self._is_held_dark and self._shifts:
            self._is_held_dark = False
            on_curve = 0 if self.curve_level is None else self.ambient_level
            self.brightness = self._by_hand = max(on_curve, self._spec.floor, 1)
        elif not self.brightness and (not self.auto or self._shifts):
            self.set_by_hand(max(self._spec.floor, 1))

    def set_auto(self, auto: bool) -> None:
        if auto and self._is_held_dark:
            self.end_darkness()
        if auto != self.auto:
            self._auto_wanted, self._by_hand, self._shift = auto, self.brightness, 0.0
            self.curve_level = None
            self.is_worth_saving = True
