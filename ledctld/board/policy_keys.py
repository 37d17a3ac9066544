"""Keys that move or cap the level: levels themselves, `derate`, `auto`, `idle` and `schedule`."""

from itertools import pairwise

from ledctld.board.specs import AutoSpec, DerateSpec, IdleSpec, Timetable
from ledctld.config import time_of_day, values
from ledctld.config.amount import Amount
from ledctld.config.nodes import Mapping, Node
from ledctld.config.problems import InvalidValueError, quoted
from ledctld.config.quantities import AMPS, CELSIUS, DEGREES, LUX, PERCENT, SECONDS
from ledctld.config.section import Section
from ledctld.config.spelling import WORDS_FOR_NOTHING, WORDS_FOR_YES
from ledctld.config.values import Parser
from ledctld.levels import Levels

# A board seldom cools by more than this while it runs.
LARGEST_LIKELY_HYSTERESIS = 20
# For `devices`: every device that a person touches, as when the key is left out.
WORDS_FOR_ALL = ("all", "any", "auto", "default", *WORDS_FOR_YES)

_percent = values.quantity(PERCENT, 0, 1)


def _is_percentage(word: str) -> bool:
    return word.lower().endswith(tuple(PERCENT.suffixes))


def level(levels: Levels) -> Parser[int]:
    """A level's number, a percentage of the top level's number, a current, `max` or `off`."""

    def parse(node: Node) -> int:
        word = values.text(node)
        if _is_percentage(word):
            return levels.from_percent(_percent(node) * 100)
        if word[0].isdecimal() and word.lower().endswith("a"):
            return Amount(AMPS.parse(word), is_percent=False, sign=0, is_current=True).level_on(levels)
        if not values.is_whole_number(word) or not 0 <= int(word) <= levels.count:
            raise InvalidValueError(f"{quoted(word)} is not a level; 0 to {levels.count} or 0% to 100% is allowed")
        return int(word)

    return values.or_words(parse, {"max": levels.count, "off": 0})


def _share(levels: Levels) -> Parser[float]:
    """A current, or a percentage of the highest level's current."""

    def parse(node: Node) -> float:
        if _is_percentage(values.text(node)):
            return _percent(node) * levels.share(levels.count)
        amps = values.quantity(AMPS, 0, 100)(node)
        if not levels.full_microamps:
            raise InvalidValueError("the full current is not known; give 'current', or use percentages")
        return min(amps * 1e6 / levels.full_microamps, levels.share(levels.count))

    return values.or_words(parse, {"max": levels.share(levels.count), "off": 0.0})


def _read_sensor(keys: Section, hint: str) -> str:
    sensor = keys.required("sensor", values.text, "", hint)
    if sensor.lower() in values.BOOLEANS or sensor.lower() in WORDS_FOR_ALL or sensor.isdecimal():
        keys.warn("sensor", f"this looks for a sensor named {quoted(sensor)}; give {hint}")
    return sensor


def read_derate(keys: Section, levels: Levels) -> DerateSpec:
    example = "{60C: 100%, 80C: 30%}"
    points = values.curve(values.quantity(CELSIUS, -55, 200), _share(levels), example)
    spec = DerateSpec(
        sensor=_read_sensor(keys, "a thermal zone such as cpu-thermal, or a hwmon file's path"),
        curve=keys.required("curve", points, (), f"points like {example}"),
        hysteresis=keys.optional("hysteresis", values.or_zero(values.quantity(DEGREES, 0, 100)), 3.0),
        interval=keys.optional("interval", values.quantity(SECONDS, 0.01, 600), 2.0),
    )
    if any(hotter[1] > cooler[1] for cooler, hotter in pairwise(spec.curve)):
        keys.reject("curve", "the limit rises with temperature; it may only fall or stay")
    if spec.hysteresis > LARGEST_LIKELY_HYSTERESIS:
        keys.warn("hysteresis", f"the limit rises again only after a fall of {DEGREES.format(spec.hysteresis)}")
    keys.close()
    return spec


def read_auto(keys: Section, levels: Levels) -> AutoSpec:
    example = "{0: 10%, 100: 40%, 2000: 100%}"
    points = values.curve(values.quantity(LUX, 0, 1e6), level(levels), example)
    spec = AutoSpec(
        sensor=_read_sensor(keys, "an IIO light sensor's name, or its directory"),
        curve=keys.required("curve", points, (), f"lux and levels like {example}"),
        smoothing=keys.optional("smoothing", values.or_zero(values.quantity(SECONDS, 0, 600)), 3.0),
        hysteresis=keys.optional("hysteresis", values.or_zero(_percent), 0.15),
        interval=keys.optional("interval", values.quantity(SECONDS, 0.01, 600), 0.5),
        shifts=keys.optional("on-manual", values.choice(("stop", "shift"), {"off": "stop"}), "stop") == "shift",
    )
    keys.close()
    return spec


def _timetable(parse_level: Parser[int], example: str) -> Parser[Timetable]:
    """Levels by the time of day, and perhaps by the day of the week."""
    return values.table(lambda node: time_of_day.parse_starts(values.text(node)), parse_level, example)


def read_schedule(keys: Section, levels: Levels) -> Timetable:
    """The `schedule` key among a backlight's `keys`."""
    # As on the command line, `none` lifts the limit.
    entries = _timetable(values.or_words(level(levels), {"none": levels.count}), "{22:00: 20%, 07:00: 100%}")
    return keys.optional("schedule", values.or_nothing(entries), None) or ()


def _devices(node: Node) -> tuple[str, ...] | None:
    """Empty for all devices, and None for none."""
    names = values.list_of(values.text, 1, 32)(node)
    if len(names) == 1 and names[0].lower() in WORDS_FOR_NOTHING:
        return None
    return () if len(names) == 1 and names[0].lower() in WORDS_FOR_ALL else names


def read_idle(keys: Section, levels: Levels) -> IdleSpec:
    quiet_time = values.quantity(SECONDS, 0.1, 86400)
    devices = keys.optional("devices", _devices, ())
    by_time = _timetable(level(levels), "{22:00: off, 07:00: max}")
    dimmed = keys.optional(
        "brightness", lambda node: (by_time if isinstance(node, Mapping) else level(levels))(node), 1
    )
    swallow = keys.optional("swallow-wake", values.choice(("true", "false", "always"), values.BOOLEANS), "false")
    spec = IdleSpec(
        after=keys.required("after", quiet_time, 1.0, "the time without input, such as 60s"),
        level=dimmed if isinstance(dimmed, int) else min(entry[1] for entry in dimmed),
        timetable=() if isinstance(dimmed, int) else dimmed,
        off_after=keys.optional("off-after", values.or_nothing(quiet_time), None),
        swallow_wake=swallow != "false",
        swallows_always=swallow == "always",
        devices=devices or (),
        needs_device=devices is not None,
    )
    if spec.off_after and spec.off_after <= spec.after and keys.sound("after"):
        keys.reject("off-after", "it must be longer than 'after'; both count from the last activity")
    keys.close()
    return spec
