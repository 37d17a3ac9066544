"""The user's levels, saved across restarts and power cuts."""

import asyncio
import contextlib
import json
import logging
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

from ledctld.levels import Levels, SteppedLevels, nearest
from ledctld.loop import Timer
from ledctld.loop.tasks import (
    detach,
    first_of,
    in_background,
)
from ledctld.store.atomic_file import read_at_most, set_aside, write_atomically

log = logging.getLogger("ledctld")
FILE_NAME = "state.json"
FORMAT_VERSION = 1
# Goes up when a release makes a level's number mean another current. Entries from before 0.3.0 have none, and are 1.
NUMBERING = 2
MAX_BYTES = 1024 * 1024
# SD cards wear, so changes are gathered, and for longer once there have been many.
SAVE_DELAY_SECONDS = 1.0
BUSY_SAVE_DELAY_SECONDS = 30.0
BUSY_SAVES_PER_MINUTE = 10
RETRY_SECONDS = 15.0
# How long a stop waits for the disk.
FLUSH_SECONDS = 10.0


class Saved(NamedTuple):
    """One backlight's entry in state.json."""

    level: int
    max_level: int
    auto: bool = True
    # How far the `auto` curve has been moved, as a share of max_level.
    auto_shift: float = 0.0
    numbering: int = NUMBERING
    # The level before level 0; 0 if the light is lit, or if that level is not known.
    last_lit: int = 0
    # Nobody chose the level. A kernel backlight had it, before a stop of ours left another number there.
    is_found: bool = False
    # The level was set while the light sensor had no reading, so the next reading decides `auto_shift`.
    shift_is_due: bool = False

    def is_outdated_on(self, levels: Levels) -> bool:
        """Whether an older release saved this, and gave these levels other currents."""
        return self.numbering < NUMBERING and bool(levels.former_shares)

    def is_at_0(self, has_auto: bool) -> bool:
        """In an entry from before `last-lit`, level 0 beside Auto was only left over from before Auto was turned on."""
        return not self.level and bool(self.last_lit or not (self.auto and has_auto))

    def level_on(self, levels: Levels) -> int:
        """The level that stands for the saved one, though the board file or the release may have changed since."""
        # A cap only drops a chip's top steps, so their numbers stay. A higher top than the chip has is another chip's.
        if not self.level or (isinstance(levels, SteppedLevels) and self.max_level <= levels.uncapped_count):
            return min(self.level, levels.count)
        level = max(nearest(self.level * levels.count / self.max_level), 1)
        return nearest(levels.level_at(levels.former_shares[level - 1])) if self.is_outdated_on(levels) else level


def _decode_entry(entry: Any, is_found: bool) -> Saved:
    shift, numbering, last_lit = entry.get("auto-shift", 0.0), entry.get("numbering", 1), entry.get("last-lit", 0)
    level, top, auto = entry["brightness"], entry["max-brightness"], entry["auto"]
    if type(auto) is not bool or any(type(number) is not int for number in (level, top, numbering, last_lit)):
        raise ValueError("a value has the wrong type")
    if not (0 <= level <= top < 2**32 and 0 <= last_lit <= top and -1 <= shift <= 1):
        raise ValueError("a level is out of range")
    return Saved(level, top, auto, shift, numbering, last_lit, is_found, entry.get("shift-is-due") is True)


def decode(data: bytes) -> dict[str, Saved]:
    """Read state.json. Raises ValueError with the cause."""
    try:
        document = json.loads(data)
        if document["version"] != FORMAT_VERSION:
            raise ValueError(f"its format is {document['version']!r}, and this ledctld reads {FORMAT_VERSION}")
        tables = {True: document.get("found", {}), False: document["backlights"]}
        return {name: _decode_entry(entry, is_found) for is_found in tables for name, entry in tables[is_found].items()}
    except (KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError("it is not laid out as saved state") from error


def encode(entries: dict[str, Saved]) -> bytes:
    document: dict[str, Any] = {"version": FORMAT_VERSION, "backlights": {}}
    for name, saved in entries.items():
        optional = {"auto-shift": saved.auto_shift, "shift-is-due": saved.shift_is_due, "last-lit": saved.last_lit}
        document.setdefault("found" if saved.is_found else "backlights", {})[name] = (
            {"brightness": saved.level, "max-brightness": saved.max_level, "auto": saved.auto}
            | {key: value for key, value in optional.items() if value}
            | {"numbering": saved.numbering}
        )
    return json.dumps(document, indent=2).encode() + b"\n"


class SavedState:
    """state.json: read once at start, and written in the background shortly after a change.

    Entries for backlights that the board file no longer has are kept.
    """

    def __init__(self, directory: Path | None) -> None:
        self._path = directory / FILE_NAME if directory else None
        # The file there could be neither read nor moved, and must not be lost.
        self._is_in_the_way = False
        self._entries = self._load(self._path) if self._path else {}
        self._on_disk = dict(self._entries)
        self._timer = Timer(self._save_in_background)
        self._one_writer = threading.Lock()
        self._saving: asyncio.Future[None] | None = None
        self._saves: deque[float] = deque(maxlen=BUSY_SAVES_PER_MINUTE)
        self._last_error: int | None = None

    def _load(self, path: Path) -> dict[str, Saved]:
        try:
            return decode(read_at_most(path, MAX_BYTES))
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
        try:
            outcome = f"it is set aside as {set_aside(path).name}"
        except OSError as error:
            self._is_in_the_way, outcome = True, f"it cannot be set aside ({error.strerror})"
        log.warning("%s cannot be used (%s); %s, and the default levels apply", path, cause, outcome)
        return {}

    def get(self, name: str) -> Saved | None:
        return self._entries.get(name)

    def put(self, name: str, saved: Saved) -> None:
        if saved == self._entries.get(name):
            return
        self._entries[name] = saved
        if self._path and not self._timer.running:
            busy = len(self._saves) == BUSY_SAVES_PER_MINUTE and time.monotonic() - self._saves[0] < 60
            self._timer.start(BUSY_SAVE_DELAY_SECONDS if busy else SAVE_DELAY_SECONDS)

    def _save_in_background(self) -> None:
        # An SD card can take seconds over fsync, which must not stall fades or the bus.
        if self._saving and not self._saving.done():
            self._timer.start(SAVE_DELAY_SECONDS)
        elif self._entries != self._on_disk:
            self._saves.append(time.monotonic())
            self._saving = detach(in_background(self._save, dict(self._entries)))
            self._saving.add_done_callback(self._retry_if_failed)

    def _retry_if_failed(self, _saving: object) -> None:
        if self._last_error is not None:
            self._timer.start(RETRY_SECONDS)

    def _save(self, entries: dict[str, Saved]) -> None:
        with self._one_writer:
            if self._path and entries != self._on_disk:
                self._write(self._path, entries)

    def _write(self, path: Path, entries: dict[str, Saved]) -> None:
        try:
            if self._is_in_the_way:
                with contextlib.suppress(FileNotFoundError):
                    set_aside(path)
                self._is_in_the_way = False
            write_atomically(path, encode(entries), durable=True)
            self._on_disk, self._last_error = entries, None
        except OSError as error:
            if error.errno != self._last_error:
                log.warning("cannot save the levels to %s (%s); the light is not affected", path, error.strerror)
            self._last_error = error.errno

    def flush(self) -> None:
        """Writes any change now, and waits for the disk."""
        self._timer.cancel()
        self._save(dict(self._entries))

    async def saved(self) -> None:
        """Like `flush`, for the main loop."""
        if self._saving:
            await first_of(self._saving, timeout=FLUSH_SECONDS)
        self._timer.cancel()
        await first_of(detach(in_background(self._save, dict(self._entries))), timeout=FLUSH_SECONDS)
