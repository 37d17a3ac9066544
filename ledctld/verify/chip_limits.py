"""A chip's timing limits beside the worst that a recording shows. They are only shown: the models do the judging."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ledctld.board.chips import ht7938a, se3362
from ledctld.board.quantities import HERTZ, SECONDS
from ledctld.board.specs import BacklightSpec
from ledctld.tracing.recording import Change
from ledctld.verify.figures import pulses_of
from ledctld.verify.judge import pin_edges
from ledctld.verify.results import LevelResult, Limit
from ledctld.wiring import Carrier, PulseSignal, PwmSignal

# By dimming method, where the data sheet gives bands for the frequency.
FREQUENCY_BANDS = {"en-pwm": (ht7938a.PWM_HZ,), "gpio-pwm": se3362.GPIO_HZ}


def _time(nanoseconds: int) -> str:
    return SECONDS.format(float(f"{nanoseconds / 1e9:.4g}"))


def _band(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(HERTZ.format(round(hertz)) for hertz in (low, high)))


def _burst_limits(signal: PulseSignal, changes: Sequence[Change]) -> Iterator[Limit]:
    edges = pin_edges(changes, signal.line.role)
    # A longer phase is no longer within a burst: it shuts the chip down, or latches the count.
    for level, phase, longest, hold in (
        (0, "low", signal.max_low, signal.off),
        (1, "high", signal.max_high, signal.latch),
    ):
        widths = [width for _, width in pulses_of(edges, level) if width < hold]
        if longest and widths:
            yield Limit(f"{phase} time in a burst", f"at most {_time(longest)}", f"at most {_time(max(widths))}")


def _pwm_limits(
    signal: PwmSignal, dimming: str, changes: Sequence[Change], levels: Sequence[LevelResult]
) -> Iterator[Limit]:
    role = signal.pins[0].role
    if signal.in_software:
        pulses = pulses_of(pin_edges(changes, role), not signal.inverted)
        widths = [width for _, width in pulses]
        periods = [later - start for (start, _), (later, _) in pairwise(pulses)]
        frequencies = [level.hertz for level in levels if level.hertz]
    else:
        carriers = [state for change in changes if isinstance(state := change.pins.get(role), Carrier)]
        widths = [lit for period, high in carriers if (lit := period - high if signal.inverted else high)]
        periods = [carrier.period for carrier in carriers]
        frequencies = [1e9 / period for period in periods]
    for what, least, seen in (("lit time of a cycle", signal.min_lit, widths), ("period", signal.min_period, periods)):
        if least and seen:
            yield Limit(what, f"at least {_time(least)}", f"at least {_time(min(seen))}")
    if dimming in FREQUENCY_BANDS and frequencies:
        allowed = " or ".join(_band(*band) for band in FREQUENCY_BANDS[dimming])
        yield Limit("frequency", allowed, _band(min(frequencies), max(frequencies)))


def limits_seen(spec: BacklightSpec, changes: Sequence[Change], levels: Sequence[LevelResult]) -> list[Limit]:
    signal = spec.driver.wiring.signal
    if isinstance(signal, PulseSignal):
        return list(_burst_limits(signal, changes))
    if isinstance(signal, PwmSignal):
        return list(_pwm_limits(signal, spec.driver.dimming, changes, levels))
    return []
