"""Any chip dimmed by a PWM input: what the kernel's pwm-backlight offers."""

import math

from ledctld.board import values
from ledctld.board.chips.common import Smooth, current_key, frequency_key, period_of, top_gap_of
from ledctld.board.chips.driver import Chip, Driver, Lines, lines_key
from ledctld.board.chips.duty_table import DutyTable
from ledctld.board.pins import Pins, PwmKeys, pin_key
from ledctld.board.quantities import AMPS, PERCENT
from ledctld.board.schema import Key, Section
from ledctld.board.spelling import WORDS_FOR_NOTHING
from ledctld.levels import TOLERANCE, Levels, TableLevels
from ledctld.wiring import MIN_SOFTWARE_PULSE_NS, PwmSignal, Wiring

PWM_HZ = (50, 1_000_000)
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


def _makeable_signal(signal: PwmSignal, lit: int) -> PwmSignal:
    """The signal, with a longer shortest pulse if level 1's lit time, `lit`, would come out too bright.

    The timing thread's shortest pulse is a write too long, and only a longer cycle can make up for that.
    """
    excess, room = WRITE_NS - (lit - signal.min_lit) / 2, signal.max_period / signal.period - 1
    return signal._replace(min_lit=math.ceil(WRITE_NS / room)) if signal.in_software and excess > lit * room else signal


class PwmLines(Lines):
    pwm = pin_key("the line or the kernel PWM channel that dims", PwmKeys, also="pin gpio gpios line")
    enable = pin_key("the line to the chip's enable pin", is_required=False, also="enable-gpios enable-gpio")


class AnyPwm(Smooth):
    DIMMING = "pwm"

    lines = lines_key(PwmLines)
    frequency = frequency_key(1_000, PWM_HZ)
    polarity = Key(
        values.choice(("normal", "inverted"), {"inversed": "inverted"}),
        "normal",
        "inverted",
        "whether the chip is lit while its input is low; an inverter on a line is 'active-low'",
    )
    current = current_key()
    levels = Key(values.or_nothing(DutyTable.parse), None, "[0, 16, 64, 255]", "the duties", also="brightness-levels")
    min_duty = Key[float | None](values.or_zero(_duty), None, "2%", "the duty at level 1")
    max_duty = Key(values.or_words(_duty, dict.fromkeys(WORDS_FOR_NOTHING, 1.0)), 1.0, "100%", "the top level's duty")
    min_pulse = Key(values.or_zero(values.nanoseconds(0, 0.01)), 0, "20us", "the shortest lit time")
    enable_delay = Key(_delay, 0, "10ms", "the time from PWM to enable", also="post-pwm-on-delay-ms")
    disable_delay = Key(_delay, 0, "10ms", "the time from disable to the PWM's end", also="pwm-off-delay-ms")

    def _levels_of(self, section: Section, signal: PwmSignal) -> Levels:
        table, count, full_amps = self.levels, self.max_brightness, self.current or 0.0
        if not table:
            return self.pwm_levels(section, signal, full_amps, self.max_duty)
        least = signal.min_lit / signal.period
        dimmest = least if count and not table.entries[0] else max(table.lit_shares[0], least)
        cap = self.max_share(section, full_amps, dimmest)
        shares = table.shares(count, cap)
        if shares[-1] < min(cap, table.lit_shares[-1]) * FAR_BELOW_CAP:
            section.warn(
                "max-current",
                f"the top level gives only {AMPS.format(shares[-1] * full_amps)}, since the next entry of 'levels' is "
                "above 'max-current'; add an entry, or give 'max-brightness' for levels between the entries",
            )
        made = _makeable(shares, signal)
        former = _makeable(table.shares_to_last_entry(count, cap), signal) if cap < 1 else made
        return TableLevels(made, full_amps * 1e6, signal.period, former_shares=former if former != made else ())

    def driver(self, section: Section, pins: Pins) -> Driver:
        source, enable, table = pins.pwm_source("pwm"), pins.optional_line("enable"), self.levels
        period, highest = period_of(self.frequency, source, section), self.max_duty
        inverted = (self.polarity == "inverted") != bool(table and table.was_falling)
        min_duty = self.min_duty if self.min_duty is not None else 0.0 if table else DEFAULT_MIN_DUTY
        shortest = MIN_SOFTWARE_PULSE_NS if isinstance(source, tuple) else 1
        min_lit = max(math.ceil(period * min_duty - TOLERANCE), self.min_pulse, shortest)
        if table and "scale" in section:
            section.reject("scale", "'levels' gives each level's duty; remove one of the two")
        if table and table.lit_shares[0] < min_duty - TOLERANCE:
            section.reject("min-duty", f"'levels' has an entry below {PERCENT.format(min_duty)}")
        if table and table.lit_shares[-1] > highest + TOLERANCE:
            section.reject("max-duty", f"'levels' has an entry above {PERCENT.format(highest)}")
        asked = PwmSignal(source, period, inverted, min_lit).with_room_to_stretch()
        levels = self._levels_of(section, asked)
        if (signal := _makeable_signal(asked, levels.setting(1).value)) != asked and section.sound():
            levels = self._levels_of(section, signal)
        if (lowest := signal.min_lit / period) > highest:
            cause = f"the dimmest level needs {PERCENT.format(lowest)}; the highest duty may not be below it"
            section.reject("max-duty", cause)
        wiring = Wiring(signal, inputs_limited_to_supply=False)
        if enable:
            wiring = wiring._replace(enable=enable, enable_delay=self.enable_delay, disable_delay=self.disable_delay)
        parts = {"current": self.current or 0.0, "inverted": inverted, "min-duty": min_duty, "max-duty": highest}
        return Driver(self.DIMMING, wiring, levels, parts)


CHIP = Chip(AnyPwm)
