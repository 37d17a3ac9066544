"""Telling a stall of the host from a fault of the daemon: a fault comes back at every attempt, and a stall does not."""

import math
import re

from tests.support.datasheets import ZLED7012_LONGEST_PHASE_NS, ZLED7012_SHUTDOWN_NS
from tests.support.judge import edges

ATTEMPTS = 6
# What a model says of a pin that changed late. The numbers are left out, so that two attempts can be compared.
LATE_EDGE = re.compile("EN (low|high) for|RC runs down|Hz, outside|duty of")
# Those that a single pause of a line can cause. The others are judged on the median of many cycles.
ONE_PAUSE = ("EN low for", "EN high for", "RC runs down")


def lateness(violation):
    """The kind of a violation that a late edge can cause, or None for any other."""
    return match[0] if (match := LATE_EDGE.search(violation)) else None


def recurring(attempt):
    """The problems that every one of ATTEMPTS attempts has.

    `attempt` returns a set of problems. It is given those that are still suspected, or None the first time.
    """
    suspects = attempt(None)
    for _ in range(ATTEMPTS - 1):
        suspects = suspects and suspects & attempt(suspects)
    return suspects


def until_undisturbed(attempt):
    """Repeat `attempt`, which returns how many bursts were sent again, until there were none."""
    # A burst's edges have only microseconds to spare, so a busy host disturbs many.
    assert any(attempt() == 0 for _ in range(3 * ATTEMPTS)), "a burst was sent again at every attempt"


def is_one_interrupted_burst(violations, writes):
    """Whether the only violation is a stretched pulse, and a shutdown followed at once, so that the chip took no count.

    A guest's kernel stretches a pulse now and then. Each violation is (the write that showed it, backlight, text).
    """
    (time, line, *_), _, text = violations[0]
    if len(violations) > 1 or lateness(text) not in ("EN low for", "EN high for"):
        return False
    changes = edges(writes, line)
    began = max(at for at, _ in changes if at < time)
    fall = next((at for at, level in changes if at >= time and not level), math.inf)
    rise = next((at for at, _ in changes if at > fall), math.inf)
    return fall - time <= ZLED7012_LONGEST_PHASE_NS < time - began and rise - fall >= ZLED7012_SHUTDOWN_NS
