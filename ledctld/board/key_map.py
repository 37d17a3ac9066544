"""Which keys exist, and in which section of the file. Used only to explain a file that has been refused."""

from ledctld.board.spelling import folded_key

# Sections are named as `Section.kind` names them. No backlight takes all of its section's keys: the chip decides.
_KEYS = {
    "file": "backlights timing version",
    "timing": "priority cpus max-spin",
    "backlight": (
        "chip lines default-brightness min-brightness max-current transition on-stop supply-delay supply-off-time "
        "sense derate auto idle schedule sysfs-backlight sysfs-led follow-display scale max-brightness frequency "
        "dimming rset leds ladder rfb series parallel vin fb-series fb-control fb-voltage fb-settle counting currents "
        "timing polarity min-duty max-duty min-pulse current enable-delay disable-delay levels device limit"
    ),
    "backlight.lines": "en ctrl0 ctrl1 fb pwm supply",
    "backlight.sense": "kind line active bias debounce valid blanking hold-off max-trips",
    "backlight.derate": "sensor curve hysteresis interval",
    "backlight.auto": "sensor curve smoothing hysteresis interval on-manual",
    "backlight.idle": "after brightness off-after swallow-wake devices",
    "backlight.ladder": "line resistor",
    "backlight.timing": "min-low max-low min-high max-high latch off wake",
    "pin": "chip offset name active-low force pwm dac channel step",
}
KEYS = {kind: words.split() for kind, words in _KEYS.items()}
_FOLDED = {kind: set(map(folded_key, keys)) for kind, keys in KEYS.items()}


def has_key(kind: str, key: str) -> bool:
    return folded_key(key) in _FOLDED.get(kind, ())


def homes_of(key: str) -> list[str]:
    """The kinds of section that have this key."""
    return [kind for kind in KEYS if has_key(kind, key)]


def kind_under(kind: str, key: str) -> str:
    """The kind of section that `key` opens; "" where the keys are the user's own, as in a curve."""
    key = folded_key(key)
    if kind == "file":
        return key if key in ("backlights", "timing") else ""
    if kind == "backlights":
        return "backlight"
    if kind == "backlight.lines" or (key == "line" and has_key(kind, key)):
        return "pin"
    return f"{kind}.{key}" if f"{kind}.{key}" in KEYS else ""


def location(kind: str) -> str:
    """Where a section's keys go, in words."""
    words = {
        "file": "at the top level",
        "timing": "under the top-level 'timing'",
        "backlights": "under 'backlights'",
        "backlight": "directly under a backlight's name",
        "backlight.sense": "in an entry of a backlight's 'sense'",
        "backlight.ladder": "in an entry of a backlight's 'ladder'",
        "pin": "in the braces of a pin, as in {name: YOUR_PIN, active-low: true}",
    }
    return words.get(kind) or f"under a backlight's '{kind.removeprefix('backlight.')}'"
