"""Notifications to systemd. Outside systemd, they do nothing."""

import logging
import math
import os
import time
from collections.abc import Callable
from functools import partial

from ledctld.loop import Timer
from ledctld.loop.outbox import Outbox, send_datagram

log = logging.getLogger("ledctld")
PINGS_PER_TIMEOUT = 3
MAX_QUEUED_MESSAGES = 100
# systemd ignores a message of more than 4,096 bytes, and a character can take four.
MAX_STATUS_LENGTH = 1000
# The longest interval of the watchdog's timer.
LONGEST_ROUND_SECONDS = 5.0

# Messages are sent from another thread, because systemd's socket blocks while systemd is busy.
outbox = Outbox(MAX_QUEUED_MESSAGES)


def _send(message: str) -> None:
    try:
        send_datagram(os.environ["NOTIFY_SOCKET"], message.encode(errors="replace"))
    except OSError as error:
        log.warning("cannot notify systemd: %s", error.strerror or error)


def _notify(*assignments: str) -> None:
    if "NOTIFY_SOCKET" in os.environ:
        outbox.put(partial(_send, "\n".join(assignments)))


def _status(text: str) -> str:
    line = text.partition("\n")[0]
    return f"STATUS={line[:MAX_STATUS_LENGTH]}{'...' if len(line) > MAX_STATUS_LENGTH else ''}"


def ready(status_text: str) -> None:
    _notify("READY=1", _status(status_text))


def status(text: str) -> None:
    _notify(_status(text))


def reloading() -> None:
    _notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")


def stopping() -> None:
    _notify("STOPPING=1")


class Watchdog:
    """Every few seconds: calls `check_devices`, and feeds systemd's watchdog if the native threads are alive."""

    def __init__(self, threads_alive: Callable[[], bool], check_devices: Callable[[], None]) -> None:
        self._threads_alive, self._check_devices = threads_alive, check_devices
        self._timer = Timer(self._tick)
        timeout = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._timeout_us = int(timeout) if timeout.isdecimal() and is_ours else 0
        self._round_seconds = min(self._timeout_us / 1e6 / PINGS_PER_TIMEOUT or math.inf, LONGEST_ROUND_SECONDS)
        self._is_paused = False

    def start(self) -> None:
        if not self._is_paused and (self._timeout_us or "NOTIFY_SOCKET" in os.environ):
            self._timer.start(self._round_seconds)

    def set_paused(self, is_paused: bool) -> None:
        """Stop systemd's watchdog and our rounds for a suspend, or start both again."""
        self._is_paused = is_paused
        self._timer.cancel()
        if self._timeout_us:
            _notify(f"WATCHDOG_USEC={0 if is_paused else self._timeout_us}")
        self.start()

    def _tick(self) -> None:
        self._timer.start(self._round_seconds)
        if self._timeout_us and self._threads_alive():
            _notify("WATCHDOG=1")
        elif self._timeout_us:
            log.error("a thread that drives or guards the lights does not answer, so the watchdog is not fed")
        self._check_devices()
