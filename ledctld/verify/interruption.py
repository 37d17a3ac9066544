"""Ending `verify` or `sweep` on a signal, at a point from which the backlight can be put back.

PyGObject may swallow a KeyboardInterrupt, or crash on one. So a signal is only noted, and is raised in the next
`interruptible` block. No tidying up is in such a block, so no signal cuts it short.
"""

import contextlib
import signal
import time
from collections.abc import Iterator

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

_is_pending = _may_raise = False


def _raise_if_due() -> None:
    global _may_raise
    if _is_pending and _may_raise:
        _may_raise = False
        raise KeyboardInterrupt


def end_on_signals() -> None:
    """Make each ending signal act like Ctrl-C."""

    def note(_number: int, _frame: object) -> None:
        global _is_pending
        _is_pending = True
        _raise_if_due()

    for number in ENDING_SIGNALS:
        signal.signal(number, note)


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """For whatever may take long. The block must not use the bus."""
    global _may_raise
    _may_raise = True
    try:
        _raise_if_due()
        yield
    finally:
        _may_raise = False


def pause(seconds: float) -> None:
    with interruptible():
        time.sleep(seconds)
