"""What the timing thread makes of late wake-ups. The clock is made up, so nothing here depends on this machine."""

import random
from itertools import pairwise

import pytest

from ledctld.verify.figures import flicker_percent, mean_error_percent, mean_hertz, p99
from tests.support import on_paper
from tests.support.bench_top import board
from tests.support.boards import read

US, MS = 1_000, 1_000_000
# The least lateness of a wake-up, and the mean of the rest.
LATENESS = pytest.mark.parametrize("lateness", [(8 * US, 2 * US), (25 * US, 10 * US)], ids=["quiet", "noisy"])
MAX_SPIN = pytest.mark.parametrize("max_spin", [0, 60 * US])


@pytest.fixture(scope="session")
def play(tmp_path_factory):
    return on_paper.build(tmp_path_factory.mktemp("timing"))


@LATENESS
@MAX_SPIN
@pytest.mark.parametrize("duty", [0.05, 0.06, 0.2, 0.5, 0.51, 0.8, 0.95])
@pytest.mark.parametrize("hertz", [100, 200, 1000])
def test_the_mean_current_and_frequency_are_right_and_no_pulse_is_too_short(play, hertz, duty, max_spin, lateness):
    period = 10**9 // hertz
    pulses, busy, *_ = play(period, duty, max_spin, lateness, min_lit=period // 20)
    # At 200 Hz and below, no period is stretched, and a pulse at the minimum cannot be shortened either.
    is_cornered = hertz <= 200 and duty == 0.05
    assert abs(mean_error_percent(pulses, duty)) < (2 if is_cornered else 0.5)
    assert mean_hertz(pulses) == pytest.approx(hertz, rel=0.1)
    assert min(width for _, width in pulses) >= period // 20
    assert p99(flicker_percent(pulses, duty)) < (1 if hertz == 1000 else 6)
    assert max_spin or busy < 0.012


@LATENESS
@MAX_SPIN
@pytest.mark.parametrize("duty", [0.1, 0.3, 0.7, 0.95])
def test_an_se3362_at_1_khz_gets_its_current_within_both_of_its_limits(play, duty, max_spin, lateness):
    pulses = play(MS, duty, max_spin, lateness, min_lit=100 * US, min_period=MS).pulses
    assert abs(mean_error_percent(pulses, duty)) < 0.5
    assert min(width for _, width in pulses) >= 100 * US
    assert min(later - earlier for (earlier, _), (later, _) in pairwise(pulses)) >= MS


@pytest.mark.parametrize("hertz", [100, 200])
@pytest.mark.parametrize(
    "keys", ["chip: se3362, rset: 25k, lines: {en: 22, ctrl0: 23, ctrl1: 24}", "chip: pwm, lines: {pwm: 18}"]
)
def test_level_1_is_not_too_bright_at_a_low_frequency(play, keys, hertz):
    pwm = read(board(a=f"{keys}, frequency: {hertz}")).wirings[0].pwm
    duty = pwm.min_lit / pwm.period

    def error(max_period):
        pulses = play(pwm.period, duty, 0, (8 * US, 2 * US), min_lit=pwm.min_lit, max_period=max_period).pulses
        return abs(mean_error_percent(pulses, duty))

    assert error(pwm.max_period) < 0.5 < error(5 * MS)


@pytest.mark.parametrize("hertz", [200, 300, 400, 700, 1500])
@pytest.mark.parametrize("keys", ["min-duty: 0", "min-duty: 0.2%", "levels: [0, 1, 1000]", "levels: [0, 3, 1000]"])
def test_level_1_gives_the_current_that_it_claims(play, keys, hertz):
    spec = read(board(a=f"chip: pwm, lines: {{pwm: 18}}, {keys}, frequency: {hertz}"))
    pwm, duty = spec.wirings[0].pwm, spec.backlights["a"].driver.levels.share(1)
    played = play(pwm.period, duty, 60 * US, (2 * US, 0), min_lit=pwm.min_lit, max_period=pwm.max_period)
    assert (spec.warnings, abs(mean_error_percent(played.pulses, duty)) < 2) == ((), True)


def test_with_its_spin_the_widths_themselves_are_exact(play):
    pulses = play(MS, 0.1, 60 * US, (8 * US, 2 * US)).pulses
    assert p99([abs(width - 100 * US) for _, width in pulses]) < US


@LATENESS
@pytest.mark.parametrize("duty", [0.3, 0.5, 0.7])
def test_the_default_only_sleeps_for_long_phases(play, duty, lateness):
    assert play(MS, duty, 60 * US, lateness).spinning_share <= 1.2 * play(MS, duty, 0, lateness).spinning_share < 0.002


@pytest.mark.parametrize(
    ("period", "duty", "min_lit"),
    [(MS, 0.05, 0), (MS, 0.9, 0), (4 * MS, 0.1, 390 * US), (5 * MS, 0.3, 0)],
    ids=["a short pulse", "a short gap", "near the chip's minimum", "a period that cannot be stretched"],
)
def test_the_default_spins_where_lateness_would_show(play, period, duty, min_lit):
    pulses = play(period, duty, 60 * US, (8 * US, 2 * US), min_lit=min_lit).pulses
    shorter = [min(width, later - start - width) for (start, width), (later, _) in pairwise(pulses)]
    assert p99([abs(width - period * min(duty, 1 - duty)) for width in shorter]) < 1.5 * US


def test_a_longer_pulse_gets_a_spin_once_the_machine_is_late_enough(play):
    errors = [
        p99([abs(width - 200 * US) for _, width in play(MS, 0.2, 60 * US, lateness).pulses])
        for lateness in ((8 * US, 2 * US), (40 * US, 3 * US))
    ]
    assert errors[1] < US < errors[0]


@LATENESS
@pytest.mark.parametrize(("first", "last"), [(0.1, 0.35), (0.35, 0.1), (0.65, 0.9)])
def test_a_fade_through_the_change_from_spinning_to_sleeping_has_no_step(play, first, last, lateness):
    pulses = play(MS, first, 60 * US, lateness, fade_to=last).pulses
    for index in range(0, len(pulses) - 40, 10):
        began, ended = pulses[index][0], pulses[index + 40][0]
        duty = sum(width for _, width in pulses[index : index + 40]) / (ended - began)
        # A frame's duty is that of its start, and so 10 ms old on average.
        asked = first + (last - first) * ((began + ended) / 2 - 1e9 - 10 * MS) / 5e9
        assert duty == pytest.approx(asked, rel=0.005)


@MAX_SPIN
@pytest.mark.parametrize("duty", [0.05, 0.1, 0.3, 0.5, 0.7, 0.95])
@pytest.mark.parametrize("stall", [300 * US, 3 * MS, 10 * MS, 30 * MS])
def test_making_up_for_a_stall_shows_no_more_than_the_stall_itself(play, stall, duty, max_spin):
    draw = random.Random(1)
    delays = [round(8 * US + draw.expovariate(1 / (2 * US))) + stall * (n % 401 == 0) for n in range(20_000)]
    ours, grid = play(MS, duty, max_spin, delays=delays).pulses, on_paper.fixed_grid(MS, duty, delays)
    assert max(flicker_percent(ours, duty)) <= 1.005 * max(flicker_percent(grid, duty))


def test_the_cheaper_sleep_keeps_no_request_waiting_that_could_be_met_sooner(play):
    alone = play(MS, 0.3, 60 * US, fade_to=0.6)
    assert 500 * US < alone.longest_deaf_sleep < MS
    assert alone.posts_left <= 1
    # A slow waveform must go dark promptly, and a dark neighbour must light promptly.
    assert play(10 * MS, 0.3, 60 * US).longest_deaf_sleep <= 2 * MS
    assert play(MS, 0.3, 60 * US, dark=1).longest_deaf_sleep == 0


@pytest.mark.parametrize("tick", [MS, 4 * MS], ids=["1000 Hz", "250 Hz"])
def test_the_kernels_tick_does_not_show_at_the_lowest_level(play, tick):
    pulses = play(MS, 0.05, 60 * US, (8 * US, 200), min_lit=50 * US, tick=tick).pulses
    assert max(flicker_percent(pulses, 0.05)) < 0.2
    assert min(width for _, width in pulses) >= 50 * US
