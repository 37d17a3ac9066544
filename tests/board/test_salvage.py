"""What runs of a bad board file at boot. The mistakes are generated, one line at a time."""

import random
import re

import pytest

from ledctld.board.reader import NOTHING_KNOWN
from ledctld.board.salvage import parse_running_board
from ledctld.errors import BoardError
from tests.support.bench_top import board
from tests.support.boards import HT, ZLED, Checked, read

FILE = """\
x-heat: &heat {65C: 100%, 80C: 30%}
backlights:
  panel:
    chip: zled7012
    lines: {en: GPIO17}
    default-brightness: 9
    idle:
      after: 30s
      off-after: 5min
    max-current: 14mA
    schedule:
      22:00: 20%
      07:00: max
    derate:
      sensor: cpu-thermal
      curve: *heat
  display:
    chip: pwm
    lines:
      pwm: GPIO18
      enable: GPIO22
      supply: GPIO16
    transition: 250ms
    polarity: inverted
    auto:
      sensor: bh1750
      curve: {0: 10%, 2000: 100%}
    sense:
      - kind: ovp
        line: GPIO27
        active: low
      - {kind: thermal, line: GPIO5}
  lamp: {chip: gpio, lines: {en: GPIO23}, on-stop: keep}
  screen:
    chip: kernel
    sysfs-led: true
    derate: {sensor: cpu-thermal, curve: *heat}
timing:
  priority: 70
"""
LINES, MEANT = FILE.splitlines(), read(FILE).backlights
COMFORTS = ("default-brightness", "idle", "schedule", "transition", "auto", "sysfs-led")
# Each is what one slip of the hand makes of a line.
SLIPS = {
    "key": lambda line: re.sub(r"([a-z])([a-z])([\w-]*:)", r"\2\1\3", line, count=1),
    "value": lambda line: re.sub(r": (?!.*:).*", ": {x: y}", line),
    "no colon": lambda line: line.replace(":", "", 1),
    "no space": lambda line: line.replace(": ", ":", 1),
    "no brace": lambda line: line.removesuffix("}"),
    "quote": lambda line: line.replace(": ", ': "', 1),
    "tab": lambda line: "\t" + line.lstrip(),
    "twice": lambda line: f"{line}\n{line}",
    **{f"in {count}": lambda line, count=count: " " * count + line for count in (1, 2, 4)},
    **{f"out {count}": lambda line, count=count: re.sub(f"^ {{1,{count}}}", "", line) for count in (1, 2, 4)},
}


def salvaged(text):
    return Checked(parse_running_board(text.encode(), "b.yaml", NOTHING_KNOWN))


def above(index, indent):
    """The key at this indentation that the line stands under."""
    keys = (re.match(rf"{' ' * indent}([\w-]+):", line) for line in LINES[index::-1])
    return next((key[1] for key in keys if key), None)


def protection(spec):
    return spec.driver, {(each.kind, each.input, each.valid_after) for each in spec.sense}, spec.derate


def mistakes():
    for index, line in enumerate(LINES):
        for name, slip in SLIPS.items():
            text = "\n".join([*LINES[:index], slip(line), *LINES[index + 1 :]])
            try:
                read(text)
            except BoardError:
                yield pytest.param(index, name, text, id=f"{index + 1}-{name}")


def assert_is_safe(found):
    """No light runs with less protection than was meant, and no pin is driven in any other way."""
    for spec in found.backlights.values():
        pins = set(spec.driver.wiring.pins)
        for meant in (meant for meant in MEANT.values() if pins & set(meant.driver.wiring.pins)):
            if spec.is_refused:
                assert pins <= set(meant.pins)
                assert [pwm.inverted for each in (spec, meant) if (pwm := each.driver.wiring.pwm)] in ([], [True] * 2)
            else:
                assert protection(spec) == protection(meant)


@pytest.mark.parametrize(("index", "slip", "text"), list(mistakes()))
def test_an_error_stays_with_its_own_backlight(index, slip, text):
    owner = above(index, 2) if above(index, 0) == "backlights" and index > 1 else None
    try:
        found = salvaged(text)
    except BoardError:
        assert owner is None
        return
    assert_is_safe(found)
    assert any(spec.errors for spec in found.backlights.values())
    lit = {name for name, spec in found.backlights.items() if not spec.is_refused}
    is_name = re.match(r"  \w", LINES[index])
    # A line that has moved can take the lines below it along, or join the backlight above.
    if owner and not re.match("in |out |tab", slip):
        assert {name: found.backlights[name] for name in lit - {owner}} == {
            name: MEANT[name] for name in MEANT.keys() - {owner}
        } or is_name
        if not is_name and above(index, 4) in COMFORTS:
            assert (owner in lit, bool(found.backlights[owner].dropped_keys)) == (True, True)
    elif owner and not is_name and slip != "out 4":
        assert lit >= MEANT.keys() - {owner}


@pytest.mark.parametrize("seed", range(150))
def test_several_slips_never_cost_a_light_its_protection(seed):
    draw, lines = random.Random(seed), list(LINES)
    for index in draw.sample(range(len(lines)), 3):
        lines[index] = SLIPS[draw.choice(list(SLIPS))](lines[index])
    try:
        assert_is_safe(salvaged("\n".join(lines)))
    except BoardError as error:
        with pytest.raises(BoardError, match=re.escape(str(error))):
            read("\n".join(lines))


@pytest.mark.parametrize(
    "bad",
    [
        *("auto: {sensor: a}", "idle: {after: 30}", "schedule: {25:00: 3}", "transition: 2", "follow-display: true"),
        *("on-stop: keep", "default-brightness: 300", "sysfs-backlight: a/b", "sysfs-led: maybe", "transtion: 2s"),
    ],
)
def test_a_bad_key_of_comfort_is_dropped_alone(bad):
    good = f"{HT}, min-brightness: 3, " + ("sysfs-led: true" if "sysfs" not in bad else "transition: 1s")
    spec = salvaged(board(a=f"{good}, {bad}")).backlights["a"]
    assert spec == read(board(a=good)).backlights["a"]
    assert spec.error_report[0].startswith("b.yaml:2: ")
    assert spec.error_report[-1] == f"so a runs without '{bad.partition(':')[0]}'"


@pytest.mark.parametrize(
    ("keys", "pins"),
    [
        *((f"{ZLED}, {bad}", ["GPIO17"]) for bad in ("max-current: 14A", "colour: red", "sense: {kind: hot, line: 1}")),
        (f"{ZLED}, idle: {{after: 1s, max-current: 5mA}}", ["GPIO17"]),
        ("chip: ht7938a, lines: {en: GPIO18, suply: 16}", ["GPIO18"]),
        ("chip: pwm, lines: {pwm: 18, enable: 1}", []),
        ("chip: zled, lines: {en: 17}", []),
        *((f"chip: pwm, lines: {{pwm: 18}}, {bad}", []) for bad in ("polarty: inverted", "polarity: invertd")),
        *((f"chip: gpio, lines: {{en: 17}}, {bad}", []) for bad in ("active-low: true", "inverted: true")),
        ("chip: gpio, lines: {en: {name: GPIO17, activ-low: true}}", []),
        ("chip: gpio, lines: {en: GPIO9}, max-current: 1A", []),
        ("chip: kernel, on-stop: off, min-brightness: dim", []),
    ],
)
def test_any_other_error_leaves_only_the_pins_that_are_beyond_doubt(keys, pins):
    found = salvaged(board(a=keys, b="chip: gpio, lines: {en: GPIO9}")).backlights
    assert [(spec.is_refused, [pin.identity for pin in spec.pins]) for spec in found.values()] == [
        (True, pins),
        (False, ["GPIO9"]),
    ]


@pytest.mark.parametrize("text", ["", "{", "backlights: {a: {chip: gpio", "version: 2\n" + board(a=ZLED), "\0"])
def test_a_file_with_no_backlight_to_make_out_is_refused_whole(text):
    with pytest.raises(BoardError):
        salvaged(text)
