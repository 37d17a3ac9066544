"""Wrong indentation and other slips of syntax, made in every line of a file."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledctld.errors import BoardError
from tests.support.boards import EXAMPLES, errors, read

BLOCK_STYLE = """\
x-shared: &shared
  chip: gpio
  transition: 0
backlights:
  panel:  # the first: {
    chip: zled7012
    lines:
      en:
        name: "GPIO17"
        active-low: true
      supply: GPIO16
    max-current: 14mA
    sense:
      - kind: thermal
        line: GPIO5
        bias: pull-up
      - {kind: ovp, line: GPIO6}
    idle:
      after: 1min
      devices:
        - touch
        - knob
      off-after: 2min

    schedule:
      22:00: 20%
      noon: 100%
  keypad:
    rset: 25k
    chip: se3362
    lines: {en: GPIO22,
      ctrl0: GPIO23, ctrl1: GPIO24}
    derate:
      sensor: cpu-thermal
      curve:
        60C: 100%
        80C: 30%
      interval: 1s
    on-stop: off
timing:
  priority: 70
  cpus: [0]
"""
FILES = {"block": BLOCK_STYLE, **{path.stem: path.read_text() for path in EXAMPLES}}
FILES["wide"] = re.sub(r"(?m)^ +", lambda match: match[0] * 2, FILES["kiosk"])
PYYAML_WORDS = r"<[a-z ]+>|while (scanning|parsing)|expected|not allowed here|found |token|simple key"


def indented(text, number, spaces):
    lines = text.split("\n")
    lines[number - 1] = " " * spaces + lines[number - 1].lstrip()
    return "\n".join(lines)


def outcome(text):
    try:
        return read(text)
    except BoardError as error:
        return str(error)


def shifts(text):
    """Each line of a backlight or of `timing`, moved by up to four spaces."""
    for number, line in enumerate(text.split("\n"), 1):
        spaces = len(line) - len(line.lstrip())
        if re.match(r" +[\w-]", line) and number > text.count("\n", 0, text.index("backlights:")):
            yield from ((number, spaces, spaces + by) for by in (-4, -2, -1, 1, 2, 4) if spaces + by >= 0)


@pytest.mark.parametrize("name", FILES)
def test_a_shifted_line_is_called_a_slip_of_indentation_at_that_line_or_the_next(name):
    meant = read(FILES[name])
    for number, _, spaces in shifts(FILES[name]):
        result = outcome(indented(FILES[name], number, spaces))
        if isinstance(result, str):
            said = re.fullmatch(r"b.yaml:(\d+): .*indent(?:ation is wrong, on line (\d+))?.*", result)
            assert said, (number, spaces, result)
            assert int(said[2] or said[1]) - 1 <= number <= int(said[1]), (number, spaces, result)
        elif result != meant:
            assert "joins it to this value" in result.warnings[0]


PANEL = "backlights:\n  panel:\n    chip: zled7012\n    lines: {en: GPIO17}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            f"{PANEL}      max-current: 14mA\n",
            r"5: .*the indentation is wrong.*max-current",
        ),
        (f"{PANEL}  max-current: 14mA\n", r"5: 'max-current' is indented too little.*under 'panel' on line 2"),
        (PANEL.replace("    chip", "      chip"), r"4: .*the indentation is wrong, on line 2 or below"),
        (PANEL.replace("  panel:\n", ""), r"2: 'chip' stands where a backlight's name belongs"),
        ("backlights: {lines: {en: 17}, chip: gpio}", r"1: 'lines' stands where a backlight's name belongs"),
        (f"{PANEL}  chip: gpio\n  lines: {{en: 18}}\n", r"5: 'chip' stands where a backlight's name belongs"),
        (PANEL.replace("backlights:\n", ""), r"1: .*'panel'.* under 'backlights'"),
        (PANEL.replace("panel", "idle") + "    colour: red\n", r"5: unknown key 'colour'"),
        (PANEL.replace("17}", "17") + "    transition: 1s\n", r"4: .*this { needs .* a }"),
        (PANEL.replace("17}", "17}}"), r"4: .*this } closes nothing"),
        (PANEL.replace("chip:", "chip"), r"3: .*needs a colon"),
        (PANEL.replace("lines:", "lines").replace("{en: GPIO17}", "x") + "    a: b\n", r"4: .*needs a colon"),
        (PANEL.replace("{en: GPIO17}", "en: GPIO17"), r"4: .*a second colon.*the line is '    lines: en: GPIO17'"),
        (PANEL.replace("zled", "'zled"), r"3: .*quote ' is never closed"),
        (PANEL.replace("zled7012", '"z\\qled"'), r"3: .*backslash"),
        (f"```yaml\n{PANEL}```\n", r"1: .*Markdown"),
        (f"{PANEL}```\n", r"5: .*Markdown"),
        (f'{PANEL}    follow-display: "表ゴ"\n'.encode("cp932"), r"5: .*not UTF-8"),
        (PANEL.replace("zled", "%zled"), r"3: .*'%' cannot stand at column 11"),
    ],
)
def test_each_slip_is_named(text, message):
    (error,) = errors(text)
    assert re.match(f"b.yaml:{message}", error), error


@settings(max_examples=300)
@given(
    at=st.integers(0, len(BLOCK_STYLE)),
    cut=st.integers(0, 3),
    typed=st.text(" \n\t:-{}[],'\"#&*!|>%@?\\a\x85", max_size=2),
)
@pytest.mark.slow
def test_no_slip_crashes_or_shows_pyyamls_words(at, cut, typed):
    if isinstance(result := outcome(BLOCK_STYLE[:at] + typed + BLOCK_STYLE[at + cut :]), str):
        assert all(re.fullmatch(r"b\.yaml:\d+: .+", line) for line in result.split("\n"))
        assert "YAML" not in result or not re.search(PYYAML_WORDS, result)
