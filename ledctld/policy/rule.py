"""The rule that gives the level a backlight shows, from its conditions."""

from collections.abc import Mapping
from typing import NamedTuple


class Conditions(NamedTuple):
    """Everything that affects one backlight's level at one moment."""

    brightness: int
    powered: bool
    has_fault: bool
    display_is_off: bool
    has_pattern: bool
    # The level that idle dimming allows; None while the user is active.
    idle_level: int | None
    # The level that the temperature allows; None until the backlight's sensors have answered.
    heat_cap: int | None
    awaits_device: bool
    is_suspended: bool
    limits: Mapping[str, int]
    is_refused: bool = False

    def dark_reasons(self) -> list[str]:
        reasons = {
            "refused": self.is_refused,
            "fault": self.has_fault,
            "suspended": self.is_suspended,
            "off": not self.powered,
            "display-off": self.display_is_off,
            "level-0": self.brightness == 0 and not self.has_pattern,
            "idle": self.idle_level == 0 and not self.has_pattern,
            "derated": self.heat_cap == 0,
            "awaiting-sensor": self.heat_cap is None,
            "awaiting-device": self.awaits_device,
        }
        reasons |= {f"limit:{key}": level == 0 for key, level in self.limits.items()}
        return [reason for reason, applies in reasons.items() if applies]

    @property
    def allow_light(self) -> bool:
        is_forbidden = self.has_fault or self.display_is_off or self.is_suspended or self.is_refused
        return not (is_forbidden or self.heat_cap is None or self.awaits_device)

    @property
    def target_level(self) -> int:
        """The level that is wanted while no fade or pattern plays, before any cap is applied."""
        dimmed = self.brightness if self.idle_level is None else min(self.brightness, self.idle_level)
        return dimmed if self.allow_light and self.powered else 0

    def level(self, wanted: float, ceiling: float) -> float:
        """Return the level to show. `ceiling` is the lowest cap, part-way through its fade."""
        return min(wanted, ceiling, self.heat_cap or 0) if self.allow_light else 0
