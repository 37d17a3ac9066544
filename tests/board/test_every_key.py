"""Each promise of the reader, tried on every key or pin that it covers."""

import re
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledctld.board import quantities
from ledctld.board.explain import declarations
from ledctld.board.linux_names import default_entry_name
from ledctld.errors import BoardError
from tests.support.bench_top import REPOSITORY, board
from tests.support.boards import HT, ZLED, NamedLines, check, errors, read, summary

COUNTER = {"chip": "pulse-count", "lines": {"en": "GPIO17"}, "currents": "[9mA, 3mA]"}
SE = {"chip": "se3362", "rset": "25k"}
FB = {"chip": "ht7938a", "rfb": "15", "fb-series": "10k", "fb-control": "100k"}
METHODS = {
    "zled7012": {"chip": "zled7012", "lines": {"en": "GPIO17", "supply": "GPIO16"}},
    "gpio": {"chip": "gpio", "lines": {"en": "GPIO17"}},
    "ctrl-pwm": SE | {"lines": {"en": "GPIO22", "ctrl0": "GPIO23", "ctrl1": "GPIO24"}},
    "ladder": SE
    | {
        "dimming": "rset-ladder",
        "ladder": {"line": "GPIO12", "resistor": "1M"},
        "lines": {"en": "GPIO22", "ctrl0": "GPIO23", "ctrl1": "GPIO24"},
    },
    "gpio-pwm": SE | {"dimming": "gpio-pwm", "lines": {"en": {"name": "GPIO22"}}},
    "en-pwm": {"chip": "ht7938a", "rfb": "15", "lines": {"en": {"pwm": "GPIO18"}}},
    "fb-pwm": FB | {"dimming": "fb-pwm", "lines": {"en": "GPIO17", "fb": "GPIO18"}},
    "fb-dac": FB | {"dimming": "fb-dac", "lines": {"en": "GPIO17", "fb": {"dac": "mcp4725"}}},
    "absolute": COUNTER | {"timing": {"max-low": "75us", "max-high": "75us", "latch": "1ms", "off": "1ms"}},
    "relative": COUNTER | {"counting": "relative", "timing": {"max-low": "75us", "off": "1ms"}},
    "pwm": {"chip": "pwm", "lines": {"pwm": "GPIO18", "enable": "GPIO23"}},
    "table": {"chip": "pwm", "levels": "[0, 16, 255]", "lines": {"pwm": "GPIO18"}},
    "kernel": {"chip": "kernel", "device": "DSI-1", "sense": "none"},
}
FEATURES = {
    "sense": {"kind": "thermal", "line": "GPIO5", "valid": "while-on"},
    "derate": {"sensor": "cpu-thermal", "curve": "{60C: 100%, 80C: 0%}"},
    "auto": {"sensor": "bh1750", "curve": "{0: 1, 100: 100%}"},
    "idle": {"after": "1min"},
}


def flow(value):
    return (
        "{" + ", ".join(f"{key}: {flow(inner)}" for key, inner in value.items()) + "}" if type(value) is dict else value
    )


@cache
def dimming_of(method):
    return read(file_of(method)).backlights["light"].driver.dimming


def file_of(method, path=(), value=None, features=FEATURES):
    """A file for this method, with `value` put at `path`."""

    def put(mapping, path):
        return mapping | {path[0]: put(mapping.get(path[0], {}), path[1:]) if path[1:] else value}

    tree = {"backlights": {"light": features | METHODS[method]}}
    return flow(put(tree, path) if path else tree)


def path_to(kind):
    return {"file": (), "timing": ("timing",)}.get(kind, ("backlights", "light", *kind.split(".")[1:]))


def uses_of(name):
    """(method, path) for every method and section that takes the key, outside a pin's braces."""
    return [
        (method, (*(step.replace("*", "light") for step in each.path), name))
        for method, keys in METHODS.items()
        for each in declarations()
        if each.key.name == name and "braces" not in each.place
        if each.method in ("", dimming_of(method)) and each.chip in ("", keys["chip"])
        if not (method == "kernel" and "sense" in each.path)
    ]


def documented_defaults():
    """From every table of the manual whose columns begin `key | default`."""
    for page in sorted(REPOSITORY.glob("docs/*.md")):
        for table in re.findall(r"(?m)^\| key \| default \|.*\n\|[-|]+\n((?:\|.*\n)+)", page.read_text()):
            for keys, cell in re.findall(r"(?m)^\| (.*?) \| (.*?) \|", table):
                names, typed = re.findall(r"`(.*?)`", keys), cell.replace("`", "").split(", ")
                # A cell of several words, such as "by chip", describes a default and is not one.
                if cell != "required" and (cell.startswith("`") or " " not in cell):
                    yield from zip(names, typed * len(names), strict=False)


DEFAULTS = sorted(set(documented_defaults()))


def test_the_manuals_tables_are_found():
    assert {("cpus", "all"), ("max-duty", "100%"), ("off-after", "never"), ("debounce", "0s")} <= set(DEFAULTS)


@pytest.mark.parametrize(("key", "default"), DEFAULTS)
def test_every_default_in_the_manual_can_be_typed_and_is_the_default(key, default):
    def is_same_as_leaving_it_out(method, path):
        features = {} if key in FEATURES or key == "valid" else FEATURES
        features = features | ({"sense": {"kind": "thermal", "line": "GPIO5"}} if key == "valid" else {})
        try:
            return read(file_of(method, path, default, features)) == read(file_of(method, features=features))
        except BoardError:
            return False

    assert any(is_same_as_leaving_it_out(*use) for use in uses_of(key))


@pytest.mark.parametrize(
    ("key", "plain"),
    [
        *((key, "0s") for key in ("transition", "debounce", "blanking", "smoothing", "supply-delay", "fb-settle")),
        *((key, "0s") for key in ("max-spin", "min-pulse", "enable-delay", "disable-delay", "min-low", "min-high")),
        *((key, "0") for key in ("hysteresis", "priority", "min-brightness", "min-duty")),
        ("max-duty", "100%"),
        ("on-stop", "off"),
    ],
)
def test_off_turns_off_whatever_can_be_off(key, plain):
    assert uses_of(key)
    for method, path in uses_of(key):
        assert [read(file_of(method, path, word)) for word in ("off", "none")] == [
            read(file_of(method, path, plain))
        ] * 2


UNITS = {name: unit for name, unit in vars(quantities).items() if isinstance(unit, quantities.Unit)}


@pytest.mark.parametrize("name", UNITS)
def test_every_unit_reads_what_it_prints(name):
    for value in (0, *(digits * 10.0**power for digits in (1, 4.7, -3.3) for power in range(-10, 11))):
        assert UNITS[name].parse(UNITS[name].format(value)) == pytest.approx(value, rel=1e-9, abs=0)


@pytest.mark.parametrize(("typed", "celsius"), [("9F", 5), ("9 °F", 5), ("5K", 5), ("5 kelvin", 5), ("5C", 5)])
def test_a_difference_of_temperature_has_no_offset(typed, celsius):
    keys = f"{ZLED}, derate: {{sensor: a, curve: {{140F: 100%, 353.15K: 50%}}, hysteresis: {typed}}}"
    derate = read(board(light=keys)).backlights["light"].derate
    assert ([point for point, _ in derate.curve], derate.hysteresis) == ([60, 80], celsius)


@given(hertz=st.integers(50, 1000), ohms=st.integers(16_667, 200_000))
def test_the_least_max_current_that_a_message_allows_can_be_typed(hertz, ohms):
    keys = flow(METHODS["ctrl-pwm"] | {"rset": str(ohms), "frequency": str(hertz)})[1:-1]
    least = re.search(r"; (.*) or more", errors(board(light=f"{keys}, max-current: 1uA"))[0])[1]
    assert read(board(light=f"{keys}, max-current: {least}")).backlights["light"].driver.levels.count == 1


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("chip: zled7012, lines: {en: GPIO17, supply: none}", ZLED),
        ("chip: pwm, lines: {pwm: 18, enable: none}, enable-delay: 1ms", "chip: pwm, lines: {pwm: 18}"),
        (
            f"{ZLED}, default-brightness: 8.6 mA, min-brightness: 3mA",
            f"{ZLED}, default-brightness: 9, min-brightness: 3",
        ),
        (f"{ZLED}, default-brightness: max", f"{ZLED}, default-brightness: 14"),
        (f"{ZLED}, idle: {{after: 1s, devices: all}}", f"{ZLED}, idle: {{after: 1s}}"),
    ],
)
def test_other_spellings(typed, plain):
    assert read(board(light=typed)) == read(board(light=plain))


def test_x_keys_hold_anchors_but_only_at_the_top():
    assert read(f"x-chip: &a {{{ZLED}}}\nbacklights: {{light: *a}}\n") == read(board(light=ZLED))
    assert "unknown key" in errors(board(light=f"{ZLED}, x-note: a"))[0]
    assert "unknown key" in errors(f"xylophone: 1\n{board(light=ZLED)}")[0]


PINS = [
    (method, pin)
    for method, keys in METHODS.items()
    for pin in keys.get("lines", ())
    if (method, pin) != ("fb-dac", "fb")
]


@pytest.mark.parametrize(("method", "pin"), PINS)
def test_a_strap_typed_as_a_line_is_told_the_tie_that_works(method, pin):
    def result(word):
        return read(file_of(method, (*path_to("backlight.lines"), pin), word, features={}))

    def works(tie):
        try:
            return bool(result(tie))
        except BoardError:
            return False

    for tie, words in {"tied-high": "1 high VCC 3V3 3.3V +5V vdd", "tied-low": "0 low GND ground 0V"}.items():
        for word in words.split():
            with pytest.raises(BoardError, match="tied-") as refusal:
                result(word)
            assert (f"write '{tie}'" in str(refusal.value)) == works(tie), refusal.value
    for word in ("529", "{offset: 529}"):
        with pytest.raises(BoardError, match=r"/sys/class/gpio.*529 is GPIO17"):
            result(word)
    assert re.search(r"/sys/class/gpio.*529 is GPIO17", result("GPIO529").warnings[0])


@pytest.mark.parametrize("channel", ["0", "1", "pwm0"])
def test_a_pwm_channels_number_gets_no_overlay(tmp_path, channel):
    (path := tmp_path / "b.yaml").write_text(board(a=f"chip: pwm, lines: {{pwm: {{pwm: {channel}}}}}"))
    result = check(path)
    assert (result.returncode, "dtoverlay" in result.stderr, "{pwm: GPIO18}" in result.stderr) == (78, False, True)


DERATE, AUTO = "derate: {sensor: a, curve: %s}", "auto: {sensor: a, curve: %s}"


@pytest.mark.parametrize(
    ("keys", "warning", "printed"),
    [
        (f"{ZLED}, default-brightness: 0", None, "default 0"),
        (f"{ZLED}, default-brightness: 0, min-brightness: 0", None, "default 0"),
        (f"{ZLED}, min-brightness: 9", None, "default 9"),
        (f"{ZLED}, min-brightness: 100%", "can never dim", "floor 14"),
        (f"{ZLED}, {DERATE % '{80C: 30%}'}", "level 7 of 14 or lower however cool", "level 7 at 80 C and below"),
        (f"{ZLED}, {DERATE % '{60C: 100%, 80C: 5%}'}", "off at 80 C", "level 0 at 80 C"),
        (f"{ZLED}, {DERATE % '{60C: 100%, 80C: 0%}'}", None, "level 0 at 80 C"),
        (f"{ZLED}, {DERATE % '{60F: 100%, 70F: 50%}'}", "even at room temperature", ""),
        (f"{ZLED}, {DERATE % '{60: 100%, 80: 50%}, hysteresis: 122F'}", "a fall of 67.778 C", ""),
        (f"{ZLED}, {AUTO % '{0: 0, 100: 100%}'}", None, "level 0 at 0 lx"),
        (f"{ZLED}, {AUTO % '{100: 5}'}", "level 5 in any light", ""),
        (f"{ZLED}, {AUTO % '{0: 100%, 100: 1}'}", None, ""),
        (f"{ZLED}, idle: {{after: 1s, brightness: 100%}}", "never dims", ""),
        ("chip: gpio, lines: {en: 17}, idle: {after: 1s}", "never dims", ""),
        (f"{ZLED}, idle: {{after: 1s, brightness: 0, off-after: 2s}}", None, ""),
        (f"{ZLED}, idle: {{after: 1s, swallow-wake: true}}", None, ""),
        (f"{ZLED}, idle: {{after: 1s, brightness: 0, swallow-wake: true, devices: none}}", "no touch is read", ""),
        (f"{ZLED}, schedule: {{22:00: 3}}", "level 3 all day", ""),
        *((f"{ZLED}, follow-display: {name}", None, name) for name in ("card1-HDMI-A-2", "dsi-1", "DP-1-2")),
        (f"{ZLED}, supply-delay: 1ms", None, ""),
        ("chip: pwm, lines: {pwm: 18}, disable-delay: 1ms", None, ""),
        ("chip: gpio, lines: {en: 17}, transition: 1s", "cannot fade", ""),
        (f"{HT}, max-brightness: 2, scale: linear", None, ""),
        (f"{HT}, max-current: 1mA", "only one level", "0 to 1,"),
        ("chip: se3362, rset: 25k, dimming: gpio-pwm, lines: {en: 22}, max-current: 18mA", None, "to 14 mA"),
        ("chip: pwm, lines: {pwm: 18}, levels: [0, 16, 64, 255], current: 20mA, max-current: 19mA", "only 5.0", ""),
    ],
)
def test_a_setting_with_an_unlikely_effect_is_warned_of_and_a_harmless_one_is_not(keys, warning, printed):
    found = read(board(light=keys))
    assert [warning in text for text in found.warnings] == ([True] if warning else []), found.warnings
    assert printed in summary(found)


@pytest.mark.parametrize("name", ["rpi_backlight", "soc:backlight", "10-0045", "panel_backlight@1", "a." * 31 + "a"])
def test_sysfs_backlight_may_name_its_entry(name):
    found = read(board(light=f"{ZLED}, sysfs-backlight: {name}"))
    spec = found.backlights["light"]
    assert (spec.sysfs_entry, found.warnings) == (name, ())
    assert summary(found).endswith(f"/sys/class/backlight/{name}")


@pytest.mark.parametrize("name", ["panel", "a-b", "é" * 48])
def test_true_keeps_the_entry_that_the_daemon_makes(name):
    spec = read(board(**{name: f"{ZLED}, sysfs-backlight: yes"})).backlights[name]
    assert spec.sysfs_entry == default_entry_name(name)


@pytest.mark.parametrize("name", [".a", "a/b", "a b", "é", "a" * 64, "'a,b'"])
def test_an_entry_that_the_kernel_would_refuse_is_refused(name):
    assert "up to 63" in errors(board(light=f"{ZLED}, sysfs-backlight: {name}"))[0]


@pytest.mark.parametrize(("first", "second"), [("x", "x"), ("true", "a"), ("b", "true")])
def test_two_backlights_may_not_share_an_entry(first, second):
    (error,) = errors(board(a=f"{ZLED}, sysfs-backlight: {first}", b=f"{HT}, sysfs-backlight: {second}"))
    assert re.match(r"b.yaml:3: .*'a' already has the entry", error)


def test_a_line_that_is_really_named_like_a_word_stays_that_line():
    text = board(light="chip: zled7012, lines: {en: VCC, supply: NONE}")
    found = read(text, NamedLines("VCC", "NONE"))
    assert ([pin.identity for pin in found.pins], found.warnings) == (["VCC", "NONE"], ())
