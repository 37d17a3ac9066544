"""`backlightctl monitor`: each backlight in full, then a line for every change."""

import json
import signal
from fnmatch import fnmatchcase

from gi.repository import GLib

from ledctld.bus.client import Client, Properties
from ledctld.cli.backlightctl.output import kebab_keys, print_json
from ledctld.errors import BusError, LedctldError
from ledctld.names import backlight_path


class Monitor:
    """Prints until it is interrupted or nobody reads. Only backlights whose names match a pattern count."""

    def __init__(self, client: Client, patterns: list[str], as_json: bool) -> None:
        self._client, self._patterns, self._as_json = client, patterns, as_json
        self._names: dict[str, str] = {}
        self._loop = GLib.MainLoop()
        self._failure: Exception | None = None

    def run(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            GLib.unix_signal_add(GLib.PRIORITY_DEFAULT, number, self._loop.quit)
        self._client.subscribe(self._on_change, self._on_presence, self._on_lost)
        GLib.idle_add(self._on_presence)
        # Nobody reads the output any more.
        GLib.unix_fd_add_full(
            GLib.PRIORITY_DEFAULT, 1, GLib.IOCondition.ERR | GLib.IOCondition.HUP, lambda *_: self._loop.quit()
        )
        self._loop.run()
        if self._failure:
            raise self._failure

    def _print(self, name: str, changed: Properties) -> None:
        if not any(fnmatchcase(name, pattern) for pattern in self._patterns):
            return
        members = {key: value for key, value in kebab_keys(changed).items() if key != "name"}
        try:
            if self._as_json:
                print_json({"name": name, **members})
            else:
                print(f"{name}:", *(f"{key}={json.dumps(value)}" for key, value in members.items()), flush=True)
        except OSError as error:
            self._fail(error)

    def _on_change(self, path: str, changed: Properties) -> None:
        if path in self._names:
            self._print(self._names[path], changed)

    def _on_presence(self) -> None:
        """Print the backlights that have come or gone since the last call."""
        try:
            backlights = self._client.backlights() if self._client.is_running() else {}
        except LedctldError:
            backlights = {}
        known = set(self._names.values())
        for name in sorted(known - backlights.keys()):
            self._print(name, {"Present": False})
        for name, backlight in backlights.items():
            if name not in known:
                self._print(name, {"Present": True, **backlight})
        self._names = {backlight_path(name): name for name in backlights}

    def _on_lost(self) -> None:
        self._fail(BusError("the connection to the bus was lost"))

    def _fail(self, failure: Exception) -> None:
        self._failure = failure
        self._loop.quit()
