"""The open files of a kernel backlight. Only `write` and `unblank` can wait for the device."""

import fcntl
import os
import struct
from pathlib import Path

from ledctld.errors import HardwareError
from ledctld.hw import sysfs
from ledctld.hw.panel.entries import has_sleeping_display
from ledctld.levels import DeviceLevels, KernelLevels

POWER_ON, POWER_OFF = 0, 4
# systemd/device-access keeps a file here for each entry's inode. It is not empty while systemd-backlight is yet to run.
RESTORES = Path("/run/ledctld-restores")
# struct flock, for the whole file.
FLOCK = struct.Struct("h30x")


class EntryFiles:
    """Every call raises OSError on failure. An open file of a removed entry gives ENODEV, even if the entry returns.

    `actual_brightness` is never read: it mostly repeats the last request, and a read waits for any slow write.
    """

    def __init__(self, path: Path) -> None:
        top = int(sysfs.read(path / "max_brightness"))
        self.levels = KernelLevels(max(top, 1), sysfs.read_if_present(path / "scale") or "unknown")
        # fbtft has no levels and obeys only bl_power. On any other entry, bl_power belongs to the display's driver.
        self.is_switch = top == 0
        self.attribute = path / ("bl_power" if self.is_switch else "brightness")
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
        """Raises HardwareError if it is not our turn to write, and then the files are closed."""
        self._writer = self._open(self.attribute, os.O_WRONLY)
        entry = self.attribute.parent
        if sysfs.read_or_none(RESTORES / str(entry.stat().st_ino)):
            cause = f"systemd has yet to restore its level, and to run ledctld-access@{entry.name}.service"
        elif not self._lock():
            cause = "another ledctld drives it"
        else:
            self.device_levels = DeviceLevels(self.levels, self.read_level())
            return
        self.close()
        raise HardwareError(f"the backlight {entry.name} cannot be used: {cause}")

    def _lock(self) -> bool:
        """Return False if another writer has the lock. Anybody can take a read lock, so that one stops nothing."""
        try:
            fcntl.fcntl(self._writer, fcntl.F_OFD_SETLK, FLOCK.pack(fcntl.F_WRLCK))
        except BlockingIOError:
            (held,) = FLOCK.unpack(fcntl.fcntl(self._writer, fcntl.F_OFD_GETLK, FLOCK.pack(fcntl.F_RDLCK)))
            return bool(held != fcntl.F_WRLCK)
        return True

    def numbers_for(self, value: int) -> list[int]:
        return [(POWER_ON if value else POWER_OFF) if self.is_switch else value]

    def value_of(self, number: int) -> int:
        return int(number == POWER_ON) if self.is_switch else number

    def read_back(self, may_block: bool = False) -> int:
        return int(os.pread(self._level, sysfs.PAGE_SIZE, 0))

    def read_level(self) -> int:
        """The level that was last asked of the driver, by anybody, whether or not that write succeeded."""
        # Some drivers start with a number above their own maximum.
        return min(self.value_of(self.read_back()), self.levels.count)

    def is_blanked(self) -> bool:
        return not self.is_switch and int(os.pread(self._power, sysfs.PAGE_SIZE, 0)) != POWER_ON

    def write(self, level: int) -> None:
        os.pwrite(self._writer, b"%d" % self.numbers_for(level)[0], 0)

    def unblank(self) -> None:
        """Clear bl_power, unless a display has set it: the light would then stay off, and the file would not say so."""
        if not has_sleeping_display(self.attribute.parent):
            sysfs.write(self.attribute.with_name("bl_power"), POWER_ON)

    def close(self) -> None:
        while self._fds:
            os.close(self._fds.pop())
