"""The SE3362 and HT7938A-3 through a real bus, gpiod and the timing thread, judged at the pins."""

from itertools import groupby, pairwise
from statistics import median

import pytest

from ledctld.sim.meter import CYCLES
from tests.support.bench_top import THREE_CHIPS, about, board
from tests.support.bus import eventually
from tests.support.datasheets import SE3362_TABLE_1, ZLED7012_MICROAMPS
from tests.support.fake_gpio import DUTY
from tests.support.judge import edges, pulses
from tests.support.stalls import lateness, recurring

SE3362 = "chip: se3362, rset: 25k, lines: {en: GPIO22, ctrl0: GPIO23, ctrl1: GPIO24}"
HT7938A = "chip: ht7938a, rfb: 15, lines: {en: GPIO18}"
EN, CTRL0, CTRL1 = 22, 23, 24


def wait_for_pulses(top, mark, line, level, count):
    eventually(lambda: len(pulses(top.writes_since(mark), line, level)) >= count)
    return pulses(top.writes_since(mark), line, level)


def states_of(writes, *lines):
    """The lines' levels after each write."""
    state = {}
    for _, together in groupby(writes, key=lambda write: write[0]):
        state |= {line: level for _, line, level in together}
        yield tuple(state.get(line) for line in lines)


@pytest.mark.parametrize(
    "keys",
    [f"{SE3362}, leds: 2", f"{SE3362}, leds: 3, scale: linear", f"{SE3362}, frequency: 1kHz", HT7938A],
    ids=["se3362-2", "se3362-3", "se3362-4", "ht7938a"],
)
def test_measured_duty_agrees_with_the_bus(top, keys):
    top.start(board(light=keys))
    light = top.light("light")

    def late_edges(_suspects):
        found = set()
        for level in (1, 2, 64, 128, 190, 200, 240, 254, 255, 0):
            light.show(level)
            top.shines("light", about(light["CurrentMicroamps"]))
            if keys == HT7938A and 0 < level < 255:
                # Its model judges the median of CYCLES cycles at a time.
                wait_for_pulses(top, top.mark(), 18, 1, 2 * CYCLES)
            for text in top.violations("light"):
                assert lateness(text), (level, text)
                found.add((level, lateness(text)))
            top.judge.models["light"].violations.clear()
        return found

    assert recurring(late_edges) == set()
    assert light["CurrentMicroamps"] == 0


@pytest.mark.parametrize("leds", [2, 3, 4])
def test_se3362_shows_only_its_row_of_table_1_or_none(top, leds):
    top.start(board(keypad=f"{SE3362}, leds: {leds}"))
    wait_for_pulses(top, 0, CTRL1 if leds == 3 else CTRL0, 0, 20)
    top.stop()
    # A Pi sets the lines of one write in turn, which tests/daemon/test_expanders.py judges. Here they count as one.
    writes = top.writes()
    began = [time if time - before > 500 else before for (before, *_), (time, *_) in pairwise([(0,), *writes])]
    states = list(states_of([(time, *write[1:]) for time, write in zip(began, writes, strict=True)], EN, CTRL1, CTRL0))
    enabled = [state[1:] for state in states if state[0]]
    assert set(enabled) == {SE3362_TABLE_1[leds], SE3362_TABLE_1[0]}
    # EN rises and falls with the LEDs dark, so no lit time is clipped.
    assert enabled[0] == enabled[-1] == SE3362_TABLE_1[0]
    assert (states[0][0], states[-1][0]) == (0, 0)


def test_se3362_limits_hold_on_the_pin_when_edges_are_held_up(top):
    top.start(board(keypad=f"{SE3362}, frequency: 1kHz, default-brightness: 1"))
    for stall_us in (20, 60, 90, 500, 950, 3000):
        for write in (1, 2, 1):
            top.gpio.stall(CTRL0, write, stall_us)
            eventually(lambda: top.gpio.lines[CTRL0].stall_in, 0)
    for level in [0, 1, 255, 0, 255, 1, 200] * 10:
        top.light("keypad")["Brightness"] = level
    lit = pulses(top.writes(), CTRL0, 0)
    assert min(width for _, width in lit) >= 100_000
    assert min(after - before for (before, _), (after, _) in pairwise(lit)) >= 1_000_000
    assert top.light("keypad").call("GetStatistics")["skipped-periods"] > 0


def test_missed_periods_are_skipped_and_not_caught_up(top):
    top.start(board(display=f"{HT7938A}, default-brightness: 1"))
    top.gpio.stall(18, 5, 20_000)
    eventually(lambda: top.gpio.lines[18].stall_in, 0)
    wait_for_pulses(top, top.mark(), 18, 1, 30)
    lit = pulses(top.writes(), 18)
    assert min(after - before for (before, _), (after, _) in pairwise(lit)) >= 500_000
    assert min(width for _, width in lit) >= 50_000
    # The pulse after the longest gap makes up for one missed pulse.
    _, (_, width) = max(pairwise(lit), key=lambda pair: pair[1][0] - pair[0][0])
    assert width >= 95_000


def test_max_current_is_the_top_of_the_scale(top):
    top.start(board(display=f"{HT7938A}, max-current: 12mA, default-brightness: 100%"))
    assert top.light("display")["CurrentMicroamps"] == 12_000
    top.shines("display", about(12_000))


def test_the_frequency_is_the_one_asked_for(top):
    top.start(board(display=f"{HT7938A}, frequency: 400Hz"))

    def typical_period():
        starts = [start for start, _ in wait_for_pulses(top, top.mark(), 18, 1, 21)]
        return median(after - before for before, after in pairwise(starts))

    eventually(typical_period, pytest.approx(2_500_000, rel=0.01))


def test_static_levels_make_no_edges(top):
    top.start(board(display=f"{HT7938A}, default-brightness: 100%"))
    top.light("display").show(0)
    top.stop()
    assert [level for _, level in edges(top.writes(), 18)] == [0, 1, 0]


def test_three_backlights_run_at_once(top):
    top.start(THREE_CHIPS)
    top.light("keypad").show(1)
    top.light("display").show(230)
    for level in range(1, 15):
        top.light("panel").show(level)
        assert top.microamps("panel") == pytest.approx(ZLED7012_MICROAMPS[level - 1])
        top.shines("keypad", about(1000))
        top.shines("display", about(top.light("display")["CurrentMicroamps"]))
    assert top.violations("keypad") == []


@pytest.mark.parametrize("enable", ["GPIO22", "tied-high"])
def test_the_se3362_data_sheets_example_with_ctrl1_tied_high(top, enable):
    top.start(board(keypad=f"chip: se3362, rset: 25k, lines: {{en: {enable}, ctrl0: GPIO23, ctrl1: tied-high}}"))
    for level in (1, 200, 255, 0):
        top.light("keypad").show(level)
        top.shines("keypad", about(top.light("keypad")["CurrentMicroamps"]))
    assert top.violations("keypad") == []


def test_pulses_that_slow_writes_lengthen_get_a_period_to_match(top):
    top.start(board(display=f"{HT7938A}, default-brightness: 1"))
    top.gpio.lines[18].stall_us, top.gpio.lines[18].stall_always = 20, 1

    def typical_duty():
        lit = wait_for_pulses(top, top.mark(), 18, 1, 40)
        assert min(width for _, width in lit) >= 70_000
        return median(width / (after - start) for (start, width), (after, _) in pairwise(lit))

    eventually(typical_duty, pytest.approx(0.05, rel=0.02))


def test_a_duty_that_a_running_channel_refuses_gives_way_to_the_nearest_that_it_takes(top):
    top.use_sysfs()
    top.gpio.pin(DUTY).least = 60
    top.start(board(a="chip: pwm, frequency: 25kHz, min-pulse: 40ns, min-duty: 0, lines: {pwm: {pwm: pwmchip0}}"))
    top.light("a").show(1)
    assert (top.gpio.value(DUTY), top.light("a")["Fault"]) == (60, "")
