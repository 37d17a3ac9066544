"""Texts that explain why a light shows less than was asked for. They go by its D-Bus properties."""

from collections.abc import Mapping
from typing import Any

from ledctld.advice import backlightctl
from ledctld.policy.darkness import Reason, describe, dimming_limit, explain


def dimming_cap(backlight: Mapping[str, Any]) -> Reason | None:
    """The named limit or the derating that holds a light above 0 and below its level."""
    name, limits, highest = backlight["Name"], backlight["Limits"], backlight["BrightnessLimit"]
    # BrightnessLimit is the lowest of all, and tells of the temperature only if no named limit is as low.
    if not (backlight["Derating"] and 0 < highest < backlight["Brightness"]) or highest in limits.values():
        return dimming_limit(limits, backlight["Brightness"], name)
    is_hot = backlight["Derating"] == "hot"
    cause, cure = ("hot", "let it cool") if is_hot else ("no reading of the temperature", "mend the sensor")
    return Reason(
        f"derated to {highest} ({cause})",
        f"its 'derate' curve holds it at level {highest} ({cause})",
        f"{cure}; {backlightctl('status', name=name)} shows the reading",
    )


def held_down(backlight: Mapping[str, Any]) -> str:
    """Why the light is dark or dim, and the cure, to follow the backlight's name. Empty if nothing holds it down."""
    if reasons := backlight["DarkReasons"]:
        cures = dict.fromkeys(describe(reason, backlight["Fault"], backlight["Name"]).cure for reason in reasons)
        return f"stays dark for now: {explain(reasons, backlight['Fault'])}; {'; '.join(cures)}"
    cap = dimming_cap(backlight)
    return f"is {cap.label} for now; {cap.cure}" if cap else ""
