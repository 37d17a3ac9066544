"""Any chip dimmed by a PWM input: what the kernel's pwm-backlight offers."""

import math

from ledctld.board import values
from ledctld.board.chips.common import (
    MAX_LEVELS,
    read_full_current,
    read_max_share,
    read_period,
    read_pwm_levels,
    top_gap_of,
)
from ledctld.board.chips.driver import Driver
from ledctld.board.chips.duty_table import DutyTable
from ledctld.board.pins import Pins
from ledctld.board.quantities import AMPS, PERCENT
from ledctld.board.schema import Section
from ledctld.board.spelling import WORDS_FOR_NOTHING
from ledctld.levels import TOLERANCE, Levels, TableLevels
from ledctld.wiring import MIN_SOFTWARE_PULSE_NS, PwmSignal, Wiring

PWM_HZ = (50, 1_000_000)
DEFAULT_HZ = 1_000
DEFAULT_MIN_DUTY = 0.01
# A top level under this much of `max-current` is unlikely to be what was meant.
FAR_BELOW_CAP = 0.75
# A write's time on the emulated Pi. The timing thread's shortest pulse is this much too long.
WRITE_NS = 5_000

_duty = values.quantity(PERCENT, 0, 1)
_delay = values.or_zero(values.nanoseconds(0, 2))


def _makeable(shares: list[float], signal: PwmSignal) -> tuple[float, ...]:
    """Moves each share so that it gives light, and needs no phase that is too short to make."""
    least, gap = signal.min_lit / signal.period, top_gap_of(signal)
    first_lit = min(filter(None, shares))
    lit = (max(share, first_lit, least) for share in shares)
    return tuple(share if share >= 1 else max(min(share, 1 - gap), least) for share in lit)


def _table_levels(keys: Section, table: DutyTable, signal: PwmSignal, full_amps: float) -> TableLevels:
    count = keys.optional("max-brightness", values.integer(1, MAX_LEVELS), None)
    least = signal.min_lit / signal.period
    dimmest = least if count and not table.entries[0] else max(table.lit_shares[0], least)
    cap = read_max_share(keys, full_amps, dimmest)
    shares = table.shares(count, cap)
    if shares[-1] < min(cap, table.lit_shares[-1]) * FAR_BELOW_CAP:
        keys.warn(
            "max-current",
            f"the top level gives only {AMPS.format(shares[-1] * full_amps)}, since the next entry of 'levels' is "
            "above 'max-current'; add an entry, or give 'max-brightness' for levels between the entries",
        )
    made = _makeable(shares, signal)
    former = _makeable(table.shares_to_last_entry(count, cap), signal) if cap < 1 else made
    return TableLevels(made, full_amps * 1e6, signal.period, former_shares=former if former != made else ())


def _makeable_signal(signal: PwmSignal, lit: int) -> PwmSignal:
    """The signal, with a longer shortest pulse if level 1's lit time, `lit`, would come out too bright.

    The timing thread's shortest pulse is a write too long, and only a longer cycle can make up for that.
    """
    excess, room = WRITE_NS - (lit - signal.min_lit) / 2, signal.max_period / signal.period - 1
    return signal._replace(min_lit=math.ceil(WRITE_NS / room)) if signal.in_software and excess > lit * room else signal


def read(keys: Section, pins: Pins) -> Driver:
    source, enable = pins.pwm_source("pwm"), pins.optional_line("enable")
    period = read_period(keys, source, DEFAULT_HZ, PWM_HZ)
    inverted = (
        keys.optional("polarity", values.choice(("normal", "inverted"), {"inversed": "inverted"}), "") == "inverted"
    )
    full_amps = read_full_current(keys)
    table = keys.optional("levels", values.or_nothing(DutyTable.parse), None)
    if table and table.was_falling:
        inverted = not inverted
    min_duty = keys.optional("min-duty", values.or_zero(_duty), 0.0 if table else DEFAULT_MIN_DUTY)
    highest = keys.optional("max-duty", values.or_words(_duty, dict.fromkeys(WORDS_FOR_NOTHING, 1.0)), 1.0)
    min_lit = max(
        math.ceil(period * min_duty - TOLERANCE),
        keys.optional("min-pulse", values.or_zero(values.nanoseconds(0, 0.01)), 0),
        MIN_SOFTWARE_PULSE_NS if isinstance(source, tuple) else 1,
    )
    if table and not min_duty - TOLERANCE <= table.lit_shares[0] <= table.lit_shares[-1] <= highest + TOLERANCE:
        keys.reject("levels", f"every entry must lie from {PERCENT.format(min_duty)} to {PERCENT.format(highest)}")

    def levels_of(signal: PwmSignal) -> Levels:
        if table:
            return _table_levels(keys, table, signal, full_amps)
        return read_pwm_levels(keys, signal, full_amps, highest)

    asked = PwmSignal(source, period, inverted, min_lit).with_room_to_stretch()
    levels = levels_of(asked)
    if (signal := _makeable_signal(asked, levels.setting(1).value)) != asked and keys.sound():
        levels = levels_of(signal)
    if (lowest := signal.min_lit / period) > highest:
        keys.reject(
            "max-duty", f"the dimmest level needs {PERCENT.format(lowest)}; the highest duty may not be below it"
        )
    delays = {key: keys.optional(key, _delay, 0) for key in ("enable-delay", "disable-delay")}
    if not enable:
        delays = dict.fromkeys(delays, 0)
    wiring = Wiring(
        signal,
        enable=enable,
        enable_delay=delays["enable-delay"],
        disable_delay=delays["disable-delay"],
        inputs_limited_to_supply=False,
    )
    parts = {"current": full_amps, "inverted": inverted, "min-duty": min_duty, "max-duty": highest}
    return Driver("pwm", wiring, levels, parts)
