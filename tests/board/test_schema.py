"""Mistakes that are generated from the keys' declarations, and one table of what people type."""

import copy
import itertools
import re

import pytest
import yaml

from ledctld.board.chips import CHIPS
from ledctld.board.explain import declarations
from ledctld.board.schema import BACKLIGHT_PATH
from ledctld.board.spelling import folded_key
from tests.support.bench_top import REPOSITORY, board
from tests.support.boards import HT, ZLED, errors, read
from tests.support.shown import rows

METHODS = [(chip, method) for chip in CHIPS for method in CHIPS[chip].methods]
EVERY_METHOD = pytest.mark.parametrize(("chip", "method"), METHODS)
# What an example needs beside it.
NEEDS = {"blanking": {"valid": "while-on"}, "max-current": {"current": "20mA"}}


def declared(chip, method):
    """The keys that such a backlight takes, outside a pin's braces."""
    refused = " ".join(CHIPS[chip].methods[method].REFUSED).split()
    return [
        each
        for each in declarations()
        if (each.chip, each.method) in (("", ""), (chip, method)) and "braces" not in each.place
        if not {*refused} & {*each.path, each.key.name} and each.key.name != "backlights"
    ]


def example(key):
    return yaml.load(key.example, yaml.BaseLoader)


def section(tree, path):
    """The mapping at `path`. One that is missing is made from its key's example."""
    node = tree["file"]
    for depth, step in enumerate(path):
        keys = (each.key for each in tree["declared"] if (*each.path, each.key.name) == path[: depth + 1])
        node = node.setdefault(step, next(map(example, keys), {}))
        node = node[0] if isinstance(node, list) else node
    return node


def least(chip, method):
    """A file with only the keys that are required."""
    tree = {"declared": declared(chip, method), "file": {}}
    own = (each.key for each in tree["declared"] if each.path == BACKLIGHT_PATH)
    keys = {key.name: example(key) for key in own if key.is_required or key.name == "lines"}
    chooser = {CHIPS[chip].chooser.name: method} if CHIPS[chip].chooser.name else {}
    tree["file"]["backlights"] = {"*": keys | {"chip": chip} | chooser}
    return tree


def text_of(tree, path=(), /, **changes):
    """The file in block style, with these keys at `path`. None leaves a key out."""
    tree = {**tree, "file": copy.deepcopy(tree["file"])}
    mapping = section(tree, path)
    for name, value in changes.items():
        mapping.pop(name) if value is None else mapping.update({name: value})
    pins = itertools.count(17)
    return re.sub("YOUR_PIN", lambda _: f"GPIO{next(pins)}", yaml.safe_dump(tree["file"], sort_keys=False))


@EVERY_METHOD
def test_every_example_is_accepted(chip, method):
    tree = least(chip, method)
    for each in tree["declared"]:
        name = each.key.name
        needs = {key: value for key, value in NEEDS.get(name, {}).items() if key == "valid" or chip == "pwm"}
        needs |= {"rset": "50k"} if (name, method) == ("max-current", "rset-ladder") else {}
        if name not in ("chip", CHIPS[chip].chooser.name):
            assert read(text_of(tree, each.path, **needs, **{name: example(each.key)})).backlights, name


@EVERY_METHOD
def test_a_bad_value_gives_one_error_with_its_line_what_was_typed_and_the_example(chip, method):
    tree = least(chip, method)
    for each in (each for each in tree["declared"] if not each.key.sections):
        text = text_of(tree, each.path, **{each.key.name: "a\tb"})
        assert len(errors(text)) == 1, errors(text)
        (error,), line = errors(text), text.count("\n", 0, text.index("a\\tb")) + 1
        assert error.startswith(f"b.yaml:{line}: {each.key.name}: ")
        assert error.endswith(f"; for example, '{each.key.as_typed}'")


@EVERY_METHOD
def test_a_missing_key_is_asked_for_with_its_help_and_example(chip, method):
    tree = least(chip, method)
    for each in (each for each in tree["declared"] if each.key.is_required):
        (error,) = errors(text_of(tree, each.path, **{each.key.name: None}))
        assert error.endswith(f" needs '{each.key.name}': {each.key.help}; for example, '{each.key.as_typed}'")


def flow(text):
    return yaml.safe_dump(yaml.load(text, yaml.BaseLoader), default_flow_style=True, width=10**6, sort_keys=False)


@EVERY_METHOD
@pytest.mark.slow
def test_a_real_key_in_the_wrong_place_or_for_another_chip_is_never_called_unknown_or_misindented(chip, method):
    tree = least(chip, method)
    for path in {each.path for each in tree["declared"]}:
        taken = {folded_key(each.key.name) for each in tree["declared"] if each.path == path}
        for name in {each.key.name for each in declarations() if folded_key(each.key.name) not in taken} - {
            "backlights"
        }:
            (error,) = errors(flow(text_of(tree, path, **{name: "1"})))
            assert re.search(rf"'{name}' (in .* (belongs|is only for|is called)|does not apply)", error), error
            assert not re.search("did you mean|indent|allowed:", error)


@EVERY_METHOD
def test_another_programs_word_leads_to_our_key_and_its_example(chip, method):
    tree = least(chip, method)
    for each in (each for each in tree["declared"] if each.key.name != "chip"):
        for word in each.key.other_names:
            (error,) = errors(text_of(tree, each.path, **{word: "1"}))
            assert re.search(f"is called '{each.key.name}' here .*'{re.escape(each.key.as_typed)}'", error), error


@EVERY_METHOD
def test_a_mistyped_key_is_told_only_the_key_that_it_came_from(chip, method):
    tree = least(chip, method)
    for each in (each for each in tree["declared"] if len(each.key.name) > 6):
        name = each.key.name
        for typed in (name[1] + name[0] + name[2:], f"q{name}"):
            (error,) = errors(text_of(tree, each.path, **{typed: "1"}))
            assert re.findall("did you mean '(.*?)'", error) == [name], error


def documented_keys():
    """(key, the cell beside it), from each table of the manual whose first column is keys."""
    for page in sorted(REPOSITORY.glob("docs/*.md")):
        for names, cell in (
            rows(page.read_text(), "top-level key|key|under `timing`") if page.name != "design.md" else ()
        ):
            yield from ((name, cell) for name in names)


def test_the_manuals_tables_have_every_key_and_no_other():
    keys = [each for each in declarations() if "braces" not in each.place and not {"lines", "ladder"} & {*each.path}]
    assert {name for name, _ in documented_keys()} - {"x-anything"} == {each.key.name for each in keys} - {"ladder"}
    required = {name for name, cell in documented_keys() if cell in ("required", "always", "for `absolute`")}
    # These two are needed with some exceptions, which their specs know.
    assert required - {"lines", "after"} == {each.key.name for each in keys if each.key.is_required} - {"ladder"}


IDLE = "backlights:\n  a:\n    chip: zled7012\n    lines: {en: 17}\n    idle:\n      after: 1min\n"
TYPED = [
    (board(a=f"{ZLED}, timeout: 30"), "2: 'timeout' in backlight 'a' is called 'idle' here .*'idle: {after: 60s}'$"),
    (board(a=f"{ZLED}, idle: {{timeout: 30s}}"), "2: 'timeout' in 'idle' is called 'after' here .*'after: 60s'$"),
    (board(a=f"{ZLED}, idle: {{after: 30}}"), "2: after: '30' needs a unit; for example, 'after: 60s'$"),
    (board(a=f"{ZLED}, after: 30s"), "2: 'after' in backlight 'a' belongs under 'idle'$"),
    (board(a=f"{ZLED}, rset: 25k"), "2: 'rset' in backlight 'a' is only for 'chip: se3362' \\("),
    (board(a=f"{HT}, fb-series: 10k"), "2: .* is only for 'chip: ht7938a' with 'dimming: fb-pwm or fb-dac'"),
    (board(a=f"{ZLED}, brightness-levels: 3"), "2: .* is called 'levels' here, which is only for 'chip: pwm'"),
    (board(a=f"{ZLED}, rest: 25k"), "2: unknown key 'rest' .*; if 'rset' is meant, that is only for 'chip: se3362'"),
    (board(a=f"{ZLED}, colour: red"), "2: unknown key 'colour' in backlight 'a'; allowed: chip, "),
    (board(a=f"{ZLED}, active-low: true"), "2: .* belongs in the braces of a GPIO line$"),
    (board(a=f"{ZLED}, priority: 3"), "2: .* belongs under the top-level 'timing'$"),
    (board(a=f"{ZLED}, power-supply: <&vdd>"), "2: .* is called 'supply' here, and belongs under 'lines'"),
    (board(a="chip: pwm, pwms: <&pwm 0 200000 0>"), "2: .* is called 'lines' here .*'lines: {pwm: YOUR_PIN}'$"),
    (board(a="chip: zled7012, pin: 17"), "2: 'pin' in backlight 'a' is called 'lines' here"),
    (board(a="chip: zled7012, lines: {pin: 17}"), "2: 'pin' in 'lines' is called 'en' here"),
    (board(a="type: zled7012, lines: {en: 17}"), "2: 'type' in backlight 'a' is called 'chip' here"),
    (board(a="chpi: zled7012, lines: {en: 17}"), "2: unknown key 'chpi' .*did you mean 'chip'"),
    (board(a="chip: pwm, lines: {pwm: {pwm: 18, active-low: true}}"), "2: .* belongs in the braces of a GPIO line$"),
    (board(a="chip: pwm, lines: {pwm: 18}, levels: [0, 9], scale: linear"), "2: scale: .*remove one of the two"),
    (board(a=f"{ZLED}, idle: {{after: 1s, 22:00: off}}"), "2: .*a timetable goes under 'brightness'"),
    (IDLE + "      schedule: {22:00: off}\n", "7: 'schedule' in 'idle' is called 'brightness' here"),
    (IDLE + "      transition: 1s\n", "7: 'transition' is indented too much: it belongs directly under"),
    (IDLE + "    off-after: 5min\n", "7: 'off-after' is indented too little: it belongs under 'idle' on line 5$"),
    (IDLE + "    smoothing: 5s\n", "7: 'smoothing' in backlight 'a' belongs under 'auto'$"),
    (IDLE + "  auto:\n    sensor: a\n", "7: 'auto' is indented too little: it belongs under 'a' on line 2$"),
]


@pytest.mark.parametrize(("text", "said"), TYPED)
def test_what_people_type(text, said):
    (error,) = errors(text)
    assert re.match(f"b.yaml:{said}", error), error
