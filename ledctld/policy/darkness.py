"""Why a light is dark or held down, in words. Small, so that the client can import it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

LIMIT_PREFIX = "limit:"


class Reason(NamedTuple):
    """One of DarkReasons: a few words for a table, a sentence for doctor, and the cure."""

    label: str
    sentence: str
    cure: str


REASONS = {
    "fault": Reason(
        "{fault} fault",
        "it is off with a {fault} fault",
        "see 'journalctl -u ledctld', remove the cause, then run 'backlightctl clear'",
    ),
    "suspended": Reason("suspended", "the system is about to be suspended", "wait until it has resumed"),
    "off": Reason("blanked", "it has been turned off", "run 'backlightctl on'"),
    "display-off": Reason("display off", "the display that it follows is off", "wake the display"),
    "level-0": Reason("level 0", "its level is 0", "run 'backlightctl on', or 'backlightctl set 50%'"),
    "idle": Reason("idle", "it is dark because nobody has used it", "touch it, or run 'backlightctl wake'"),
    "derated": Reason(
        "derated to 0",
        "its 'derate' curve allows no light",
        "let it cool, or mend the sensor; 'backlightctl status' shows the reading",
    ),
    "awaiting-sensor": Reason("awaiting its sensor", "one of its sensors has not answered yet", "wait 5 seconds"),
    "awaiting-device": Reason(
        "awaiting a device",
        "one of its pins or sensed lines cannot be had yet",
        "see what it waits for in 'backlightctl status', and why in 'journalctl -u ledctld'",
    ),
}


def limit_reason(key: str, level: int) -> Reason:
    cure = f"run 'backlightctl limit none --as {key}'"
    return Reason(f"limited to {level} by '{key}'", f"the limit '{key}' holds it at level {level}", cure)


def describe(reason: str, fault: str) -> Reason:
    """A reason that only a newer daemon knows is shown as it is."""
    if reason.startswith(LIMIT_PREFIX):
        return limit_reason(reason.removeprefix(LIMIT_PREFIX), 0)
    if reason not in REASONS:
        return Reason(reason, f"it is dark for the reason '{reason}'", "see 'backlightctl status'")
    return Reason(*(text.format(fault=fault) for text in REASONS[reason]))


def explain(reasons: Iterable[str], fault: str) -> str:
    return ", ".join(describe(reason, fault).label for reason in reasons)


def dimming_limit(limits: Mapping[str, int], brightness: int) -> Reason | None:
    """The lowest limit, if it holds the light below `brightness` without making it dark."""
    key = min(limits, key=limits.__getitem__, default=None)
    return limit_reason(key, limits[key]) if key and 0 < limits[key] < brightness else None
