"""Every hint about a key or a unit is followed as a user would follow it, and the file must then pass."""

import copy
import random
import re

import pytest
import yaml

from ledctld.board import key_map, other_names, trials
from ledctld.board.pin_doubts import same_line
from ledctld.errors import BoardError
from tests.board.test_every_key import FEATURES, METHODS, flow, keys_taken, path_to
from tests.support.bench_top import board
from tests.support.boards import HT, ZLED, errors, read

VALUES = [
    *("1", "5", "100", "true", "10ms", "5min", "500Hz", "10mA", "40%", "100k", "GPIO20", "low", "thermal", "pwm"),
    *("<&pwm 0 2000000 0>", "<&gpio 20 1>", "<10>", "[0, 16, 255]", "{22:00: off, 07:00: max}", "{60: 100%, 80: 50%}"),
]
PLACES = {key_map.location(kind): kind for kind in key_map.KEYS}


def tree_of(method):
    return copy.deepcopy({"backlights": {"light": FEATURES | METHODS[method]}})


def section(tree, kind):
    for key in path_to(kind):
        if not isinstance(tree.get(key), dict):
            tree[key] = {}
        tree = tree[key]
    return tree


def complaints(tree):
    try:
        read(flow(tree))
    except BoardError as error:
        return str(error).splitlines()
    return []


def edits_in(message, kind, key, value):
    """Each edit that the message offers with no reservation, as (kind of section, key, value) to write."""
    advice = re.split("does not apply to .*?: ", message, maxsplit=1)[-1]
    for clause in advice.split("; "):
        if "refused too" in advice or "which is only" in clause:
            continue
        if f"'{key}' belongs " in clause:
            yield from ([(home, key, value)] for words, home in PLACES.items() if words in clause)
        elif match := re.match("(?:here|(.*),) that is (.*)", clause):
            home = PLACES[match[1]] if match[1] else kind
            for option in match[2].split(", or ") if home != "pin" else ():
                written = re.findall(r"(?:write|and) '([\w-]+): (.*?)'(?: under '(\w+)')?", option)
                settings = [(f"{home}.{under}" if under else home, ours, text) for ours, text, under in written]
                yield settings or [(home, option.split("'")[1], value)]


def follow_every_hint(method, kind, key, value, left_out=()):
    """Returns how many hints there were."""
    tree = tree_of(method)
    for home, ours in left_out:
        section(tree, home).pop(ours, None)
    before, typed = complaints(tree), copy.deepcopy(tree)
    section(typed, kind)[key] = value
    offered = [
        edit for text in complaints(typed) if f"'{key}' does" in text for edit in edits_in(text, kind, key, value)
    ]
    for edit in offered:
        mended = copy.deepcopy(tree)
        for home, ours, text in edit:
            section(mended, home)[ours] = text.replace("YOUR_PIN", "GPIO13")
        assert set(complaints(mended)) <= set(before), (flow(typed), edit)
    return len(offered)


# A value for each of our keys, as its other names would have it.
FITTING = {
    **dict.fromkeys(("default-brightness", "min-brightness", "brightness", "max-brightness"), "<5>"),
    **dict.fromkeys(("enable-delay", "disable-delay"), "<10>"),
    **dict.fromkeys(("transition", "idle.after", "after", "hold-off", "interval"), "2s"),
    **dict.fromkeys(("lines.en", "lines.supply", "line", "en"), "GPIO20"),
    **{"levels": "<0 16 255>", "max-current": "<20000>", "frequency": "1000", "chip": "pwm", "kind": "uvlo"},
    **{"lines.pwm": "<&pwm 0 1000000 0>", "schedule": "{22:00: 1, 07:00: max}", "bias": "pull-up", "active": "low"},
    **{"resistor": "1M", "off-after": "1h", "devices": "touch", "sensor": "x", "curve": "{50: 100%, 80: 50%}"},
}


@pytest.mark.parametrize("kind", [kind for kind in other_names.NAMES if kind != "pin"])
def test_every_other_name_gets_a_hint_that_works(kind):
    for name, (ours, *_) in other_names.NAMES[kind].items():
        value = "<1000000>" if "period" in name and ours == "frequency" else FITTING[ours]
        left_out = [("backlight.lines", "en"), ("backlight.lines", "enable")] * ours.endswith("en")
        left_out += [("backlight.idle", "after")] * (ours == "idle.after")
        methods = ["ladder"] if "ladder" in kind else ["pwm", "table", "en-pwm", "zled7012"]
        assert sum(follow_every_hint(method, kind, name, value, left_out) for method in methods), name


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_any_key_with_any_value_anywhere_gets_only_hints_that_work(method):
    draw, taken = random.Random(method), keys_taken(method)
    keys = sorted({key for table in (key_map.KEYS, other_names.NAMES) for names in table.values() for key in names})
    kinds = [kind for kind in taken if kind != "pin"]
    cases = [(draw.choice(kinds), draw.choice(keys), draw.choice(VALUES)) for _ in range(120)]
    assert sum(follow_every_hint(method, *case) for case in cases if case[1] not in taken[case[0]])


def written(keys):
    """The backlight after each of the hints' `write` has replaced the unknown key."""
    typed = yaml.load(f"{{{keys}}}", yaml.BaseLoader)
    for error in errors(board(a=keys)):
        key = re.search("'(.*?)' does not apply", error)[1]
        value = typed.pop(key)
        for home, ours, text in next(edits_in(error, "backlight", key, value)):
            under = typed.setdefault(home.partition(".")[2], {}) if "." in home else typed
            under[ours] = text.replace("YOUR_PIN", "GPIO13")
    return read(board(a=flow(typed)[1:-1]))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("chip: pwm, pwms: <&pwm 0 200000 0>", "chip: pwm, lines: {pwm: {pwm: GPIO13}}, frequency: 5kHz"),
        (
            "chip: ht7938a, rfb: 15, pwms: <&pwm 1 40000>",
            "chip: ht7938a, rfb: 15, lines: {en: {pwm: 13}}, frequency: 25k",
        ),
        (
            "chip: pwm, lines: {pwm: 12}, pwms: <&pwm 0 2000000 PWM_POLARITY_INVERTED>, enable-gpios: <&gpio 23 1>, "
            "brightness-levels: <0 4 255>, num-interpolated-steps: <4>, post-pwm-on-delay-ms: <10>, "
            "default-brightness-level: <6>, current: 60mA, led-max-microamp: <60000>",
            "chip: pwm, lines: {pwm: 12, enable: {name: GPIO23, active-low: true}}, frequency: 500Hz, "
            "polarity: inverted, levels: [0, 4, 255], max-brightness: 8, enable-delay: 10ms, default-brightness: 6, "
            "current: 60mA, max-current: 60mA",
        ),
        (f"{HT}, period: 2ms", f"{HT}, frequency: 500Hz"),
        (f"{HT}, pwm-period: 2000000", f"{HT}, frequency: 500Hz"),
        (f"{HT}, default-on: yes, timeout: 90s", f"{HT}, default-brightness: max, idle: {{after: 90s}}"),
        ("chip: zled7012, gpio: 22", "chip: zled7012, lines: {en: 22}"),
        ("chip: gpio, gpios: <&expander 5 0>", "chip: gpio, lines: {en: GPIO13}"),
    ],
)
def test_a_hint_converts_the_value_so_that_it_means_the_same(theirs, ours):
    assert written(theirs) == read(board(a=ours))


IDLE = "backlights:\n  a:\n    chip: zled7012\n    lines: {en: 17}\n    idle:\n"
TIMETABLE = "{22:00: off, 07:00: max}"


@pytest.mark.parametrize(
    "lines",
    [
        f"after: 1min|schedule: {TIMETABLE}",
        "after: 1min|schedule:|  22:00: off|  07:00: max",
        "schedule:|  - 22:00: off|  - 07:00: max|after: 1min",
        "after: 1min|timetable:|  - {at: 22:00, level: off}|  - {at: 07:00, level: max}",
        f"after: 1min|brightness: 3|timetable: {TIMETABLE}",
        "after: 1min|22:00: off|07:00: max",
        "after: 1min|- 22:00: off|- 07:00: max",
        "- after: 1min|- 22:00: off|- 07:00: max",
    ],
)
def test_a_timetable_in_idle_is_sent_to_brightness_and_never_out_of_idle(lines):
    said = "\n".join(errors(IDLE + "".join(f"      {line}\n" for line in lines.split("|"))))
    assert re.search("(that is|goes under) 'brightness'", said)
    assert not re.search("belongs|indent|refused too", said)
    assert set(re.findall("write 'brightness: (.*?)'", said)) <= {TIMETABLE}
    assert ("in place of the 'brightness' on line 7" in said) == ("brightness: 3" in lines)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("brightness: [{22:00: off}, {07:00: max}]", f"give points like {TIMETABLE}"),
        ("off: 5min", "that is 'off-after';"),
        ("wake: touch", "'devices'"),
        ("device: touch", "that is 'devices';"),
        ("frequency: 1kHz", "only for backlights that are dimmed by PWM"),
        ("max-brightness: 3", "that is 'brightness';"),
    ],
)
def test_a_key_in_idle_is_not_sent_where_this_chip_refuses_it(line, advice):
    (error,) = errors(f"{IDLE}      after: 1min\n      {line}\n")
    assert (advice in error, re.search("belongs|timing", error)) == (True, None), error


def test_a_block_that_has_to_move_whole_is_said_to():
    (error,) = errors(f"{IDLE}      after: 1min\n  auto:\n    sensor: a\n    curve: {{0: 1, 9: 9}}\n")
    assert re.match("b.yaml:7: .*with the lines under it up to line 9, so indent it by 4 spaces, not 2", error)


@pytest.mark.parametrize(
    ("keys", "typed", "offered"),
    [
        ("derate: {sensor: a, curve: {60: X, 80: 30%}}", "100", ["100%"]),
        ("derate: {sensor: a, curve: {60: max, 80: X}}", "10", ["10%", "10mA"]),
        ("derate: {sensor: a, curve: {60: max, 80: X}}", "dim", ["40%", "14mA"]),
        ("max-current: X", "10", ["10mA"]),
        ("max-current: X", "1", []),
        ("idle: {after: X}", "60", ["60s"]),
        ("idle: {after: 1min, off-after: X}", "soon", ["2min"]),
        ("idle: {after: 1min, off-after: X}", "30", []),
        ("auto: {sensor: a, curve: {0: 1, 9: 9}, hysteresis: X}", "0.2", ["20%"]),
        ("sense: {kind: thermal, line: 5, debounce: X}", "5", ["5us", "5ms"]),
    ],
)
def test_a_number_is_offered_only_the_units_that_pass(keys, typed, offered):
    (error,) = errors(board(a=f"{ZLED}, {keys.replace('X', typed)}"))
    if offered:
        assert error.endswith(f"; write it like {' or '.join(offered)}")
    else:
        assert ("would be refused too" in error, "write it like" in error) == (True, False)
    for value in offered:
        read(board(a=f"{ZLED}, {keys.replace('X', value)}"))


def test_a_hint_is_tried_on_every_backlight_that_shares_the_key():
    shared = "x-both: &both {pwm-frequency: 1200Hz}\n"
    lights = board(a=f"<<: *both, {HT}", b="<<: *both, chip: se3362, rset: 25k, lines: {en: 22, ctrl0: 23, ctrl1: 24}")
    assert ["refused too (frequency: 1.2 kHz is out of range" in text for text in errors(shared + lights)] == [True] * 2


def test_no_untried_hint_is_given_once_the_trials_have_run_out(monkeypatch):
    monkeypatch.setattr(trials, "MAX_TRIALS", 1)
    said = errors(board(a=f"{ZLED}, priority: 3, cpus: [0]"))
    assert ["belongs" in text for text in said] == [True, False]


@pytest.mark.parametrize(
    "keys",
    [
        "chip: ht7938a, rfb: 15, lines: {en: GPIO13}, frequency: 25kHz",
        "chip: zled7012, pin: GPIO13",
        "chip: zled7012, lines: {pin: GPIO13}",
        "chip: zled7012, lines: {en: {pwm: GPIO13}}",
        "chip: zled7012, lines: {en: !GPIO13 }",
        "chip: zled7012, lines: {en: GPIO13}, polarity: inverted, active-low: true",
        "chip: ht7938a, rfb: 15, lines: {en: GPIO13, pwm: yes}",
        "chip: pwm, pwms: <&pwm 1 40000 0>, enable-gpios: <&gpio 13 0>",
    ],
)
def test_no_refusal_names_a_pin_that_the_file_does_not(keys):
    assert set(re.findall("GPIO[0-9]+", " ".join(errors(board(a=keys))))) <= {"GPIO13"}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((typed, "GPIO17") for typed in ("GPOI17", "GPI017", "GPIP17", "GIO17")),
        *(("lcd-bl", "LCD_BL"), ("BACKLIHGT", "BACKLIGHT")),
        *((typed, None) for typed in ("GPOI71", "GPOI170", "EXP9", "EXP80", "GPB3", "LCD_EN", "LCD_BR")),
    ],
)
def test_a_misspelt_line_is_never_told_another_line(typed, meant):
    remark = same_line(typed, ["GPIO17", "GPIO7", "GPIO1", "EXP8", "GPA3", "LCD_BL", "BACKLIGHT"])
    assert remark == (f" (did you mean '{meant}'?)" if meant else "")


def test_a_header_pin_is_suggested_only_if_it_is_a_gpio():
    said = {number: errors(board(a=f"chip: gpio, lines: {{en: {number}}}"))[0] for number in range(28, 41)}
    offered = [number for number in said if f"write 'pin {number}'" in said[number]]
    assert offered == [28, 29, 31, 32, 33, 35, 36, 37, 38, 40]


def test_a_tie_is_not_suggested_beside_a_supply_that_forbids_it():
    keys = "chip: se3362, rset: 25k, lines: {en: VCC, ctrl0: 23, ctrl1: 24, supply: 16}"
    assert "cannot be strapped" in errors(board(a=keys))[0]
    assert "tied-high" not in errors(board(a=keys.replace("VCC", "tied-low")))[0]


def test_kernel_pwm_is_offered_on_the_same_pin_and_an_inverter_is_not_forgotten():
    keys = "chip: ht7938a, rfb: 15, frequency: 25kHz, lines: {en: PIN}"
    cure = re.search("kernel PWM: ({.*})", errors(board(a=keys.replace("PIN", "pin 33")))[0])[1]
    assert read(board(a=keys.replace("PIN", cure))).pins[0].gpio == 13
    assert "no inverter" in errors(board(a=keys.replace("PIN", "{name: GPIO13, active-low: true}")))[0]


def test_each_of_many_unknown_keys_is_named_but_only_the_first_are_explained():
    times = ", ".join(f"{minute // 60}:{minute % 60:02}: 1" for minute in range(200))
    said = errors(board(a=f"{ZLED}, idle: {{after: 1s, {times}}}"))
    assert (len(said), sum("goes under 'brightness'" in text for text in said)) == (200, 30)
