"""From observed pulses to figures, and from figures to tables; and the options that both benchmarks share."""

import argparse
from bisect import bisect_left
from itertools import accumulate
from pathlib import Path
from statistics import median

WINDOW_NS = 20_000_000


def parse_options(description, parts):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=5, help="of each PWM run on the host")
    parser.add_argument("--changes", type=int, default=100_000, help="of the ZLED7012's level, on the host")
    parser.add_argument("--output", type=Path, default=Path("build/bench"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    return options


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
