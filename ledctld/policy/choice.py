"""What the user has asked of a backlight, and the part of that which is saved."""

from ledctld.board.specs import BacklightSpec
from ledctld.levels import nearest
from ledctld.store.saved_levels import Saved


class Choice:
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
        # A default that nobody chose is not saved, so that a new default takes effect.
        # A level that was carried over from an older release is, so that this happens only once.
        self.is_worth_saving = saved is not None and saved.is_outdated_on(spec.driver.levels)

    def follow(self, spec: BacklightSpec) -> None:
        if spec.driver.levels != self._spec.driver.levels:
            self.brightness = self._by_hand = self.saved.level_on(spec.driver.levels)
            self.is_worth_saving = True
        self._spec = spec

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
        assert self.curve_level is not None
        level = nearest(self.curve_level + (self._shift * self._count if self._shifts else 0))
        return max(min(level, self._count), self._spec.floor)

    @property
    def saved(self) -> Saved:
        return Saved(self._by_hand, self._count, self._auto_wanted, self._shift)

    def set_by_hand(self, level: int) -> None:
        if not self._shifts:
            self._auto_wanted = self._spec.auto is None
        elif self.curve_level is not None:
            self._shift = (level - self.curve_level) / self._count
        self.brightness = self._by_hand = level
        self.is_worth_saving = True

    def set_auto(self, auto: bool) -> None:
        if auto != self.auto:
            self._auto_wanted, self._by_hand, self._shift = auto, self.brightness, 0.0
            self.curve_level = None
            self.is_worth_saving = True
