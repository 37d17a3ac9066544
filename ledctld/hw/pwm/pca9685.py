"""The periods and lit times that a PCA9685 makes exactly.

Its driver rounds any other, and each kernel in its own way. By Linux 6.18 it shortens the period and keeps the lit
time, which raises the duty. So ledctld does the rounding itself.
"""

from pathlib import Path

from ledctld.wiring import PwmSignal

STEPS = 4096
# A period is a whole number of these: 4096 steps of the 25 MHz clock. All the channels share that number.
UNIT_NS = STEPS * 40
UNITS = range(4, 257)
# 509 Hz is within every LED driver's range, so a frequency that is rounded towards it stays in range.
SAFE_UNITS = 12


def is_chip(chip: Path) -> bool:
    return (chip / "device/driver").resolve().name == "pca9685-pwm"


def periods_for(signal: PwmSignal) -> list[int]:
    """The period to ask for, then the one to accept if another program has set it. Empty if the chip makes neither."""
    nearest, below = round(signal.period / UNIT_NS), signal.period // UNIT_NS
    if nearest not in UNITS:
        return []
    safe = below if below >= SAFE_UNITS else -(-signal.period // UNIT_NS)
    return [units * UNIT_NS for units in (safe, nearest) if units * UNIT_NS >= signal.min_period]


def lit_time(value: int, signal: PwmSignal, period: int) -> int:
    """The lit time in `period` for a signal's value. It is rounded down, but not below the LED driver's minimum."""
    # The minimum may be a duty or a time, so both are kept.
    least = -(-signal.min_lit * STEPS // min(period, signal.period))
    steps = min(max(value * STEPS // signal.period, least), STEPS) if value else 0
    return steps * period // STEPS
