"""Keys that move or cap the level: levels themselves, timetables, `derate`, `auto` and `idle`. Times are seconds."""

import math
from typing import NamedTuple

from ledctld.board import time_of_day, values
from ledctld.board.amount import WORDS, Amount
from ledctld.board.problems import InvalidValueError
from ledctld.board.quantities import AMPS, CELSIUS, DEGREES, LUX, PERCENT, SECONDS
from ledctld.board.schema import Key, Section, Spec
from ledctld.board.spelling import WORDS_FOR_NOTHING, WORDS_FOR_YES
from ledctld.board.syntax.nodes import Mapping, Node, Text
from ledctld.names import quoted

# No LED, and no usual sensor, works above this.
HOTTEST_LIKELY_CELSIUS = 125
# For `devices`: every device that a person touches, as when the key is left out.
WORDS_FOR_ALL = ("all", "any", "auto", "default", *WORDS_FOR_YES)
OTHER_SENSOR_KEYS = "path device zone name type"
OTHER_CURVE_KEYS = "points table levels"

_percent = values.quantity(PERCENT, 0, 1)
_quiet_time = values.quantity(SECONDS, 0.1, 86400)


class TypedLevel(Amount):
    """An amount with its place in the file. resolve.py makes a level of it. Only the amount counts for equality."""

    text: str
    line: int

    @classmethod
    def of(cls, amount: Amount, node: Node) -> "TypedLevel":
        level = cls(*amount)
        level.text, level.line = values.text(node), node.line
        return level


class TypedEntry(NamedTuple):
    """One start of a timetable. An entry that was typed for several days has several, with the same `when`."""

    start: int
    level: TypedLevel
    when: str


TypedTimetable = tuple[TypedEntry, ...]
TypedCurve = tuple[tuple[float, TypedLevel], ...]


def level(node: Node) -> TypedLevel:
    """A level as the command line takes it, but no step."""
    amount = Amount.parse(values.text(node).removeprefix("+"))
    if amount.sign and amount.size:
        raise InvalidValueError(f"{quoted(values.text(node))} is not a level, but a step")
    return TypedLevel.of(amount, node)


def limit(node: Node) -> TypedLevel:
    """A level, or as on the command line `none`, which lifts the limit."""
    return TypedLevel.of(WORDS["max"], node) if values.text(node).lower() == "none" else level(node)


def timetable(parse_level: values.Parser[TypedLevel]) -> values.Parser[TypedTimetable]:
    """Levels by the time of day, and perhaps by the day of the week."""

    def parse(node: Node) -> TypedTimetable:
        points = values.table(lambda key: time_of_day.parse_starts(values.text(key)), parse_level)(node)
        assert isinstance(node, Mapping)
        typed = {start: key.text for key, _ in node.pairs for start in time_of_day.parse_starts(key.text)}
        return tuple(TypedEntry(start, level, typed[start]) for start, level in points)

    return parse


def _current_limit(node: Node) -> TypedLevel:
    """A current, a percentage of the top level's current, or the word for a level."""
    word = values.text(node).lower()
    if word in WORDS:
        return TypedLevel.of(WORDS[word], node)
    if word.endswith(tuple(PERCENT.suffixes)):
        return TypedLevel.of(Amount(_percent(node) * 100, is_percent=True, sign=0), node)
    return TypedLevel.of(Amount(values.quantity(AMPS, 0, 100)(node), is_percent=False, sign=0, is_current=True), node)


def _celsius(node: Node) -> float:
    celsius, word = values.quantity(CELSIUS, -55, 200)(node), values.text(node)
    if celsius > HOTTEST_LIKELY_CELSIUS and not word[-1].isalpha():
        raise InvalidValueError(f"{quoted(word)} is hotter than any LED, if it is Celsius; write its unit, C or F")
    return celsius


def is_unlikely_sensor(name: str) -> bool:
    return name.lower() in values.BOOLEANS or name.lower() in WORDS_FOR_ALL or name.isdecimal()


def _sensor_key(example: str, help: str) -> Key[str]:
    def parse(node: Node) -> str:
        if is_unlikely_sensor(name := values.text(node)):
            raise InvalidValueError(f"{quoted(name)} is no sensor's name")
        return name

    return Key(parse, "", example, help, is_required=True, also=OTHER_SENSOR_KEYS)


def _curve_key(parse: values.Parser[TypedCurve], example: str, help: str) -> Key[TypedCurve]:
    return Key(parse, (), example, help, is_required=True, also=OTHER_CURVE_KEYS)


def _interval_key(default: float) -> Key[float]:
    parse = values.quantity(SECONDS, 0.01, 600)
    return Key(parse, default, "1s", "the time between readings", also="period poll timeout")


class DerateSpec(Spec):
    """`derate`: less current as the temperature rises."""

    sensor = _sensor_key("cpu-thermal", "a thermal zone, or a hwmon file's path")
    curve = _curve_key(
        values.curve(_celsius, _current_limit), "{60C: 100%, 80C: 30%}", "the highest current for each temperature"
    )
    hysteresis = Key(values.or_zero(values.quantity(DEGREES, 0, 100)), 3.0, "5C", "the fall before the cap rises")
    interval = _interval_key(2.0)


class AutoSpec(Spec):
    """`auto`: a level that follows a light sensor."""

    sensor = _sensor_key("bh1750", "an IIO light sensor's name, or its directory")
    curve = _curve_key(
        values.curve(values.quantity(LUX, 0, 1e6), level), "{0: 10%, 100: 40%, 2000: 100%}", "lux and levels"
    )
    smoothing = Key(values.or_zero(values.quantity(SECONDS, 0, 600)), 3.0, "5s", "the time for averaging readings")
    hysteresis = Key(values.or_zero(_percent), 0.15, "20%", "smaller changes of the reading are ignored")
    interval = _interval_key(0.5)
    on_manual = Key(values.choice(("stop", "shift"), {"off": "stop"}), "shift", "stop", "what a level by hand does")

    @property
    def shifts(self) -> bool:
        """A level set by hand moves the curve, and does not end Auto."""
        return self.on_manual == "shift"


def _devices(node: Node) -> tuple[str, ...] | None:
    names = values.list_of(values.text, 1, 32)(node)
    if len(names) == 1 and names[0].lower() in WORDS_FOR_NOTHING:
        return None
    return () if len(names) == 1 and names[0].lower() in WORDS_FOR_ALL else names


def _level_or_timetable(node: Node) -> TypedLevel | TypedTimetable:
    return level(node) if isinstance(node, Text) else timetable(level)(node)


class IdleSpec(Spec):
    """`idle`: dimming after a time without activity."""

    # Infinite for never. Only `sleep` then takes the light down.
    after = Key(
        values.or_words(_quiet_time, dict.fromkeys(WORDS_FOR_NOTHING, math.inf)),
        math.inf,
        "60s",
        "the time without input",
        also="timeout delay time dim-after",
    )
    brightness = Key[TypedLevel | TypedTimetable | None](
        _level_or_timetable,
        None,
        "{22:00: off, 07:00: max}",
        "the dimmed level, or a timetable of levels",
        also="level dim schedule timetable times min-brightness max-brightness default-brightness",
    )
    off_after = Key(values.or_nothing(_quiet_time), None, "1h", "the time until it is dark", also="off off-timeout")
    swallow_wake = Key[str | None](
        values.choice(("true", "false", "always"), values.BOOLEANS), None, "true", "hides touches in the dark"
    )
    # Empty for every device that a person touches. With None, only requests count as activity.
    devices = Key[tuple[str, ...] | None](
        _devices, (), "[/dev/input/event0]", "the input devices that count", also="device input wake"
    )

    @property
    def swallows(self) -> bool:
        return self.swallow_wake != "false"

    @property
    def swallows_always(self) -> bool:
        return self.swallow_wake == "always"

    @property
    def names_swallowing(self) -> bool:
        """The file asks for swallowing, so it speaks of a screen and not of a lamp or a keypad."""
        return self.swallow_wake in ("true", "always")

    def stages(self, level: int) -> list[tuple[float, int]]:
        """Times without activity, and the level from each on. `level` is that of the first."""
        return [(self.after, level), *([(self.off_after, 0)] if self.off_after else [])]

    def check(self, section: Section) -> None:
        dimming = [name for name in ("brightness", "off-after") if name in section]
        if "after" not in section and (dimming or not self.swallows_always):
            section.require(IdleSpec.after)
        if isinstance(typed := section.node_of("devices"), Text) and "," in typed.text:
            section.warn("devices", f"this names one device, {quoted(typed.text)}; for several, write [{typed.text}]")
        if not section.sound("after"):
            return
        for name in dimming if self.after == math.inf else ():
            section.reject(name, "it has no effect while 'after' is never; delete it, or give 'after' a time")
        if self.off_after and self.off_after <= self.after < math.inf:
            section.reject("off-after", "it must be longer than 'after'; both count from the last activity")
