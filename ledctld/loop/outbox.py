"""Writes that may block, such as to a pipe or a disk, made in order on a thread of their own."""

import queue
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from ledctld.loop.events import post, report_bug
from ledctld.loop.tasks import Flag, first_of

# How long anybody waits for a reader or a disk that may be stuck.
PATIENCE_SECONDS = 1.0


def send_datagram(address: str, data: bytes) -> None:
    """For systemd's sockets. python-systemd's own senders keep the GIL while a full socket blocks."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.sendto(data, f"\0{address[1:]}" if address.startswith("@") else address)


class Outbox:
    """A queue of such writes. When it is full the oldest write is dropped, so the newest always arrives."""

    def __init__(self, capacity: int = 0) -> None:
        self._writes: queue.Queue[Callable[[], object]] = queue.Queue(capacity)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._putting = threading.RLock()
        self._dropped = 0

    def put(self, write: Callable[[], object]) -> None:
        with self._putting:
            with suppress(queue.Empty):
                if self._writes.full():
                    self._writes.get_nowait()
                    self._writes.task_done()
                    self._dropped += 1
            self._writes.put_nowait(write)
            if not self._thread.ident:
                self._thread.start()

    def take_dropped(self) -> int:
        """How many writes have been dropped since this was last asked."""
        with self._putting:
            dropped, self._dropped = self._dropped, 0
        return dropped

    def _run(self) -> None:
        while True:
            try:
                self._writes.get()()
            except Exception as error:
                # The later writes are still needed, by the stop that this causes.
                post(report_bug, error)
            self._writes.task_done()

    def emptied(self) -> Flag:
        """Done once every write so far has been made, however long that takes. A full outbox may drop the flag too."""
        if not (flag := Flag(is_set=not self._writes.unfinished_tasks)).done():
            self.put(lambda: post(flag.set))
        return flag

    async def sent(self) -> None:
        """Like `emptied`, for writes that are not worth a long wait."""
        await first_of(self.emptied(), timeout=PATIENCE_SECONDS)

    def drain(self, timeout: float = PATIENCE_SECONDS) -> None:
        """Like `sent`, but it blocks."""
        if self._writes.unfinished_tasks:
            self.put((is_done := threading.Event()).set)
            is_done.wait(timeout)
