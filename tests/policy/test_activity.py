"""Idle, sleep, presence, toggle and Auto, with no daemon."""

import pytest

from ledctld.errors import NotSupportedError
from ledctld.sensors.activity import Gesture, Hold
from tests.support.policy_rig import PolicyRig

IDLE = "transition: 10ms, idle: {after: 10s, brightness: 5, off-after: 20s, swallow-wake: true}"


@pytest.fixture
def rig():
    return PolicyRig(IDLE)


def test_the_stages_count_from_the_last_activity(rig):
    rig.wait(8)
    rig.inputs.send(Gesture.MOTION)
    assert [rig.after(seconds) for seconds in (9.9, 0.2, 9.8, 0.2)] == [80, 5, 5, 0]


def test_with_devices_none_it_dims_and_a_script_wakes_it():
    rig = PolicyRig("idle: {after: 10s, brightness: 0, devices: none}")
    assert rig.after(12) == 0
    rig.idle.wake()
    assert [rig.level, rig.after(12)] == [80, 0]


def test_idle_counts_from_the_end_of_a_fade(rig):
    rig.controls.set_brightness(100, 30)
    rig.wait(5)
    rig.inputs.send(Gesture.PRESS)
    assert [rig.after(25.1), rig.after(9.8), rig.after(0.2)] == [100, 100, 5]


@pytest.mark.parametrize("ending", ["release", "unplugged"])
def test_a_held_key_is_presence_and_the_time_counts_from_its_end(rig, ending):
    rig.inputs.holds_a_key = True
    rig.inputs.send(Gesture.PRESS)
    assert rig.after(1000) == 80
    rig.inputs.holds_a_key = False
    rig.inputs.send(Gesture.GOES_ON) if ending == "release" else rig.inputs.change()
    assert [rig.after(9.9), rig.after(0.2)] == [80, 5]


def test_a_device_that_comes_or_reconnects_is_no_activity_but_with_none_left_the_light_returns(rig):
    rig.wait(30)
    rig.inputs.change()
    rig.inputs.change(any_open=False)
    assert rig.after(2) == 0
    rig.inputs.change(any_open=True)
    assert rig.after(60) == 0
    rig.inputs.change(any_open=False)
    assert [rig.after(6), rig.after(100)] == [80, 80]
    rig.inputs.change(any_open=True)
    assert [rig.after(9.9), rig.after(0.2)] == [80, 5]


def test_the_display_coming_on_is_activity_and_no_touch_is_swallowed_while_it_is_off(rig):
    assert (rig.after(30), rig.inputs.swallows) == (0, True)
    rig.display.on_reading(0)
    assert not rig.inputs.swallows
    rig.display.on_reading(1)
    assert [rig.level, rig.after(9.9)] == [80, 80]


@pytest.mark.parametrize("waker", [Gesture.PRESS, Gesture.MOTION, "wake", "request"])
def test_sleep_outlasts_the_press_that_asked_for_it_and_ends_with_the_next_activity(rig, waker):
    rig.idle.set_inhibited(True)
    rig.inputs.send(Gesture.PRESS)
    rig.idle.sleep()
    rig.inputs.send(Gesture.MOTION)
    assert (rig.after(3), rig.inputs.swallows) == (0, True)
    rig.inputs.send(Gesture.GOES_ON)
    assert (rig.after(100), rig.policy.choice.powered) == (0, True)
    {"wake": rig.idle.wake, "request": lambda: rig.controls.step(0)}.get(waker, lambda: rig.inputs.send(waker))()
    assert rig.after(1) == 80


def test_sleep_goes_dark_even_where_idle_only_dims_and_needs_idle():
    rig = PolicyRig("idle: {after: 10s, brightness: 5}")
    rig.idle.sleep()
    assert rig.level == 0
    with pytest.raises(NotSupportedError, match="no 'idle'"):
        PolicyRig().idle.sleep()


@pytest.mark.parametrize("held_for", [0, 1.5])
def test_one_press_of_a_toggle_key_leaves_a_dark_screen_lit_and_the_next_turns_it_off(rig, held_for):
    rig.wait(30)
    for expected in (80, 0, 80):
        rig.inputs.send(Gesture.PRESS)
        rig.wait(held_for)
        rig.inputs.send(Gesture.GOES_ON)
        rig.wait(0.7)
        assert (rig.controls.toggle(0), rig.after(0.1)) == (expected > 0, expected)


def test_a_toggle_after_a_swallowed_press_or_long_after_a_touch_turns_off(rig):
    for then in (lambda: rig.inputs.send(Gesture.PRESS), lambda: rig.wait(3)):
        rig.controls.turn_on(0)
        rig.wait(30)
        rig.inputs.send(Gesture.PRESS)
        then()
        assert not rig.controls.toggle(0)


@pytest.mark.parametrize("floor", [0, 1])
@pytest.mark.parametrize("way", ["on", "toggle", "auto on"])
def test_under_shift_level_0_is_dark_until_on_toggle_or_auto_on(way, floor):
    rig = PolicyRig(
        f"min-brightness: {floor}, auto: {{sensor: s, curve: {{0: 10, 99: 50}}, smoothing: 0, on-manual: shift}}"
    )
    rig.ambient.on_reading(0)
    rig.controls.set_brightness(0)
    rig.ambient.on_reading(99)
    assert rig.after(2) == 0
    {"on": rig.controls.turn_on, "toggle": rig.controls.toggle, "auto on": lambda _: rig.controls.set_auto(True)}[way](
        0
    )
    assert (rig.after(2), rig.policy.choice.auto) == (50, True)


def test_a_sensor_that_gives_only_0_or_1_is_followed():
    rig = PolicyRig("auto: {sensor: s, curve: {0: 25, 1: 90}, smoothing: 0}")
    for reading, level in [(0, 25), (1, 90), (0, 25), (1, 90)]:
        rig.ambient.on_reading(reading)
        assert rig.after(2) == level


NIGHTS = "idle: {after: 30s, brightness: {22:00: off, 07:00: max}, swallow-wake: true}"


def test_dark_at_night_lit_by_a_tap_and_always_lit_by_day():
    rig = PolicyRig(NIGHTS, "2027-01-15 21:00")
    assert [rig.after(3599), rig.after(3), rig.inputs.swallows] == [80, 0, Hold.EVERYTHING]
    rig.inputs.send(Gesture.PRESS)
    assert [rig.level, rig.after(29), rig.after(3), rig.after(9 * 3600), rig.inputs.swallows] == [80, 80, 0, 80, 0]


def test_sleep_darkens_by_day_too_and_the_next_entry_ends_it():
    rig = PolicyRig(NIGHTS, "2027-01-15 21:00")
    rig.idle.sleep()
    assert [rig.after(1), rig.after(2 * 3600), rig.after(9 * 3600)] == [0, 0, 80]


@pytest.mark.parametrize("order", [1, -1])
def test_sleep_with_no_input_device_left_ends_by_itself(rig, order):
    for act in [rig.idle.sleep, lambda: rig.inputs.change(any_open=False)][::order]:
        act()
    assert [rig.after(4), rig.after(2)] == [0, 80]


@pytest.mark.parametrize("way", ["true", "always"])
@pytest.mark.parametrize("darken", [("set_powered", False), ("set_limit", "night", 0), ("set_brightness", 0)])
def test_always_holds_touch_screens_in_any_darkness_unless_the_display_is_off(way, darken):
    rig = PolicyRig(f"idle: {{after: 1h, brightness: 0, swallow-wake: {way}}}")
    getattr(rig.controls, darken[0])(*darken[1:])
    assert (rig.after(2), rig.inputs.swallows) == (0, Hold.TOUCH_SCREENS if way == "always" else Hold.NOTHING)
    rig.display.on_reading(0)
    assert rig.inputs.swallows is Hold.NOTHING


def test_a_light_that_is_kept_at_a_stop_leaves_idle_for_good():
    rig = PolicyRig("idle: {after: 10s, brightness: 5}")
    assert rig.after(20) == 5
    rig.policy.make_steady()
    assert (rig.level, rig.after(20)) == (80, 80)


def test_a_closed_policy_leaves_no_timer_behind():
    rig = PolicyRig("idle: {after: 10s, brightness: 5}, schedule: {22:00: 3, 07:00: max}")
    rig.policy.close()
    assert rig.clock.due == {}
