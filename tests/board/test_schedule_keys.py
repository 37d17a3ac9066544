"""`schedule`, and `idle` with no input device."""

import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.bench_top import board
from tests.support.boards import ZLED, errors, read, summary


def spec(keys):
    return read(board(light=f"{ZLED}, {keys}")).backlights["light"]


@given(moment=st.times(), form=st.sampled_from(["%H:%M", "%-H.%M", "%Hh%M", "%X", "%-I:%M %p", "%I:%M:%S%P", "%-I%P"]))
def test_a_time_is_read_as_the_c_library_reads_it(moment, form):
    typed = moment.strftime(form)
    meant = datetime.datetime.strptime(typed, form.replace("-", "").replace("%P", "%p"))
    assert spec(f"schedule: {{{typed}: 3}}").schedule == ((meant.hour * 3600 + meant.minute * 60 + meant.second, 3),)


@pytest.mark.parametrize(
    ("typed", "hours"),
    [("noon", 12), ("Midnight", 0), ("24:00", 0), ("12am", 0), ("12 PM", 12), ("10 p.m.", 22), ("22h", 22)],
)
def test_the_ends_of_the_clock_and_its_words(typed, hours):
    assert spec(f"schedule: {{{typed}: 3}}").schedule == ((hours * 3600, 3),)


def test_entries_are_sorted_and_printed():
    found = read(board(light=f"{ZLED}, schedule: {{22:00: 20%, 07:00: none, 1:00:30: off}}"))
    assert found.backlights["light"].schedule == ((3630, 0), (25200, 14), (79200, 3))
    assert "at most level 0 from 01:00:30, level 14 from 07:00, level 3 from 22:00" in summary(found)
    assert spec("schedule: off").schedule == ()


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        *((f"{{{typed}: 1}}", "not a time of day") for typed in ("7", "1320", "22.3", "7:60", "24:01", "13pm", "0am")),
        ("{24:00: 1, midnight: 2}", "'midnight' is given twice"),
        ("{7:00: 15}", "0 to 14"),
        ("[7:00]", "for example, 'schedule: {22:00: 20%"),
    ],
)
def test_a_bad_schedule_is_refused(entries, message):
    (error,) = errors(board(light=f"{ZLED}, schedule: {entries}"))
    assert message in error


@pytest.mark.parametrize(
    ("typed", "devices", "needs_device"), [("", (), True), ("devices: none", None, False), ("devices: a", ("a",), True)]
)
def test_idle_may_do_without_devices(typed, devices, needs_device):
    found = read(board(light=f"{ZLED}, idle: {{after: 1s, {typed}}}"))
    idle = found.backlights["light"].idle
    assert idle.devices == devices
    assert ("no input device" not in summary(found)) == needs_device


@pytest.mark.parametrize(
    ("typed", "days"),
    [
        *((typed, "12345") for typed in ("mon-fri", "Mon..Fri", "weekdays", "Monday to Friday", "mo - fr", "Mon–Fri")),
        *((typed, "67") for typed in ("weekends", "sat-sun", "sat/sun", "Sat, Sun", "Saturdays and Sundays")),
        *[("fri-mon", "1567"), ("Saturday", "6"), ("tues-thurs", "234"), ("mon,wed-thu", "134"), ("daily", "0")],
    ],
)
@pytest.mark.parametrize("form", ["{} 7:30", "7:30 {}", "{} 7:30 am"])
def test_days_as_people_write_them_in_both_timetables(typed, days, form):
    entry, expected = f"{{'{form.format(typed)}': 3}}", tuple((int(day) * 86_400 + 27_000, 3) for day in days)
    found = spec(f"schedule: {entry}, idle: {{after: 1s, brightness: {entry}}}")
    assert found.schedule == found.idle_timetable == expected


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("{mnoday 7:00: 1}", "'mnoday' is not a day"),
        ("{mon: 1}", "has no time"),
        ("{sat,sun 9:00: 1}", "a comma ends an entry"),
        ("{mon-fri 7:00: 1, fri 7am: 2}", "given twice"),
        ("{fri midnight: 1}", "write 00:00 or 24:00"),
        ("{fri 25:00: 1}", "not a time of day"),
    ],
)
@pytest.mark.parametrize("keys", ["schedule: {}", "idle: {{after: 1s, brightness: {}}}"])
def test_a_bad_day_is_refused(entries, message, keys):
    (error,) = errors(board(light=f"{ZLED}, {keys.format(entries)}"))
    assert message in error


def test_the_summary_gives_the_days():
    found = read(
        board(light=f"{ZLED}, idle: {{after: 30s, brightness: {{sat-sun 9:00: max, sun 24:00: 1, 22:00: off}}}}")
    )
    assert "after 30 s: level 0 from 22:00, level 1 from mon 00:00, level 14 from sat/sun 09:00" in summary(found)
