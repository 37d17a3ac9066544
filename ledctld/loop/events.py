"""Timers and wake-ups. They need no GLib, so that a light can come on before that has loaded."""

import contextlib
import logging
import os
import select
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import cache, partial
from typing import Any

log = logging.getLogger("ledctld")
Callback = Callable[[], None]


_bug_listeners: list[Callback] = []


def do_nothing(*_arguments: object) -> None:
    """Stands in for a callback that is not set."""


def on_bug(listener: Callback) -> None:
    """Have `listener` called for every exception that nothing handles: in a callback, a task or a thread."""
    _bug_listeners.append(listener)


def _hand_to_the_loop(_kind: object, error: BaseException | None, _traceback: object) -> None:
    def raise_again() -> None:
        if error:
            raise error

    Mailbox().post(raise_again)


def guarded(callback: Callback) -> None:
    """Run a callback, and report its exception as a bug. The loop goes on, since it has the lights to turn off."""
    try:
        callback()
    except Exception:
        log.exception("internal error")
        for listener in _bug_listeners:
            listener()


def reset_eventfd(fd: int) -> None:
    """Make it unreadable until it is next written."""
    with contextlib.suppress(BlockingIOError):
        os.eventfd_read(fd)


class _Dispatcher:
    """Runs all timers and descriptor callbacks. Under GLib it is one source, as PyGObject 3.42 leaks on each."""

    def __init__(self) -> None:
        self.deadlines: dict[Timer, float] = {}
        self.posted: deque[Callback] = deque()
        self.wake_fd = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK)
        self._epoll = select.epoll()
        self._watches: dict[int, Callback] = {}
        self._source: Any = None
        self._ready_time = -1
        self.interrupt: Callback = do_nothing
        self._is_dispatching = False
        self.watch(self.wake_fd, self._run_posted)
        if "gi.repository.GLib" in sys.modules:
            self.join_glib()

    def join_glib(self) -> None:
        from gi.module import get_introspection_module
        from gi.repository import GLib

        def dispatch(_fd: int, _condition: int) -> bool:
            self._dispatch(0)
            return True

        if self._source is None:
            loop = GLib.MainLoop()
            # PyGObject's override of `run` would take our wake-up descriptor for signals away.
            self._run_glib, self.interrupt = partial(get_introspection_module("GLib").MainLoop.run, loop), loop.quit
            # Ahead of any waiting bus calls.
            source_id = GLib.unix_fd_add_full(GLib.PRIORITY_HIGH, self._epoll.fileno(), GLib.IOCondition.IN, dispatch)
            self._source = GLib.MainContext.default().find_source_by_id(source_id)
            self.reschedule()

    def watch(self, fd: int, callback: Callback, events: int = select.EPOLLIN) -> None:
        self._epoll.register(fd, events)
        self._watches[fd] = callback

    def unwatch(self, fd: int) -> None:
        if self._watches.pop(fd, None):
            self._epoll.unregister(fd)

    def reschedule(self) -> None:
        """Tell GLib when the next timer is due. A dispatch does that once, at its end."""
        if self._source is not None and not self._is_dispatching:
            earliest = min(self.deadlines.values(), default=None)
            if (ready_time := -1 if earliest is None else int(earliest * 1e6) + 1) != self._ready_time:
                self._ready_time = ready_time
                self._source.set_ready_time(ready_time)

    def iterate(self) -> None:
        """Run one round, or under GLib, run until `interrupt`: entering GLib for each round is costly."""
        if self._source is not None:
            self._run_glib()
        else:
            self._dispatch(max(min(self.deadlines.values()) - time.monotonic(), 0) if self.deadlines else -1)

    def _run_posted(self) -> None:
        reset_eventfd(self.wake_fd)
        for _ in range(len(self.posted)):
            guarded(self.posted.popleft())

    def _dispatch(self, timeout: float) -> None:
        ready = self._epoll.poll(timeout)
        self._is_dispatching = True
        for fd, _ in ready:
            if callback := self._watches.get(fd):
                guarded(callback)
        now = time.monotonic()
        for timer in list(self.deadlines):
            if self.deadlines.get(timer, now + 1) <= now:
                del self.deadlines[timer]
                guarded(timer.callback)
        self._is_dispatching = False
        self.reschedule()


_dispatcher = cache(_Dispatcher)


def join_glib() -> None:
    """Let GLib's default context run the loop from now on."""
    _dispatcher().join_glib()


class FdWatch:
    """Calls back while `fd` is readable, or has the epoll `events`. Close it before the descriptor."""

    def __init__(self, fd: int, callback: Callback, events: int = select.EPOLLIN) -> None:
        self._fd: int | None = fd
        _dispatcher().watch(fd, callback, events)

    def close(self) -> None:
        if self._fd is not None:
            _dispatcher().unwatch(self._fd)
            self._fd = None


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
    """Runs callbacks, those for signals included, until `quit`."""

    def __init__(self) -> None:
        self._running = True
        self._on_signal: dict[int, Callback] = {}

    def on_signal(self, number: int, callback: Callback) -> None:
        if not self._on_signal:
            self._signals, wakeup = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
            signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)
            FdWatch(self._signals, self._dispatch_signals)
        self._on_signal[number] = callback
        # The handler itself could run in the middle of any callback.
        signal.signal(number, lambda *_: None)

    def _dispatch_signals(self) -> None:
        for number in os.read(self._signals, 64):
            if callback := self._on_signal.get(number):
                guarded(callback)

    def run(self) -> None:
        """Meanwhile, it takes in what a thread raises, and what a GLib callback does, which PyGObject would print."""
        hooks = sys.excepthook, threading.excepthook
        sys.excepthook, threading.excepthook = _hand_to_the_loop, lambda failure: _hand_to_the_loop(*failure[:3])
        try:
            while self._running:
                _dispatcher().iterate()
        finally:
            sys.excepthook, threading.excepthook = hooks

    def quit(self) -> None:
        self._running = False
        _dispatcher().interrupt()
