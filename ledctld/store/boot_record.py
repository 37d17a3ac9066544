"""What one run of the daemon leaves for the next in the same boot."""

import binascii
import contextlib
import json
import logging
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ledctld.board.specs import SENSE_KINDS
from ledctld.levels import Light
from ledctld.loop.outbox import Outbox
from ledctld.loop.tasks import Future
from ledctld.store.atomic_file import write_atomically
from ledctld.wiring import Setting, Wiring

FILE_NAME = "this-boot.json"
# The board file in force, which --park needs even if the original has been edited since.
RUNNING_BOARD = "running.yaml"
# The same as plain writes, for a quick park.
PARK_LIST = "park.list"
FORMAT_VERSION = 1
BOOT_ID = Path("/proc/sys/kernel/random/boot_id")

log = logging.getLogger(__name__)


def _describe(wiring: Wiring) -> list[str]:
    return [*(f"{pin.role}: {pin}" for pin in wiring.pins), str(getattr(wiring.signal, "period", ""))]


class SavedLimit(NamedTuple):
    """A named limit: its level, and the share of the full current that this gave."""

    level: int
    share: float


class _Kept(NamedTuple):
    """A light that `on-stop: keep` left on."""

    wiring: list[str]
    level: int
    microamps: int
    setting: Setting

    @classmethod
    def decode(cls, kept: Any) -> "_Kept":
        setting = Setting(int(kept["setting"]["value"]), tuple(map(bool, kept["setting"]["select"])))
        return cls(list(map(str, kept["wiring"])), int(kept["level"]), int(kept["microamps"]), setting)


class BootRecord:
    """Latched faults, limits, lights left on by `on-stop: keep`, and what to park after a crash."""

    def __init__(self, directory: Path | None) -> None:
        self._directory = directory
        self._boot_id = BOOT_ID.read_text().strip()
        self._latched: dict[str, list[str]] = {}
        self._limits: dict[str, dict[str, SavedLimit]] = {}
        # The schedule's entry that was applied last: its local time and its level.
        self._turns: dict[str, tuple[int, int] | None] = {}
        self._kept: dict[str, _Kept] = {}
        self._kept_board: bytes | None = None
        self._running_board: bytes | None = None
        # The last run was still waiting for a device when it died, so this one may wait too.
        self.was_waiting = False
        self._outbox = Outbox()
        self._has_warned = False
        # The last run ended without putting its pins away, so what they show means nothing.
        self.was_left_running = directory is not None and os.path.exists(directory / RUNNING_BOARD)
        if directory:
            self._load(directory / FILE_NAME)

    def _load(self, path: Path) -> None:
        try:
            record = json.loads(path.read_bytes())
            if record["boot-id"] != self._boot_id:
                return
            self._latched = {
                name: [kind for kind in kinds if kind in SENSE_KINDS] for name, kinds in record["latched"].items()
            }
            self._kept = {name: _Kept.decode(kept) for name, kept in record["kept"].items()}
            self._limits = {
                name: {str(key): SavedLimit(max(int(level), 0), float(share)) for key, (level, share) in limits.items()}
                for name, limits in record.get("limits", {}).items()
            }
            self._turns = {name: (int(turn[0]), int(turn[1])) for name, turn in record.get("schedule", {}).items()}
            self.was_waiting = record.get("waiting") is True
            self._kept_board = binascii.a2b_base64(record.get("kept-board", "")) or None
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError) as error:
            log.warning("%s cannot be used (%s); faults latched before this start are not known", path, error)

    def _write_now(self, directory: Path, name: str, data: bytes | None) -> None:
        if data is None:
            with contextlib.suppress(OSError):
                (directory / name).unlink()
            return
        try:
            write_atomically(directory / name, data, durable=False)
        except OSError as error:
            if not self._has_warned:
                message = "cannot write to %s (%s); latched faults will not outlast a restart"
                log.warning(message, directory, error.strerror)
            self._has_warned = True

    def _write(self, name: str, data: bytes | None) -> None:
        if self._directory:
            self._outbox.put(partial(self._write_now, self._directory, name, data))

    def written(self) -> Future[None]:
        """Done once the files say all that has been noted so far, or have failed to."""
        return self._outbox.emptied()

    def _save(self) -> None:
        kept = {name: light._asdict() | {"setting": light.setting._asdict()} for name, light in self._kept.items()}
        record = {"version": FORMAT_VERSION, "boot-id": self._boot_id, "latched": self._latched, "kept": kept}
        added = {
            "limits": {name: limits for name, limits in self._limits.items() if limits},
            "schedule": {name: turn for name, turn in self._turns.items() if turn},
            "waiting": self.was_waiting,
        }
        record |= {key: value for key, value in added.items() if value}
        if kept and self._kept_board:
            record["kept-board"] = binascii.b2a_base64(self._kept_board, newline=False).decode()
        self._write(FILE_NAME, json.dumps(record).encode())

    def set_waiting(self, is_waiting: bool) -> None:
        if is_waiting != self.was_waiting:
            self.was_waiting = is_waiting
            self._save()

    def latched(self, name: str) -> list[str]:
        return self._latched.get(name, [])

    def set_latched(self, name: str, kinds: set[str]) -> None:
        if kinds != set(self.latched(name)):
            self._latched[name] = sorted(kinds)
            self._save()

    def limits(self, name: str) -> dict[str, SavedLimit]:
        return self._limits.get(name, {})

    def schedule_turn(self, name: str) -> tuple[int, int] | None:
        return self._turns.get(name)

    def set_limits(self, name: str, limits: dict[str, SavedLimit], schedule_turn: tuple[int, int] | None) -> None:
        if (limits, schedule_turn) != (self.limits(name), self.schedule_turn(name)):
            self._limits[name], self._turns[name] = limits, schedule_turn
            self._save()

    def keep(self, name: str, wiring: Wiring, light: Light) -> None:
        self._kept[name] = _Kept(_describe(wiring), light.level, light.microamps, light.setting)
        self._kept_board = self._running_board
        self._save()

    def kept_setting(self, wiring: Wiring) -> Setting | None:
        """What a light that is wired like this was left showing."""
        return next((kept.setting for kept in self._kept.values() if kept.wiring == _describe(wiring)), None)

    def orphans(self, wirings: Iterable[Wiring]) -> dict[str, tuple[str, bytes | None]]:
        """Kept lights that are wired like none of these: their pins in words, and their board file if known."""
        known = list(map(_describe, wirings))
        return {
            name: (", ".join(kept.wiring[:-1]), self._kept_board)
            for name, kept in self._kept.items()
            if kept.wiring not in known
        }

    def forget_kept(self) -> None:
        if self._kept:
            self._kept = {}
            self._save()

    def set_running_board(self, source: bytes | None, parking_steps: Iterable[str] = ()) -> None:
        """What to park after a crash: a board file, and each of its backlights' writes. None for nothing."""
        if source is None or source != self._running_board:
            self._running_board = source
            # No list may stand beside another board file, even for a moment.
            self._write(PARK_LIST, None)
            self._write(RUNNING_BOARD, source)
        if source:
            self._write(PARK_LIST, os.fsencode("\n\n".join(parking_steps)))
