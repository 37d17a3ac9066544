"""The chip models, given right and deliberately wrong waveforms."""

import ast

import pytest

from ledctld.sim.catalog import make_model
from ledctld.wiring import Carrier
from tests.support.bench_top import REPOSITORY
from tests.support.datasheets import ZLED7012_MICROAMPS


def play(model, steps):
    """Steps are (pins, microseconds to hold). Returns the current at the end."""
    now = 10**9
    for pins, hold in steps:
        model.apply(now, pins)
        now += round(hold * 1000)
    return model.microamps(now)


def burst(edges, high=5, low=5, rest=600):
    return [({"en": True}, high), ({"en": False}, low)] * (edges - 1) + [({"en": True}, rest)]


def pwm(pin, high, low, cycles=40):
    return [({pin: True}, high), ({pin: False}, low)] * cycles


def zled7012():
    return make_model("zled7012", "pulse-count", {})


def se3362(leds=4, dimming="ctrl-pwm", rset=25e3):
    return make_model("se3362", dimming, {"rset": rset, "leds": leds})


def ht7938a():
    return make_model("ht7938a", "en-pwm", {"rfb": 15})


SE_DARK = [({"ctrl0": True, "ctrl1": True}, 10), ({"en": True}, 10)]


@pytest.mark.parametrize(
    ("make", "steps", "microamps"),
    [
        *((zled7012, burst(edges), ZLED7012_MICROAMPS[-edges]) for edges in range(1, 15)),
        (zled7012, burst(3, rest=400), 0),
        (zled7012, [*burst(3), ({"en": False}, 5), *burst(2)], 17_000),
        (zled7012, [*burst(3), ({"en": False}, 500)], 0),
        (se3362, SE_DARK + pwm("ctrl0", 1500, 500), 5_000),
        (se3362, [*SE_DARK, ({"ctrl0": Carrier(10**6, 900_000)}, 1)], 2_000),
        (se3362, [({"ctrl0": False, "ctrl1": True}, 1000)], 0),
        (lambda: se3362(dimming="gpio-pwm"), pwm("en", 700, 300), 6_000),
        (ht7938a, pwm("en", 50, 950), 1_000),
        (ht7938a, [({"en": Carrier(5_000, 2_500)}, 1)], 10_000),
    ],
)
def test_a_right_waveform_gives_the_data_sheet_current(make, steps, microamps):
    model = make()
    assert play(model, steps) == pytest.approx(microamps)
    assert not model.violations


@pytest.mark.parametrize(
    ("make", "steps", "violation"),
    [
        (zled7012, burst(3, high=76), "high for 76.00 us"),
        (zled7012, burst(3, low=200), "low for 200.00 us"),
        (zled7012, burst(3, low=0.2), "low for 0.20 us"),
        (zled7012, burst(15), "15 rising edges"),
        (zled7012, [({"supply": False}, 1), *burst(1)], "supply is off"),
        (se3362, SE_DARK + pwm("ctrl0", 1901, 99), "lit for 99.0 us"),
        (se3362, SE_DARK + pwm("ctrl0", 500, 499), "faster than 1 kHz"),
        (se3362, [({"en": True, "ctrl0": False, "ctrl1": False}, 1)], "2 LEDs lit on a board with 4"),
        (lambda: se3362(leds=2), [*SE_DARK, ({"ctrl0": False}, 1), ({"ctrl1": False}, 500)], "4 LEDs lit"),
        (lambda: se3362(rset=16e3), SE_DARK, "over 30 mA"),
        (lambda: se3362(dimming="gpio-pwm"), pwm("en", 200, 800), "outside 30 to 95 %"),
        (lambda: se3362(dimming="gpio-pwm"), pwm("en", 100, 100), "5000 Hz"),
        (lambda: se3362(dimming="gpio-pwm"), [*pwm("en", 700, 300), ({"en": False}, 50_000)], "RC runs down"),
        (ht7938a, pwm("en", 40, 960), "under 5 %"),
        (ht7938a, pwm("en", 6000, 6000), "83 Hz"),
        (ht7938a, [({"en": Carrier(4_000, 2_000)}, 1)], "250000 Hz"),
    ],
)
def test_a_wrong_waveform_is_caught(make, steps, violation):
    model = make()
    play(model, steps)
    assert any(violation in text for text in model.violations), model.violations


@pytest.mark.parametrize(
    ("make", "start", "pin", "lit_level"), [(ht7938a, [], "en", True), (se3362, SE_DARK, "ctrl0", False)]
)
def test_the_current_is_the_charge_even_where_the_median_cycle_is_right(make, start, pin, lit_level):
    def cycle(lit):
        return [({pin: lit_level}, lit), ({pin: not lit_level}, 2000 - lit)]

    # Four cycles of 10 % and one of 20 % make 12 %.
    assert play(make(), start + (cycle(200) * 4 + cycle(400)) * 20) == pytest.approx(2_400)


def test_a_stalled_burst_latches_brighter_than_asked():
    assert play(zled7012(), [*burst(2), ({"en": False}, 5), *burst(3)]) == 14_000


def test_the_ht7938a_stays_latched_until_its_supply_is_cycled():
    model = ht7938a()
    model.apply(0, {"supply": True, "en": True})
    model.set_cause(1, "ovp", True)
    model.set_cause(2, "ovp", False)
    assert play(model, [({"en": False}, 100_000), ({"en": True}, 100_000)]) == 0
    for offset, pins in enumerate([{"en": False}, {"supply": False}, {"supply": True}, {"en": True}], 2):
        model.apply(offset * 10**9, pins)
    assert model.microamps(10**10) == pytest.approx(20_000)


def test_the_models_import_nothing_from_the_drivers():
    imported = {
        node.module
        for path in (REPOSITORY / "ledctld/sim").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom)
    }
    assert "ledctld.sim.model" in imported
    assert not [module for module in imported if module.startswith(("ledctld.board.chips", "ledctld.levels"))]
