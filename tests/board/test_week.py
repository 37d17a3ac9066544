"""The week that --check draws, and its warnings about timetables."""

import random
import re
import textwrap
from datetime import datetime, timedelta

import pytest

from ledctld.board.resolve import resolve
from ledctld.board.time_of_day import DAY, parse, parse_starts
from ledctld.board.week import days_as_text
from ledctld.diagnose.surprises import surprises
from ledctld.levels import DeviceLevels, KernelLevels
from tests.support.bench_top import REPOSITORY, board
from tests.support.boards import ZLED, errors, read, summary
from tests.support.policy_rig import LINEAR, PolicyRig

BOTH = pytest.mark.parametrize(
    "keys", ["schedule: {{{}}}", "idle: {{after: 1s, brightness: {{{}}}}}"], ids=["schedule", "idle"]
)
MONDAY = datetime(2027, 1, 11)


def checked(keys, chip=ZLED):
    return read(board(light=f"{chip}, {keys}"))


def drawing(found):
    return [" ".join(line.split()) for line in summary(found).splitlines() if line.endswith("24:00")]


def drawn_spans(found):
    """(start, end, level), in seconds after Monday 00:00."""
    spans = []
    for days, text in (row.split(" ", 1) for row in drawing(found)):
        starts, levels = zip(*re.findall(r"([0-9:]+) \[(?:(\d+)/\d+|dark)\]", text), strict=True)
        times = [*map(parse, starts), DAY]
        for midnight in (start - DAY for start in parse_starts(f"{days} 0:00")):
            spans += [(midnight + times[n], midnight + times[n + 1], int(level or 0)) for n, level in enumerate(levels)]
    return sorted(spans)


def draw_entries(rng):
    entries = []
    for time in rng.sample(["0:00", "0:30", "7:00", "9:00", "12:00", "22:00", "23:59:30"], rng.randint(1, 4)):
        days = rng.sample(["mon", "tue", "wed", "thu", "fri", "sat", "sun"], 7)
        for names in rng.sample(["", "/".join(days[:2]), "/".join(days[2 : rng.randint(3, 7)])], rng.randint(1, 2)):
            entries.append(f"{names} {time}: {rng.choice([0, 3, 9])}".strip())
    return entries


@BOTH
@pytest.mark.parametrize("seed", range(20))
def test_the_drawn_week_is_what_the_running_policy_shows(keys, seed):
    keys = keys.format(", ".join(draw_entries(random.Random(seed))))
    spans = drawn_spans(checked(keys, LINEAR))
    assert [start for start, _, _ in spans] + [7 * DAY] == [0] + [end for _, end, _ in spans]
    rig = PolicyRig(keys, str(MONDAY))
    for start, end, level in spans:
        for seconds in (start + 5, (start + end) // 2, end - 1):
            moment = MONDAY + timedelta(seconds=seconds)
            assert rig.after((moment - rig.wall.local().replace(tzinfo=None)).total_seconds()) == level, (keys, moment)


@pytest.mark.parametrize("seed", range(60))
def test_a_days_own_entry_always_takes_effect_at_its_time(seed):
    """On its day it gives its level, and the level changes then, unless an entry of that same day has given it."""
    draw = random.Random(seed)
    morning, evening, days = draw.randint(5, 10), draw.randint(18, 22), draw.sample(range(7), draw.randint(1, 3))
    usual, level = draw.choice([(morning, 9), (evening, 3)])
    own = usual + draw.choice([-2, -1, 1]) * 0.5
    typed = f"{days_as_text(days)} {int(own)}:{int(own % 1 * 60):02}"
    found = checked(f"schedule: {{{morning}:00: 9, {evening}:00: 3, {typed}: {level}}}")
    changes = [start for start, _, each in drawn_spans(found) if each == level and start % DAY]
    assert changes == [day * DAY + 3600 * (own if day in days else usual) for day in range(7)]
    assert found.warnings == ()


@BOTH
@pytest.mark.parametrize(
    ("entries", "meant"),
    [
        (
            "22:00: 20%, 07:00: max, weekends 09:00: max",
            [
                "mon-fri 00:00 [3/14] 07:00 [14/14] 22:00 [3/14] 24:00",
                "sat-sun 00:00 [3/14] 09:00 [14/14] 22:00 [3/14] 24:00",
            ],
        ),
        (
            "07:00: max, 22:00: off, fri/sat 23:30: off",
            [
                "sun-thu 00:00 [dark] 07:00 [14/14] 22:00 [dark] 24:00",
                "fri-sat 00:00 [dark] 07:00 [14/14] 23:30 [dark] 24:00",
            ],
        ),
        (
            "07:00: max, 22:00: off, mon 01:00: off",
            [
                "mon 00:00 [14/14] 01:00 [dark] 07:00 [14/14] 22:00 [dark] 24:00",
                "tue-sat 00:00 [dark] 07:00 [14/14] 22:00 [dark] 24:00",
                "sun 00:00 [dark] 07:00 [14/14] 24:00",
            ],
        ),
        (
            "22:00: off, mon-fri 07:00: max, weekends 07:00: off",
            ["mon-fri 00:00 [dark] 07:00 [14/14] 22:00 [dark] 24:00", "sat-sun 00:00 [dark] 24:00"],
        ),
        (
            "22:00: off, mon-fri 07:00: max, weekends 00:00: off",
            ["mon-fri 00:00 [dark] 07:00 [14/14] 22:00 [dark] 24:00", "sat-sun 00:00 [dark] 24:00"],
        ),
    ],
)
def test_an_exception_for_some_days_gives_the_week_that_was_meant(keys, entries, meant):
    found = checked(keys.format(entries.replace("07:00: off", "07:00: 0").replace("00:00: off", "00:00: 0")))
    assert (drawing(found), found.warnings) == (meant, ())


def test_two_percentages_that_give_one_level_are_no_repetition():
    found = checked("schedule: {22:00: off, 07:00: 20%, weekends 09:00: max}", "chip: gpio, lines: {en: 9}")
    assert drawing(found) == ["mon-sun 00:00 [dark] 07:00 [1/1] 22:00 [dark] 24:00"]


@BOTH
def test_off_in_the_morning_is_warned_of_and_the_advice_works(keys):
    (warning,) = checked(keys.format("22:00: 20%, 07:00: off")).warnings
    mended = checked(keys.format(f"22:00: 20%, 07:00: {re.search('write (max)', warning)[1]}"))
    assert (drawing(mended), mended.warnings) == (["mon-sun 00:00 [3/14] 07:00 [14/14] 22:00 [3/14] 24:00"], ())


@BOTH
@pytest.mark.parametrize(
    "entries",
    [
        "22:00: 20%, 07:00: 0",
        "00:00: off, 07:00: 80%",
        "18:00: max, 07:00: off",
        "mon-fri 8:00: 80%, 18:00: off",
        "mon-fri 8:00: max, mon-sun 18:00: off",
        "22:00: off, 09:00: max, mon-fri 07:00: max",
        "07:00: max, 22:00: off, fri 22:00: max, fri 23:30: off",
    ],
)
def test_a_sound_timetable_gets_no_warning(keys, entries):
    assert checked(keys.format(entries)).warnings == ()


def test_a_warning_points_at_the_line_of_its_entry():
    text = "backlights:\n  a:\n    chip: zled7012\n    lines: {en: 17}\n    schedule:\n"
    (warning,) = read(text + "      22:00: 3\n      23:00: 2\n      07:00: off\n").warnings
    assert warning.startswith("b.yaml:8: ")


def test_any_days_are_written_as_a_timetable_reads_them():
    for days in ([day for day in range(7) if bits >> day & 1] for bits in range(1, 128)):
        assert [start // DAY - 1 for start in parse_starts(f"{days_as_text(days)} 7:00")] == days


def test_the_manuals_week_is_what_check_draws():
    page = (REPOSITORY / "docs/effects.md").read_text()
    keys, sample = re.search(r"(?s)```yaml\n(schedule:\n.*?)```.*?```\n(.*?)```", page).groups()
    found = read("backlights:\n  a:\n" + textwrap.indent(f"chip: zled7012\nlines: {{en: 17}}\n{keys}", "    "))
    assert (textwrap.indent(sample, " " * 12) in f"{summary(found)}\n", found.warnings) == (True, ())


@pytest.mark.parametrize("keys", ["schedule: {}", "idle: {{after: 1s, brightness: {}}}"])
def test_a_list_of_times_is_shown_the_form_of_a_timetable(keys):
    (error,) = errors(board(light=f"{ZLED}, {keys.format('[22:00, 7:00]')}"))
    assert checked(keys.format(re.search("({.*})", error)[1])).warnings == ()


def test_a_display_that_is_not_there_yet_has_its_week():
    found = checked("schedule: {22:00: 20%, 07:00: max, weekends 09:00: max}", "chip: kernel")
    assert drawing(found)[1:] == ["sat-sun 00:00 [20/100] 09:00 [100/100] 22:00 [20/100] 24:00"]
    assert list(surprises(resolve(found.backlights["light"].spec, DeviceLevels(KernelLevels(255))))) == []
    assert checked("schedule: {22:00: 20, 07:00: 150, 09:00: 250}", "chip: kernel").warnings == ()
