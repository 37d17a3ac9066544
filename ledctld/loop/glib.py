"""Loading GLib without holding up the loop, and what needs it."""

from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from ledctld.loop.events import Callback, guarded, join_glib
from ledctld.loop.tasks import Future, detach, in_background, sleep, spawn


async def _load() -> Any:
    gio = await in_background(import_module, "gi.repository.Gio")
    join_glib()
    return gio


@cache
def gio_loaded() -> Future[Any]:
    """The Gio module, once it has been imported in the background."""
    return spawn(_load())


class DirectoryWatch:
    """Calls back when a file in the directory comes, goes or changes, and once at first. `only` names one file."""

    def __init__(self, directory: Path, callback: Callback, only: str = "") -> None:
        self._monitor: Any = None
        self._closed = False
        detach(self._start(directory, callback, only))

    async def _start(self, directory: Path, callback: Callback, only: str) -> None:
        gio = await gio_loaded()
        # Never from within the constructor, whose caller is not ready for a callback.
        await sleep(0)
        if not self._closed:
            file = gio.File.new_for_path(str(directory / only))
            self._monitor = (file.monitor_file if only else file.monitor_directory)(gio.FileMonitorFlags.NONE, None)
            self._monitor.connect("changed", lambda *_: guarded(callback))
            callback()

    def close(self) -> None:
        self._closed = True
        if self._monitor:
            self._monitor.cancel()
