"""What the timing thread makes of late wake-ups. The clock is made up, so nothing here depends on this machine."""

import subprocess
from itertools import pairwise
from pathlib import Path

import pytest

from ledctld.verify.figures import flicker_percent, mean_error_percent, mean_hertz, p99
from tests.support.bench_top import REPOSITORY

US, MS = 1_000, 1_000_000
# The least lateness of a wake-up, and the mean of the rest.
LATENESS = pytest.mark.parametrize("lateness", [(8 * US, 2 * US), (25 * US, 10 * US)], ids=["quiet", "noisy"])
MAX_SPIN = pytest.mark.parametrize("max_spin", [0, 60 * US])
LEARNING_SECONDS = 1


@pytest.fixture(scope="session")
def play(tmp_path_factory):
    program, source = tmp_path_factory.mktemp("timing") / "program", Path(__file__).with_name("timing_on_paper.c")
    flags = ["-O2", "-Wall", "-Wextra", "-Werror", "-D_GNU_SOURCE", f"-I{REPOSITORY}/ledctld/hw/native"]
    subprocess.run(["gcc", *flags, source, "-o", program, "-lm"], check=True)

    def run(period, duty, max_spin, lateness, min_lit=0, min_period=0):
        """The lit pulses as (start, width), and the share of the time that was spent spinning."""
        numbers = (period, round(period * duty), min_lit, min_period, max_spin, *lateness)
        *edges, (busy, _) = (
            map(int, line.split()) for line in subprocess.check_output([program, *map(str, numbers)]).splitlines()
        )
        pulses = [(start, end - start) for (start, level), (end, _) in pairwise(map(tuple, edges)) if level]
        return [pulse for pulse in pulses if pulse[0] > (1 + LEARNING_SECONDS) * 1e9], busy / 5e9

    return run


@LATENESS
@MAX_SPIN
@pytest.mark.parametrize("duty", [0.05, 0.06, 0.2, 0.5, 0.51, 0.8, 0.95])
@pytest.mark.parametrize("hertz", [100, 200, 1000])
def test_the_mean_current_and_frequency_are_right_and_no_pulse_is_too_short(play, hertz, duty, max_spin, lateness):
    period = 10**9 // hertz
    pulses, busy = play(period, duty, max_spin, lateness, min_lit=period // 20)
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
    pulses, _ = play(MS, duty, max_spin, lateness, min_lit=100 * US, min_period=MS)
    assert abs(mean_error_percent(pulses, duty)) < 0.5
    assert min(width for _, width in pulses) >= 100 * US
    assert min(later - earlier for (earlier, _), (later, _) in pairwise(pulses)) >= MS


def test_with_its_spin_the_widths_themselves_are_exact(play):
    pulses, _ = play(MS, 0.1, 60 * US, (8 * US, 2 * US))
    assert p99([abs(width - 100 * US) for _, width in pulses]) < US
