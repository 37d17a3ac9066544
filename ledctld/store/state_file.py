"""A file that outlasts a power cut. It is read once, and written whole in the background."""

import asyncio
import contextlib
import logging
import threading
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Generic, TypeVar

from ledctld.loop import Timer, main_loop
from ledctld.loop.tasks import detach, first_of, in_background
from ledctld.store.atomic_file import read_at_most, set_aside, write_atomically

log = logging.getLogger("ledctld")
T = TypeVar("T")
# How long a stop waits for the disk.
FLUSH_SECONDS = 10.0
BUSY_DISK_SECONDS = 0.25


class StateFile(ABC, Generic[T]):
    """`entries` go by the backlight's name. An entry is replaced and never changed, since a thread may be writing it.

    A damaged, full or read-only disk costs one warning. With no `path`, nothing is written.
    """

    # What the file holds, for the warnings.
    CONTENT: str
    MAX_BYTES: int
    RETRY_SECONDS: float

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._last_error: int | None = None
        # The file there could be neither read nor moved, and must not be lost.
        self._is_in_the_way = False
        self.entries: dict[str, T] = self._load(path) if path else {}
        self._on_disk = dict(self.entries)
        self._timer, self._due_at = Timer(self._save_in_background), 0.0
        self._one_writer = threading.Lock()
        self._saving: asyncio.Future[None] | None = None

    @abstractmethod
    def decode(self, data: bytes) -> dict[str, T]:
        """Raises ValueError with the cause."""

    @abstractmethod
    def encode(self, entries: dict[str, T]) -> bytes: ...

    @abstractmethod
    def before_saving(self) -> None:
        """Called on the main loop before each write."""

    def _load(self, path: Path) -> dict[str, T]:
        try:
            return self.decode(read_at_most(path, self.MAX_BYTES))
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
        except (KeyError, TypeError, AttributeError, RecursionError, OverflowError):
            cause = "it is not laid out as saved state"
        try:
            outcome = f"it is set aside as {set_aside(path).name}"
        except OSError as error:
            self._is_in_the_way, outcome = True, f"it cannot be set aside ({error.strerror})"
            self._last_error = error.errno
        log.warning("%s cannot be used (%s); %s, and %s in it are not used", path, cause, outcome, self.CONTENT)
        return {}

    def save_within(self, seconds: float) -> None:
        due_at = main_loop().time() + seconds
        if self._path and not (self._timer.running and self._due_at <= due_at):
            self._due_at = due_at
            self._timer.start(seconds)

    def _save_in_background(self) -> None:
        # An SD card can take seconds over fsync, which must not stall fades or the bus.
        if self._saving and not self._saving.done():
            return self.save_within(BUSY_DISK_SECONDS)
        self.before_saving()
        if self.entries != self._on_disk:
            self._saving = detach(in_background(self._save, dict(self.entries)))
            self._saving.add_done_callback(self._retry_if_failed)
        return None

    def _retry_if_failed(self, _saving: object) -> None:
        if self._last_error is not None:
            self.save_within(self.RETRY_SECONDS)

    def _save(self, entries: dict[str, T]) -> None:
        with self._one_writer:
            if self._path and entries != self._on_disk:
                self._write(self._path, entries)

    def _write(self, path: Path, entries: dict[str, T]) -> None:
        try:
            if self._is_in_the_way:
                with contextlib.suppress(FileNotFoundError):
                    set_aside(path)
                self._is_in_the_way = False
            write_atomically(path, self.encode(entries), durable=True)
            self._on_disk, self._last_error = entries, None
        except OSError as error:
            if error.errno != self._last_error:
                log.warning("cannot save %s to %s (%s); the light is not affected", self.CONTENT, path, error.strerror)
            self._last_error = error.errno

    async def saved(self) -> None:
        """Write any change now, and wait a while for the disk."""
        if self._saving:
            await first_of(self._saving, timeout=FLUSH_SECONDS)
        self._timer.cancel()
        self.before_saving()
        await first_of(detach(in_background(self._save, dict(self.entries))), timeout=FLUSH_SECONDS)
