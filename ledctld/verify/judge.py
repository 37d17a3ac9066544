"""Judging a recording: a chip model says what current flowed and which limits were broken. No I/O."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from statistics import fmean

from ledctld.board.resolve import resolve
from ledctld.board.specs import BacklightSpec
from ledctld.errors import CannotMeasureError
from ledctld.sim.catalog import make_model
from ledctld.sim.generic import NOMINAL_AMPS
from ledctld.tracing.recording import Change, Recording
from ledctld.verify import figures
from ledctld.verify.results import LevelResult, Window
from ledctld.verify.wires import dark_pins
from ledctld.wiring import PwmSignal

# A model's current is the mean of the last 60 ms, so samples this far apart cover a window.
SAMPLE_NS = 60_000_000


class Judge:
    """A model of one backlight's chip, outside the daemon. Its clock never goes back."""

    def __init__(self, spec: BacklightSpec) -> None:
        self.model = make_model(spec.chip, spec.driver.dimming, spec.driver.parts)
        self._now = 0

    def feed(self, changes: Iterable[Change]) -> None:
        for change in changes:
            self._now = max(self._now, change.time)
            self.model.apply(self._now, change.pins)

    def microamps(self, now: int) -> float:
        return self.model.microamps(max(self._now, now))


def between(changes: Sequence[Change], start: int, end: int) -> Sequence[Change]:
    """The changes after `start`, up to and including `end`."""
    first, last = (bisect_right(changes, time, key=lambda change: change.time) for time in (start, end))
    return changes[first:last]


def judgeable(spec: BacklightSpec, recording: Recording, dark_at: int) -> list[Change]:
    """The changes from a moment at level 0 on, led by one that gives the state of every pin at that moment.

    A recording shows only writes, so a pin that has not been written by then is taken to be as at level 0.
    """
    if recording.lost:
        raise CannotMeasureError(
            f"{recording.lost} events were lost from the recording, so it is not judged; try a shorter --dwell"
        )
    if not recording.changes:
        raise CannotMeasureError("the recording shows no write to its pins; is this ledctld running on this machine?")
    pins = dark_pins(spec.driver.wiring)
    for change in between(recording.changes, 0, dark_at):
        pins |= change.pins
    return [Change(dark_at, pins), *(change for change in recording.changes if change.time > dark_at)]


def pin_edges(changes: Iterable[Change], role: str) -> list[figures.Edge]:
    """Of a pin that is a GPIO line."""
    return figures.edges_of((change.time, bool(change.pins[role])) for change in changes if role in change.pins)


def _light_per_duty(spec: BacklightSpec, signal: PwmSignal) -> float:
    """How much the share of full current moves with the duty: 1, except where PWM dims through a feedback pin."""
    levels = resolve(spec).levels
    duty_range = (levels.setting(levels.count).value - levels.setting(1).value) / signal.period
    return (levels.share(levels.count) - levels.share(1)) / duty_range if duty_range else 1.0


def _add_pwm_figures(result: LevelResult, spec: BacklightSpec, signal: PwmSignal, changes: Sequence[Change]) -> None:
    lit = resolve(spec).levels.setting(result.level).value
    edges = pin_edges(changes, signal.pins[0].role)
    lit_pulses, dark_pulses = (figures.pulses_of(edges, level) for level in (not signal.inverted, signal.inverted))
    duty = lit / signal.period
    # With too few pulses for these figures, the current is wrong and says so.
    if 0 < duty < 1 and (flicker := figures.flicker_percent(lit_pulses, duty)):
        # The timing thread makes the shorter phase exact, since the light depends on it most.
        pulses, width = (lit_pulses, lit) if duty <= 0.5 else (dark_pulses, signal.period - lit)
        result.width_error_us = figures.p99(figures.width_errors_us(pulses, width))
        result.flicker_percent = figures.p99(flicker) * duty * _light_per_duty(spec, signal) / result.asked_share
        result.hertz = figures.mean_hertz(lit_pulses)


def judge_levels(spec: BacklightSpec, changes: Sequence[Change], windows: Iterable[Window]) -> list[LevelResult]:
    """A result for each window. A violation on the way to a level counts against that level."""
    judge, levels, results = Judge(spec), resolve(spec).levels, []
    full_microamps = levels.full_microamps or NOMINAL_AMPS * 1e6
    fed_until = changes[0].time - 1
    for window in windows:
        violations_before, samples = judge.model.violation_count, []
        for now in (*range(window.start, window.end, SAMPLE_NS), window.end):
            judge.feed(between(changes, fed_until, now))
            samples.append(judge.microamps(now))
            fed_until = now
        count = judge.model.violation_count - violations_before
        result = LevelResult(
            level=window.level,
            asked_share=levels.share(window.level) if window.level else 0.0,
            seen_share=fmean(samples) / full_microamps,
            bursts_resent=window.bursts_resent,
            violation_count=count,
            violations=list(judge.model.violations)[-count:] if count else [],
        )
        if result.asked_share and (signal := spec.driver.wiring.software_pwm):
            _add_pwm_figures(result, spec, signal, between(changes, window.start, window.end))
        results.append(result)
    return results
