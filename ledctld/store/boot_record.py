"""What one run of the daemon leaves for the next in the same boot."""

import contextlib
import json
import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ledctld.board.specs import SENSE_KINDS
from ledctld.hw.output import Light
from ledctld.store.atomic_file import write_atomically
from ledctld.wiring import Setting, Wiring

FILE_NAME = "this-boot.json"
# The board file in force, which --park needs even if the original has been edited since.
RUNNING_BOARD = "running.yaml"
FORMAT_VERSION = 1
BOOT_ID = Path("/proc/sys/kernel/random/boot_id")

log = logging.getLogger(__name__)


def _describe(wiring: Wiring) -> list[str]:
    return [*(f"{pin.role}: {pin}" for pin in wiring.pins), str(getattr(wiring.signal, "period", ""))]


def _decode_light(kept: Any) -> Light:
    setting = Setting(int(kept["setting"]["value"]), tuple(map(bool, kept["setting"]["select"])))
    return Light(int(kept["level"]), int(kept["microamps"]), setting)


class BootRecord:
    """Latched faults, and lights left on by `on-stop: keep`."""

    def __init__(self, directory: Path | None) -> None:
        self._directory = directory
        self._boot_id = BOOT_ID.read_text().strip()
        self._latched: dict[str, list[str]] = {}
        self._kept: dict[str, tuple[list[str], Light]] = {}
        self._has_warned = False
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
            self._kept = {name: (kept["wiring"], _decode_light(kept)) for name, kept in record["kept"].items()}
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            log.warning("%s cannot be used (%s); faults latched before this start are not known", path, error)

    def _write(self, name: str, data: bytes) -> None:
        if not self._directory:
            return
        try:
            write_atomically(self._directory / name, data, durable=False)
        except OSError as error:
            if not self._has_warned:
                log.warning(
                    "cannot write to %s (%s); latched faults will not outlast a restart",
                    self._directory,
                    error.strerror,
                )
            self._has_warned = True

    def _save(self) -> None:
        kept = {name: {"wiring": wiring, **asdict(light)} for name, (wiring, light) in self._kept.items()}
        record = {"version": FORMAT_VERSION, "boot-id": self._boot_id, "latched": self._latched, "kept": kept}
        self._write(FILE_NAME, json.dumps(record).encode())

    def latched(self, name: str) -> list[str]:
        return self._latched.get(name, [])

    def set_latched(self, name: str, kinds: set[str]) -> None:
        if kinds != set(self.latched(name)):
            self._latched[name] = sorted(kinds)
            self._save()

    def keep(self, name: str, wiring: Wiring, light: Light) -> None:
        self._kept[name] = (_describe(wiring), light)
        self._save()

    def take_kept(self, name: str, wiring: Wiring) -> Light | None:
        if name not in self._kept:
            return None
        description, light = self._kept.pop(name)
        self._save()
        return light if description == _describe(wiring) else None

    def set_running_board(self, source: bytes | None) -> None:
        if source is not None:
            self._write(RUNNING_BOARD, source)
        elif self._directory:
            with contextlib.suppress(OSError):
                (self._directory / RUNNING_BOARD).unlink()
