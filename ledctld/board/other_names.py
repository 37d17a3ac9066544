"""What the device tree and other programs call our keys, and how their values are written here."""

import re
from collections.abc import Iterator

from ledctld.board import time_of_day
from ledctld.board.problems import InvalidValueError, UnknownKey
from ledctld.board.quantities import HERTZ, SECONDS
from ledctld.board.spelling import WORDS_FOR_YES, folded_key
from ledctld.board.syntax.nodes import Mapping, Node, Sequence, Text

# Stands for a pin that only the user knows. No hint may guess at a pin.
SOME_PIN = "YOUR_PIN"
# Keys, as paths from their section, and their values.
Settings = dict[tuple[str, ...], Node]

_A_LINE = {"pin gpio gpios": "line"}
_A_SENSOR = {"path device zone name type": "sensor", "points table levels": "curve", "period poll timeout": "interval"}
_PINS = "en pwm fb ctrl0 ctrl1"
# {section: {their names: our keys that may be meant}}
_NAMES = {
    "backlight": {
        "brightness level default-brightness-level default-level default-on": "default-brightness",
        "brightness-levels": "levels",
        "num-interpolated-steps": "max-brightness",
        "led-max-microamp": "max-current",
        "min-current": "min-brightness",
        "post-pwm-on-delay-ms": "enable-delay",
        "pwm-off-delay-ms": "disable-delay",
        "period pwm-period pwm-frequency pwm-freq freq": "frequency",
        "compatible driver type": "chip",
        "pwms": "lines.pwm lines.fb lines.ctrl0 lines.ctrl1 lines.en",
        "enable-gpios enable-gpio": "lines.en",
        "gpios gpio pins pin line": "lines.en lines.pwm lines",
        "power-supply": "lines.supply",
        "fade": "transition",
        "timeout idle-timeout dim-after": "idle.after",
        "timetable": "schedule",
    },
    "backlight.lines": {"pin gpio gpios line": _PINS},
    "backlight.sense": _A_LINE
    | {
        "type fault": "kind",
        "pull pullup pulldown": "bias",
        "polarity level active-low": "active",
        "timeout delay": "hold-off debounce",
    },
    "backlight.ladder": _A_LINE | {"r resistance": "resistor"},
    "backlight.idle": {
        "timeout delay time dim-after": "after",
        "level dim schedule timetable times min-brightness max-brightness default-brightness": "brightness",
        "off off-timeout": "off-after",
        "device input": "devices",
    },
    "backlight.derate": _A_SENSOR,
    "backlight.auto": _A_SENSOR,
    "pin": {"pin gpio line number": "offset name", "inverted": "active-low"},
}
NAMES = {
    kind: {name: ours.split() for names, ours in table.items() for name in names.split()}
    for kind, table in _NAMES.items()
}
# What a key that says yes means.
_IF_YES = {"pullup": "pull-up", "pulldown": "pull-down", "activelow": "low", "defaulton": "max"}
_UNITS_IN_NAMES = {"ledmaxmicroamp": "uA", "postpwmondelayms": "ms", "pwmoffdelayms": "ms"}


def is_time(text: str) -> bool:
    """Whether it could be a timetable's key."""
    try:
        return bool(text and time_of_day.parse_starts(text))
    except InvalidValueError:
        return False


def _cells(value: Node) -> list[str]:
    """The words of a device tree's <&pwm 0 200000>, or else the whole value."""
    text = value.text if isinstance(value, Text) else ""
    return (match[1].split() or [""]) if (match := re.fullmatch(r"<(.*)>;?", text)) else [text]


def _mapping(line: int, **values: str) -> Mapping:
    return Mapping(line, tuple((Text(line, key.replace("_", "-")), Text(line, text)) for key, text in values.items()))


def _frequency(period: str) -> str | None:
    """For a period with a unit, or in nanoseconds as the kernel gives it."""
    try:
        return HERTZ.format(1 / SECONDS.parse(f"{period}ns" if period.isdecimal() else period)).replace(" ", "")
    except (InvalidValueError, ZeroDivisionError):
        return None


def _line(value: Node) -> Node:
    """For a device tree's <&gpio 17 GPIO_ACTIVE_LOW>. An offset is a BCM number only on the header's controller."""
    controller, offset, flags, *_ = *_cells(value), "", ""
    if not controller.startswith("&"):
        return value
    name = f"GPIO{offset}" if controller in ("&gpio", "&rp1_gpio") and offset.isdecimal() else SOME_PIN
    is_inverted = "ACTIVE_LOW" in flags or (flags.isdecimal() and flags[-1] in "13579")
    return _mapping(value.line, name=name, active_low="true") if is_inverted else Text(value.line, name)


def _timetable(value: Node) -> Node:
    """A list of entries such as `22:00: off` or {at: 22:00, level: off}, as one mapping."""
    if not isinstance(value, Sequence):
        return value
    pairs: list[tuple[Text, Node]] = []
    for item in value.items:
        if not isinstance(item, Mapping):
            return value
        inner = [each for _, each in item.pairs]
        if len(inner) == 2 and isinstance(inner[0], Text) and is_time(inner[0].text):
            pairs.append((inner[0], inner[1]))
        else:
            pairs += item.pairs
    return Mapping(value.line, tuple(pairs))


def _level_count(steps: str, siblings: dict[str, Node]) -> str:
    table = siblings.get("levels") or siblings.get("brightnesslevels")
    entries = len(table.items if isinstance(table, Sequence) else _cells(table)) if table else 0
    is_known = entries > 1 and re.fullmatch("[0-9]{1,9}", steps)
    return str(int(steps) * (entries - 1)) if is_known else f"{steps} times one less than the entries of levels"


def _converted(name: str, ours: str, unknown: UnknownKey) -> Node:
    """The value of their key `name`, which is folded, as our key takes it."""
    value, (first, *others) = unknown.value, _cells(unknown.value)
    if ours in ("brightness", "schedule") and not isinstance(value, Text):
        return _timetable(value)
    if not isinstance(value, Text) or others or first.startswith("&"):
        return _line(value)
    text = first
    if name in _IF_YES and first.lower() in ("", "1", *WORDS_FOR_YES):
        text = _IF_YES[name]
    elif name in _UNITS_IN_NAMES and first.isdecimal():
        text = first + _UNITS_IN_NAMES[name]
    elif name.endswith("period") and ours == "frequency":
        text = _frequency(first) or first
    elif name == "numinterpolatedsteps":
        text = _level_count(first, {folded_key(key.text): each for key, each in unknown.siblings})
    return Text(value.line, text)


def _from_pwms(path: tuple[str, ...], value: Node) -> Iterator[Settings]:
    """For <&pwm CHANNEL PERIOD FLAGS>, which does not tell on which pin the channel comes out."""
    _, _, period, flags, *_ = *_cells(value), "", "", ""
    timing: Settings = {("frequency",): Text(value.line, hertz)} if (hertz := _frequency(period)) else {}
    if flags == "1" or "INVERTED" in flags:
        timing["polarity",] = Text(value.line, "inverted")
    # The file may name the pin already.
    if timing and path[-1] == "pwm":
        yield timing
    yield {path: _mapping(value.line, pwm=SOME_PIN), **timing}


def meanings(name: str, kind: str, unknown: UnknownKey) -> Iterator[Settings]:
    """What the unknown key may stand for in a section of this kind, if the key is read as `name`."""
    for theirs, keys in NAMES.get(kind, {}).items():
        for ours in keys if folded_key(theirs) == folded_key(name) else ():
            path = tuple(ours.split("."))
            if theirs == "pwms":
                yield from _from_pwms(path, unknown.value)
            else:
                yield {path: _converted(folded_key(name), ours, unknown)}
