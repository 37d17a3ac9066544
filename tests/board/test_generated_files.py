"""Duty tables against the kernel's rule, and board files made of every key."""

import re
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledctld.board.reader import parse_board
from ledctld.errors import BoardError
from ledctld.policy.animation import fade
from ledctld.wiring import PwmSignal
from tests.support.bench_top import board
from tests.support.boards import read, summary

KERNEL_PWM = "chip: pwm, lines: {pwm: {pwm: a}}, frequency: 100Hz"


def high_shares(keys):
    """How much of a cycle the pin is high, at each level from 1."""
    driver = parse_board(board(light=f"{KERNEL_PWM}, {keys}").encode(), "b").backlights["light"].driver
    signal, levels = driver.wiring.signal, driver.levels
    lit = [levels.setting(level).value / signal.period for level in range(1, levels.count + 1)]
    return [1 - share if signal.inverted else share for share in lit]


def kernel_duties(table, steps):
    """pwm-backlight with num-interpolated-steps: whole numbers, rounded toward the earlier entry."""
    between = [low + int((high - low) * step / steps) for low, high in pairwise(table) for step in range(steps)]
    return [value / max(table) for value in (*between, table[-1])]


def test_tables_from_device_trees():
    assert high_shares("levels: [0, 255], max-brightness: 255") == pytest.approx(
        [n / 255 for n in range(1, 256)], abs=1e-6
    )
    shares = high_shares("levels: <0 16 0x40 255>, max-brightness: 48")
    assert [round(100 * shares[level - 1], 1) for level in (1, 16, 32, 48)] == [0.4, 6.3, 25.1, 100]
    assert high_shares("levels: [100, 75, 75, 0]") == pytest.approx([0.75, 0.75, 0])


@given(
    entries=st.lists(st.integers(1, 4095), min_size=1, max_size=12),
    first=st.integers(0, 1),
    steps=st.integers(1, 40),
    falls=st.booleans(),
)
def test_any_table_gives_the_kernels_duties(entries, first, steps, falls):
    table = sorted([first, *entries], reverse=falls)
    count = (len(table) - 1) * steps
    if table[0] == table[-1] or count == len(table) or count == 1:
        return
    dark = 1 if falls else 0
    # Where the kernel's level is still dark, ours is the dimmest light.
    expected = kernel_duties(table, steps)[1:]
    dimmest = next(duty for duty in expected if duty != dark)
    ours = high_shares(f"levels: {table}, max-brightness: {count}")
    assert ours == pytest.approx([dimmest if duty == dark else duty for duty in expected], abs=1e-6)


def one_of(text):
    return st.sampled_from(text.split("|"))


def flow(required, optional):
    def mapping(keys):
        return "{" + ", ".join(f"{key}: {value}" for key, value in keys.items()) + "}"

    def strategies(keys):
        return {key: one_of(value) if isinstance(value, str) else value for key, value in keys.items()}

    return st.fixed_dictionaries(strategies(required), optional=strategies(optional)).map(mapping)


TIME, LEVEL, SHARE = "0|1ms|50ms|2s", "0|1|1|0%|50%|100%", "0%|0.001%|2%|50%|99.99%|100%"
AMPS = "1uA|1mA|5mA|19.99mA|20mA|14A"
SOURCE = "GPIO18|pin 12|{pwm: GPIO18}|{pwm: a, channel: 1}"
TABLE = st.one_of(
    st.lists(st.sampled_from([0, 0, 1, 2, 128, 255, 2**32]), min_size=2, max_size=5).flatmap(
        lambda entries: st.sampled_from([sorted(entries), sorted(entries, reverse=True), entries])
    ),
    one_of("[0%, 100%]|[0.0001%, 99.999%]|[90%, 10%]|[5%, 5%]"),
)
COMMON = {
    "default-brightness": LEVEL,
    "min-brightness": LEVEL,
    "transition": TIME,
    "on-stop": "off|keep",
    "supply-delay": TIME,
    "supply-off-time": "1ms|1s",
    "sysfs-led": "yes|no",
    "sysfs-backlight": "on|off",
    "follow-display": "DPI-1|off",
    "sense": flow(
        {"kind": "ovp|otp|short", "line": "5|pin 13"},
        {"active": "low", "bias": "up", "debounce": "0|1ms", "valid": "while-on", "hold-off": "1s", "max-trips": "1"},
    ),
    "derate": flow({"sensor": "a", "curve": "{60: 100%, 80: 0%}|{158F: 1mA}"}, {"hysteresis": "0", "interval": "1s"}),
    "auto": flow(
        {"sensor": "a", "curve": "{0: 0, 1k: 100%}"}, {"smoothing": TIME, "hysteresis": SHARE, "on-manual": "shift"}
    ),
    "idle": flow({"after": "1s"}, {"brightness": LEVEL, "off-after": "1h", "swallow-wake": "yes", "devices": "[a]"}),
}
SMOOTH = {"max-current": AMPS, "max-brightness": "1|2|3|48|255|4000", "frequency": "100|500|1k|1k|5k|25k|200k"}
SCALED = SMOOTH | {"scale": "linear|perceptual"}
SE = {"chip": "se3362", "rset": "16k7|25k|10M"}
HT = {"chip": "ht7938a", "rfb": "R47|15|1k"}
FB = {"fb-series": "100|10k|10M", "fb-control": "100|100k|10M"}
FB_OPTIONS = {"fb-voltage": "1V|3V3|5.5V", "fb-settle": TIME}
PWM = {"chip": "pwm", "lines": flow({"pwm": SOURCE}, {"enable": "23|tied-high", "supply": "16"})}
PWM_OPTIONS = {"polarity": "inverted", "current": AMPS, "min-duty": SHARE, "max-duty": SHARE, "min-pulse": "0|1us|10ms"}
COUNTER = {"chip": "pulse-count", "lines": "{en: 17}", "currents": "[1uA]|[0, 9mA, 3mA, 3mA]|[1A, 1uA]"}
CHIPS = {
    "zled7012": ({"chip": "zled7012", "lines": flow({"en": "17"}, {"supply": "16|tied-high"})}, {"max-current": AMPS}),
    "gpio": ({"chip": "gpio", "lines": "{en: 17}"}, {"current": AMPS}),
    "ctrl": (
        SE | {"lines": flow({"en": "22|tied-high", "ctrl0": SOURCE, "ctrl1": "24|tied-high"}, {})},
        SCALED | {"leds": "2|3|4"},
    ),
    "ladder": (
        SE
        | {
            "dimming": "rset-ladder",
            "lines": "{en: 22}",
            "ladder": "[{line: 9, resistor: 10M}]|{line: 9, resistor: 100k}",
        },
        {"max-current": AMPS},
    ),
    "rc": (SE | {"dimming": "gpio-pwm", "lines": flow({"en": SOURCE}, {})}, SCALED),
    "en": (
        HT | {"lines": flow({"en": SOURCE}, {"supply": "16"})},
        SCALED | {"series": "1|6", "parallel": "1|99", "vin": "1V|5V"},
    ),
    "fb-pwm": (HT | FB | {"dimming": "fb-pwm", "lines": flow({"en": "17", "fb": SOURCE}, {})}, SCALED | FB_OPTIONS),
    "fb-dac": (
        HT | FB | {"dimming": "fb-dac", "lines": "{en: 17, fb: {dac: a, step: 1mV}}"},
        FB_OPTIONS | {"max-current": AMPS, "max-brightness": "1|2|255"},
    ),
    "pwm": (PWM, SCALED | PWM_OPTIONS | {"enable-delay": TIME, "disable-delay": TIME}),
    "table": (PWM | {"levels": TABLE}, SMOOTH | PWM_OPTIONS),
    "counter": (
        COUNTER
        | {"timing": "{max-low: 75us, max-high: 75us, latch: 1ms, off: 1ms}|{min-low: 1us, max-low: 1ms, off: 3ms}"},
        {"counting": "relative", "max-current": AMPS},
    ),
}


@pytest.mark.parametrize("method", CHIPS)
@settings(max_examples=150)
@given(data=st.data())
def test_a_file_is_read_or_refused_and_every_level_can_be_set(method, data):
    required, optional = CHIPS[method]
    keys = data.draw(flow(required, optional | (COMMON if data.draw(st.booleans()) else {})))
    try:
        found = read(f"backlights:\n  light: {keys}\n")
    except BoardError as error:
        assert all(re.fullmatch(r"b.yaml:2: .+", line) for line in str(error).splitlines())  # noqa: PT017
        return
    assert summary(found)
    wiring, levels = found.wirings[0], found.backlights["light"].driver.levels
    lights = [levels.light(level) for level in range(1, levels.count + 1)]
    assert all(0 < dimmer.share <= brighter.share <= 1 for dimmer, brighter in pairwise([*lights, lights[-1]]))
    assert all(
        0 <= light.setting.value < 2**32 and light.microamps < 2**32 and wiring.describe(light.setting)
        for light in lights
    )
    if isinstance(signal := wiring.signal, PwmSignal):
        values = [light.setting.value for light in lights]
        assert values == sorted(values)
        assert max(signal.min_lit, 1) <= values[0] <= values[-1] <= signal.period
    for part in (0.01, 0.5, 0.99):
        assert 0 <= fade(0, levels.count, 1).at(part, levels)[0] <= levels.count
