"""What systemd is told. Outside systemd, all of it is a no-op."""

import logging
import os
import time
from collections.abc import Callable
from functools import partial

from ledctld.loop import Timer
from ledctld.loop.outbox import Outbox

PINGS_PER_TIMEOUT = 3
WAITING_MESSAGES = 100

log = logging.getLogger(__name__)
# The socket blocks while systemd is busy.
outbox = Outbox(WAITING_MESSAGES)


def _send(message: str) -> None:
    from systemd.daemon import notify

    try:
        notify(message)
    except OSError as error:
        log.warning("cannot notify systemd: %s", error.strerror)


def _tell(*assignments: str) -> None:
    if "NOTIFY_SOCKET" in os.environ:
        outbox.put(partial(_send, "\n".join(assignments).encode(errors="replace").decode()))


def ready(status_text: str) -> None:
    _tell("READY=1", f"STATUS={status_text}")


def status(text: str) -> None:
    _tell(f"STATUS={text.splitlines()[0]}")


def reloading() -> None:
    _tell("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")


def stopping() -> None:
    _tell("STOPPING=1")


class Watchdog:
    """Feeds systemd's watchdog from the main loop, and only while the other threads run too."""

    def __init__(self, threads_alive: Callable[[], bool]) -> None:
        self._threads_alive = threads_alive
        self._timer = Timer(self._feed)
        timeout = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._interval = int(timeout) / 1e6 / PINGS_PER_TIMEOUT if timeout.isdecimal() and is_ours else 0
        if self._interval:
            self._feed()

    def _feed(self) -> None:
        self._timer.start(self._interval)
        if self._threads_alive():
            _tell("WATCHDOG=1")
        else:
            log.error("a thread that drives or guards the lights does not answer, so the watchdog is not fed")
