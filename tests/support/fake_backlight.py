"""Entries in a test's /sys/class/backlight that behave as drivers/video/backlight/backlight.c does."""

import errno
import os
import shutil
import socketserver
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tests.support.fake_gpio import build_library


class Write(NamedTuple):
    """One of the daemon's, or of park-pins."""

    time: float
    attribute: str
    number: int


class Panel:
    """One entry and the panel behind it. `light` is what the panel really shows, which a failed write leaves alone."""

    def __init__(self, sysfs, name="10-0045", top=255, level=200, scale="unknown", connector=None, parent=None):
        self._sysfs, self.top, self._scale, self._connector, self._parent = sysfs, top, scale, connector, parent
        self.writes, self.history, self.is_dead, self.answers = [], [], False, threading.Event()
        self.delay = 0
        # The kernel's ops_lock.
        self._lock = threading.Lock()
        self._events = None
        self.answers.set()
        self.probe(name, level)

    def probe(self, name=None, level=None):
        self.name, self.power, self.was_written = name or self.name, 0, False
        self.level = self.light = self.top if level is None else level
        self.light = self._asked()
        device = self._sysfs / "devices" / (self._parent or f"platform/i2c-10/{self.name}")
        self.path = device / "backlight" / self.name
        self.path.mkdir(parents=True)
        (self.path / "device").symlink_to(device)
        files = {"max_brightness": self.top, "scale": self._scale, "display_name": self._connector}
        for attribute, value in (files | {"brightness": "", "bl_power": ""}).items():
            if value is not None:
                (self.path / attribute).write_text(f"{value}\n")
        self._publish()
        os.mkfifo(self.path / "actual_brightness")
        self._events = os.open(self.path / "actual_brightness", os.O_RDWR | os.O_NONBLOCK)
        (self._sysfs / "class/backlight").mkdir(parents=True, exist_ok=True)
        (self._sysfs / "class/backlight" / self.name).symlink_to(self.path)

    def remove(self):
        """Unbind the driver, which waits for a write that is under way."""
        with self._lock:
            (self._sysfs / "class/backlight" / self.name).unlink()
            shutil.rmtree(self.path)
            os.close(self._events)
            self._events = None

    def deny(self, is_denied):
        marker = self.path / "brightness.denied"
        marker.touch() if is_denied else marker.unlink()

    def _asked(self):
        return 0 if self.power else self.level if self.top else 1

    def _publish(self):
        for attribute, value in (("brightness", self.level), ("bl_power", self.power)):
            with (self.path / attribute).open("r+") as file:
                file.write(f"{value:<10}\n")

    def _update_status(self):
        self._publish()
        self.answers.wait()
        time.sleep(self.delay)
        if self.is_dead:
            return errno.EREMOTEIO
        self.light = self._asked()
        self.history.append(self.light)
        return 0

    def store(self, number, attribute="brightness"):
        """A write by any program. Returns its errno."""
        with self._lock:
            if self._events is None:
                return errno.ENODEV
            if attribute == "bl_power":
                previous, self.power = self.power, number
                if error := previous != number and self._update_status():
                    self.power = previous
                    self._publish()
                return int(error)
            error = errno.EINVAL
            if number <= self.top:
                self.level = number
                error = self._update_status()
            with suppress(BlockingIOError):
                os.read(self._events, 4096)
            os.write(self._events, b"!")
            return error

    def change_by_itself(self, level):
        """As i915 does at a resume or an unblank: with no event."""
        with self._lock:
            self.level = level
            self._update_status()

    def numbers(self):
        return [write.number for write in self.writes]


class FakeBacklights(socketserver.ThreadingUnixStreamServer):
    """The kernel's side of fake_backlight.c, for one BenchTop."""

    def __init__(self, top):
        super().__init__(str(top.home / "backlights"), None)
        self._sysfs, self._panels = top.sysfs, []
        preload = f"{build_library('fake_backlight')} {top.environment['LD_PRELOAD']}"
        top.environment |= {"LD_PRELOAD": preload, "FAKE_BACKLIGHT": self.server_address}
        top.command = top.command_after("") if "-m" in top.command else top.command
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def add(self, *arguments, **options):
        self._panels.append(Panel(self._sysfs, *arguments, **options))
        return self._panels[-1]

    def finish_request(self, request, _address):
        number, _, name = request.recv(8192).decode().partition(" ")
        if name:
            path = Path(name)
            panel = next((panel for panel in self._panels if panel.path == path.parent), None)
            if panel:
                panel.writes.append(Write(time.monotonic(), path.name, int(number)))
                panel.was_written = True
            with suppress(BrokenPipeError):
                request.send(bytes([panel.store(int(number), path.name) if panel else errno.ENODEV]))

    def close(self):
        for panel in self._panels:
            panel.answers.set()
        self.shutdown()
        self.server_close()
        for panel in self._panels:
            if panel._events is not None:
                panel.remove()
