"""Named limits: caps on a backlight's level that a script or the schedule sets, such as a limit for the night."""

import math
from collections.abc import Mapping

from ledctld.errors import InvalidRequestError
from ledctld.levels import Levels
from ledctld.names import BOARD_FILE_LIMIT, MAX_LIMIT_KEY_LENGTH, is_limit_key, quoted
from ledctld.store.boot_format import SavedLimit

SCHEDULE_KEY = "schedule"
MAX_KEYS = 8


def require_key(key: str) -> None:
    if not is_limit_key(key):
        raise InvalidRequestError(
            f"{quoted(key)} cannot name a limit; use a word such as night: "
            f"up to {MAX_LIMIT_KEY_LENGTH} small letters, digits and '-', with a letter first"
        )


def _level_on(levels: Levels, saved: SavedLimit) -> int:
    """Return the limit's level. If the board file has renumbered the levels, the limit keeps its current."""
    if not saved.level or (saved.level <= levels.count and math.isclose(levels.share(saved.level), saved.share)):
        return saved.level
    return max(levels.highest_within(saved.share), 1)


class Limits:
    """One backlight's limits. `levels` has each limit's level, and `saved` has the form that survives a restart."""

    def __init__(self, levels: Levels, saved: Mapping[str, SavedLimit], lasting: int | None = None) -> None:
        self.saved = dict(saved)
        self.apply_spec(levels, lasting)

    def apply_spec(self, levels: Levels, lasting: int | None) -> None:
        """`lasting` is the board file's `limit`, which no request changes."""
        self._scale, self._lasting = levels, lasting
        self.levels = {key: _level_on(levels, saved) for key, saved in self.saved.items()}
        if lasting:
            self.levels[BOARD_FILE_LIMIT] = lasting

    def set(self, key: str, level: int | None) -> None:
        """Set a named limit. None removes the limit."""
        require_key(key)
        others = {other: saved for other, saved in self.saved.items() if other != key}
        if level is not None and key != SCHEDULE_KEY and len(manual := others.keys() - {SCHEDULE_KEY}) >= MAX_KEYS:
            raise InvalidRequestError(f"{MAX_KEYS} limits are allowed; lift one of {', '.join(sorted(manual))} first")
        own = {} if level is None else {key: SavedLimit(level, self._scale.share(level) if level else 0.0)}
        self.saved = others | own
        self.apply_spec(self._scale, self._lasting)
