"""An entry under /sys/class/leds, made through /dev/uleds, for tools such as brightnessctl."""

import os
import struct
from logging import WARNING
from pathlib import Path

from ledctld.board.linux_names import default_entry_name
from ledctld.hw import sysfs
from ledctld.loop import FdWatch, Timer
from ledctld.policy.policy import Policy

DEVICE = Path("/dev/uleds")
# struct uleds_user_dev: a name that ends in a NUL, and max_brightness.
REGISTRATION = struct.Struct("63sxi")
BRIGHTNESS = struct.Struct("i")
UDEV_RETRY_SECONDS = 0.2
UDEV_RETRIES = 50
MISSING = (
    f"this kernel has no {DEVICE}, so there is no entry under /sys/class/leds. Raspberry Pi's kernel for the Pi 5 is "
    "built without it, as are its other 64-bit ones and Debian's, 32-bit too: use 'sysfs-backlight'. "
    "On another kernel, try 'modprobe uleds'"
)


def led_name(backlight: str) -> str:
    return f"{default_entry_name(backlight)}::backlight"


class LedClassEntry:
    """Passes writes to the entry on as requests, and mirrors the level back. Without /dev/uleds, it only warns."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self._controls = policy, policy.controls
        self._name = led_name(policy.spec.name)
        self._attribute = sysfs.SYSFS / "class/leds" / self._name / "brightness"
        self._timer, self._retry = Timer(self._mirror), Timer(self._register)
        self._retries = self._refusals = 0
        # What the entry holds. A new one holds 0 and reports that, which is no request.
        self._mirrored = 0
        self._fd: int | None = None
        self._register()

    @property
    def exists(self) -> bool:
        return self._fd is not None

    def _register(self) -> None:
        fd = None
        try:
            fd = os.open(DEVICE, os.O_RDWR | os.O_NONBLOCK | os.O_CLOEXEC)
            os.write(fd, REGISTRATION.pack(self._name.encode(), self._policy.levels.count))
        except OSError as error:
            if fd is not None:
                os.close(fd)
            self._refusals += 1
            # At boot, udev may not have given us the device yet.
            if isinstance(error, PermissionError) and self._refusals < UDEV_RETRIES:
                self._retry.start(UDEV_RETRY_SECONDS)
            else:
                self._warn(
                    MISSING if isinstance(error, FileNotFoundError) else f"cannot use {DEVICE}: {error.strerror}"
                )
            return
        self._fd, self._watch = fd, FdWatch(fd, self._on_written)
        self._policy.listeners.append(self._mirror)
        self._mirror()

    def _warn(self, message: str) -> None:
        self._policy.log.write(WARNING, message, event="sysfs-led")

    def _on_written(self) -> None:
        assert self._fd is not None
        try:
            (level,) = BRIGHTNESS.unpack(os.read(self._fd, BRIGHTNESS.size))
        except BlockingIOError:
            return
        if level != self._mirrored:
            self._mirrored = level
            self._controls.set_brightness(min(max(level, 0), self._policy.levels.count))

    def _mirror(self) -> None:
        """uleds has no way to report a level, so it is written as any user would write it."""
        level = self._policy.choice.brightness
        if level == self._mirrored or self._timer.running:
            return
        try:
            sysfs.write(self._attribute, level)
            self._mirrored = level
        except OSError as error:
            self._retries += 1
            if self._retries < UDEV_RETRIES:
                self._timer.start(UDEV_RETRY_SECONDS)
            elif self._retries == UDEV_RETRIES:
                self._warn(f"{self._attribute} will not show changes made on the bus: {error.strerror}")

    def close(self) -> None:
        self._retry.cancel()
        if self._fd is not None:
            self._timer.cancel()
            self._watch.close()
            self._policy.listeners.remove(self._mirror)
            os.close(self._fd)
