"""Writes that may block, such as to a pipe or a disk, made in order on a thread of their own."""

import sys
import threading
from collections import deque
from functools import partial

from ledctld.loop.events import Callback, Mailbox
from ledctld.loop.tasks import Future, first_of

# How long anybody waits for a reader or a disk that may be stuck.
PATIENCE_SECONDS = 1.0


def send_datagram(address: str, data: bytes) -> None:
    """For systemd's sockets. python-systemd's own senders keep the GIL while a full socket blocks."""
    import socket

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.sendto(data, f"\0{address[1:]}" if address.startswith("@") else address)


class Outbox:
    """A queue of such writes. When it is full the oldest write is dropped, so the newest always arrives."""

    def __init__(self, capacity: int | None = None) -> None:
        self._writes: deque[Callback] = deque(maxlen=capacity)
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._is_empty = True
        self._dropped = 0
        self._when_empty: list[Callback] = []

    def put(self, write: Callback) -> None:
        with self._changed:
            if len(self._writes) == self._writes.maxlen:
                self._dropped += 1
            self._writes.append(write)
            self._is_empty = False
            self._changed.notify_all()
            if not self._thread:
                self._thread = threading.Thread(target=self._run, daemon=True)
                self._thread.start()

    def take_dropped(self) -> int:
        """How many writes have been dropped since this was last asked."""
        with self._changed:
            dropped, self._dropped = self._dropped, 0
        return dropped

    def _run(self) -> None:
        while True:
            with self._changed:
                self._is_empty = not self._writes
                while self._is_empty and self._when_empty:
                    self._when_empty.pop()()
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._writes)
                write = self._writes.popleft()
            try:
                write()
            except Exception as error:
                # The later writes are still needed, by the stop that this causes.
                sys.excepthook(type(error), error, error.__traceback__)

    def emptied(self) -> Future[None]:
        """Done once every write so far has been made, however long that takes."""
        future: Future[None] = Future()
        with self._changed:
            if self._is_empty:
                future.resolve(None)
            else:
                self._when_empty.append(partial(Mailbox().post, partial(future.resolve, None)))
        return future

    async def sent(self) -> None:
        """Like `emptied`, for writes that are not worth a long wait."""
        await first_of(self.emptied(), timeout=PATIENCE_SECONDS)

    def drain(self, timeout: float = PATIENCE_SECONDS) -> None:
        """Like `sent`, but it blocks."""
        with self._changed:
            self._changed.wait_for(lambda: self._is_empty, timeout)
