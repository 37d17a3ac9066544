"""How long to wait before trying something again."""

# Far beyond any longest wait, and far short of an overflow.
MOST_DOUBLINGS = 64


def doubled(first: float, failures: int, longest: float) -> float:
    """`first`, doubled for each failure so far, up to `longest`."""
    return min(first * 2.0 ** min(failures, MOST_DOUBLINGS), longest)
