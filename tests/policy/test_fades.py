"""Fades and patterns."""

import time
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledctld.board.reader import parse_board
from ledctld.policy.animation import fade, pattern
from tests.support.bench_top import about, board
from tests.support.bus import RemoteError, eventually
from tests.support.judge import edges, pulses
from tests.support.stalls import ATTEMPTS

ZLED = "chip: zled7012, lines: {en: GPIO17}"
HT = "chip: ht7938a, rfb: 15, lines: {en: GPIO18}"
LAMP = "chip: gpio, lines: {en: 4}"


def levels_of(keys):
    return parse_board(board(light=keys).encode(), "board").backlights["light"].driver.levels


def frames(animation, levels):
    """(time, level) as a punctual player would show them."""
    shown, now = [], 0.0
    while frame := animation.at(now, levels):
        shown.append((now, frame[0]))
        now += frame[1] + 1e-9
    return shown, now


@given(keys=st.sampled_from([ZLED, HT, f"{HT}, scale: linear", LAMP]), ms=st.integers(1, 1500), data=st.data())
def test_a_fade_never_steps_backwards_and_ends_on_time(keys, ms, data):
    levels = levels_of(keys)
    start, end = (data.draw(st.integers(0, levels.count)) for _ in range(2))
    shown, ended = frames(fade(start, end, ms / 1000), levels)
    path = [start, *(level for _, level in shown), end]
    currents = [levels.share(level) if level else 0 for level in path]
    assert currents == pytest.approx(sorted(currents, reverse=start > end), abs=1e-9)
    assert ended == pytest.approx(ms / 1000, abs=1e-5)


@pytest.mark.parametrize("scale", ["perceptual", "linear"])
def test_a_fade_is_even_in_lightness_on_either_scale(scale):
    levels = levels_of(f"{HT}, scale: {scale}")
    # CIE 1931: L* runs from 26.73 at 5 % to 100.
    for part in (0.25, 0.5, 0.75):
        level, _ = fade(1, 255, 1).at(part, levels)
        assert levels.share(level) == pytest.approx(((26.73 + 73.27 * part + 16) / 116) ** 3, abs=1e-4)


def test_a_pattern_ramps_to_the_next_step_and_repeats():
    shown, ended = frames(pattern([(14, 100), (14, 0), (0, 50), (0, 0)], 2), levels_of(ZLED))
    assert shown == [
        (pytest.approx(time, abs=1e-6), level) for time, level in [(0, 14), (0.1, 0), (0.15, 14), (0.25, 0)]
    ]
    assert ended == pytest.approx(0.3, abs=1e-6)


def test_a_pwm_fade_passes_between_the_integer_levels(top):
    top.start(board(display=f"{HT}, scale: linear, max-brightness: 2, default-brightness: 1"))
    display = top.light("display")
    display.call("Fade", "uu", 2, 1500)
    display.becomes(Effect="", ActualBrightness=2)
    assert len({width // 50_000 for _, width in pulses(top.writes(), 18)}) >= 10


def test_signals_during_a_fade_are_few_in_order_and_end_on_the_last(top):
    top.start(board(display=f"{HT}, default-brightness: 1"))
    display = top.light("display")
    changes, began = display.changes(), time.monotonic()
    display.call("Fade", "uu", 255, 1000)
    assert display["Brightness"] == 255

    def shown():
        return [changed["ActualBrightness"] for _, changed, _ in changes if "ActualBrightness" in changed]

    eventually(lambda: shown()[-1:], [255])
    elapsed = time.monotonic() - began
    assert elapsed >= 0.95
    assert len(changes) <= 20 * elapsed + 1
    assert all(low < high for low, high in pairwise(shown()))


def test_a_newer_request_takes_over_from_where_the_light_is(top):
    top.start(board(display=f"{HT}, default-brightness: 100, transition: 60s"))
    display = top.light("display")
    display["Brightness"] = 255
    eventually(lambda: display["ActualBrightness"] > 100)
    changes = display.changes()
    display.call("Fade", "uu", 90, 300)
    display.becomes(ActualBrightness=90, Effect="")
    assert max(changed.get("ActualBrightness", 0) for _, changed, _ in changes) < 200
    top.shines("display", about(display["CurrentMicroamps"]))


def test_a_fault_cuts_a_fade_and_recovery_shows_its_target(top):
    top.start(board(panel=f"{ZLED}, sense: {{kind: thermal, line: 6, hold-off: 10ms}}"))
    panel = top.light("panel")
    panel.call("Fade", "uu", 14, 3_600_000)
    top.gpio.set_input(6, 1)
    panel.becomes(ActualBrightness=0, Effect="", Fault="thermal")
    with pytest.raises(RemoteError, match="FaultActive"):
        panel.call("Blink", "uui", 50, 50, 1)
    top.gpio.set_input(6, 0)
    panel.becomes(ActualBrightness=14)


def test_blink_repeats_and_returns_to_the_brightness(top):
    top.start(board(lamp=LAMP))
    lamp = top.light("lamp")

    def blinks():
        mark = top.mark()
        lamp.call("Blink", "uui", 100, 100, 3)
        lamp.becomes(Effect="")
        return [level for _, level in edges(top.writes_since(mark), 4)]

    # A host that stalls for a whole step skips it, to stay on time.
    assert any(blinks() == [0, 1] * 3 for _ in range(2 * ATTEMPTS))


def test_breathing_goes_on_until_it_is_stopped(top):
    top.start(board(panel=f"{ZLED}, default-brightness: 5"))
    panel = top.light("panel")
    panel.call("Breathe", "ui", 600, -1)
    for level in (1, 5, 1):
        panel.becomes(ActualBrightness=level, Effect="pattern", Brightness=5)
    panel.call("StopPattern")
    panel.becomes(ActualBrightness=5, Effect="")
