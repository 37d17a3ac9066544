"""From observed pulses to figures, and from figures to tables."""

from bisect import bisect_left
from itertools import accumulate
from statistics import median

WINDOW_NS = 20_000_000


def p99(values):
    ordered = sorted(values)
    return ordered[int(0.99 * len(ordered))]


def width_errors_us(pulses, width_ns):
    return [abs(width - width_ns) / 1000 for _, width in pulses]


def _window_light(pulses, period_ns, width_ns):
    """A window starts half a period before each pulse, so that in a perfect train none is cut."""
    starts = [start for start, _ in pulses]
    lit_before = [0, *accumulate(width for _, width in pulses)]

    def lit_until(time):
        count = bisect_left(starts, time)
        return lit_before[count] - (max(sum(pulses[count - 1]) - time, 0) if count else 0)

    ideal = WINDOW_NS * width_ns / period_ns
    openings = [start - period_ns // 2 for start in starts[1:] if start + WINDOW_NS < starts[-1]]
    return [(lit_until(time + WINDOW_NS) - lit_until(time)) / ideal for time in openings]


def window_errors_percent(pulses, period_ns, width_ns):
    """Against the light that was asked for."""
    return [abs(light - 1) * 100 for light in _window_light(pulses, period_ns, width_ns)]


def window_ripple_percent(pulses, period_ns, width_ns):
    """Against the run's own median, so without any steady offset."""
    lights = _window_light(pulses, period_ns, width_ns)
    typical = median(lights)
    return [abs(light / typical - 1) * 100 for light in lights]


def spread(values):
    """The median, then the range."""
    return "{:g} ({:g}-{:g})".format(*(float(f"{pick(values):.3g}") for pick in (median, min, max)))


def print_table(*rows):
    heading, *body = rows
    for row in (heading, ["---"] * len(heading), *body):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
