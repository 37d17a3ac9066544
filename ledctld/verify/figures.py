"""From a pin's edges to pulses, and from pulses to figures. The benchmarks use the same. Times are nanoseconds."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import accumulate, groupby, pairwise

# A time, and the level from then on.
Edge = tuple[int, int]
# Its start and its width.
Pulse = tuple[int, int]

# The eye averages light over roughly this time, so flicker is the change from one such stretch to another.
WINDOW_NS = 20_000_000


def edges_of(levels: Iterable[Edge]) -> list[Edge]:
    """A pin's edges: its writes, without those that left the level as it was."""
    return [next(run) for _, run in groupby(levels, key=lambda edge: edge[1])]


def pulses_of(edges: Sequence[Edge], level: int = 1) -> list[Pulse]:
    """Each whole stretch at `level`. The first entry is not counted, as the pin may have been there already."""
    return [(start, end - start) for (start, was), (end, _) in pairwise(edges[1:]) if was == level]


def p99(values: Iterable[float]) -> float:
    """The value that 99 % of them stay within."""
    ordered = sorted(values)
    return ordered[int(0.99 * len(ordered))]


def width_errors_us(pulses: Iterable[Pulse], width_ns: int) -> list[float]:
    return [abs(width - width_ns) / 1000 for _, width in pulses]


def _duties(pulses: Sequence[Pulse], span_ns: int) -> list[float]:
    """From each pulse on, the duty of the fewest whole cycles that last `span_ns`."""
    starts = [start for start, _ in pulses]
    lit_before = [0, *accumulate(width for _, width in pulses)]
    ends = ((first, bisect_left(starts, start + span_ns)) for first, start in enumerate(starts))
    return [
        (lit_before[end] - lit_before[first]) / (starts[end] - starts[first])
        for first, end in ends
        if end < len(starts)
    ]


def mean_error_percent(pulses: Sequence[Pulse], duty: float) -> float:
    """How far the duty of all the whole cycles is from `duty`, in per cent of `duty`."""
    return (_duties(pulses, pulses[-1][0] - pulses[0][0])[0] / duty - 1) * 100


def mean_hertz(pulses: Sequence[Pulse]) -> float:
    return 1e9 * (len(pulses) - 1) / (pulses[-1][0] - pulses[0][0])


def flicker_percent(pulses: Sequence[Pulse], duty: float) -> list[float]:
    """For each stretch of 20 ms, how far its duty is from `duty`, in per cent of `duty`."""
    return [abs(seen / duty - 1) * 100 for seen in _duties(pulses, WINDOW_NS)]
