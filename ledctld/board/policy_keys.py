"""Keys that move or cap the level: levels themselves, `derate`, `auto`, `idle` and `schedule`."""

import math
from itertools import pairwise

from ledctld.board import time_of_day, values
from ledctld.board.amount import WORDS, Amount
from ledctld.board.problems import InvalidValueError
from ledctld.board.quantities import AMPS, CELSIUS, DEGREES, LUX, PERCENT, SECONDS
from ledctld.board.schema import Section
from ledctld.board.specs import AutoSpec, DerateSpec, IdleSpec, Timetable
from ledctld.board.spelling import WORDS_FOR_NOTHING, WORDS_FOR_YES
from ledctld.board.syntax.nodes import Mapping, Node, Text
from ledctld.board.typed_timetable import as_meant
from ledctld.board.values import Parser
from ledctld.levels import GIVE_A_PERCENTAGE, HIGHEST_CAP, Curve, Levels
from ledctld.names import quoted

# No LED, and no usual sensor, works above this.
HOTTEST_LIKELY_CELSIUS = 125
# A board seldom cools by more than this while it runs.
LARGEST_LIKELY_HYSTERESIS = 20
# For `devices`: every device that a person touches, as when the key is left out.
WORDS_FOR_ALL = ("all", "any", "auto", "default", *WORDS_FOR_YES)

_percent = values.quantity(PERCENT, 0, 1)


def _is_percentage(word: str) -> bool:
    return word.lower().endswith(tuple(PERCENT.suffixes))


def level(levels: Levels, floor: int = 1) -> Parser[int]:
    """A level as the command line takes it, but no step. `min` stands for `floor`."""

    def parse(node: Node) -> int:
        word = values.text(node)
        amount = Amount.parse(word.removeprefix("+"))
        number = amount.level_on(levels, floor)
        if levels.is_provisional:
            number = min(number, levels.count)
        if number > levels.count or (amount.sign and number):
            raise InvalidValueError(f"{quoted(word)} is not a level; 0 to {levels.count} or 0% to 100% is allowed")
        return number

    return parse


def _share(levels: Levels, floor: int) -> Parser[float]:
    """A current, a percentage of the highest level's current, or the word for a level. Infinite if it caps nothing."""

    def parse(node: Node) -> float:
        if _is_percentage(values.text(node)):
            return part * levels.share(levels.count) if (part := _percent(node)) < 1 else math.inf
        amps, full = values.quantity(AMPS, 0, 100)(node), levels.full_microamps / 1e6
        if not full:
            raise InvalidValueError(f"the full current is not known; {GIVE_A_PERCENTAGE}")
        if amps > full * HIGHEST_CAP:
            raise InvalidValueError(f"{AMPS.format(amps)} is far above this chip's {AMPS.format(full)}; check the unit")
        return share if (share := amps * 1e6 / levels.full_microamps) < 1 else math.inf

    lowest = levels.share(WORDS["min"].level_on(levels, floor))
    return values.or_words(parse, {"off": 0.0, "min": lowest, "max": math.inf, "on": math.inf})


def _celsius(node: Node) -> float:
    celsius, word = values.quantity(CELSIUS, -55, 200)(node), values.text(node)
    if celsius > HOTTEST_LIKELY_CELSIUS and not word[-1].isalpha():
        raise InvalidValueError(f"{quoted(word)} is hotter than any LED, if it is Celsius; write its unit, C or F")
    return celsius


def _derating_curve(levels: Levels, floor: int, example: str) -> Parser[Curve]:
    """Temperatures and shares of the full current. A curve that cannot protect is refused."""

    def parse(node: Node) -> Curve:
        points = values.curve(_celsius, _share(levels, floor), example)(node)
        curve = tuple((celsius, min(share, levels.share(levels.count))) for celsius, share in points)
        if any(hotter[1] > cooler[1] for cooler, hotter in pairwise(curve)):
            raise InvalidValueError("the limit rises with temperature; it may only fall or stay")
        if points[-1][1] == math.inf:
            raise InvalidValueError(
                f"every point allows the full current, so nothing is derated; write it like {example}"
            )
        begins = max((celsius for celsius, share in points if share == math.inf), default=points[0][0])
        if begins >= HOTTEST_LIKELY_CELSIUS:
            raise InvalidValueError(
                f"derating would begin at {CELSIUS.format(begins)}, where no LED works; for Fahrenheit, write an F"
            )
        return curve

    return parse


def warn_of_bare_100(keys: Section, key: str, levels: Levels) -> None:
    """Numbers that end at 100 are usually meant as percentages."""
    node = keys.node_of(key)
    typed = [value for _, value in node.pairs] if isinstance(node, Mapping) else [node]
    numbers = [int(each.text) for each in typed if isinstance(each, Text) and values.is_whole_number(each.text)]
    if max(numbers, default=0) == 100 < levels.count:
        keys.warn(
            key,
            f"100 in '{key}' is level 100 of {levels.count}, not the top; for percentages, write % after each number. "
            f"If level 100 is meant, write {10_000 / levels.count:.4g}%",
        )


def is_unlikely_sensor(name: str) -> bool:
    return name.lower() in values.BOOLEANS or name.lower() in WORDS_FOR_ALL or name.isdecimal()


def _read_sensor(keys: Section, hint: str) -> str:
    sensor = keys.required("sensor", values.text, "", hint)
    if is_unlikely_sensor(sensor):
        keys.reject("sensor", f"{quoted(sensor)} is no sensor's name; give {hint}")
    return sensor


def read_derate(keys: Section, levels: Levels, floor: int) -> DerateSpec:
    example = "{60C: 100%, 80C: 30%}"
    points = _derating_curve(levels, floor, example)
    spec = DerateSpec(
        sensor=_read_sensor(keys, "a thermal zone such as cpu-thermal, or a hwmon file's path"),
        curve=keys.required("curve", points, (), f"points like {example}"),
        hysteresis=keys.optional("hysteresis", values.or_zero(values.quantity(DEGREES, 0, 100)), 3.0),
        interval=keys.optional("interval", values.quantity(SECONDS, 0.01, 600), 2.0),
    )
    if spec.hysteresis > LARGEST_LIKELY_HYSTERESIS:
        keys.warn("hysteresis", f"the limit rises again only after a fall of {DEGREES.format(spec.hysteresis)}")
    keys.close()
    return spec


def read_limit(keys: Section, levels: Levels, floor: int) -> int | None:
    def parse(node: Node) -> int | None:
        if values.text(node).lower() == "none":
            return None
        if not (highest := level(levels, floor)(node)):
            raise InvalidValueError("the light would never come on; give a level such as 60%, or none for no limit")
        return highest if highest < levels.count else None

    warn_of_bare_100(keys, "limit", levels)
    return keys.optional("limit", parse, None)


def read_auto(keys: Section, levels: Levels, floor: int, written_floor: int) -> AutoSpec:
    example = "{0: 10%, 100: 40%, 2000: 100%}"
    points = values.curve(values.quantity(LUX, 0, 1e6), level(levels, floor), example)
    spec = AutoSpec(
        sensor=_read_sensor(keys, "an IIO light sensor's name, or its directory"),
        curve=keys.required("curve", points, (), f"lux and levels like {example}"),
        smoothing=keys.optional("smoothing", values.or_zero(values.quantity(SECONDS, 0, 600)), 3.0),
        hysteresis=keys.optional("hysteresis", values.or_zero(_percent), 0.15),
        interval=keys.optional("interval", values.quantity(SECONDS, 0.01, 600), 0.5),
        shifts=keys.optional("on-manual", values.choice(("stop", "shift"), {"off": "stop"}), "shift") == "shift",
    )
    warn_of_bare_100(keys, "curve", levels)
    keys.close()
    lowest = min([floor, *(int(point) for _, point in spec.curve if point)])
    return spec._replace(floor=max(lowest, written_floor, 1))


def _timetable(parse_level: Parser[int], example: str) -> Parser[Timetable]:
    """Levels by the time of day, and perhaps by the day of the week."""
    return values.table(lambda node: time_of_day.parse_starts(values.text(node)), parse_level, example)


def read_schedule(keys: Section, levels: Levels, floor: int) -> Timetable:
    """The `schedule` key among a backlight's `keys`."""
    # As on the command line, `none` lifts the limit.
    by_time = _timetable(values.or_words(level(levels, floor), {"none": levels.count}), "{22:00: 20%, 07:00: 100%}")
    warn_of_bare_100(keys, "schedule", levels)
    entries = keys.optional("schedule", values.or_nothing(by_time), None)
    return as_meant(keys, "schedule", entries or (), levels)


def _devices(node: Node) -> tuple[str, ...] | None:
    """The names under `devices`: empty for all devices, and None for none."""
    names = values.list_of(values.text, 1, 32)(node)
    if len(names) == 1 and names[0].lower() in WORDS_FOR_NOTHING:
        return None
    return () if len(names) == 1 and names[0].lower() in WORDS_FOR_ALL else names


def read_idle(keys: Section, levels: Levels, floor: int, usual_level: int) -> IdleSpec:
    quiet_time = values.quantity(SECONDS, 0.1, 86400)
    devices = keys.optional("devices", _devices, ())
    if isinstance(typed := keys.node_of("devices"), Text) and "," in typed.text:
        keys.warn("devices", f"this names one device, {quoted(typed.text)}; for several, write [{typed.text}]")
    warn_of_bare_100(keys, "brightness", levels)
    by_time = _timetable(level(levels, floor), "{22:00: off, 07:00: max}")
    dimmed = keys.optional(
        "brightness", lambda node: (level(levels, floor) if isinstance(node, Text) else by_time)(node), usual_level
    )
    swallow = keys.optional("swallow-wake", values.choice(("true", "false", "always"), values.BOOLEANS), "true")
    time_or_never = values.or_words(quiet_time, dict.fromkeys(WORDS_FOR_NOTHING, math.inf))
    if swallow == "always" and not any(key in keys for key in ("brightness", "off-after")):
        after = keys.optional("after", time_or_never, math.inf)
    else:
        after = keys.required("after", time_or_never, 1.0, "the time without input, such as 60s")
    if after == math.inf:
        # Only `sleep` then takes the light down.
        dimmed = 0
        for key in filter(keys.__contains__, ("brightness", "off-after")):
            keys.reject(key, "it has no effect while 'after' is never; delete it, or give 'after' a time")
    spec = IdleSpec(
        after=after,
        level=dimmed if isinstance(dimmed, int) else min(entry[1] for entry in dimmed),
        timetable=() if isinstance(dimmed, int) else as_meant(keys, "brightness", dimmed, levels),
        off_after=keys.optional("off-after", values.or_nothing(quiet_time), None),
        swallow_wake=swallow != "false",
        swallows_always=swallow == "always",
        names_swallowing="swallow-wake" in keys,
        devices=devices or (),
        needs_device=devices is not None,
    )
    if spec.off_after and spec.off_after <= after < math.inf and keys.sound("after"):
        keys.reject("off-after", "it must be longer than 'after'; both count from the last activity")
    keys.close()
    return spec
