"""Watching sensed lines from a thread of their own, so that no bus call delays a cut."""

import contextlib
import os
import select
import sys
import threading
import time
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from ledctld.errors import HardwareError
from ledctld.hw import _native
from ledctld.hw.backend import Backend, InputLine
from ledctld.loop import Mailbox, new_eventfd, reset_eventfd
from ledctld.wiring import SenseLine

# How long this thread waits for the GIL before it demands it. Python's default is 5 ms.
GIL_SWITCH_SECONDS = 0.0002
# A rest after each round of events, so that a chattering line cannot take a whole core.
REST_SECONDS = 0.001


class Tripwire(Protocol):
    def trip(self) -> bool:
        """On the sense thread: cut the light, unless the line means nothing just now."""

    def report(self, tripped: bool) -> None:
        """On the main thread, after the line has changed."""


@dataclass(eq=False)
class WatchedLine:
    input: InputLine
    active: bool
    # Set once the line can no longer be read.
    error: str | None = None
    tripwires: list[Tripwire] = field(default_factory=list)


class SenseWatcher:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._lines: dict[SenseLine, WatchedLine] = {}
        self._by_fd: dict[int, WatchedLine] = {}
        # A gpiod request is not thread-safe.
        self._lock = threading.Lock()
        self._mailbox = Mailbox()
        self._main_thread = threading.get_native_id()
        # Without privileges, the flag that boosting sets cannot be taken off again.
        self._main_scheduling = (os.sched_getscheduler(0) | os.SCHED_RESET_ON_FORK, os.sched_getparam(0))
        self._boost = 0
        self._stopping = False
        self._wake_fd = new_eventfd()
        self._epoll = select.epoll()
        self._epoll.register(self._wake_fd, select.EPOLLIN)
        sys.setswitchinterval(GIL_SWITCH_SECONDS)
        self._thread = threading.Thread(target=self._run, name="sense", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def set_priority(self, priority: int) -> None:
        policy = os.SCHED_FIFO if priority else os.SCHED_OTHER
        # The timing thread has already warned if real time is refused.
        with contextlib.suppress(PermissionError):
            os.sched_setscheduler(self._thread.native_id or 0, policy, os.sched_param(priority))
        self._boost = max(priority - 1, 0)
        os.eventfd_write(self._wake_fd, 1)

    def watch(self, sensed: SenseLine, tripwire: Tripwire) -> WatchedLine:
        with self._lock:
            line = self._lines.get(sensed)
        if line is None:
            line = self._open(sensed)
        with self._lock:
            line.tripwires.append(tripwire)
        return line

    def _open(self, sensed: SenseLine) -> WatchedLine:
        requested = self._backend.request_input(sensed)
        try:
            line = WatchedLine(requested, requested.is_active())
        except OSError as error:
            requested.close()
            raise HardwareError(f"cannot read {sensed.line.identity}: {error.strerror}") from error
        with self._lock:
            self._lines[sensed] = self._by_fd[requested.fileno()] = line
            self._epoll.register(requested.fileno(), select.EPOLLIN)
        return line

    def unwatch(self, sensed: SenseLine, tripwire: Tripwire) -> None:
        with self._lock:
            line = self._lines[sensed]
            line.tripwires.remove(tripwire)
            if not line.tripwires:
                self._stop_polling(line)
                del self._lines[sensed]
                line.input.close()

    def _stop_polling(self, line: WatchedLine) -> None:
        if self._by_fd.pop(line.input.fileno(), None):
            self._epoll.unregister(line.input.fileno())

    def _run(self) -> None:
        while not self._stopping:
            # The main thread may hold the GIL while it waits its turn for a CPU behind other processes.
            boosted = _native.wait_then_boost(self._epoll.fileno(), self._main_thread, self._boost)
            try:
                for fd, _ in self._epoll.poll(0):
                    if fd == self._wake_fd:
                        reset_eventfd(fd)
                    with self._lock:
                        if line := self._by_fd.get(fd):
                            self._handle(line)
            finally:
                if boosted:
                    os.sched_setscheduler(self._main_thread, *self._main_scheduling)
            time.sleep(REST_SECONDS)

    def _handle(self, line: WatchedLine) -> None:
        tripped: list[Tripwire] = []

        def trip_all() -> None:
            tripped.extend(wire for wire in line.tripwires if wire not in tripped and wire.trip())

        try:
            if line.input.read_events():
                trip_all()
            # The kernel drops old events silently, so the level has the last word.
            line.active = line.input.is_active()
        except BlockingIOError:
            return
        except OSError as error:
            line.error = error.strerror
            self._stop_polling(line)
        if line.active or line.error:
            trip_all()
        for wire in line.tripwires:
            self._mailbox.post(partial(wire.report, wire in tripped))

    def close(self) -> None:
        self._stopping = True
        os.eventfd_write(self._wake_fd, 1)
        self._thread.join()
        self._epoll.close()
        os.close(self._wake_fd)
