"""What the guests' tests excuse."""

import pytest

from tests.support.stalls import is_one_interrupted_burst

STRETCHED = "EN low for 95.00 us, outside 0.3 to 75 us"
# Microseconds of the edges after the stretched pulse has ended at 0. The first is a fall.
RESENT, GOES_ON, LEFT_HIGH, TOO_SHORT_A_SHUTDOWN = (5, 775, 783, 792), (5, 14, 23, 32), (600, 1400), (5, 400)


@pytest.mark.parametrize(
    ("later", "violations", "is_excused"),
    [
        (RESENT, [STRETCHED], True),
        (RESENT, [STRETCHED] * 2, False),
        (RESENT, ["en high while the supply is off"], False),
        (GOES_ON, [STRETCHED], False),
        (LEFT_HIGH, [STRETCHED], False),
        (TOO_SHORT_A_SHUTDOWN, [STRETCHED], False),
        ((), [STRETCHED], False),
    ],
)
def test_only_one_stretched_pulse_is_excused_and_only_if_a_shutdown_follows(later, violations, is_excused):
    writes = [(time * 1000, 17, number % 2) for number, time in enumerate((-95, 0, *later))]
    assert is_one_interrupted_burst([(writes[1], "panel", text) for text in violations], writes) == is_excused


def test_a_pulse_that_is_too_short_is_not_excused():
    writes = [(time, 17, number % 2) for number, time in enumerate((-100, 0, 5_000, 775_000))]
    assert not is_one_interrupted_burst([(writes[1], "panel", "EN low for 0.10 us, outside 0.3 to 75 us")], writes)
