"""The one asyncio loop, its timers, descriptors and signals, and what becomes of an exception that nobody takes."""

import asyncio
import contextlib
import logging
import os
import signal
from collections.abc import Callable
from functools import cache
from typing import Any

log = logging.getLogger("ledctld")
Callback = Callable[[], None]

_bug_listeners: list[Callback] = []


def do_nothing(*_arguments: object) -> None:
    """Stands in for a callback that is not set."""


def on_bug(listener: Callback) -> None:
    """Have `listener` called for every exception that nothing handles: in a callback, a task or a thread."""
    _bug_listeners.append(listener)


def report_bug(error: BaseException | None) -> None:
    """The loop goes on, since it has the lights to turn off."""
    log.exception("internal error", exc_info=error)
    for listener in _bug_listeners:
        listener()


def guarded(callback: Callable[[], object]) -> None:
    """Run a callback, and report its exception as a bug even if a caller would catch it."""
    try:
        callback()
    except Exception as error:
        report_bug(error)


def _on_loop_error(_loop: object, context: dict[str, Any]) -> None:
    # With no exception, it is asyncio's remark on a task that still waits for a hung device at the exit.
    if "exception" in context:
        report_bug(context["exception"])


@cache
def main_loop() -> asyncio.AbstractEventLoop:
    """It is made at the first use, since timers and watches are set up before it runs."""
    loop = asyncio.new_event_loop()
    loop.set_exception_handler(_on_loop_error)
    return loop


def post(callback: Callable[..., object], *arguments: Any) -> None:
    """From any thread, have the callback run on the loop."""
    # A thread may outlive the loop, which is closed as Python exits.
    with contextlib.suppress(RuntimeError):
        main_loop().call_soon_threadsafe(callback, *arguments)


def on_signal(number: int, callback: Callable[[], object]) -> None:
    # This only wakes the loop. Its socket is also that of `post`, and loses a signal's number when it is full.
    main_loop().add_signal_handler(number, do_nothing)
    signal.set_wakeup_fd(signal.set_wakeup_fd(-1), warn_on_full_buffer=False)
    signal.signal(number, lambda *_: post(callback))


def reset_eventfd(fd: int) -> None:
    """Make it unreadable until it is next written."""
    with contextlib.suppress(BlockingIOError):
        os.eventfd_read(fd)


class FdWatch:
    """Calls back while `fd` is readable. Close it before the descriptor."""

    def __init__(self, fd: int, callback: Callback) -> None:
        self._fd: int | None = fd
        main_loop().add_reader(fd, callback)

    def close(self) -> None:
        if self._fd is not None:
            main_loop().remove_reader(self._fd)
            self._fd = None


class Timer:
    """A one-shot timer that can be started again."""

    def __init__(self, callback: Callback) -> None:
        self._callback = callback
        self._handle: asyncio.TimerHandle | None = None

    @property
    def running(self) -> bool:
        return self._handle is not None

    def start(self, seconds: float) -> None:
        self.cancel()
        self._handle = main_loop().call_later(seconds, self._fire)

    def cancel(self) -> None:
        if self._handle:
            self._handle.cancel()
            self._handle = None

    def _fire(self) -> None:
        self._handle = None
        self._callback()
