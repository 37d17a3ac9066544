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
from ledctld.hw.backend import Backend, InputLine
from ledctld.loop import Mailbox, new_eventfd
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
        self._stop_fd = new_eventfd()
        self._epoll = select.epoll()
        self._epoll.register(self._stop_fd, select.EPOLLIN)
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
        while True:
            for fd, _ in self._epoll.poll():
                if fd == self._stop_fd:
                    return
                with self._lock:
                    if line := self._by_fd.get(fd):
                        self._handle(line)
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
        os.eventfd_write(self._stop_fd, 1)
        self._thread.join()
        self._epoll.close()
        os.close(self._stop_fd)
