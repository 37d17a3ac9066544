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


def window_errors_percent(pulses, period_ns, width_ns):
    """A window starts half a period before each pulse, so that in a perfect train none is cut."""
    starts = [start for start, _ in pulses]
    lit_before = [0, *accumulate(width for _, width in pulses)]

    def lit_until(time):
        count = bisect_left(starts, time)
        return lit_before[count] - (max(sum(pulses[count - 1]) - time, 0) if count else 0)

    ideal = WINDOW_NS * width_ns / period_ns
    openings = [start - period_ns // 2 for start in starts[1:] if start + WINDOW_NS < starts[-1]]
    return [abs(lit_until(time + WINDOW_NS) - lit_until(time) - ideal) / ideal * 100 for time in openings]


def spread(values):
    """The median, then the range."""
    return f"{median(values):.3g} ({min(values):.3g}-{max(values):.3g})"


def print_table(*rows):
    heading, *body = rows
    for row in (heading, ["---"] * len(heading), *body):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
