"""The benchmarks' tables, and the one figure that `backlightctl verify` does not give."""

from bisect import bisect_left
from itertools import accumulate
from statistics import median

from ledctld.verify.figures import WINDOW_NS


def rigid_flicker_percent(pulses, period_ns, width_ns):
    """Flicker in windows of exactly 20 ms, which may cut a cycle in two.

    Each window starts half a period before a pulse, so that in a perfect train none is cut.
    """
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
    """Each result ends with whether it met its target, or None if it has no target."""
    words = {True: "met", False: "**missed**", None: ""}
    print_table(("what", "target", "measured", ""), *((*row, words[met]) for *row, met in results))
