"""Each edit that an error or a warning prints is made, and the complaint must go. Also the words for a level."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledctld.board.amount import Amount
from ledctld.board.reader import parse_board
from ledctld.errors import BoardError
from tests.support.bench_top import board
from tests.support.boards import HT, ZLED, errors, read, summary

LADDER = "chip: se3362, dimming: rset-ladder, rset: 100k, lines: {en: 22}"


@pytest.mark.parametrize(
    ("keys", "typed"),
    [
        (f"{HT}, sense: {{kind: thermal, pin: 6}}", "pin"),
        (f"{HT}, sense: {{kind: thermal, gpio: 6}}", "gpio"),
        (f"{HT}, sense: {{type: thermal, line: 6}}", "type"),
        (f"{HT}, sense: {{kind: thermal, line: 6, pull: up}}", "pull"),
        (f"{HT}, idle: {{timeout: 2m}}", "timeout"),
        (f"{HT}, pwm-frequency: 500Hz", "pwm-frequency"),
        (f"{LADDER}, ladder: [{{pin: 12, resistor: 100k}}]", "pin"),
    ],
)
def test_the_key_that_is_named_in_its_place_mends_the_file(keys, typed):
    ours = re.search(r"is called '(.*?)' here", "".join(errors(board(a=keys))))[1]
    assert read(board(a=keys.replace(f"{typed}:", f"{ours}:"))).warnings == ()


@pytest.mark.parametrize("shared", [" &d {chip: ht7938a, rfb: 15}", " &d\n  chip: ht7938a\n  rfb: 15"])
@pytest.mark.parametrize("key", ["defaults", "common"])
def test_a_key_that_holds_an_anchor_is_told_its_x_name(key, shared):
    text = f"{key}:{shared}\nbacklights:\n  a: {{<<: *d, lines: {{en: GPIO18}}}}\n"
    (error,) = errors(text)
    assert read(text.replace(key, re.search("such as '(.*)'", error)[1], 1)) == read(board(a=HT))


@pytest.mark.parametrize(
    ("opening", "good", "bad"),
    [
        ("schedule:", "0{}:00: 5", "0{}:00: bright"),
        ("schedule:", "0{}:00: 5", "3{}:00: 5"),
        ("auto:\n      sensor: x\n      curve:", "{}: 5", "{}: 300"),
        ("derate:\n      sensor: x\n      curve:", "6{}C: 50%", "6{}C: 5"),
        ("levels:", "- {}%", "- 10{}%"),
        ("idle:\n      after: 1s\n      devices:", "- event{}", "- [{}]"),
    ],
)
@given(wrong=st.sets(st.integers(1, 5), min_size=1))
def test_every_wrong_entry_is_reported_at_its_own_line(opening, good, bad, wrong):
    head = f"backlights:\n  a:\n    chip: pwm\n    lines: {{pwm: 18}}\n    {opening}\n"
    entries = "".join(f"        {(bad if number in wrong else good).format(number)}\n" for number in range(1, 6))
    assert [int(error.split(":")[1]) - head.count("\n") for error in errors(head + entries)] == sorted(wrong)


@pytest.mark.parametrize(
    ("name", "chip", "offset"),
    [("PA6", "gpiochip0", 6), ("PG11", "gpiochip0", 203), ("pl10", "gpiochip1", 10), ("GPIO1_C6", "gpio1", 22)],
)
def test_a_processors_pin_name_gets_its_chip_and_offset_and_is_never_guessed(top, name, chip, offset):
    top.write_board(text := board(a=f"chip: gpio, lines: {{en: {name}}}"))
    cure, start = f"{{chip: {chip}, offset: {offset}}}", top.run()
    for said in (read(text).warnings[0], start.stderr.splitlines()[-1]):
        assert (cure in said, "did you mean" in said) == (True, False)
    assert (start.returncode, top.gpio.take_writes(), read(text.replace(name, cure)).warnings) == (69, [], ())


LEVEL_KEYS = {
    "default-brightness: {}": lambda spec: spec.default_level,
    "schedule: {{7:00: {}, 8:00: 2}}": lambda spec: spec.schedule[0][1],
    "idle: {{after: 1s, brightness: {}}}": lambda spec: spec.idle_level,
    "idle: {{after: 1s, brightness: {{7:00: {}, 8:00: 2}}}}": lambda spec: spec.idle_timetable[0][1],
    "auto: {{sensor: x, curve: {{0: {}, 9: 2}}}}": lambda spec: spec.auto_curve[0][1],
}
# On a ZLED7012 with a floor of 3.
WORDS = {"off": 0, "ON": 14, "min": 3, "Max": 14, "9": 9, "50%": 7, "50 percent": 7, "10mA": 10, "8600 uA": 9, "0mA": 0}


@pytest.mark.parametrize("word", WORDS)
def test_a_word_is_the_same_level_in_every_key_and_in_the_client(word):
    for key, level_in in LEVEL_KEYS.items():
        spec = read(board(a=f"{ZLED}, min-brightness: 3, {key.format(word)}")).backlights["a"]
        assert level_in(spec) == WORDS[word], key
    assert Amount.parse(word).level_on(spec.driver.levels, spec.floor) == WORDS[word]


def test_derate_takes_the_words_too_and_no_key_takes_a_step():
    keys = "min-brightness: 9, derate: {sensor: x, curve: {60: on, 70: min, 80: off}}"
    curve = read(board(a=f"{ZLED}, {keys}")).backlights["a"].derate_curve
    assert [share for _, share in curve] == pytest.approx([1, 8.6 / 20, 0])
    for step in ("-1", "10%-", "5+"):
        with pytest.raises(BoardError, match="is not a level"):
            parse_board(board(a=f"{ZLED}, default-brightness: {step}").encode(), "b.yaml")


def test_an_m_after_a_time_is_minutes():
    assert read(board(a=f"{ZLED}, idle: {{after: 2m}}")).backlights["a"].idle.after == 120


@pytest.mark.parametrize(
    "keys",
    [
        "schedule: {22:00: 20, 07:00: 100}",
        "auto: {sensor: x, curve: {0: 5, 150: 40, 2000: 100}}",
        "idle: {after: 1s, brightness: {22:00: 20, 07:00: 100}}",
        "default-brightness: 100",
    ],
)
def test_a_bare_100_below_the_top_is_warned_of_and_both_cures_work(keys):
    doubted = read(text := board(a=f"{HT}, {keys}"))
    (warning,) = doubted.warnings
    assert ("level 100 of 255" in warning, "255" in summary(doubted).splitlines()[-1 - ("default" in keys)]) == (1, 1)
    assert read(text.replace("100", "100%")).warnings == ()
    meant = read(text.replace("100", warning.split()[-1]))
    assert (meant.backlights, meant.warnings) == (doubted.backlights, ())
    assert read(board(a=f"{HT}, max-brightness: 100, {keys}")).warnings == ()


def test_devices_with_no_brackets_and_a_bare_sense_are_warned_of_with_their_cures():
    head = "backlights:\n  a:\n    chip: gpio\n    lines: {en: 17}\n"
    idle = head + "    idle:\n      after: 1s\n      brightness: 0\n      devices: "
    (warning,) = read(idle + "/dev/input/event0, /dev/input/event1").warnings
    mended = read(idle + warning.partition("write ")[2])
    assert (len(mended.backlights["a"].idle.devices), mended.warnings) == (2, ())
    (warning,) = read(head + "    sense:\n").warnings
    assert read(head + "    " + re.search("write '(.*)'", warning)[1]).warnings == ()
