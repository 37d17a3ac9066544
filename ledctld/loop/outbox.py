"""Writes that may block, such as to a pipe or a disk, made in order on a thread of their own."""

import threading
from collections import deque

from ledctld.loop.events import Callback, guarded
from ledctld.loop.tasks import until

# How long anybody waits for a reader or a disk that may be stuck.
PATIENCE_SECONDS = 1.0


class Outbox:
    """When it is full the oldest write is dropped, so the newest always arrives."""

    def __init__(self, capacity: int | None = None) -> None:
        self._writes: deque[Callback] = deque(maxlen=capacity)
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._is_empty = True
        self._dropped = 0

    def put(self, write: Callback) -> None:
        with self._changed:
            self._dropped += len(self._writes) == self._writes.maxlen
            self._writes.append(write)
            self._is_empty = False
            self._changed.notify_all()
            if not self._thread:
                self._thread = threading.Thread(target=self._run, daemon=True)
                self._thread.start()

    def take_dropped(self) -> int:
        with self._changed:
            dropped, self._dropped = self._dropped, 0
        return dropped

    def _run(self) -> None:
        while True:
            with self._changed:
                self._is_empty = not self._writes
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._writes)
                write = self._writes.popleft()
            guarded(write)

    async def sent(self) -> None:
        await until(lambda: self._is_empty, PATIENCE_SECONDS)

    def drain(self, timeout: float = PATIENCE_SECONDS) -> None:
        """Like `sent`, but it blocks."""
        with self._changed:
            self._changed.wait_for(lambda: self._is_empty, timeout)
