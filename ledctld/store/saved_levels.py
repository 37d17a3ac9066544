"""The user's levels, saved across restarts and power cuts."""

import json
import time
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

from ledctld.levels import Levels, SteppedLevels, nearest
from ledctld.store.state_file import StateFile

FILE_NAME = "state.json"
FORMAT_VERSION = 1
# Goes up when a release makes a level's number mean another current. Entries from before 0.3.0 have none, and are 1.
NUMBERING = 2
# SD cards wear, so changes are gathered, and for longer once there have been many.
SAVE_DELAY_SECONDS = 1.0
BUSY_SAVE_DELAY_SECONDS = 30.0
BUSY_SAVES_PER_MINUTE = 10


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


class SavedState(StateFile[Saved]):
    """state.json, which is written shortly after a change. It keeps the entries of backlights that have gone."""

    CONTENT = "the levels"
    MAX_BYTES = 1024 * 1024
    RETRY_SECONDS = 15.0

    def __init__(self, directory: Path | None) -> None:
        super().__init__(directory / FILE_NAME if directory else None)
        self._saves: deque[float] = deque(maxlen=BUSY_SAVES_PER_MINUTE)

    def decode(self, data: bytes) -> dict[str, Saved]:
        document = json.loads(data)
        if document["version"] != FORMAT_VERSION:
            raise ValueError(f"its format is {document['version']!r}, and this ledctld reads {FORMAT_VERSION}")
        tables = {True: document.get("found", {}), False: document["backlights"]}
        return {name: _decode_entry(entry, is_found) for is_found in tables for name, entry in tables[is_found].items()}

    def encode(self, entries: dict[str, Saved]) -> bytes:
        document: dict[str, Any] = {"version": FORMAT_VERSION, "backlights": {}}
        for name, saved in entries.items():
            optional = {"auto-shift": saved.auto_shift, "shift-is-due": saved.shift_is_due, "last-lit": saved.last_lit}
            document.setdefault("found" if saved.is_found else "backlights", {})[name] = (
                {"brightness": saved.level, "max-brightness": saved.max_level, "auto": saved.auto}
                | {key: value for key, value in optional.items() if value}
                | {"numbering": saved.numbering}
            )
        return json.dumps(document, indent=2).encode() + b"\n"

    def before_saving(self) -> None:
        self._saves.append(time.monotonic())

    def get(self, name: str) -> Saved | None:
        return self.entries.get(name)

    def put(self, name: str, saved: Saved) -> None:
        if saved != self.entries.get(name):
            self.entries[name] = saved
            is_busy = len(self._saves) == BUSY_SAVES_PER_MINUTE and time.monotonic() - self._saves[0] < 60
            self.save_within(BUSY_SAVE_DELAY_SECONDS if is_busy else SAVE_DELAY_SECONDS)
