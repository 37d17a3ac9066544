"""From made-up pin histories to figures and verdicts. No daemon and no clock."""

import pytest

from ledctld.board.reader import parse_board
from ledctld.board.specs import TimingSpec
from ledctld.errors import CannotMeasureError
from ledctld.tracing.recording import Change, Recording
from ledctld.verify import cures
from ledctld.verify.chip_limits import limits_seen
from ledctld.verify.judge import judge_levels, judgeable
from ledctld.verify.results import BacklightResult, LevelRun, MachineInfo, Report, Window
from ledctld.verify.svg import as_svg
from ledctld.verify.trip_check import cut_time_us
from ledctld.verify.wires import Wires
from ledctld.wiring import Carrier
from tests.support.bench_top import board

US, MS = 1000, 1_000_000
# Level 6 is 10 % of 1 ms, and level 76 is 80 %.
HT = "chip: ht7938a, rfb: 15, scale: linear, max-brightness: 96, lines: {en: GPIO18}"
ZLED = "chip: zled7012, lines: {en: GPIO17}"


def spec_of(keys):
    return parse_board(board(lamp=keys).encode(), "board").backlights["lamp"]


def train(widths, period=MS, role="en", lit=True):
    """A pulse of each width, one period apart, from 1 ms on."""
    starts = range(MS, MS + len(widths) * period, period)
    return [
        Change(time, {role: level})
        for start, width in zip(starts, widths, strict=True)
        for time, level in ((start, lit), (start + width, not lit))
    ]


def judged(keys, level, changes, resent=0):
    spec, windows = spec_of(keys), [Window(level, 100 * MS, 500 * MS, resent)]
    changes = judgeable(spec, Recording(changes), dark_at=1)
    levels = judge_levels(spec, changes, windows)
    run = LevelRun(False, levels, limits_seen(spec, changes, levels), windows, changes)
    return levels[0], " ".join(cures.failures(run)), run.limits


def test_a_perfect_train_has_no_error():
    level, failures, limits = judged(HT, 6, train([100 * US] * 600))
    figures = (level.error_percent, level.flicker_percent, level.width_error_us, level.hertz)
    assert (figures, failures) == (pytest.approx((0, 0, 0, 1000), abs=1e-6), "")
    assert limits[0] == ("lit time of a cycle", "at least 50 us", "at least 100 us")


def test_pulses_that_are_all_too_long_give_too_much_current():
    level, failures, _ = judged(HT, 6, train([103 * US] * 600))
    assert (level.error_percent, level.width_error_us) == pytest.approx((3, 3))
    assert failures == "with no added load, the current is more than 2 % off at level 6"


def test_a_rare_long_pulse_is_flicker_though_the_mean_is_right():
    level, failures, _ = judged(HT, 6, train([300 * US if n == 300 else 100 * US for n in range(600)]))
    # 200 us more in 20 pulses of 100 us.
    assert level.flicker_percent == pytest.approx(10)
    assert failures == "with no added load, flicker is above 5 % at level 6"


@pytest.mark.parametrize("level", [0, 6])
def test_a_pin_that_is_stuck_high_fails(level):
    assert "current is more than" in judged(HT, level, [Change(MS, {"en": True})])[1]


def test_flicker_through_a_feedback_pin_is_that_of_the_current():
    keys = "chip: ht7938a, dimming: fb-pwm, rfb: 15, fb-series: 10k, fb-control: 50k, lines: {en: 19, fb: 20}"
    width = spec_of(keys).driver.levels.setting(1).value + 10 * US
    level, _, _ = judged(keys, 1, [Change(2, {"en": True}), *train([width] * 600, role="fb", lit=False)])
    # 1 % of 3.3 V, divided by 5, against the 15 mV across RFB at level 1.
    assert (level.flicker_percent, level.error_percent) == pytest.approx((44, 44), abs=0.1)


def test_a_broken_limit_fails_although_the_current_is_right():
    keys = "chip: se3362, rset: 25k, lines: {en: 22, ctrl0: 23, ctrl1: 24}"
    changes = [Change(2, {"en": True}), *train([50 * US] * 600, role="ctrl0", lit=False)]
    level, failures, _ = judged(keys, 1, changes)
    assert failures == "with no added load, the chip's limits are broken at level 1"
    assert "under the 100 us of Table 4" in level.violations[-1]


def test_a_disturbed_burst_fails_unless_it_was_sent_again():
    disturbed = [(MS, True), (MS + 5 * US, False), (MS + 105 * US, True), (MS + 110 * US, False), (3 * MS, True)]
    changes = [Change(time, {"en": level}) for time, level in disturbed]
    assert "limits are broken" in judged(ZLED, 14, changes)[1]
    level, failures, limits = judged(ZLED, 14, changes, resent=1)
    assert (level.violation_count, failures, limits[0].seen) == (1, "", "at most 100 us")
    assert "current is more than" in judged(ZLED, 13, changes, resent=1)[1]


@pytest.mark.parametrize(
    ("recording", "reason"), [(Recording(train([US]), lost=3), "3 events"), (Recording(), "no write")]
)
def test_an_incomplete_recording_is_not_judged(recording, reason):
    with pytest.raises(CannotMeasureError, match=reason):
        judgeable(spec_of(HT), recording, dark_at=1)


def test_only_the_lines_of_one_write_change_together():
    keys = "chip: se3362, rset: 25k, leds: 2, lines: {en: {name: GPIO22, active-low: true}, ctrl0: 23, ctrl1: 24}"
    wiring = spec_of(keys).driver.wiring
    wires = Wires(wiring, {pin: pin.gpio for pin in wiring.pins}, stamp_spread=10)
    writes = [(0, 22, 0), (1, 23, 0), (2, 99, 1), (3, 24, 0), (5, 23, 1), (6, 24, 1), (50, 23, 0), (70, 24, 0)]
    assert [change[:2] for change in wires.changes(writes)] == [
        (0, {"en": True}),
        (3, {"ctrl0": False, "ctrl1": False}),
        (6, {"ctrl0": True, "ctrl1": True}),
        (50, {"ctrl0": False}),
        (70, {"ctrl1": False}),
    ]


@pytest.mark.parametrize(
    ("alarms_us", "expected"),
    [
        ([100_040], 60),
        # An old glitch, a contact that bounces, and its release.
        ([5_000, 90_000, 95_000, 100_040, 900_000], 10_100),
        # Between two pulses.
        ([100_500], 0),
        ([], None),
    ],
)
def test_the_cut_is_timed_from_the_first_bounce_to_the_last_edge(alarms_us, expected):
    changes = train([100 * US] * 100)
    assert cut_time_us(spec_of(HT).driver.wiring, changes, [alarm * US for alarm in alarms_us]) == expected


def test_a_cut_that_was_only_read_back_has_no_time():
    wiring = spec_of(HT.replace("GPIO18", "{pwm: GPIO18}")).driver.wiring
    lit = Change(0, {"en": Carrier(MS, MS)})
    cuts = [cut_time_us(wiring, [lit, Change(9 * US, {"en": Carrier(MS, 0)}, timed)], [US]) for timed in (True, False)]
    assert cuts == [8, None]


@pytest.mark.parametrize(
    ("keys", "is_realtime", "cores", "said", "unsaid"),
    [
        (HT, False, 4, ["LimitRTPRIO", "frequency: 500Hz", "'en: {pwm: GPIO18}'", "pin=18,func=2"], ["isolcpus"]),
        (HT.replace("GPIO18", "EXP3"), True, 4, ["isolcpus=3", "move the wire to GPIO18"], ["LimitRTPRIO"]),
        (f"{HT}, frequency: 200Hz", True, 1, ["rtprio"], ["isolcpus", "frequency"]),
        (ZLED, True, 4, ["isolcpus=3"], ["PWM", "frequency"]),
    ],
)
def test_the_cures_fit_the_board(keys, is_realtime, cores, said, unsaid):
    machine = MachineInfo("1", "a board", "Linux", cores, is_realtime, is_simulated=False)
    advised = " ".join(cures.cures(spec_of(keys), TimingSpec(), machine))
    assert [text for text in (*said, *unsaid) if text in advised] == said


def run_of(keys, changes):
    spec, windows = spec_of(keys), [Window(6, 100 * MS, 500 * MS, 0)]
    changes = judgeable(spec, Recording(changes), dark_at=1)
    return spec, LevelRun(False, judge_levels(spec, changes, windows), [], windows, changes)


@pytest.mark.parametrize(("width", "charts"), [(100 * US, 0), (103 * US, 3)])
def test_the_picture_marks_high_and_low_and_has_no_chart_of_nothing(width, charts):
    spec, run = run_of(HT, train([width] * 600))
    svg = as_svg(Report(MachineInfo("1", "a board", "Linux", 1, True, False), [BacklightResult(spec, [run])]))
    assert (">high<" in svg, ">low<" in svg, svg.count("by level")) == (True, True, charts)


@pytest.mark.parametrize(("period", "is_said"), [(5 * MS, True), (MS, False)])
def test_slow_pwm_that_is_too_bright_is_told_to_go_faster(period, is_said):
    spec, run = run_of(f"{HT}, frequency: {10**9 // period}", train([period // 9] * 600, period))
    assert any("250Hz" in note for note in cures.notes(spec, [run])) == is_said
