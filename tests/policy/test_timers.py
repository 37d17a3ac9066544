"""Hold-offs, retries and fades against the clock, with no daemon."""

from itertools import pairwise
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.policy_rig import PolicyRig

THERMAL = "sense: {kind: thermal, line: 6, hold-off: 1s, max-trips: 20}"


def dark_seconds_after_a_trip(rig):
    """Counted in whole seconds from when the line is clear again."""
    rig.lines[0].set(True)
    assert rig.after(7) == 0
    rig.lines[0].set(False)
    return next(seconds for seconds in range(1, 5000) if rig.after(1.00001))


def test_each_trip_doubles_the_hold_off_up_to_an_hour():
    rig = PolicyRig(THERMAL)
    assert [dark_seconds_after_a_trip(rig) for _ in range(14)] == [*(2**n for n in range(12)), 3600, 3600]


@pytest.mark.parametrize(("pause", "hold_off"), [(590, 4), (601, 1)])
def test_ten_minutes_without_a_trip_start_the_count_again(pause, hold_off):
    rig = PolicyRig(THERMAL)
    assert [dark_seconds_after_a_trip(rig) for _ in range(2)] == [1, 2]
    rig.wait(pause)
    assert dark_seconds_after_a_trip(rig) == hold_off


@given(st.lists(st.floats(0, 0.99), min_size=1, max_size=20))
def test_a_line_that_is_never_clear_for_the_hold_off_is_one_fault(gaps):
    rig = PolicyRig(THERMAL)
    for gap in gaps:
        rig.lines[0].set(True)
        rig.lines[0].set(False)
        assert rig.after(gap) == 0
    assert (rig.after(1.01), rig.policy.faults.counts["thermal"]) == (80, 1)


def test_a_short_takes_the_supply_and_stays():
    rig = PolicyRig("sense: {kind: short, line: 6}")
    rig.lines[0].set(True)
    rig.lines[0].set(False)
    assert (rig.after(10**6), rig.policy.output.supplied, rig.attempts) == (0, False, [])


@pytest.mark.parametrize("kind", ["io", "timing"])
def test_retries_come_at_growing_intervals_from_a_second_on_and_start_afresh_after_a_good_while(kind):
    rig = PolicyRig()
    for _ in range(2):
        rig.attempts[:] = [rig.clock.time]
        rig.policy.faults.set_write_failure(SimpleNamespace(kind=kind, cause="it failed"))
        rig.wait(190)
        assert [round(later - earlier) for earlier, later in pairwise(rig.attempts)] == [1, 2, 4, 8, 16, 32, 60, 60]
        rig.policy.faults.set_write_failure(None)
        rig.wait(100)
        assert len(rig.attempts) == 9


@given(st.integers(0, 100), st.integers(0, 100), st.floats(0.05, 5))
def test_a_fade_goes_one_way_and_takes_its_time(start, end, seconds):
    rig = PolicyRig()
    rig.controls.set_brightness(start)
    rig.controls.set_brightness(end, seconds)
    levels = [rig.after(seconds / 20) for _ in range(19)]
    assert (levels == sorted(levels, reverse=end < start), bool(rig.policy.effect)) == (True, start != end)
    assert (rig.after(seconds / 20 + 0.001), rig.policy.effect, rig.clock.due) == (end, "", {})


def test_a_falling_cap_holds_at_once_even_in_a_fade():
    rig = PolicyRig("derate: {sensor: s, curve: {60: 100%, 61: 30%}}")
    rig.controls.set_brightness(100, 10)
    rig.derater.on_reading(90.0)
    assert rig.level == 30
    rig.derater.on_reading("it is gone")
    assert rig.after(20) == 30


@pytest.mark.parametrize("seconds", [0.25, 2, 10, 120])
def test_a_fade_has_no_step_that_can_be_seen_and_few_frames_beyond_that(seconds):
    rig, frames = PolicyRig(), []
    rig.controls.set_brightness(1)
    show = rig.policy.output.show
    rig.policy.output.show = lambda light, *rest: (frames.append((rig.clock.time, light.share)), show(light, *rest))
    rig.controls.set_brightness(100, seconds)
    rig.wait(seconds + 1)
    for (earlier, low), (later, high) in pairwise(frames):
        # CIE 1931 lightness, in which a difference of 1 can just be seen; or a screen's own frame rate.
        assert 116 * (high ** (1 / 3) - low ** (1 / 3)) < 0.3 or later - earlier < 1 / 59
    assert len(frames) <= min(60 * seconds, max(400, 10 * seconds)) + 2


def test_stopping_a_pattern_leaves_a_fade_alone():
    rig = PolicyRig()
    rig.controls.set_brightness(20, 10)
    rig.controls.stop_pattern()
    assert (20 < rig.after(5) < 80, rig.after(5.1)) == (True, 20)


@pytest.mark.parametrize(("readings", "trips"), [("AAA", 1), ("AA-AA-AA", 0), ("------", 0), ("AAAAA", 1)])
def test_only_flashes_in_a_row_that_end_with_the_line_active_add_up_to_the_blanking(readings, trips):
    rig, tripped = PolicyRig("sense: {kind: open, line: 6, valid: while-on, blanking: 50ms}"), []
    rig.lines[0].trip = lambda: tripped.append(None)
    for reading in readings:
        rig.lines[0].active = reading == "A"
        rig.policy.output.before_dark(0.02)
    assert len(tripped) == trips
