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


def _duties(pulses, span_ns):
    """Of each run of whole cycles that lasts `span_ns`, or just over."""
    starts = [start for start, _ in pulses]
    lit_before = [0, *accumulate(width for _, width in pulses)]
    ends = ((first, bisect_left(starts, start + span_ns)) for first, start in enumerate(starts))
    return [
        (lit_before[end] - lit_before[first]) / (starts[end] - starts[first])
        for first, end in ends
        if end < len(starts)
    ]


def mean_error_percent(pulses, duty):
    return (_duties(pulses, pulses[-1][0] - pulses[0][0])[0] / duty - 1) * 100


def mean_hertz(pulses):
    return 1e9 * (len(pulses) - 1) / (pulses[-1][0] - pulses[0][0])


def flicker_percent(pulses, duty):
    """Against the light that was asked for."""
    return [abs(seen / duty - 1) * 100 for seen in _duties(pulses, WINDOW_NS)]


def rigid_flicker_percent(pulses, period_ns, width_ns):
    """Each window starts half a period before a pulse, so that in a perfect train none is cut."""
    starts = [start for start, _ in pulses]
    lit_before = [0, *accumulate(width for _, width in pulses)]

    def lit_until(time):
        count = bisect_left(starts, time)
        return lit_before[count] - (max(sum(pulses[count - 1]) - time, 0) if count else 0)

    ideal = WINDOW_NS * width_ns / period_ns
    openings = [start - period_ns // 2 for start in starts[1:] if start + WINDOW_NS < starts[-1]]
    return [abs((lit_until(time + WINDOW_NS) - lit_until(time)) / ideal - 1) * 100 for time in openings]


def spread(values):
    """The median, then the range."""
    return "{:g} ({:g}-{:g})".format(*(float(f"{pick(values):.3g}") for pick in (median, min, max)))


def print_table(*rows):
    heading, *body = rows
    for row in (heading, ["---"] * len(heading), *body):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def print_verdicts(results):
    print_table(("what", "target", "measured", ""), *((*row, "met" if met else "**missed**") for *row, met in results))
