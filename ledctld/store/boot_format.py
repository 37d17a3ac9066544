"""The format of this-boot.json. No I/O."""

import binascii
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from ledctld.board.sense import SENSE_KINDS
from ledctld.names import is_limit_key
from ledctld.wiring import Setting

FORMAT_VERSION = 1

T = TypeVar("T")


class SavedLimit(NamedTuple):
    """A named limit: its level, and the share of the full current that this gave."""

    level: int
    share: float


class Trips(NamedTuple):
    """How often a sensed line has tripped a backlight of late."""

    kind: str
    line: str
    total: int
    # When the last hold-off ends or has ended, by CLOCK_MONOTONIC. None while the line is active.
    over_at: float | None


class SavedFaults(NamedTuple):
    """One backlight's latched kinds, and the trips that count towards a latch."""

    latched: frozenset[str] = frozenset()
    trips: tuple[Trips, ...] = ()


class Kept(NamedTuple):
    """A light that `on-stop: keep` left on."""

    # Each pin in words, and then the PWM period.
    wiring: list[str]
    level: int
    microamps: int
    setting: Setting


def _require(is_sound: bool, value: T) -> T:
    if not is_sound:
        raise ValueError
    return value


def _whole(value: Any) -> int:
    return _require(type(value) is int and 0 <= value < 2**63, int(value))


def _list(value: Any) -> list[Any]:
    return _require(isinstance(value, list), list(value))


def _limit(key: str, entry: Any) -> SavedLimit:
    level, share = _list(entry)
    return _require(is_limit_key(key) and 0 <= share <= 1 + 1e-6, SavedLimit(_whole(level), float(share)))


def _schedule_entry(_name: str, entry: Any) -> tuple[int, int]:
    local_time, level = _list(entry)
    # With no clock set, the entry in force can lie before 1970.
    return _require(type(local_time) is int, local_time), _whole(level)


def _trips(entry: Any) -> Trips:
    kind, line, total, over_at = _list(entry)
    is_sound = kind in SENSE_KINDS and isinstance(line, str) and total > 0 and (over_at is None or over_at >= 0)
    return _require(is_sound, Trips(kind, line, _whole(total), None if over_at is None else float(over_at)))


def _level_of_top(_name: str, entry: Any) -> tuple[int, int]:
    level, top = map(_whole, _list(entry))
    return _require(level <= top and top > 0, (level, top))


def _kept(_name: str, entry: Any) -> Kept:
    setting = Setting(_whole(entry["setting"]["value"]), tuple(map(bool, _list(entry["setting"]["select"]))))
    return Kept(list(map(str, _list(entry["wiring"]))), _whole(entry["level"]), _whole(entry["microamps"]), setting)


class Notes:
    """All that the file holds. The tables go by the backlight's name."""

    def __init__(self, boot_id: str) -> None:
        self.boot_id = boot_id
        self.latched: dict[str, list[str]] = {}
        self.trips: dict[str, tuple[Trips, ...]] = {}
        # The addresses of the output pins that the latches and trips belong to, whatever the backlight is called later.
        self.pins: dict[str, set[str]] = {}
        self.limits: dict[str, dict[str, SavedLimit]] = {}
        # The schedule's entry that was applied last: its local time and its level.
        self.schedule_entries: dict[str, tuple[int, int] | None] = {}
        # The backlights whose `Powered` is false.
        self.off: set[str] = set()
        # The level that a crash is to leave on a kernel backlight, and its top level.
        self.after_stop: dict[str, tuple[int, int]] = {}
        self.kept: dict[str, Kept] = {}
        # The board file under which they were kept.
        self.kept_board = b""
        # The checksums of the board files that have run in this boot, the newest last.
        self.have_run: list[int] = []
        # The second of CLOCK_BOOTTIME at which a suspend began, until its resume.
        self.suspended_at: int | None = None
        # A daemon has begun, and has not ended in order.
        self.is_running = False
        # Only 0.3.0 wrote this, while it waited for a device.
        self.was_waiting = False
        # `take_in` was given a file of this boot.
        self.is_of_this_boot = False
        # Some of what `take_in` was given could not be read.
        self.is_damaged = False

    @contextmanager
    def _if_readable(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
            self.is_damaged = True

    def _each(self, table: Any, decode: Callable[[str, Any], T]) -> dict[str, T]:
        """The entries of a table that can be read."""
        readable = {}
        with self._if_readable():
            for name, entry in table.items():
                with self._if_readable():
                    readable[name] = decode(name, entry)
        return readable

    def _kinds(self, _name: str, kinds: Any) -> list[str]:
        known = [kind for kind in _list(kinds) if kind in SENSE_KINDS]
        self.is_damaged |= known != kinds
        return known

    def take_in(self, data: bytes) -> None:
        """Keep every entry that can be read, unless the file is from another boot. It raises nothing."""
        with self._if_readable():
            record = json.loads(data)
            # Without its id, it counts as this boot's: a latch too many is safer than one too few.
            if isinstance(boot_id := record.get("boot-id"), str) and boot_id != self.boot_id:
                return
            self.is_damaged = boot_id != self.boot_id
            self.latched = self._each(record.get("latched"), self._kinds)
            self.trips = self._each(record.get("trips", {}), lambda _name, trips: tuple(map(_trips, _list(trips))))
            self.pins = self._each(record.get("pins", {}), lambda _name, pins: set(map(str, _list(pins))))
            self.limits = self._each(record.get("limits", {}), lambda _name, limits: self._each(limits, _limit))
            self.schedule_entries = {**self._each(record.get("schedule", {}), _schedule_entry)}
            self.kept = self._each(record.get("kept"), _kept)
            self.after_stop = self._each(record.get("after-stop", {}), _level_of_top)
            self.is_running, self.is_of_this_boot = record.get("running") is True, True
            self.was_waiting = record.get("waiting") is True
            with self._if_readable():
                self.off = set(map(str, _list(record.get("off", []))))
            with self._if_readable():
                self.have_run = list(map(_whole, _list(record.get("have-run", []))))
            with self._if_readable():
                self.suspended_at = _whole(record["suspended-at"]) if "suspended-at" in record else None
            self.kept_board = binascii.a2b_base64(record.get("kept-board", ""))

    def has_faults(self, name: str) -> bool:
        return bool(self.latched.get(name) or self.trips.get(name))

    def encode(self) -> bytes:
        kept = {name: light._asdict() | {"setting": light.setting._asdict()} for name, light in self.kept.items()}
        record = {"version": FORMAT_VERSION, "boot-id": self.boot_id, "latched": self.latched, "kept": kept}
        added = {
            "trips": {name: trips for name, trips in self.trips.items() if trips},
            "pins": {name: sorted(pins) for name, pins in self.pins.items() if self.has_faults(name)},
            "limits": {name: limits for name, limits in self.limits.items() if limits},
            "schedule": {name: entry for name, entry in self.schedule_entries.items() if entry},
            "off": sorted(self.off),
            "after-stop": self.after_stop,
            "have-run": self.have_run,
            "running": self.is_running,
            "suspended-at": self.suspended_at,
            "kept-board": kept and binascii.b2a_base64(self.kept_board, newline=False).decode(),
        }
        return json.dumps(record | {key: value for key, value in added.items() if value}).encode()
