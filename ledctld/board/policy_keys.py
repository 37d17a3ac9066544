"""Keys that move or cap the level: levels themselves, `derate`, `auto`, `idle` and `schedule`."""

from itertools import pairwise

from ledctld.board.specs import AutoSpec, DerateSpec, IdleSpec
from ledctld.config import time_of_day, values
from ledctld.config.nodes import Node
from ledctld.config.problems import InvalidValueError, quoted
from ledctld.config.quantities import AMPS, CELSIUS, LUX, PERCENT, SECONDS
from ledctld.config.section import Section
from ledctld.config.values import Parser
from ledctld.levels import Levels

_percent = values.quantity(PERCENT, 0, 1)


def level(levels: Levels) -> Parser[int]:
    """A level's number, or a percentage of the highest."""

    def parse(node: Node) -> int:
        word = values.text(node)
        if word.endswith("%"):
            return levels.from_percent(_percent(node) * 100)
        if not values.is_whole_number(word) or not 0 <= int(word) <= levels.count:
            raise InvalidValueError(f"{quoted(word)} is not a level; 0 to {levels.count} or 0% to 100% is allowed")
        return int(word)

    return parse


def _share(levels: Levels) -> Parser[float]:
    """A current, or a percentage of the highest level's current."""

    def parse(node: Node) -> float:
        if values.text(node).endswith("%"):
            return _percent(node) * levels.share(levels.count)
        amps = values.quantity(AMPS, 0, 100)(node)
        if not levels.full_microamps:
            raise InvalidValueError("the full current is not known; give 'current', or use percentages")
        return min(amps * 1e6 / levels.full_microamps, levels.share(levels.count))

    return parse


def read_derate(keys: Section, levels: Levels) -> DerateSpec:
    example = "{60C: 100%, 80C: 30%}"
    points = values.curve(values.quantity(CELSIUS, -55, 200), _share(levels), example)
    spec = DerateSpec(
        sensor=keys.required("sensor", values.text, "", "a thermal zone such as cpu-thermal, or a hwmon file's path"),
        curve=keys.required("curve", points, (), f"points like {example}"),
        hysteresis=keys.optional("hysteresis", values.quantity(CELSIUS, 0, 50), 3.0),
        interval=keys.optional("interval", values.quantity(SECONDS, 0.01, 600), 2.0),
    )
    if any(hotter[1] > cooler[1] for cooler, hotter in pairwise(spec.curve)):
        keys.reject("curve", "the limit rises with temperature; it may only fall or stay")
    keys.close()
    return spec


def read_auto(keys: Section, levels: Levels) -> AutoSpec:
    example = "{0: 10%, 100: 40%, 2000: 100%}"
    points = values.curve(values.quantity(LUX, 0, 1e6), level(levels), example)
    spec = AutoSpec(
        sensor=keys.required("sensor", values.text, "", "an IIO light sensor's name, or its directory"),
        curve=keys.required("curve", points, (), f"lux and levels like {example}"),
        smoothing=keys.optional("smoothing", values.quantity(SECONDS, 0, 600), 3.0),
        hysteresis=keys.optional("hysteresis", _percent, 0.15),
        interval=keys.optional("interval", values.quantity(SECONDS, 0.01, 600), 0.5),
        shifts=keys.optional("on-manual", values.choice(("stop", "shift"), {"off": "stop"}), "stop") == "shift",
    )
    keys.close()
    return spec


def read_schedule(keys: Section, levels: Levels) -> tuple[tuple[int, int], ...]:
    """The `schedule` key among a backlight's `keys`."""

    def limit(node: Node) -> int:
        # As on the command line, `none` lifts the limit and `off` is dark.
        words = {"none": levels.count, "off": 0}
        word = values.text(node).lower()
        return words[word] if word in words else level(levels)(node)

    entries = values.curve(lambda node: time_of_day.parse(values.text(node)), limit, "{22:00: 20%, 07:00: 100%}")
    return keys.optional("schedule", values.or_nothing(entries), None) or ()


def read_idle(keys: Section, levels: Levels) -> IdleSpec:
    quiet_time = values.quantity(SECONDS, 0.1, 86400)
    devices = keys.optional("devices", values.or_nothing(values.list_of(values.text, 1, 32)), ())
    spec = IdleSpec(
        after=keys.required("after", quiet_time, 1.0, "the time without input, such as 60s"),
        level=keys.optional("brightness", level(levels), 1),
        off_after=keys.optional("off-after", quiet_time, None),
        swallow_wake=keys.optional("swallow-wake", values.boolean, False),
        devices=devices or (),
        needs_device=devices is not None,
    )
    if spec.off_after and spec.off_after <= spec.after and keys.sound("after"):
        keys.reject("off-after", "it must be longer than 'after'; both count from the last activity")
    if spec.swallow_wake and spec.level and not spec.off_after:
        keys.warn("swallow-wake", "idle never makes this light dark; add 'off-after' or 'brightness: 0'")
    keys.close()
    return spec
