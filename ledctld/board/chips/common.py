"""Keys that several chips share: frequency, scale, max-brightness and max-current."""

from collections.abc import Iterable
from dataclasses import replace

from ledctld.board import values
from ledctld.board.chips.driver import PinMethod
from ledctld.board.problems import InvalidValueError
from ledctld.board.quantities import AMPS, HERTZ
from ledctld.board.schema import Key, Section
from ledctld.board.syntax.nodes import Node
from ledctld.levels import HIGHEST_CAP, TOLERANCE, SmoothLevels, SteppedLevels
from ledctld.wiring import MAX_SOFTWARE_HZ, MIN_SOFTWARE_PULSE_NS, Line, PulseSignal, PwmChannel, PwmSignal, Setting

DEFAULT_LEVELS = 255
MAX_LEVELS = 65535
VISIBLE_FLICKER_BELOW_HZ = 200
# Ceramic capacitors and inductors sing where hearing is keenest.
AUDIBLE_ABOVE_HZ = 1_500
AUDIBLE_BELOW_HZ = 20_000
# Latch and shutdown times are held this much longer than the data sheet's minimum.
HOLD_MARGIN = 1.5
# Messages round to five digits, and a figure that is copied from one has to pass.
PRINTED_ROUNDING = 1e-4

_current = values.quantity(AMPS, 1e-6, 100)


def current_key() -> Key[float | None]:
    unknown: dict[str, float | None] = {"unknown": None}
    parse = values.or_words(values.or_nothing(_current), unknown)
    return Key(parse, None, "20mA", "the full current, where no resistor gives it; a cap is 'max-current'")


def frequency_key(default: int, *bands: tuple[float, float]) -> Key[float]:
    """`bands` are the chip's ranges in hertz."""

    def parse(node: Node) -> float:
        hertz = HERTZ.parse(values.text(node))
        if not any(low <= hertz <= high for low, high in bands):
            allowed = " or ".join(f"{HERTZ.format(low)} to {HERTZ.format(high)}" for low, high in bands)
            raise InvalidValueError(f"{HERTZ.format(hertz)} is out of range; {allowed} is allowed")
        return hertz

    return Key(parse, default, f"{default}Hz", "of the PWM", also="period pwm-period pwm-frequency pwm-freq freq")


def period_of(hertz: float, source: tuple[Line, ...] | PwmChannel, section: Section, reaches_leds: bool = True) -> int:
    """`frequency` as a period in nanoseconds. `reaches_leds` is false for PWM that the board filters to a voltage."""
    if hertz > MAX_SOFTWARE_HZ and not isinstance(source, PwmChannel):
        pin = "a header pin" if source[0].gpio is None else f"{{pwm: GPIO{source[0].gpio}}} in place of the line"
        section.reject(
            "frequency",
            f"the timing thread cannot hold {HERTZ.format(hertz)}; up to {HERTZ.format(MAX_SOFTWARE_HZ)} is "
            f"allowed on a GPIO line. For more, use kernel PWM: {pin}{', and no inverter' * source[0].active_low}",
        )
        hertz = section.allowed["frequency"].default
    if reaches_leds and hertz < VISIBLE_FLICKER_BELOW_HZ:
        section.warn("frequency", f"{HERTZ.format(hertz)} flickers visibly; use {VISIBLE_FLICKER_BELOW_HZ} Hz or more")
    if reaches_leds and AUDIBLE_ABOVE_HZ < hertz < AUDIBLE_BELOW_HZ:
        section.warn(
            "frequency",
            f"{HERTZ.format(hertz)} may be audible from the capacitors and inductor; "
            f"use up to {HERTZ.format(AUDIBLE_ABOVE_HZ)}, or {HERTZ.format(AUDIBLE_BELOW_HZ)} or more by kernel PWM",
        )
    return round(1e9 / hertz)


class Capped(PinMethod):
    """A method with more than one level."""

    max_current = Key(values.or_nothing(_current), None, "14mA", "no level gives more", also="led-max-microamp")

    def max_share(self, section: Section, full_amps: float, lowest: float) -> float:
        """`max-current` as a share of the full current. `lowest` is the dimmest level's share."""
        limit = self.max_current
        if limit is None or not section.sound("rset", "rfb", "current", "currents", "frequency"):
            return 1.0
        if not full_amps:
            section.reject("max-current", "the full current is not known; give it as 'current'")
        elif limit / full_amps < lowest * (1 - PRINTED_ROUNDING):
            least = AMPS.format(lowest * full_amps)
            section.reject(
                "max-current", f"{AMPS.format(limit)} is below the dimmest level; {least} or more is allowed"
            )
        elif limit > full_amps * HIGHEST_CAP:
            cause = f"{AMPS.format(limit)} is far above this chip's {AMPS.format(full_amps)}, so it caps nothing"
            section.reject("max-current", f"{cause}; check the unit, or remove this key")
        else:
            return min(max(limit / full_amps, lowest), 1.0)
        return 1.0

    def stepped_levels(self, section: Section, steps: Iterable[tuple[float, Setting]]) -> SteppedLevels:
        """A chip's fixed steps, each (amps, setting), as levels within `max-current`.

        Of two with the same current, the first is kept.
        """
        by_microamps: dict[int, tuple[float, Setting]] = {}
        for amps, setting in steps:
            if amps:
                by_microamps.setdefault(round(amps * 1e6), (amps, setting))
        ordered = [step for _, step in sorted(by_microamps.items())]
        full = ordered[-1][0]
        limit = self.max_share(section, full, ordered[0][0] / full)
        shares = tuple((amps / full, setting) for amps, setting in ordered)
        allowed = sum(share <= limit + TOLERANCE for share, _ in shares)
        return SteppedLevels(shares[:allowed], full * 1e6, over_limit=shares[allowed:])


def _all_differ(levels: SmoothLevels) -> bool:
    """Whether neighbouring levels can be told apart. On these scales the smallest step is the first or the last."""
    smallest = min(levels.share(low + 1) - levels.share(low) for low in (1, levels.count - 1))
    in_signal = smallest * abs(levels.value_at_full - levels.value_at_zero)
    # Level 1 rounds up and the rest round down, hence two units of the signal.
    return in_signal >= 2 and (not levels.full_microamps or smallest * levels.full_microamps >= 1)


class Smooth(Capped):
    """A method that dims smoothly, by PWM or by a DAC."""

    scale = Key(values.choice(("perceptual", "linear")), "perceptual", "linear", "how the levels are spaced")
    max_brightness = Key[int | None](
        values.integer(1, MAX_LEVELS),
        None,
        "100",
        "the number of levels; a cap is 'max-current' or 'limit'",
        also="num-interpolated-steps",
    )

    def smooth_levels(
        self,
        section: Section,
        full_amps: float,
        shares: tuple[float, float],
        signal_values: tuple[float, float],
        *,
        select: tuple[bool, ...] = (),
        top_gap: float = 0.0,
    ) -> SmoothLevels:
        """The levels that `scale`, `max-brightness` and `max-current` give.

        `shares` are the least and most of the full current that the chip allows. `signal_values` are the signal's
        values for no current and for the full current. `select` and `top_gap` are as in `SmoothLevels`.
        """
        lowest, highest = shares
        highest = max(min(highest, self.max_share(section, full_amps, lowest)), lowest)
        if highest > 1 - top_gap and highest < 1:
            highest = max(1 - top_gap, lowest)
        count = self.max_brightness or DEFAULT_LEVELS
        levels = SmoothLevels(
            count, self.scale, full_amps * 1e6, lowest, highest, *signal_values, select, top_gap if highest == 1 else 0
        )
        if count == 1:
            return replace(levels, lowest=highest)
        if _all_differ(levels):
            return levels

        # Bisects for the most levels that do differ.
        fits, too_many = 1, count
        while too_many - fits > 1:
            middle = (fits + too_many) // 2
            fits, too_many = (middle, too_many) if _all_differ(replace(levels, count=middle)) else (fits, middle)
        if "max-brightness" in section and section.sound():
            section.reject(
                "max-brightness", f"{count} levels would not all differ in current; up to {fits} is allowed here"
            )
        elif fits == 1 and section.sound():
            section.warn("chip", "these settings leave only one level, so the backlight cannot be dimmed")
        return replace(levels, count=fits) if fits > 1 else replace(levels, count=1, lowest=highest)

    def pwm_levels(
        self,
        section: Section,
        signal: PwmSignal,
        full_amps: float,
        highest: float = 1.0,
        *,
        select: tuple[bool, ...] = (),
    ) -> SmoothLevels:
        """Levels for a signal whose lit share of the period is its share of the current."""
        shares = (signal.min_lit / signal.period, highest)
        return self.smooth_levels(
            section, full_amps, shares, (0, signal.period), select=select, top_gap=top_gap_of(signal)
        )


def top_gap_of(signal: PwmSignal) -> float:
    """The range just below full that holds no share, since the dark phase would be too short to make."""
    return MIN_SOFTWARE_PULSE_NS / signal.period if signal.in_software else 0.0


def pulse_signal(
    line: Line, low: tuple[int, int], high: tuple[int, int], latch: int, off: int, wrap: int = 0
) -> PulseSignal:
    """A signal with margins, from a data sheet's (minimum, maximum) widths and minimum holds."""
    return PulseSignal(
        line,
        low=max(low[0], MIN_SOFTWARE_PULSE_NS),
        high=max(high[0], MIN_SOFTWARE_PULSE_NS),
        max_low=low[1],
        max_high=high[1],
        latch=round(max(latch * HOLD_MARGIN, high[0], MIN_SOFTWARE_PULSE_NS)),
        off=round(off * HOLD_MARGIN),
        wrap=wrap,
    )
