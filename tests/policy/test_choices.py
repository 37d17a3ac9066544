"""What the user or the board file has chosen is what the light does."""

import random

import pytest

from ledctld.errors import InvalidRequestError
from ledctld.policy.schedule import ClockState
from ledctld.sensors.activity import Hold
from tests.support.bench_top import board
from tests.support.boards import ZLED, errors, read
from tests.support.policy_rig import PolicyRig

AUTO = "auto: {{sensor: s, curve: {{0: {}, 99: 50}}, smoothing: 0, on-manual: {}}}"
WAYS_ON = {
    "on": lambda rig: rig.controls.turn_on(0),
    "toggle": lambda rig: rig.controls.toggle(0),
    "start": lambda rig: rig.restart("panel"),
}


@pytest.mark.parametrize("way", WAYS_ON)
@pytest.mark.parametrize("chosen", [None, 33])
def test_after_level_0_comes_the_last_lit_level(way, chosen):
    rig = PolicyRig()
    for level in (chosen, 0, 0)[not chosen :]:
        rig.controls.set_brightness(level)
    WAYS_ON[way](rig)
    assert rig.after(2) == (chosen or 80)
    assert bool(rig.stores.state.get("panel")) == bool(chosen)


@pytest.mark.parametrize("way", WAYS_ON)
@pytest.mark.parametrize("on_manual", ["stop", "shift"])
def test_after_level_0_comes_auto_if_that_was_on(way, on_manual):
    rig = PolicyRig(AUTO.format(10, on_manual))
    rig.ambient.on_reading(0)
    rig.controls.set_brightness(0)
    rig.ambient.on_reading(99)
    assert rig.after(2) == 0
    WAYS_ON[way](rig)
    rig.ambient.on_reading(99)
    assert (rig.after(2), rig.policy.choice.auto) == (50, True)


def test_with_no_floor_a_start_stays_at_level_0_and_on_gives_the_last_lit_level():
    rig = PolicyRig("min-brightness: 0")
    rig.controls.set_brightness(33)
    rig.controls.set_brightness(0)
    rig.restart("panel")
    assert rig.after(2) == 0
    rig.controls.turn_on(0)
    rig.restart("panel")
    assert rig.after(2) == 33


def test_a_default_is_not_saved_when_the_levels_change():
    rig = PolicyRig()
    rig.reload(ZLED)
    assert (rig.after(2), rig.stores.state.get("panel")) == (11, None)


def test_a_level_that_is_set_before_the_first_reading_shifts_the_curve():
    rig = PolicyRig(AUTO.format(10, "shift"))
    rig.controls.set_brightness(30)
    for lux, level in [(0, 30), (99, 70)]:
        rig.ambient.on_reading(lux)
        assert rig.after(2) == level


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("floor", ["", ", min-brightness: 8"])
def test_off_in_a_curve_is_dark_however_dusk_comes_and_on_still_gives_light(seed, floor):
    rig, draw, lux = PolicyRig(AUTO.format("off", "shift") + floor), random.Random(seed), 99
    step = draw.choice([0.1, 0.83, 1])
    while lux > 0:
        lux = max(lux - step * draw.randint(1, 2), 0)
        rig.ambient.on_reading(lux)
        assert rig.policy.choice.brightness not in range(1, 8) or not floor
    assert rig.after(2) == 0
    rig.controls.turn_on(0)
    rig.ambient.on_reading(0)
    assert rig.after(2) == (8 if floor else 1)


def test_a_shift_downwards_never_turns_the_light_off():
    rig = PolicyRig(AUTO.format(10, "shift"))
    rig.ambient.on_reading(99)
    rig.controls.set_brightness(5)
    rig.ambient.on_reading(0)
    assert rig.after(2) == 1


@pytest.mark.parametrize(("default", "floor", "level"), [("off", 1, 0), ("off", 5, 0), (2, 5, 2)])
def test_a_default_that_is_written_is_obeyed(default, floor, level):
    rig = PolicyRig()
    rig.start_afresh(f"{ZLED}, default-brightness: {default}, min-brightness: {floor}")
    assert rig.after(2) == level
    rig.controls.turn_on(0)
    assert rig.after(2) == (level or 7)


@pytest.mark.parametrize(("chip", "floor", "dimmed"), [(ZLED, 4, 4), ("chip: kernel", 30, 30), ("chip: kernel", 2, 5)])
def test_idles_default_keeps_to_a_written_floor(chip, floor, dimmed):
    spec = read(board(a=f"{chip}, min-brightness: {floor}, idle: {{after: 1s}}")).backlights["a"]
    assert spec.idle_level == dimmed


def test_no_request_lifts_the_files_limit():
    rig = PolicyRig("limit: 30%")
    rig.controls.set_brightness(100)
    rig.controls.set_limit("board-file", 90)
    with pytest.raises(InvalidRequestError):
        rig.controls.clear_limit("board file")
    rig.controls.blink(1000, 1000, -1)
    assert max(rig.after(0.1) for _ in range(40)) == 30
    rig.reload(f"{ZLED}, limit: none")
    assert list(rig.policy.limits.levels) == ["board-file"]


@pytest.mark.parametrize("typed", ["off", "0", "0%"])
def test_a_limit_that_allows_no_light_is_refused(typed):
    (error,) = errors(board(a=f"{ZLED}, limit: {typed}"))
    assert "none for no limit" in error


@pytest.mark.parametrize("keys", ["schedule: {0}", "idle: {{after: 1s, brightness: {0}}}"])
def test_a_timetable_holds_no_screen_below_its_floor_until_the_clock_is_set(keys):
    rig = PolicyRig(keys.format("{22:00: off, 07:00: max}") + ", min-brightness: 9", "2027-01-15 23:00")
    rig.policy.schedule.set_clock_state(ClockState("UTC", is_unset=True))
    assert rig.after(5) == 9
    rig.policy.schedule.set_clock_state(ClockState("UTC"))
    assert rig.after(5) == 0


@pytest.mark.parametrize(
    ("darken", "hold"),
    [
        (lambda rig: rig.wait(20), Hold.EVERYTHING),
        (lambda rig: rig.idle.sleep(), Hold.EVERYTHING),
        (lambda rig: rig.wall.set("2027-01-15 23:00"), Hold.TOUCH_SCREENS),
        (lambda rig: (rig.controls.set_powered(False), rig.wait(20)), Hold.NOTHING),
        (lambda rig: (rig.controls.set_brightness(0), rig.wait(20)), Hold.NOTHING),
        (lambda rig: (rig.controls.set_limit("night", 0), rig.wall.set("2027-01-15 23:00")), Hold.NOTHING),
    ],
)
def test_by_default_only_our_own_darkness_swallows_a_tap(darken, hold):
    rig = PolicyRig("idle: {after: 10s, brightness: 0}, schedule: {22:00: off, 07:00: max}")
    darken(rig)
    assert (rig.after(2), rig.inputs.swallows) == (0, hold)
