"""Named limits and the schedule, with no daemon."""

from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledctld.errors import InvalidRequestError
from ledctld.policy.schedule import first_instant
from tests.support.policy_rig import LINEAR, FakeClock, FakeWallClock, PolicyRig

NIGHT = "schedule: {22:00: 20, 07:00: 100%}"
HOUR = 3600


def test_a_limit_fades_in_and_out_and_changes_nothing_that_was_chosen():
    rig = PolicyRig("auto: {sensor: s, curve: {0: 80, 100: 90}}, idle: {after: 10s, brightness: 5}")
    before = rig.policy.choice.saved
    rig.controls.set_limit("night", 20)
    assert [rig.after(0), 20 < rig.after(0.5) < 80, rig.after(0.6)] == [80, True, 20]
    rig.controls.clear_limit("night")
    assert [20 < rig.after(0.5) < 80, rig.after(0.6)] == [True, 80]
    choice = rig.policy.choice
    assert (choice.saved, choice.auto, choice.brightness, choice.is_worth_saving) == (before, True, 80, False)
    # No activity: idle comes on time, and a limit does not end it.
    assert rig.after(9) == 5
    rig.controls.set_limit("night", 50)
    assert rig.after(2) == 5


def test_a_limit_that_stops_moving_leaves_no_timer_running():
    rig = PolicyRig()
    rig.controls.set_limit("night", 20)
    rig.controls.clear_limit("night")
    assert (rig.after(0), rig.clock.due) == (80, {})


@given(st.lists(st.tuples(st.sampled_from("abc"), st.none() | st.integers(0, 100)), max_size=8), st.booleans())
def test_the_lowest_limit_counts_beside_derating(changes, is_hot):
    rig, expected = PolicyRig("derate: {sensor: s, curve: {60: 100%, 61: 30%}}"), {}
    rig.derater.on_reading(90.0 if is_hot else 20.0)
    for key, level in changes:
        rig.policy.set_limit(key, level)
        expected[key] = level
        rig.wait(0.3)
    expected = {key: level for key, level in expected.items() if level is not None}
    assert rig.policy.limits.levels == expected
    assert rig.after(1.1) == min([30 if is_hot else 80, *expected.values()])
    assert set(rig.policy.conditions.dark_reasons()) == {f"limit:{key}" for key in expected if not expected[key]}


def test_no_request_or_pattern_passes_a_limit():
    rig = PolicyRig()
    rig.controls.set_limit("battery", 20)
    rig.wait(2)
    rig.controls.set_brightness(100, 1)
    assert max(rig.after(0.05) for _ in range(30)) == 20
    rig.controls.blink(100, 100, -1)
    assert {rig.after(0.05) for _ in range(10)} == {0, 20}


def test_a_limit_that_does_not_bear_on_a_fade_leaves_it_alone_and_one_that_does_takes_over():
    rig = PolicyRig()
    rig.controls.set_brightness(10, 100)
    rig.controls.set_limit("a", 90)
    assert rig.after(2) > 70
    rig.controls.set_limit("a", 30)
    assert rig.after(1.1) <= 30


def test_a_limit_keeps_its_current_when_the_levels_are_numbered_anew():
    rig = PolicyRig()
    rig.controls.set_limit("night", 40)
    rig.reload(LINEAR.replace("max-brightness: 100", "max-brightness: 991"))
    assert (rig.policy.limits.levels, rig.after(2), rig.policy.microamps) == ({"night": 391}, 391, 40_000)
    rig.reload(LINEAR)
    assert rig.policy.limits.levels == {"night": 40}


@pytest.mark.parametrize(
    ("key", "level"), [("", 1), ("Night", 1), ("a b", 1), ("a\n", 1), ("a" * 25, 1), ("a", 101), ("i", 1)]
)
def test_a_bad_key_or_level_or_a_ninth_key_is_refused_and_changes_nothing(key, level):
    rig = PolicyRig(NIGHT)
    for known in "abcdefgh":
        rig.controls.set_limit(known, 90)
    before = rig.policy.limits.levels
    with pytest.raises(InvalidRequestError):
        rig.controls.set_limit(key, level)
    assert rig.policy.limits.levels == before


@pytest.mark.parametrize(("time", "level"), [("21:59", 80), ("22:00", 20), ("00:00", 20), ("06:59", 20), ("07:00", 80)])
def test_the_schedule_is_right_at_start_with_no_fade(time, level):
    assert PolicyRig(NIGHT, f"2027-01-15 {time}").level == level


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe", "UTC"])
@pytest.mark.parametrize("day", ["2027-03-26", "2027-10-29", "2027-04-02", "2027-10-01", "2018-11-02", "2018-02-16"])
def test_the_schedule_follows_the_local_clock_through_any_change_of_summer_time_and_wakes_only_for_entries(zone, day):
    rig = PolicyRig(NIGHT, f"{day} 12:10", zone)
    for _ in range(4 * 48):
        level = rig.after(HOUR / 2)
        assert level == (80 if 7 <= rig.wall.local().hour < 22 else 20), rig.wall.local()
    assert rig.wall.rings == 8


@pytest.mark.parametrize(("day", "comes_at"), [("2027-03-28", "03:00+0200"), ("2027-10-31", "02:30+0200")])
def test_an_entry_in_a_skipped_or_repeated_hour_comes_once_and_as_soon_as_it_can(day, comes_at):
    rig, changes = PolicyRig("schedule: {02:30: 20, 12:00: 100%}", f"{day} 00:00:30"), []
    for _ in range(5 * 60):
        if rig.level != rig.after(60):
            changes.append(rig.wall.local().strftime("%H:%M%z"))
    assert changes == [comes_at]


@given(st.integers(1_798_761_600, 1_830_297_600) | st.integers(1_806_190_000, 1_806_205_000))
def test_the_first_instant_is_the_first(local):
    offset = FakeWallClock(FakeClock(), "2027-01-01", "Europe/Berlin").utc_offset
    instant = first_instant(local, offset)
    assert instant + offset(instant) >= local
    assert all(earlier + offset(earlier) < local for earlier in (instant - 1, instant - HOUR))


def test_setting_the_clock_or_the_zone_takes_effect_at_once():
    rig = PolicyRig(NIGHT, "1970-01-01 01:00")
    assert rig.level == 20
    rig.wall.set("2027-01-15 16:00")
    assert rig.after(1.1) == 80
    rig.wall.set(zone="Asia/Tokyo")
    assert rig.after(1.1) == 20


def test_lifting_the_schedule_lasts_over_a_reload_and_a_restart_until_its_next_entry():
    keys = "schedule: {22:00: 20, 01:00: 10, 07:00: 100%}"
    rig = PolicyRig(keys, "2027-01-15 23:00")
    rig.controls.clear_limit("schedule")
    rig.reload(f"{LINEAR}, {keys}, transition: 5ms")
    rig.wall.set("2027-01-15 23:01")
    assert rig.after(2) == 80
    rig = PolicyRig(keys, "2027-01-15 23:30", earlier=rig)
    assert (rig.level, rig.after(timedelta(hours=1, minutes=31).seconds)) == (80, 10)


def test_a_schedule_that_leaves_the_file_takes_its_limit_along():
    rig = PolicyRig(NIGHT, "2027-01-15 23:00")
    assert PolicyRig(earlier=rig).policy.limits.levels == {}
    rig.reload(LINEAR)
    assert (rig.after(2), rig.clock.due) == (80, {})


@pytest.mark.parametrize("order", [1, -1], ids=["limit-first", "fade-first"])
@pytest.mark.parametrize("request_", [("set_brightness", 10, 600), ("set_powered", False, 600)], ids=["level", "off"])
def test_a_long_fade_does_not_carry_the_light_past_a_limit(request_, order):
    rig = PolicyRig()
    for member, *arguments in [("set_limit", "battery", 20), request_][::order]:
        getattr(rig.controls, member)(*arguments)
    assert (rig.after(1.1), rig.policy.effect, rig.after(600) < 11) == (20, "fade", True)


@pytest.mark.parametrize("cap", ["limit", "heat"])
def test_a_cap_that_comes_and_goes_leaves_a_wake_up_fade_on_its_course(cap):
    capped, free = rigs = [PolicyRig("derate: {sensor: s, curve: {60: 100%, 61: 70%}}") for _ in range(2)]
    for rig in rigs:
        rig.controls.set_brightness(1)
        rig.controls.set_brightness(100, 1800)
    for level, celsius in ((70, 90.0), (None, 20.0)):
        capped.policy.set_limit("a", level) if cap == "limit" else capped.derater.on_reading(celsius)
        assert capped.after(2) == free.after(2) < 5


def test_a_rising_limit_that_is_lowered_on_its_way_keeps_its_pace():
    lowered, free = rigs = PolicyRig(), PolicyRig()
    for rig in rigs:
        for level, seconds in ((10, 2), (90, 0.2)):
            rig.controls.set_limit("a", level)
            rig.wait(seconds)
    lowered.controls.set_limit("a", 60)
    for _ in range(10):
        assert lowered.after(0.1) == min(free.after(0.1), 60)


def test_a_second_limit_does_not_put_off_the_first():
    rig = PolicyRig()
    rig.controls.set_limit("a", 20)
    rig.wait(0.9)
    rig.controls.set_limit("a", 19)
    assert rig.after(0.11) <= 20


def test_the_schedules_level_is_the_files_after_the_levels_are_numbered_anew():
    rig = PolicyRig(NIGHT, "2027-01-15 23:00")
    rig.reload(f"{LINEAR}, {NIGHT}".replace("max-brightness: 100", "max-brightness: 991"))
    assert (rig.policy.limits.levels, rig.after(2)) == ({"schedule": 20}, 20)


def test_a_renumbering_ends_a_pattern():
    rig = PolicyRig()
    rig.controls.blink(100, 100, -1)
    rig.reload(LINEAR.replace("max-brightness: 100", "max-brightness: 200"))
    assert rig.policy.effect == ""


WEEK = "{mon-fri 07:00: 70, sat-sun 09:00: 60, 22:00: 10, fri 22:00: 50, fri 24:00: 20}"


def by_the_calendar(local):
    day, hour = local.isoweekday(), local.hour
    if day == 6 and hour < 9:
        return 20
    if hour >= 22 or hour < (7 if day < 6 else 9):
        return 50 if day == 5 and hour >= 22 else 10
    return 70 if day < 6 else 60


@pytest.mark.parametrize(
    "keys", [f"schedule: {WEEK}", f"idle: {{after: 1s, brightness: {WEEK}}}"], ids=["limit", "idle"]
)
@pytest.mark.parametrize(("day", "zone"), [("2027-03-22", "Europe/Berlin"), ("1969-12-28", "America/Los_Angeles")])
def test_both_timetables_follow_the_days_of_the_week_and_say_what_comes_next(keys, day, zone):
    rig = PolicyRig(keys, f"{day} 12:10", zone)
    for _ in range(9 * 48):
        (due,), before = rig.policy.schedule.upcoming.values(), rig.level
        assert rig.after(HOUR / 2) == by_the_calendar(rig.wall.local()), rig.wall.local()
        assert rig.level == (due.level if due.instant <= rig.wall.now() else before) or before == 80


def test_an_entry_holds_until_the_next_however_many_days_later():
    rig = PolicyRig("schedule: {sat 10:00: 20, Saturday 11:00: 30}", "2027-01-16 09:00")
    assert [rig.level, rig.after(1.5 * HOUR), rig.after(HOUR), rig.after(166 * HOUR), rig.wall.rings] == [
        30,
        20,
        30,
        30,
        2,
    ]
