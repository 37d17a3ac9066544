"""GLib, on a thread of its own. Each of its callbacks only posts to the main loop."""

import asyncio
import threading
from functools import cache
from pathlib import Path
from typing import Any

from ledctld.loop.events import Callback, post
from ledctld.loop.tasks import detach, in_background


def _load() -> Any:
    from gi.repository import Gio, GLib

    threading.Thread(target=GLib.MainLoop().run, name="glib", daemon=True).start()
    return Gio


@cache
def gio_loaded() -> asyncio.Future[Any]:
    """The Gio module, once it has been imported in the background, so that a light can come on meanwhile."""
    return in_background(_load)


class DirectoryWatch:
    """Calls back when a file in the directory comes, goes or changes, and once at first. `only` names one file."""

    def __init__(self, directory: Path, callback: Callback, only: str = "") -> None:
        self._callback = callback
        self._monitor: Any = None
        self._is_closed = False
        detach(self._start(directory, only))

    async def _start(self, directory: Path, only: str) -> None:
        gio = await gio_loaded()
        if not self._is_closed:
            file = gio.File.new_for_path(str(directory / only))
            self._monitor = (file.monitor_file if only else file.monitor_directory)(gio.FileMonitorFlags.NONE, None)
            self._monitor.connect("changed", lambda *_: post(self._tell))
            self._tell()

    def _tell(self) -> None:
        if not self._is_closed:
            self._callback()

    def close(self) -> None:
        self._is_closed = True
        if self._monitor:
            self._monitor.cancel()
