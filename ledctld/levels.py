"""A backlight's levels: how much current each gives, and what it puts on the pins."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from ledctld.wiring import UNKNOWN_COUNT, Setting

Curve = tuple[tuple[float, float], ...]

# Absorbs float error, so that a limit equal to a level's current admits that level.
TOLERANCE = 1e-9
# How far a device's own steps may take a level below its share.
ROUNDING = 0.1
REMEMBERED_LEVELS = 256
# A current this close above another is the same figure, rounded as resistor values are.
SAME_CURRENT = 0.01
# A cap of more than this many times the chip's full current is a slip of the unit or of the decimal point.
HIGHEST_CAP = 2
GIVE_A_PERCENTAGE = "use a percentage, or give 'current' if the chip is 'pwm' or 'gpio'"


def lightness(share: float) -> float:
    """CIE 1931 lightness, 0 to 100, of a share of the full light."""
    return 116 * math.cbrt(share) - 16 if share > (6 / 29) ** 3 else share * (29 / 3) ** 3


def share_at_lightness(value: float) -> float:
    """The inverse of `lightness`."""
    return ((value + 16) / 116) ** 3 if value > 8 else value * (3 / 29) ** 3


def interpolate(curve: Sequence[tuple[float, float]], x: float) -> float:
    """Straight lines between the points, and flat beyond the ends."""
    after = bisect_right(curve, x, key=lambda point: point[0])
    if after in (0, len(curve)):
        return curve[-1 if after else 0][1]
    (x0, y0), (x1, y1) = curve[after - 1], curve[after]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


class Light(NamedTuple):
    """What the LEDs give at one moment, and the setting of the pins that makes it."""

    level: int
    microamps: int
    setting: Setting
    share: float


class Levels(ABC):
    """Levels 1 to `count`. A fade also asks for the fractions between them.

    A "share" is a fraction of the chip's full current, from 0 to 1.
    """

    count: int
    scale: str
    # The current at a share of 1; 0 when the board file does not give it.
    full_microamps: float
    # Each level's share in release 0.2.0, where that was different. Saved levels are carried over by it.
    former_shares: tuple[float, ...] = ()
    # At a screen's own 60 frames a second, the eye sees movement and not steps, however large the steps are.
    shortest_frame = 1 / 60

    @abstractmethod
    def share(self, level: float) -> float:
        """The fraction of the full current that `level` gives. Off is no level: below 1, it is level 1's."""

    @abstractmethod
    def setting(self, level: float) -> Setting:
        """What the pins must do to show `level`."""

    @abstractmethod
    def share_of(self, setting: Setting) -> float | None:
        """What pins found at `setting` give; None if that is no valid light."""

    @cached_property
    def whole_share(self) -> Callable[[int], float]:
        """`share` of a whole level. It remembers, since each frame of a fade asks for much the same ones."""
        return lru_cache(REMEMBERED_LEVELS)(self.share)

    @cached_property
    def lightness_of(self) -> Callable[[float], float]:
        """Of a level. Off counts as one step below level 1, since no light lies between the two."""

        def compute(level: float) -> float:
            if level:
                return lightness(self.share(level))
            return 2 * compute(1) - compute(2) if self.count > 1 else 0.0

        return lru_cache(REMEMBERED_LEVELS)(compute)

    def level_at_lightness(self, value: float) -> float:
        """The inverse of `lightness_of`."""
        return self.level_at(share_at_lightness(value))

    def light(self, position: float) -> Light | None:
        """The light at a level, or between two during a fade; None for off."""
        level = nearest(position)
        return Light(level, self.microamps(level), self.setting(position), self.share(position)) if level else None

    def light_found(self, setting: Setting, share: float) -> Light:
        """Describes pins that something else has set, such as the firmware, by the nearest level's number."""
        return Light(nearest(self.level_at(share)), round(share * self.full_microamps), setting, share)

    def microamps(self, level: int) -> int:
        return round(self.whole_share(level) * self.full_microamps) if level else 0

    def highest_within(self, share: float) -> int:
        """The highest level that gives no more than `share`; 0 when none does."""
        return bisect_right(range(1, self.count + 1), share + TOLERANCE, key=self.whole_share)

    def level_at(self, share: float) -> float:
        """The level, with its fraction, that gives `share`."""
        below = self.highest_within(share)
        if below in (0, self.count):
            return max(below, 1)
        low, high = self.whole_share(below), self.whole_share(below + 1)
        return below + max(share - low, 0) / (high - low)

    def from_percent(self, percent: float) -> int:
        return level_at_percent(percent, self.count)


class DeviceLevels(NamedTuple):
    """The levels of a device that has its own, and the level that it was found at."""

    levels: Levels
    found: int = 0


def nearest(level: float) -> int:
    """Halves go up, which `round` does not promise."""
    return math.floor(level + 0.5)


def level_at_percent(percent: float, max_level: int) -> int:
    """The level nearest to a percentage of the top one. Anything above 0 is at least one level."""
    return max(nearest(percent * max_level / 100), 1) if percent > 0 else 0


def stepped(level: int, delta: int, floor: int, max_level: int) -> int:
    """Stepping down stops at the floor and never at off; a level already below the floor stays."""
    return min(max(level + delta, min(max(floor, 1), level)), max_level)


@dataclass(frozen=True, repr=False)
class SteppedLevels(Levels):
    """A chip's fixed steps as (share, setting), dimmest first."""

    steps: tuple[tuple[float, Setting], ...]
    full_microamps: float
    scale: str = "stepped"
    # The chip's steps above max-current.
    over_limit: tuple[tuple[float, Setting], ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", len(self.steps))

    @property
    def uncapped_count(self) -> int:
        return self.count + len(self.over_limit)

    def share(self, level: float) -> float:
        return self.steps[max(nearest(level), 1) - 1][0]

    def setting(self, level: float) -> Setting:
        return self.steps[max(nearest(level), 1) - 1][1]

    def share_of(self, setting: Setting) -> float | None:
        if setting.value == UNKNOWN_COUNT:
            return 1.0
        return next((share for share, known in (*self.steps, *self.over_limit) if known == setting), None)


@dataclass(frozen=True, repr=False)
class SmoothLevels(Levels):
    """Shares from `lowest` to `highest`, made by a signal whose value is linear in them."""

    count: int
    scale: str
    full_microamps: float
    lowest: float
    highest: float
    value_at_zero: float
    value_at_full: float
    select: tuple[bool, ...] = ()
    # No share lies within this much below `highest`: its dark phase would be too short to make.
    top_gap: float = 0.0

    @cached_property
    def _lightness_range(self) -> tuple[float, float]:
        return lightness(self.lowest), lightness(self.highest)

    @cached_property
    def _last_below_top(self) -> float:
        return self._on_scale(self.count - 1)

    def _on_scale(self, level: float) -> float:
        position = (level - 1) / (self.count - 1)
        if self.scale == "linear":
            return self.lowest + (self.highest - self.lowest) * position
        low, high = self._lightness_range
        return share_at_lightness(low + (high - low) * position)

    def share(self, level: float) -> float:
        if level >= self.count:
            return self.highest
        if level <= 1:
            return self.lowest
        share, ceiling = self._on_scale(level), self.highest - self.top_gap
        if self.top_gap and (last := self._last_below_top) > ceiling > self.lowest:
            share = self.lowest + (share - self.lowest) * (ceiling - self.lowest) / (last - self.lowest)
        return min(share, ceiling)

    def setting(self, level: float) -> Setting:
        span = self.value_at_full - self.value_at_zero
        value = self.value_at_zero + span * self.share(level)
        # Round toward the dim end, except at the lowest level, whose limit lies that way.
        toward_bright = level <= 1
        rounded = math.ceil(value - 1e-6) if toward_bright == (span > 0) else math.floor(value + 1e-6)
        return Setting(rounded, self.select)

    def share_of(self, setting: Setting) -> float | None:
        share = (setting.value - self.value_at_zero) / (self.value_at_full - self.value_at_zero)
        if setting.select != self.select or not self.lowest * (1 - ROUNDING) <= share <= 1 + TOLERANCE:
            return None
        return share


@dataclass(frozen=True, repr=False)
class TableLevels(Levels):
    """A PWM signal's lit share for each level. Neighbours may be equal."""

    shares: tuple[float, ...]
    full_microamps: float
    period: int
    scale: str = "table"
    former_shares: tuple[float, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", len(self.shares))

    def share(self, level: float) -> float:
        index, part = divmod(min(max(level, 1), self.count) - 1, 1)
        low = self.shares[int(index)]
        return low + (self.shares[int(index) + 1] - low) * part if part else low

    def setting(self, level: float) -> Setting:
        return Setting(math.floor(self.period * self.share(level) + 1e-6))

    def share_of(self, setting: Setting) -> float | None:
        return setting.value / self.period if 0 < setting.value <= self.period else None


@dataclass(frozen=True)
class KernelLevels(Levels):
    """A kernel backlight's own numbers. No current is known, so a share is a fraction of the top number."""

    count: int
    # The kernel's word: linear, non-linear or unknown.
    scale: str = "unknown"

    full_microamps = 0.0
    # A little longer than the pause that the output keeps between writes.
    shortest_frame = 0.045

    def share(self, level: float) -> float:
        return min(max(level, 1), self.count) / self.count

    def setting(self, level: float) -> Setting:
        return Setting(max(nearest(level), 1))

    def share_of(self, setting: Setting) -> float | None:
        return self.share(setting.value) if setting.value else None

    def level_at(self, share: float) -> float:
        return min(max(share * self.count, 1), self.count)

    @cached_property
    def lightness_of(self) -> Callable[[float], float]:
        """A non-linear driver has applied the eye's curve already, so a fade must not apply the curve again."""
        return lambda level: 100 * level / self.count if self.scale == "non-linear" else lightness(level / self.count)

    def level_at_lightness(self, value: float) -> float:
        return self.level_at(value / 100 if self.scale == "non-linear" else share_at_lightness(value))
