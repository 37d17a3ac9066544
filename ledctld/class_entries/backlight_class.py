"""An entry under /sys/class/backlight, made through the kernel module in kernel/."""

import os
import struct
from logging import WARNING

from ledctld.class_entries.bridge_module import DEVICE, why_missing
from ledctld.loop import FdWatch, Timer
from ledctld.policy.policy import Policy

# The module's structs. Setup: name, max_brightness, scale and a first state.
SETUP = struct.Struct("64sII")
# brightness, powered, actual_brightness.
STATE = struct.Struct("III")
# What changed, brightness, powered.
REQUEST = struct.Struct("III")
BRIGHTNESS_CHANGED, POWER_CHANGED = 1, 2
SCALE_UNKNOWN, SCALE_LINEAR, SCALE_NON_LINEAR = range(3)
SCALES = {"linear": SCALE_LINEAR, "perceptual": SCALE_NON_LINEAR, "non-linear": SCALE_NON_LINEAR}
# Each report raises a uevent, so a fade is not reported frame by frame.
QUIET_SECONDS = 0.1
# At boot, the module and its permissions can come after the daemon.
RETRY_SECONDS = 0.5
RETRIES = 60


class BacklightClassEntry:
    """Passes writes to the entry on as requests, and reports the state back. Without the module, it only warns."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self._controls = policy, policy.controls
        self._fd: int | None = None
        self._attempts = 0
        self._retry, self._quiet = Timer(self._register), Timer(self._report)
        self._register()

    @property
    def exists(self) -> bool:
        return self._fd is not None

    def _state(self) -> bytes:
        policy, count = self._policy, self._count
        return STATE.pack(min(policy.choice.brightness, count), policy.choice.powered, min(policy.actual, count))

    def _register(self) -> None:
        policy, fd = self._policy, None
        self._count = policy.levels.count
        name = policy.spec.sysfs_entry or ""
        self._reported = self._state()
        try:
            fd = os.open(DEVICE, os.O_RDWR | os.O_NONBLOCK | os.O_CLOEXEC)
            scale = SCALES.get(policy.levels.scale, SCALE_UNKNOWN)
            os.write(fd, SETUP.pack(name.encode(), self._count, scale) + self._reported)
            self._watch = FdWatch(fd, self._on_request)
        except OSError as error:
            if fd is not None:
                os.close(fd)
            self._give_up_or_retry(error, name)
            return
        self._fd = fd
        policy.listeners.append(self._report)

    def _give_up_or_retry(self, error: OSError, name: str) -> None:
        if not self._attempts:
            causes = {
                FileNotFoundError: why_missing(),
                FileExistsError: f"/sys/class/backlight/{name} is another driver's; "
                "to dim that backlight, use 'chip: kernel'; for another light, name another entry",
            }
            message = causes.get(type(error), f"cannot use {DEVICE}: {error.strerror}")
            self._policy.log.write(WARNING, message, event="sysfs-backlight")
        self._attempts += 1
        if self._attempts < RETRIES and isinstance(error, FileNotFoundError | PermissionError):
            self._retry.start(RETRY_SECONDS)

    def _on_request(self) -> None:
        """Somebody has written to brightness or bl_power."""
        assert self._fd is not None
        try:
            changed, level, powered = REQUEST.unpack(os.read(self._fd, REQUEST.size))
        except BlockingIOError:
            return
        # The entry now holds the request, whatever was last reported.
        self._reported = b""
        if changed & POWER_CHANGED and not powered:
            self._controls.set_powered(False)
        if changed & BRIGHTNESS_CHANGED:
            self._controls.set_brightness(min(level, self._policy.levels.count))
        if changed & POWER_CHANGED and powered:
            self._controls.set_powered(True)
        self._report()

    def _report(self) -> None:
        """Put the backlight's state into the entry's files."""
        state = self._state()
        if self._fd is None or state == self._reported or (self._quiet.running and self._policy.effect):
            return
        os.write(self._fd, state)
        self._reported = state
        if self._policy.effect:
            self._quiet.start(QUIET_SECONDS)

    def close(self) -> None:
        self._retry.cancel()
        if self._fd is not None:
            self._quiet.cancel()
            self._watch.close()
            self._policy.listeners.remove(self._report)
            os.close(self._fd)
