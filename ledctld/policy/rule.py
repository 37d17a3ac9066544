"""The one rule: what a backlight shows, given all that bears on it."""

from collections.abc import Mapping
from typing import NamedTuple


class Conditions(NamedTuple):
    """All that bears on one backlight at one moment."""

    brightness: int
    powered: bool
    has_fault: bool
    display_is_off: bool
    # The level that idle dimming allows; None while somebody is there.
    idle_level: int | None
    # The level that the temperature allows; None until the backlight's sensors have answered.
    limit: int | None
    awaits_device: bool
    named_limits: Mapping[str, int]

    def dark_reasons(self) -> list[str]:
        reasons = {
            "fault": self.has_fault,
            "off": not self.powered,
            "display-off": self.display_is_off,
            "level-0": self.brightness == 0,
            "idle": self.idle_level == 0,
            "derated": self.limit == 0,
            "awaiting-sensor": self.limit is None,
            "awaiting-device": self.awaits_device,
        }
        reasons |= {f"limit:{key}": level == 0 for key, level in self.named_limits.items()}
        return [reason for reason, applies in reasons.items() if applies]

    @property
    def allow_animation(self) -> bool:
        return not (self.has_fault or self.display_is_off or self.limit is None or self.awaits_device)

    @property
    def ceiling(self) -> int:
        return min([self.limit or 0, *self.named_limits.values()])

    @property
    def resting_level(self) -> int:
        return 0 if self.dark_reasons() else min(self.brightness, self.ceiling, self.idle_level or self.brightness)

    def level(self, animated: float | None, is_fade: bool) -> float:
        """`animated` is where a fade or pattern stands. A named limit comes in by a fade, so only heat caps that."""
        if animated is None or not self.allow_animation:
            return self.resting_level
        return min(animated, (self.limit or 0) if is_fade else self.ceiling)
