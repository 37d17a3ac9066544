"""The reasons why a light is dark, in words. Small, so that the client can import it."""

from collections.abc import Iterable

# For each of DarkReasons: a label, a sentence and the cure.
REASONS = {
    "fault": (
        "{fault} fault",
        "it is off with a {fault} fault",
        "see 'journalctl -u ledctld', remove the cause, then run 'backlightctl clear'",
    ),
    "off": ("blanked", "it has been turned off", "run 'backlightctl on'"),
    "display-off": ("display off", "the display that it follows is off", "wake the display"),
    "level-0": ("level 0", "its level is 0", "run 'backlightctl on', or 'backlightctl set 50%'"),
    "idle": ("idle", "it is dark because nobody has used it", "touch it, or run 'backlightctl wake'"),
    "derated": (
        "derated to 0",
        "its 'derate' curve allows no light",
        "let it cool, or mend the sensor; 'backlightctl status' shows the reading",
    ),
    "awaiting-sensor": ("awaiting its sensor", "one of its sensors has not answered yet", "wait 5 seconds"),
    "awaiting-device": (
        "awaiting a device",
        "one of its pins or sensed lines cannot be had yet",
        "see what it waits for in 'backlightctl status', and why in 'journalctl -u ledctld'",
    ),
}


def explain(reasons: Iterable[str], fault: str) -> str:
    return ", ".join(REASONS[reason][0].format(fault=fault) if reason in REASONS else reason for reason in reasons)
