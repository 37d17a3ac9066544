"""The main loop's timers and wake-ups. Nothing here polls."""

import contextlib
import logging
import os
import time
from collections import deque
from collections.abc import Callable
from functools import cache
from pathlib import Path

from gi.repository import Gio, GLib

Callback = Callable[[], None]

log = logging.getLogger(__name__)


def _guarded(callback: Callback) -> None:
    # GLib would drop a source whose callback raises, and with it every later fault or timer.
    try:
        callback()
    except Exception:
        log.exception("internal error")


class FdWatch:
    """Calls back while `fd` is readable, ahead of any waiting bus calls."""

    def __init__(self, fd: int, callback: Callback) -> None:
        def dispatch(_fd: int, _condition: int) -> bool:
            _guarded(callback)
            return True

        source_id = GLib.unix_fd_add_full(GLib.PRIORITY_HIGH, fd, GLib.IOCondition.IN, dispatch)
        self.source = GLib.MainContext.default().find_source_by_id(source_id)

    def close(self) -> None:
        self.source.destroy()


class DirectoryWatch:
    """Calls back when a file in the directory comes, goes or changes its permissions."""

    def __init__(self, directory: Path, callback: Callback) -> None:
        self._monitor = Gio.File.new_for_path(str(directory)).monitor_directory(Gio.FileMonitorFlags.NONE, None)
        self._monitor.connect("changed", lambda *_: _guarded(callback))

    def close(self) -> None:
        self._monitor.cancel()


def new_eventfd() -> int:
    return os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK)


def reset_eventfd(fd: int) -> None:
    with contextlib.suppress(BlockingIOError):
        os.eventfd_read(fd)


class _Dispatcher:
    """One GLib source for all timers and posts: PyGObject 3.42 leaks on each new source."""

    def __init__(self) -> None:
        self.deadlines: dict[Timer, float] = {}
        self.posted: deque[Callback] = deque()
        self.wake_fd = new_eventfd()
        self._source = FdWatch(self.wake_fd, self._dispatch).source

    def reschedule(self) -> None:
        earliest = min(self.deadlines.values(), default=None)
        self._source.set_ready_time(-1 if earliest is None else int(earliest * 1e6) + 1)

    def _dispatch(self) -> None:
        reset_eventfd(self.wake_fd)
        for _ in range(len(self.posted)):
            _guarded(self.posted.popleft())
        now = time.monotonic()
        for timer in list(self.deadlines):
            if self.deadlines.get(timer, now + 1) <= now:
                del self.deadlines[timer]
                _guarded(timer.callback)
        self.reschedule()


_dispatcher = cache(_Dispatcher)


class Timer:
    """A one-shot timer that can be started again."""

    def __init__(self, callback: Callback) -> None:
        self.callback = callback
        self._dispatcher = _dispatcher()

    @property
    def running(self) -> bool:
        return self in self._dispatcher.deadlines

    def start(self, seconds: float) -> None:
        self._dispatcher.deadlines[self] = time.monotonic() + seconds
        self._dispatcher.reschedule()

    def cancel(self) -> None:
        if self._dispatcher.deadlines.pop(self, None) is not None:
            self._dispatcher.reschedule()


class Mailbox:
    """Made on the main thread; lets any other thread run a callback there."""

    def __init__(self) -> None:
        self._dispatcher = _dispatcher()

    def post(self, callback: Callback) -> None:
        self._dispatcher.posted.append(callback)
        os.eventfd_write(self._dispatcher.wake_fd, 1)


class MainLoop:
    def __init__(self) -> None:
        self._running = True

    def on_signal(self, number: int, callback: Callback) -> None:
        def dispatch() -> bool:
            _guarded(callback)
            return True

        GLib.unix_signal_add(GLib.PRIORITY_HIGH, number, dispatch)

    def run(self) -> None:
        context = GLib.MainContext.default()
        while self._running:
            context.iteration(True)

    def quit(self) -> None:
        self._running = False
