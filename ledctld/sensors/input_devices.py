"""Noticing that somebody uses an input device. What they type is thrown away unread."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ledctld.hw import sysfs
from ledctld.loop import DirectoryWatch, FdWatch

DEV_INPUT = Path("/dev/input")
READ_SIZE = 16384


class InputDevices:
    """`wanted` holds device paths or names; when it is empty, every device counts."""

    def __init__(self, wanted: tuple[str, ...], on_activity: Callable[[], None]) -> None:
        self._wanted = wanted
        self._on_activity = on_activity
        self._open: dict[Path, tuple[int, FdWatch]] = {}
        directories = {DEV_INPUT, *(Path(entry).parent for entry in wanted if entry.startswith("/"))}
        self._watches = [DirectoryWatch(directory, self._on_hotplug) for directory in directories]
        self._scan()

    @property
    def any_open(self) -> bool:
        return bool(self._open)

    def _paths(self) -> set[Path]:
        def is_wanted(device: Path) -> bool:
            name = sysfs.SYSFS / "class/input" / device.name / "device/name"
            return not self._wanted or sysfs.read_or_none(name) in self._wanted

        by_path = {Path(entry).resolve() for entry in self._wanted if entry.startswith("/")}
        return by_path | set(filter(is_wanted, DEV_INPUT.glob("event*")))

    def _scan(self) -> bool:
        """Open the devices that are new, and say whether there was one."""
        count = len(self._open)
        for path in self._paths() - self._open.keys():
            try:
                fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_CLOEXEC)
            except OSError:
                # udev changes the permissions a moment later, which brings another scan.
                continue
            self._open[path] = (fd, FdWatch(fd, partial(self._on_readable, path)))
        return len(self._open) > count

    def _on_hotplug(self) -> None:
        if self._scan():
            self._on_activity()

    def _on_readable(self, path: Path) -> None:
        try:
            gone = not os.read(self._open[path][0], READ_SIZE)
        except BlockingIOError:
            return
        except OSError:
            gone = True
        if gone:
            self._forget(path)
        self._on_activity()

    def _forget(self, path: Path) -> None:
        fd, watch = self._open.pop(path)
        watch.close()
        os.close(fd)

    def close(self) -> None:
        for watch in self._watches:
            watch.close()
        for path in list(self._open):
            self._forget(path)
