"""Pins, keys and words as people write them, ties, and the warnings for a first board."""

import re

import pytest

from tests.support.bench_top import REPOSITORY, board
from tests.support.boards import HT, ZLED, NamedLines, check, errors, read

SE = "chip: se3362, rset: 25k"
LADDER = f"{SE}, dimming: rset-ladder, ladder: [{{line: 12, resistor: 1M}}]"


def pins(keys):
    return [pin.identity for pin in read(board(light=keys)).pins]


@pytest.mark.parametrize(
    "word",
    [
        "gpio17",
        "GPIO_17",
        "GPIO 17",
        "BCM17",
        "bcm 17",
        "BCM GPIO17",
        "pin 11",
        "PIN11",
        "physical pin 11",
        "BOARD11",
        "J8:11",
    ],
)
def test_ways_to_write_gpio17(word):
    assert pins(f"chip: gpio, lines: {{en: '{word}'}}") == ["GPIO17"]


def test_the_whole_header():
    # From the Raspberry Pi's documentation: GPIO0 to GPIO27.
    header = [
        27,
        28,
        3,
        5,
        7,
        29,
        31,
        26,
        24,
        21,
        19,
        23,
        32,
        33,
        8,
        10,
        36,
        11,
        12,
        35,
        38,
        40,
        15,
        16,
        18,
        22,
        37,
        13,
    ]
    for number in range(42):
        keys = f"chip: gpio, lines: {{en: pin {number}}}"
        if number in header:
            assert pins(keys) == [f"GPIO{header.index(number)}"]
        else:
            assert re.search(r"is (ground|5 V|3.3 V), not a GPIO|has no pin", errors(board(light=keys))[0])


def test_a_name_that_a_chip_really_has_keeps_meaning_that_line():
    text = board(a="chip: gpio, lines: {en: PIN1}", b="chip: gpio, lines: {en: gpio17}", c=ZLED)
    found = read(text, NamedLines("PIN1", "gpio17"))
    assert ([pin.identity for pin in found.pins], found.warnings) == (["PIN1", "gpio17", "GPIO17"], ())


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        (f"{ZLED}, max_current: 14mA, defaultBrightness: 3", f"{ZLED}, max-current: 14mA, default-brightness: 3"),
        ("chip: ZLED7012-ZI1R, lines: {EN/SET: GPIO17}", ZLED),
        ("chip: zled7012, lines: {enable: GPIO17}", ZLED),
        ("chip: pwm, lines: {pwm: 18, en: 23}", "chip: pwm, lines: {pwm: 18, enable: 23}"),
        (f"{ZLED}, auto: off, idle: no, derate: none, sense: off, follow-display: off, transition: 0", ZLED),
        ("chip:\tzled7012,\tlines: {en:\tGPIO17}", ZLED),
        ("chip: !!str zled7012, lines: {en: GPIO17, supply: tied-high}", ZLED),
        *(
            (
                f"{ZLED}, sense: {{kind: {kind}, line: 5, bias: {bias}}}",
                f"{ZLED}, sense: {{kind: {meant}, line: 5, bias: pull-up}}",
            )
            for kind, bias, meant in [
                ("OTP", "pullup", "thermal"),
                ("over-voltage", "pull_up", "ovp"),
                ("under voltage", "up", "uvlo"),
            ]
        ),
    ],
)
def test_ordinary_spellings(typed, plain):
    assert read(board(light=typed)) == read(board(light=plain))


def test_names_of_backlights_are_taken_as_written():
    names = ["panel", "Panel", "a-b", "a_b"]
    text = board(**{name: f"chip: gpio, lines: {{en: {10 + index}}}" for index, name in enumerate(names)})
    assert list(read(text).backlights) == names


def test_a_merged_key_gives_way_to_another_spelling_of_it():
    text = f"backlights:\n  a: {{<<: {{max-current: 5mA}}, max_current: 14mA, {ZLED}}}\n"
    assert read(text).backlights["a"].driver.levels.count == 12


BLOCK = "backlights:\n  panel:\n    {}\n    lines: {{en: 17}}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (board(a=f"{ZLED}, sense: {{kind: ovp, line: {line}}}"), "2: .*tag.*active-low")
            for line in ("! GPIO5", "!GPIO5", "!not GPIO5")
        ),
        (board(a=f"{ZLED}, transition: !!python/none 1s"), "tag"),
        (BLOCK.format("chip:zled7012"), "3: .*write 'chip: zled7012'"),
        ("backlights:\n  panel:\n    lines: {en: 17}\n    chip:zled7012\n", "4: .*write 'chip: zled7012'"),
        (board(a="chip:zled7012, lines: {en: 17}"), "write 'chip: zled7012'"),
        (board(a="chip: zled7012, lines: {en:17}"), "write 'en: 17'"),
        ("backlights:\n  - name: panel\n    chip: gpio\n", "not a list.*backlights: {panel:"),
        (board(a=f"{HT}, frequency: '1,000'"), "ambiguous; write it like '1000' or '1.000'"),
        (board(a="chip: ht7938a, rfb: 4,7R, lines: {en: 18}"), "write a decimal point"),
        (board(a="chip: gpio, lines: {en: tied-high}"), "cannot be tied"),
        (board(a="chip: pwm, lines: {pwm: 18, enable: tied-low}"), "cannot work; give 'tied-high'"),
        (board(a=f"{SE}, lines: {{en: 22, ctrl0: 23, ctrl1: tied-low}}"), "cannot work"),
        (board(a=f"{SE}, lines: {{en: 22, ctrl0: tied-high, ctrl1: 24}}"), "only 'ctrl1' may be tied"),
        (board(a=f"{SE}, leds: 2, lines: {{en: 22, ctrl0: 23, ctrl1: tied-high}}"), "cannot be tied"),
        (board(a=f"{SE}, lines: {{en: tied-high, ctrl0: 23, ctrl1: 24, supply: 16}}"), "whenever the supply rises"),
        (board(a=f"{LADDER}, lines: {{en: 22, ctrl0: tied-high}}"), "with 'leds: 4'; give 'tied-low'"),
        (board(a="chip: pwm, lines: {pwm: {pwm: GPIO18}, enable: pin 12}"), "GPIO18 is already used"),
        (board(a="chip: pwm, lines: {pwm: {pwm: GPIO18, channel: 1}}"), "follows from the pin"),
        (board(a=f"{ZLED}, idle: {{after: 5min, off-after: 3min}}"), "both count from the last activity"),
    ],
)
def test_each_mistake_is_shown_the_right_form(text, message):
    (error,) = errors(text)
    assert re.search(message, error), error


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        (f"{HT}, sense: {{kind: short, line: 27}}", "protects nothing"),
        ("chip: gpio, lines: {en: GPIO8}", "pulled up while the Pi boots"),
        ("chip: zled7012, lines: {en: pin 7}", "GPIO4 is pulled up"),
        *((f"chip: gpio, lines: {{en: '{name}'}}", "is no header pin's name") for name in ("none", "GPIO17,")),
        ("chip: pwm, polarity: inverted, lines: {pwm: 18, supply: 16}", "lit while its supply rises"),
        ("chip: gpio, lines: {en: {name: GPIO4, active-low: true}}", None),
        (f"{ZLED}, max-current: 20mA, sense: {{kind: thermal, line: 5, debounce: 5ms}}", None),
    ],
)
def test_hazards_get_a_warning(keys, warning):
    assert [warning in text for text in read(board(light=keys)).warnings] == [True] * bool(warning)


def test_check_takes_a_file_and_shows_header_pins_and_the_missing_overlay(tmp_path):
    (path := tmp_path / "b.yaml").write_text(board(a=ZLED, b="chip: pwm, lines: {pwm: {pwm: GPIO26}}"))
    result = check(path)
    assert ("GPIO17, header pin 11" in result.stdout, result.returncode) == (True, 0)
    assert re.search(r"b.yaml:3: warning: .*dtoverlay=pwm-(gpio|pio),gpio=26", result.stderr)


def test_every_example_and_snippet_senses_as_the_wiring_page_says():
    circuits = {"thermal": ("active: high",), "ovp": ("active: low",)}
    files = [
        REPOSITORY / "README.md",
        *(path for place in ("config/*", "docs/*.md", "debian/*.yaml") for path in REPOSITORY.glob(place)),
    ]
    entries = [
        (path.name, *entry) for path in files for entry in re.findall(r"{kind: (thermal|ovp),(.*?)}", path.read_text())
    ]
    assert {kind for name, kind, _ in entries if name == "wiring.md"} == circuits.keys()
    assert [entry for entry in entries if not all(words in entry[2] for words in circuits[entry[1]])] == []


def test_the_readmes_first_board_lights_with_nothing_else_wired():
    first = re.search(r"cp (config/\S+)", (REPOSITORY / "README.md").read_text())[1]
    assert read((REPOSITORY / first).read_bytes()).sensed_lines == []
