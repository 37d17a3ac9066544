"""What one run of the daemon leaves for the next in the same boot."""

import contextlib
import logging
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from ledctld.levels import Light
from ledctld.loop.outbox import Outbox
from ledctld.loop.tasks import Flag
from ledctld.names import checksum
from ledctld.store.atomic_file import read_at_most, set_aside, write_atomically
from ledctld.store.boot_format import Kept, Notes, SavedFaults, SavedLimit
from ledctld.wiring import Setting, Wiring

log = logging.getLogger("ledctld")
FILE_NAME = "this-boot.json"
# The board file in force, which --park needs even if the original has been edited since.
RUNNING_BOARD = "running.yaml"
# The same as plain writes, for a quick park.
PARK_LIST = "park.list"
BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
MAX_BYTES = 8 << 20
REMEMBERED_BOARD_FILES = 64


def describe(wiring: Wiring) -> list[str]:
    """How the record knows a kept light's wiring again."""
    return [*(f"{pin.role}: {pin}" for pin in wiring.pins), str(getattr(wiring.signal, "period", ""))]


class BootRecord:
    """Faults, limits, `off`, kept lights, a suspend, the board files that have run, and what to park after a crash."""

    def __init__(self, directory: Path | None, is_simulated: bool = False, park_directory: Path | None = None) -> None:
        self._directory, self._is_simulated = directory, is_simulated
        self._park_directory = park_directory or directory
        self._notes = Notes(BOOT_ID.read_text().strip())
        self._running_board: bytes | None = None
        self._outbox = Outbox()
        self._has_warned = False
        self._was_left_running = directory is not None and os.path.exists(directory / RUNNING_BOARD)
        if directory:
            self._load(directory / FILE_NAME)
        self._has_crashed = self._notes.is_running

    def _load(self, path: Path) -> None:
        try:
            self._notes.take_in(read_at_most(path, MAX_BYTES))
        except (FileNotFoundError, NotADirectoryError):
            return
        except (OSError, ValueError):
            self._notes.is_damaged = True
        if self._notes.is_damaged:
            try:
                outcome = f"it is set aside as {set_aside(path).name}"
            except OSError as error:
                outcome = f"it cannot be set aside ({error.strerror})"
            log.warning(
                "%s is damaged; only the latches and limits that could be read still hold, and %s", path, outcome
            )
            self._save()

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
        if directory := self._directory if name == FILE_NAME else self._park_directory:
            self._outbox.put(partial(self._write_now, directory, name, data))

    def written(self) -> Flag:
        """Done once the files say all that has been noted so far, or have failed to."""
        return self._outbox.emptied()

    def _save(self) -> None:
        self._write(FILE_NAME, self._notes.encode())

    def has_run(self, board_file: bytes) -> bool:
        """Whether this very file has been in force since the boot."""
        return self._notes.was_waiting or checksum(board_file) in self._notes.have_run

    def note_run(self, board_file: bytes) -> None:
        """Note that this board file has run. A simulation does not count, since it shows nothing about the devices."""
        notes = self._notes
        if (number := checksum(board_file)) not in notes.have_run and not self._is_simulated:
            notes.have_run = [*notes.have_run, number][-REMEMBERED_BOARD_FILES:]
            self._save()

    @property
    def last_end(self) -> str:
        """What lies between the last run and this one: crash, restart or reboot."""
        return "crash" if self._has_crashed else "restart" if self._notes.is_of_this_boot else "reboot"

    def set_running(self, is_running: bool) -> None:
        """A run that does not take this back has crashed."""
        if is_running != self._notes.is_running:
            self._notes.is_running = is_running
            self._save()

    @property
    def suspended_at(self) -> int | None:
        return self._notes.suspended_at

    def set_suspended_at(self, uptime: int | None) -> None:
        self._notes.suspended_at = uptime
        self._save()

    def faults(self, name: str) -> SavedFaults:
        return SavedFaults(frozenset(self._notes.latched.get(name, ())), self._notes.trips.get(name, ()))

    def set_faults(self, name: str, faults: SavedFaults) -> None:
        if faults != self.faults(name):
            self._notes.latched[name], self._notes.trips[name] = sorted(faults.latched), faults.trips
            self._save()

    def take_over_pins(self, name: str, pins: set[str]) -> list[SavedFaults]:
        """Note that the backlight `name` has these output pins. Returns their faults under earlier names."""
        notes, inherited = self._notes, []
        for other in [other for other, held in notes.pins.items() if other != name and held & pins]:
            inherited.append(self.faults(other))
            notes.pins[other] -= pins
            if not notes.pins[other]:
                self._forget_faults(other)
        notes.pins[name] = pins | notes.pins.get(name, set()) if notes.has_faults(name) else pins
        if notes.has_faults(name):
            self._save()
        return inherited

    def _forget_faults(self, name: str) -> None:
        """Not written yet: the file keeps the old name until it has the faults under the new one."""
        for table in (self._notes.pins, self._notes.latched, self._notes.trips):
            table.pop(name, None)

    def limits(self, name: str) -> dict[str, SavedLimit]:
        return self._notes.limits.get(name, {})

    def schedule_entry(self, name: str) -> tuple[int, int] | None:
        return self._notes.schedule_entries.get(name)

    def set_limits(self, name: str, limits: dict[str, SavedLimit], schedule_entry: tuple[int, int] | None) -> None:
        if (limits, schedule_entry) != (self.limits(name), self.schedule_entry(name)):
            self._notes.limits[name], self._notes.schedule_entries[name] = limits, schedule_entry
            self._save()

    def is_off(self, name: str) -> bool:
        return name in self._notes.off

    def set_off(self, name: str, is_off: bool) -> None:
        if is_off != self.is_off(name):
            self._notes.off ^= {name}
            self._save()

    def level_after_stop(self, name: str) -> tuple[int, int] | None:
        """The level that a crash is to leave on a kernel backlight, and the top level that goes with it."""
        return self._notes.after_stop.get(name)

    def set_level_after_stop(self, name: str, level: int, top: int) -> None:
        if (level, top) != self.level_after_stop(name):
            self._notes.after_stop[name] = level, top
            self._save()

    def keep(self, name: str, wiring: Wiring, light: Light) -> None:
        self._notes.kept[name] = Kept(describe(wiring), light.level, light.microamps, light.setting)
        self._notes.kept_board = self._running_board or b""
        self._save()

    def kept_setting(self, wiring: Wiring) -> Setting | None:
        """What a light that is wired like this was left showing."""
        return next((kept.setting for kept in self._notes.kept.values() if kept.wiring == describe(wiring)), None)

    def can_trust_pin_levels(self, wiring: Wiring) -> bool:
        """Return False if the last run ended without parking or keeping these pins, so they may be at any level."""
        return not self._was_left_running or self.kept_setting(wiring) is not None

    def orphans(self, wirings: Iterable[Wiring]) -> tuple[dict[str, list[str]], bytes]:
        """The kept lights that are wired like none of these, each with its description; and their board file."""
        known, notes = list(map(describe, wirings)), self._notes
        return {name: kept.wiring for name, kept in notes.kept.items() if kept.wiring not in known}, notes.kept_board

    def forget_kept(self, but: Iterable[Wiring]) -> None:
        """Forget the kept lights, except those that are wired like one of these."""
        if self._notes.kept and (forgotten := self.orphans(but)[0]):
            self._notes.kept = {name: kept for name, kept in self._notes.kept.items() if name not in forgotten}
            self._save()

    def set_running_board(self, source: bytes, parking_steps: Iterable[str]) -> None:
        """Note what to park after a crash: a board file, and the writes of each backlight that has its pins."""
        if source != self._running_board:
            self._running_board = source
            # No list may stand beside another board file, even for a moment.
            self._write(PARK_LIST, None)
            self._write(RUNNING_BOARD, source)
        self._write(PARK_LIST, os.fsencode("\n\n".join(parking_steps)))

    def clear_running_board(self) -> None:
        """Note that nothing is left to park. What another run has noted stays, if this one never had a pin."""
        if self._running_board is not None:
            self._write(PARK_LIST, None)
            self._write(RUNNING_BOARD, None)
