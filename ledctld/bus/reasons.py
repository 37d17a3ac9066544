"""Why a light is dark or dim, in words and with the cure. It goes by the light's D-Bus properties."""

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from ledctld.advice import backlightctl, see_log
from ledctld.names import BOARD_FILE_LIMIT, LIMIT_PREFIX

CLOCK_UNSET = "timetables go by a clock that has not been set since boot"


class Reason(NamedTuple):
    """One of DarkReasons: a label for a table, a sentence for doctor, and the remedy."""

    label: str
    sentence: str
    cure: str


# In `cure`, {log} says where to read the log. {clear}, {on}, {wake}, {status} and {reload} are backlightctl commands.
_REASONS = {
    "refused": Reason(
        "board file error",
        "ledctld does not light it, since the board file has an error",
        "{status} shows the error; correct it, then run {reload}",
    ),
    "fault": Reason("{fault} fault", "it is off with a {fault} fault", "{log}, remove the cause, then run {clear}"),
    "suspended": Reason("suspended", "the system is about to be suspended", "wait until it has resumed"),
    "off": Reason("blanked", "it has been turned off", "run {on}"),
    "display-off": Reason("display off", "its display is off", "wake the display"),
    "level-0": Reason("level 0", "its level is 0", "run {on}"),
    "idle": Reason("idle", "it is dark because nobody has used it", "touch it, or run {wake}"),
    "derated": Reason(
        "derated to 0",
        "its 'derate' curve allows no light",
        "let it cool, or mend the sensor; {status} shows the reading",
    ),
    "awaiting-sensor": Reason("awaiting its sensor", "one of its sensors has not answered yet", "wait 5 seconds"),
    "awaiting-device": Reason(
        "awaiting a device", "one of its pins or sensed lines cannot be had yet", "{log} for the cause"
    ),
}


def limit_reason(key: str, level: int, name: str | None = None) -> Reason:
    cure = f"run {backlightctl('limit', 'none', '--as', key, name=name)}"
    if key == BOARD_FILE_LIMIT:
        cure = f"raise 'limit' in the board file, then run {backlightctl('reload')}"
    return Reason(f"limited to {level} by '{key}'", f"the limit '{key}' holds it at level {level}", cure)


def _fault(backlight: Mapping[str, Any]) -> Reason:
    """What a person has to do next depends on whether the fault is latched, cooling, or still has its cause."""
    if backlight["Latched"]:
        return _REASONS["fault"]._replace(label="{fault} fault, latched", sentence="a {fault} fault has latched it off")
    if end := backlight["HoldOffEnd"]:
        left = f"{max(math.ceil(end / 1e6 - time.monotonic()), 0)} s"
        sentence = "it is off until its {fault} line has been clear for the hold-off"
        return Reason(f"{{fault}} fault, {left} left", sentence, f"wait {left}, or run {{clear}}")
    return _REASONS["fault"]


def _texts(reason: str, backlight: Mapping[str, Any]) -> Reason:
    """An unknown reason, from a newer daemon, is quoted."""
    unknown = Reason("{reason}", "it is dark for the reason '{reason}'", "see {status}")
    return _fault(backlight) if reason == "fault" else _REASONS.get(reason, unknown)


def describe(reason: str, backlight: Mapping[str, Any]) -> Reason:
    """The texts for one of the backlight's DarkReasons."""
    name = backlight["Name"]
    if reason.startswith(LIMIT_PREFIX):
        return limit_reason(reason.removeprefix(LIMIT_PREFIX), 0, name)
    words = {word: backlightctl(word, name=name) for word in ("clear", "on", "wake", "status")}
    words |= {"reload": backlightctl("reload"), "log": see_log(), "fault": backlight["Fault"], "reason": reason}
    return Reason(*(text.format_map(words) for text in _texts(reason, backlight)))


def explain(backlight: Mapping[str, Any]) -> str:
    """The labels of its DarkReasons."""
    return ", ".join(describe(reason, backlight).label for reason in backlight["DarkReasons"])


def dimming_limit(limits: Mapping[str, int], brightness: int, name: str | None = None) -> Reason | None:
    """Return the texts for the lowest limit, if that limit is above 0 and below `brightness`."""
    key = min(limits, key=limits.__getitem__, default=None)
    return limit_reason(key, limits[key], name) if key and 0 < limits[key] < brightness else None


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
        cures = dict.fromkeys(describe(reason, backlight).cure for reason in reasons)
        return f"stays dark for now: {explain(backlight)}; {'; '.join(cures)}"
    cap = dimming_cap(backlight)
    return f"is {cap.label} for now; {cap.cure}" if cap else ""
