"""The user's levels, saved across restarts and power cuts."""

import json
import logging
import threading
import time
from collections import deque
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from ledctld.levels import Levels, nearest
from ledctld.loop import Timer
from ledctld.store.atomic_file import write_atomically

FILE_NAME = "state.json"
FORMAT_VERSION = 1
MAX_BYTES = 1024 * 1024
# SD cards wear, so changes are gathered, and for longer once there have been many.
SAVE_DELAY_SECONDS = 1.0
BUSY_SAVE_DELAY_SECONDS = 30.0
BUSY_SAVES_PER_MINUTE = 10

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Saved:
    level: int
    max_level: int
    auto: bool = True

    def level_on(self, levels: Levels) -> int:
        """The same light on a backlight whose levels may have been changed since."""
        if levels.scale == "stepped" or not self.level:
            return min(self.level, levels.count)
        return max(nearest(self.level * levels.count / self.max_level), 1)


def _decode_entry(entry: Any) -> Saved:
    saved = Saved(entry["brightness"], entry["max-brightness"], entry["auto"])
    if (type(saved.level), type(saved.max_level), type(saved.auto)) != (int, int, bool):
        raise ValueError("a value has the wrong type")
    if not 0 <= saved.level <= saved.max_level < 2**32:
        raise ValueError("a level is out of range")
    return saved


def decode(data: bytes) -> dict[str, Saved]:
    """Raises ValueError with the cause."""
    try:
        document = json.loads(data)
        if document["version"] != FORMAT_VERSION:
            raise ValueError(f"its format is {document['version']!r}, and this ledctld reads {FORMAT_VERSION}")
        return {name: _decode_entry(entry) for name, entry in document["backlights"].items()}
    except (KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError("it is not laid out as saved state") from error


def encode(levels: dict[str, Saved]) -> bytes:
    backlights = {
        name: {"brightness": saved.level, "max-brightness": saved.max_level, "auto": saved.auto}
        for name, saved in levels.items()
    }
    return json.dumps({"version": FORMAT_VERSION, "backlights": backlights}, indent=2).encode() + b"\n"


class SavedState:
    """Entries for backlights that the board file no longer has are kept."""

    def __init__(self, directory: Path | None) -> None:
        self._path = directory / FILE_NAME if directory else None
        self._levels = self._load(self._path) if self._path else {}
        self._on_disk = dict(self._levels)
        self._timer = Timer(self._save_in_background)
        self._writer: threading.Thread | None = None
        self._saves: deque[float] = deque(maxlen=BUSY_SAVES_PER_MINUTE)
        self._last_error: int | None = None

    @staticmethod
    def _load(path: Path) -> dict[str, Saved]:
        try:
            with path.open("rb") as file:
                return decode(file.read(MAX_BYTES))
        except FileNotFoundError:
            pass
        except OSError as error:
            log.warning("cannot read %s (%s); using the default levels", path, error.strerror)
        except ValueError as error:
            aside = next(name for n in count(1) if not (name := path.with_name(f"{path.name}.bad{n}")).exists())
            try:
                path.rename(aside)
                outcome = f"it is set aside as {aside.name}"
            except OSError as rename_error:
                outcome = f"it cannot be set aside ({rename_error.strerror})"
            log.warning("%s cannot be used (%s); %s, and the default levels apply", path, error, outcome)
        return {}

    def get(self, name: str) -> Saved | None:
        return self._levels.get(name)

    def put(self, name: str, saved: Saved) -> None:
        self._levels[name] = saved
        if self._path and not self._timer.running:
            busy = len(self._saves) == BUSY_SAVES_PER_MINUTE and time.monotonic() - self._saves[0] < 60
            self._timer.start(BUSY_SAVE_DELAY_SECONDS if busy else SAVE_DELAY_SECONDS)

    def _save_in_background(self) -> None:
        # An SD card can take seconds over fsync, which must not stall fades or the bus.
        if self._writer and self._writer.is_alive():
            self._timer.start(SAVE_DELAY_SECONDS)
        elif self._levels != self._on_disk:
            self._saves.append(time.monotonic())
            self._writer = threading.Thread(target=self._save, args=(dict(self._levels),), name="state")
            self._writer.start()

    def _save(self, levels: dict[str, Saved]) -> None:
        assert self._path
        try:
            write_atomically(self._path, encode(levels), durable=True)
            self._on_disk, self._last_error = levels, None
        except OSError as error:
            if error.errno != self._last_error:
                log.warning("cannot save the levels to %s (%s); the light is not affected", self._path, error.strerror)
            self._last_error = error.errno

    def flush(self) -> None:
        self._timer.cancel()
        if self._writer:
            self._writer.join()
        if self._path and self._levels != self._on_disk:
            self._save(dict(self._levels))
