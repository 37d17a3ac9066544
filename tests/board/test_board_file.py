"""The board-file reader and --check."""

import codecs
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledctld.board.problems import InvalidValueError
from ledctld.board.quantities import AMPS, CELSIUS, HERTZ, OHMS, SECONDS, VOLTS
from ledctld.errors import BoardError
from tests.support.bench_top import REPOSITORY, THREE_CHIPS, board
from tests.support.boards import EXAMPLES, HT, ZLED, check, errors, read

SE = "chip: se3362, lines: {en: 9, ctrl0: 2, ctrl1: 3}"


@pytest.mark.parametrize(
    ("unit", "value", "spellings"),
    [
        (OHMS, 25_000, ["25k", "25 kΩ", "25 k\u2126", "25K", "25000", "2.5e4", "25\u00a0kOhm", "0.025M", "25k0"]),
        (OHMS, 4_700, ["4k7", "4K7", "4,7k", "4.7k"]),
        (OHMS, 15, ["15R", "15", "015", "15 ohms", "15Ω", "15R0"]),
        (HERTZ, 1_000, ["1kHz", "1 kHz", "1e3", "1000", "1KHZ", "1k"]),
        (AMPS, 0.014, ["14mA", "14 ma", "14MA", "0.014A", "14000uA", "14000µA"]),
        (SECONDS, 0.0005, ["500us", "500µs", "500\u03bcs", "0.5 ms"]),
        (SECONDS, 120, ["2min", "120s", "2 minutes", "120 seconds"]),
        (SECONDS, 3600, ["1h", "1 hour", "60 mins"]),
        (SECONDS, 0, ["0", "0.0", "0ms"]),
        (OHMS, 0.47, ["R47", "0R47", "0,47", "0,470"]),
        (VOLTS, 3.3, ["3V3", "3,3 V", "3300 millivolts"]),
        (CELSIUS, 70, ["70ºC", "70°C", "70 ℃", "158F", "158 °F", "70 degrees C"]),
    ],
)
def test_quantities_are_read_as_people_type_them(unit, value, spellings):
    assert [unit.parse(text) for text in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    ("unit", "text"),
    [(AMPS, "14"), (SECONDS, "5"), (OHMS, "1,000"), (OHMS, "15m"), (HERTZ, "1mHz"), (HERTZ, "nan"), (HERTZ, "1:30"),
     (OHMS, "25kHz"), (OHMS, "25²"), (HERTZ, "1e999")],
)  # fmt: skip
def test_doubtful_quantities_are_refused(unit, text):
    with pytest.raises(InvalidValueError, match="write it like"):
        unit.parse(text)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (f"{ZLED}, max-curent: 1mA", r"unknown key 'max-curent'.*did you mean 'max-current'.*allowed: chip"),
        (f"{ZLED}, Chip: zled7012", r"duplicate key 'Chip', first on line 2"),
        (f"{ZLED}, max-current: 1mA", r"below the dimmest level; 1.8 mA or more"),
        (f"{ZLED}, max-current: 14", r"needs a unit"),
        (f"{ZLED}, default-brightness: 15", r"0 to 14 or 0% to 100%"),
        ("chip: zled7021", r"did you mean 'zled7012'"),
        ("chip: zled7012", r"needs 'en'"),
        ("lines: {en: 9}", r"needs 'chip': one of zled7012"),
        ("chip: zled7012, lines: {en: {pwm: a}}", r"only a line"),
        ("chip: zled7012, lines: {en: {chip: a}}", r"either 'offset' or 'name'"),
        ("chip: zled7012, lines: {en: GPIO17, supply: 17}", r"GPIO17 is already used on line 2"),
        (f"{ZLED}, sense: [{{kind: ovp, line: {{chip: pinctrl-rp1, offset: 17}}}}]", r"GPIO17 is already used"),
        (f"{ZLED}, sense: [{{kind: ovp, line: 5}}, {{kind: uvlo, line: 5, active: low}}]", r"must be the same"),
        (f"{ZLED}, sense: [{{kind: ovp, line: 5, blanking: 1ms}}]", r"only with 'valid: while-on'"),
        (f"{ZLED}, derate: {{sensor: a, curve: {{60C: 10%, 70C: 50%}}}}", r"rises with temperature"),
        (f"{SE}, rset: 16k", r"31.25 mA, over the SE3362's 30 mA; 16.667 kohm or more"),
        (f"{SE}, rset: 0", r"out of range"),
        (f"{SE}, rset: 25k, leds: 5", r"from 2 to 4"),
        (f"{SE}, rset: 25k, frequency: 1.1kHz", r"50 Hz to 1 kHz is allowed"),
        (f"{SE}, rset: 25k, dimming: rset-lader, ladder: []", r"did you mean 'rset-ladder'"),
        ("chip: se3362, rset: 25k, leds: 2, lines: {en: 9, ctrl0: {pwm: a}, ctrl1: 3}", r"only a line"),
        (f"{HT}, frequency: 99Hz", r"100 Hz to 200 kHz is allowed"),
        (f"{HT}, frequency: 20kHz", r"timing thread cannot hold 20 kHz.*kernel PWM"),
        (f"{HT}, max-current: 0.9mA", r"1 mA or more"),
        (f"{HT}, max-brightness: 65535", r"would not all differ in current; up to \d+"),
        (f"{HT}, scale: off", r"'off' is not known"),
        (f"{HT}, frequency: [1, 2]", r"a list is not allowed"),
        ("chip: ht7938a, rfb: 15, lines: {en: {pwm: ../../x}}", r"is a path"),
    ],
)
def test_each_mistake_gives_one_error_with_its_cause(keys, message):
    (error,) = errors(board(light=keys))
    assert error.startswith("b.yaml:2: ")
    assert re.search(message, error), error


def test_every_error_is_reported_on_its_own_line():
    text = (
        THREE_CHIPS.replace("25k", "10k")
        .replace("1kHz", "1MHz")
        .replace("GPIO16", "GPIO17")
        .replace("kind: ovp", "kind: x")
    )
    lines = [number for number, line in enumerate(text.splitlines(), 1) if re.search("10k|MHz|supply|kind: x", line)]
    assert [int(error.split(":")[1]) for error in errors(text)] == lines


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + THREE_CHIPS.encode(),
        THREE_CHIPS.replace("\n", "\r\n").encode(),
        THREE_CHIPS.replace("\n", "\r").encode(),
        THREE_CHIPS.replace(" ", "\u00a0").encode(),
        THREE_CHIPS.replace("\n", " \t\n").encode(),
        THREE_CHIPS.replace("25k", "25k\t# ohms").encode(),
        *(THREE_CHIPS.replace("\n", "\r\n").encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("# Größe 500µs \x85\n" + THREE_CHIPS).encode("latin-1"),
        THREE_CHIPS.replace("chip: ht7938a", "CHIP: HT7938A-3").replace("thermal", "Thermal").encode(),
        ("---\nversion: 1\n" + THREE_CHIPS + "...\n").encode(),
    ],
    ids=range(13),
)
def test_files_as_editors_save_them_read_like_clean_ones(saved):
    assert read(saved) == read(THREE_CHIPS)


def test_anchors_and_merges_share_keys():
    merged = "backlights:\n  a: &base {chip: ht7938a, rfb: 15, lines: {en: 9}}\n  b: {<<: *base, lines: {en: 2}}\n"
    assert read(merged) == read(board(a=HT.replace("GPIO18", "9"), b=HT.replace("GPIO18", "2")))


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"#" * 200_000, "128 KiB is allowed"),
        (b"a: " + b"[" * 100_000, "16 levels are allowed"),
        (BOMB.encode(), "20000 are allowed"),
        (b"a: &a [*a]", "no finished anchor"),
        (b"", "no backlight is described yet"),
        (b"just words", "must be a mapping"),
        (b"a: 1\n---\nb: 2", "second YAML document"),
        (b"backlights:\n\tpanel: 1", "2: not valid YAML: a tab"),
        (b"a: 1\nb: \x00", "2: control character"),
        (b"version: 2\nnew: 1", "needs a newer ledctld"),
        (b'a: "\\UFFFFFFFF"', "not valid YAML"),
        (THREE_CHIPS.replace("5ms", "500µs").encode("latin-1"), "7: .* is not UTF-8"),
        (board(**{"a-b": ZLED, "a_2db": HT}).encode(), "same bus path"),
        (board(**{'"a\\nb"': ZLED}).encode(), "printable"),
        (
            board(**{f"l{n}": HT.replace("18", str(n)) + ", frequency: 5kHz" for n in range(7)}).encode(),
            "add up to 35 kHz",
        ),
    ],
    ids=range(15),
)
def test_files_that_cannot_be_read_are_refused_with_one_line(data, message):
    (error,) = errors(data)
    assert re.search(message, error), error


WORDS = st.sampled_from(
    ["", "0", "-1", "1e99", "[]", "{}", "~", "0%", "0mA", "1uA", "1", "{a: b}", "[0, 0]", "x", "100%"]
)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
@given(data=st.data())
def test_any_wrong_value_gives_a_located_error_or_a_board(example, data):
    text = re.sub(r" *#.*", "", example.read_text())
    for _ in range(2):
        start, end = data.draw(
            st.sampled_from([match.span() for match in re.finditer(r"(?<=[: \[] |: )[\w.%-]+", text)])
        )
        text = text[:start] + data.draw(WORDS) + text[end:]
    try:
        outcome = [f"b.yaml:1: {name}" for name in read(text).backlights]
    except BoardError as error:
        outcome = str(error).splitlines()
    assert outcome
    assert all(re.fullmatch(r"b\.yaml:\d+: .+", line) for line in outcome)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_examples_have_no_warning(example):
    assert read(example.read_bytes()).warnings == ()


def test_check_prints_wiring_levels_and_currents():
    result = check(REPOSITORY / "config/three-chips.yaml")
    assert (result.returncode, result.stderr) == (0, "")
    for expected in (
        "GPIO17",
        "0 to 14",
        "1.8 mA to 20 mA",
        "500 Hz",
        "1 mA to 20 mA",
        "thermal on GPIO5, active high",
    ):
        assert expected in result.stdout


@pytest.mark.parametrize("name", ["missing.yaml", "."])
def test_check_of_an_unreadable_file_exits_78(tmp_path, name):
    result = check(tmp_path / name)
    assert result.returncode == 78
    assert re.fullmatch(r".*:1: cannot read the board file: .*\n", result.stderr)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        (f"{HT}, series: 6, parallel: 2", "allows 1 unless 'vin' is 5 V"),
        (f"{HT}, series: 6, parallel: 5, vin: 5V", "allows 4 from 5 V"),
        (f"{HT}, series: 11", "3 to 10 LEDs in series"),
        (f"{HT}, vin: 12V", "2.6 to 5.5 V"),
        (f"{HT}, frequency: 120Hz", "flickers visibly"),
        (f"{HT}, frequency: 4kHz", "may be audible"),
        (f"{HT}, series: 3, parallel: 13, vin: 5.2V", None),
        (f"{HT}, series: 5, parallel: 2", None),
    ],
)
def test_doubtful_boards_pass_with_a_warning(keys, warning):
    warnings = read(board(light=keys)).warnings
    assert [warning in text and text.startswith("b.yaml:2: warning: ") for text in warnings] == [True] * bool(warning)
