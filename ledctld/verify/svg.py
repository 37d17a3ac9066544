"""A report as a picture: for each run, the waveform on the pins and the errors at each level."""

from collections.abc import Sequence
from html import escape

from ledctld.board.quantities import SECONDS
from ledctld.board.specs import BacklightSpec
from ledctld.tracing.recording import Change
from ledctld.verify.judge import between
from ledctld.verify.report import backlight_heading, machine_lines
from ledctld.verify.results import MAX_CURRENT_ERROR, MAX_FLICKER, BacklightResult, LevelRun, Report, Trip
from ledctld.wiring import Carrier, PinState, PinStates, PulseSignal

WIDTH, MARGIN, LABEL_WIDTH = 960, 20, 100
LINE_HEIGHT, TRACE_HEIGHT, CHART_HEIGHT = 20, 26, 70
INK, WITHIN, BEYOND, FAINT = "#222", "#1f77b4", "#d62728", "#999"
SHOWN_CYCLES = 4
# On either side of the moment at which a trip turned the pins off.
TRIP_MARGIN_NS = 2_000_000


def _height_of(state: PinState) -> float:
    """A line's level, a kernel PWM's duty or a DAC's volts."""
    return state.high / state.period if isinstance(state, Carrier) else float(state)


def _axis_marks(state: PinState, top: float) -> tuple[str, str]:
    """The words at the top and at the bottom of a pin's trace."""
    if isinstance(state, Carrier):
        return "100 %", "0 %"
    return (f"{top:.2g} V", "0 V") if isinstance(state, float) else ("high", "low")


class _Page:
    """A drawing that grows downwards. `y` is the top of the free space."""

    def __init__(self) -> None:
        self._elements: list[str] = []
        self.y = MARGIN

    def text(self, x: float, y: float, text: str, anchor: str = "start", style: str = "") -> None:
        # XML has no way to write a control character.
        shown = escape("".join(character if character.isprintable() else "?" for character in text))
        self._elements.append(f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {style}>{shown}</text>')

    def line_of_text(self, text: str, is_bold: bool = False) -> None:
        self.y += LINE_HEIGHT
        self.text(MARGIN, self.y - 6, text, style='font-weight="bold"' if is_bold else "")

    def path(self, points: Sequence[tuple[float, float]], colour: str, dashes: str = "none") -> None:
        corners = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        self._elements.append(
            f'<polyline points="{corners}" fill="none" stroke="{colour}" stroke-dasharray="{dashes}"/>'
        )

    def bar(self, x: float, bottom: float, width: float, height: float, colour: str) -> None:
        self._elements.append(
            f'<rect x="{x:.1f}" y="{bottom - height:.1f}" width="{width:.1f}" height="{height:.1f}" fill="{colour}"/>'
        )

    def svg(self) -> str:
        height = self.y + MARGIN
        opening = (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" '
            f'font-family="sans-serif" font-size="12" fill="{INK}">'
        )
        return "\n".join([opening, '<rect width="100%" height="100%" fill="white"/>', *self._elements, "</svg>\n"])


def _waveform(page: _Page, title: str, changes: Sequence[Change], start: int, end: int) -> None:
    """A trace for each pin, from `start` to `end`."""
    pins: PinStates = dict(changes[0].pins)
    for change in between(changes, 0, start):
        pins |= change.pins
    shown, left, right = between(changes, start, end), MARGIN + LABEL_WIDTH, WIDTH - MARGIN
    page.line_of_text(f"{title}; {SECONDS.format(float(f'{(end - start) / 1e9:.3g}'))} from left to right")
    for role, first in pins.items():
        steps = [(start, first), *((change.time, change.pins[role]) for change in shown if role in change.pins)]
        top = max(1.0, *(_height_of(state) for _, state in steps))
        bottom = page.y + TRACE_HEIGHT
        points: list[tuple[float, float]] = []
        for time, state in steps:
            x = left + (right - left) * (time - start) / (end - start)
            if points:
                points.append((x, points[-1][1]))
            points.append((x, bottom - (TRACE_HEIGHT - 4) * _height_of(state) / top))
        page.text(MARGIN, bottom - 7, role)
        for y, mark in zip((bottom - TRACE_HEIGHT + 8, bottom + 2), _axis_marks(first, top), strict=True):
            page.text(left - 4, y, mark, "end", f'font-size="10" fill="{FAINT}"')
        page.path([*points, (right, points[-1][1])], WITHIN)
        page.y += TRACE_HEIGHT + 6


def _telling_stretch(spec: BacklightSpec, run: LevelRun) -> tuple[str, int, int]:
    """A title, and the start and end of the time that shows best how this backlight is dimmed."""
    first, signal = run.windows[0], spec.driver.wiring.signal
    if pwm := spec.driver.wiring.software_pwm:
        return f"Level {first.level}", first.start, first.start + SHOWN_CYCLES * pwm.period
    times = [change.time for change in between(run.changes, run.changes[0].time, first.start)]
    if isinstance(signal, PulseSignal) and times:
        began = times[-1]
        for time in reversed(times):
            if began - time < signal.off:
                began = time
        margin = max((times[-1] - began) // 10, 1000)
        return f"The burst for level {first.level}", began - margin, times[-1] + margin
    return "Every level in turn, with kernel PWM drawn as its duty", run.changes[0].time, run.windows[-1].end


def _bar_chart(page: _Page, column: int, title: str, values: dict[int, float], allowed: float | None) -> None:
    """A bar for each level, in one of three columns. The caller moves on down the page."""
    width = (WIDTH - 2 * MARGIN) / 3
    left, bottom = MARGIN + column * width, page.y + 2 * LINE_HEIGHT + CHART_HEIGHT
    scale, step = CHART_HEIGHT / max(*values.values(), allowed or 0, 1e-3), (width - MARGIN) / len(values)
    page.text(left, page.y + LINE_HEIGHT, f"{title} (worst {max(values.values()):.2f})")
    for index, (level, value) in enumerate(values.items()):
        colour = BEYOND if allowed and value > allowed else WITHIN
        page.bar(left + (index + 0.15) * step, bottom, 0.7 * step, max(value * scale, 0.5), colour)
        page.text(left + (index + 0.5) * step, bottom + 14, str(level), "middle", 'font-size="10"')
    page.path([(left, bottom), (left + width - MARGIN, bottom)], FAINT)
    if allowed:
        y = bottom - allowed * scale
        page.path([(left, y), (left + width - MARGIN, y)], BEYOND, dashes="4 3")
        page.text(left + width - MARGIN, y - 3, f"allowed: {allowed:g}", "end", 'font-size="10"')


def _draw_run(page: _Page, spec: BacklightSpec, run: LevelRun) -> None:
    title, start, end = _telling_stretch(spec, run)
    _waveform(page, f"{title}, {run.condition}", run.changes, start, end)
    charts = (
        ("Error of the current by level, %", "error_percent", MAX_CURRENT_ERROR),
        ("Flicker by level, %", "flicker_percent", MAX_FLICKER),
        ("Width error by level, us", "width_error_us", None),
    )
    column = 0
    for heading, figure, allowed in charts:
        values = {each.level: abs(value) for each in run.levels if (value := getattr(each, figure)) is not None}
        if any(round(value, 2) for value in values.values()):
            _bar_chart(page, column, heading, values, allowed)
            column += 1
    if column:
        page.y += 3 * LINE_HEIGHT + CHART_HEIGHT
    else:
        page.line_of_text("Every level gave the current that was asked.")


def _draw_trip(page: _Page, trip: Trip) -> None:
    last = max(change.time for change in trip.changes if change.is_timed)
    start = last - round((trip.cut_us or 0) * 1000) - TRIP_MARGIN_NS
    _waveform(page, f"The trip of {trip.line}", trip.changes, start, last + TRIP_MARGIN_NS)


def _draw_backlight(page: _Page, result: BacklightResult) -> None:
    page.y += LINE_HEIGHT
    page.line_of_text(f"{result.verdict.upper()}: {backlight_heading(result.spec)}", is_bold=True)
    for text in filter(None, (*result.failures, result.obstacle)):
        page.line_of_text(text)
    for run in result.runs:
        _draw_run(page, result.spec, run)
    for trip in result.trips:
        _draw_trip(page, trip)


def as_svg(report: Report) -> str:
    page = _Page()
    for line in machine_lines(report.machine):
        page.line_of_text(line)
    for result in report.backlights:
        _draw_backlight(page, result)
    return page.svg()
