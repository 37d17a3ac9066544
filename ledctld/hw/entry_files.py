"""The open files of a kernel backlight. Only `write` can wait for the device."""

import os
from pathlib import Path

from ledctld.hw import sysfs
from ledctld.levels import KernelLevels

POWER_ON, POWER_OFF = 0, 4


class EntryFiles:
    """Every call raises OSError on failure. An open file of a removed entry gives ENODEV, even if the entry returns.

    `actual_brightness` is never read: it mostly repeats the last request, and a read waits for any slow write.
    """

    def __init__(self, path: Path) -> None:
        top = int(sysfs.read(path / "max_brightness"))
        self.levels = KernelLevels(max(top, 1), sysfs.read_if_present(path / "scale") or "unknown")
        # fbtft has no levels and obeys only bl_power. On any other entry, bl_power belongs to the display's driver.
        self._is_switch = top == 0
        self.attribute = path / ("bl_power" if self._is_switch else "brightness")
        self._fds: list[int] = []
        self._writer = -1
        self._level, self._power = self._open(self.attribute), self._open(path / "bl_power")
        # It raises POLLPRI after every write to `brightness`.
        self.events = self._open(path / "actual_brightness")

    def _open(self, path: Path, mode: int = os.O_RDONLY) -> int:
        try:
            self._fds.append(os.open(path, mode | os.O_NONBLOCK | os.O_CLOEXEC))
        except OSError:
            self.close()
            raise
        return self._fds[-1]

    def open_for_writing(self) -> None:
        self._writer = self._open(self.attribute, os.O_WRONLY)

    def numbers_for(self, value: int) -> list[int]:
        return [(POWER_ON if value else POWER_OFF) if self._is_switch else value]

    def value_of(self, number: int) -> int:
        return int(number == POWER_ON) if self._is_switch else number

    def read_back(self, may_block: bool = False) -> int:
        return int(os.pread(self._level, sysfs.PAGE_SIZE, 0))

    def read_level(self) -> int:
        """The level that was last asked of the driver, by anybody, whether or not that write succeeded."""
        # Some drivers start with a number above their own maximum.
        return min(self.value_of(self.read_back()), self.levels.count)

    def is_blanked(self) -> bool:
        return not self._is_switch and int(os.pread(self._power, sysfs.PAGE_SIZE, 0)) != POWER_ON

    def write(self, level: int) -> None:
        os.pwrite(self._writer, b"%d" % self.numbers_for(level)[0], 0)

    def close(self) -> None:
        while self._fds:
            os.close(self._fds.pop())
