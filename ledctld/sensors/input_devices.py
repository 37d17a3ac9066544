"""Noticing that somebody uses an input device. Only the kind of each event is looked at, never the key."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from ledctld.config.problems import quoted
from ledctld.loop import FdWatch, Timer
from ledctld.loop.glib import DirectoryWatch
from ledctld.sensors import evdev

DEV_INPUT = Path("/dev/input")
READ_SIZE = 512 * evdev.EVENT.size
# A device is let go of once it has been still for this long, so that a bounce is swallowed too.
RELEASE_SECONDS = 0.1


def present_devices() -> dict[Path, evdev.Description]:
    return {node: evdev.Description.read(node) for node in sorted(DEV_INPUT.glob("event*"))}


def matching_devices(entry: str | None) -> set[Path]:
    """By path or name; for None, those that a person touches."""
    if entry and entry.startswith("/"):
        return {Path(os.path.realpath(entry))} if os.path.exists(entry) else set()
    devices = present_devices().items()
    return {node for node, device in devices if (device.name == entry if entry else device.human_events)}


def describe_devices() -> str:
    listed = ", ".join(f"{quoted(device.name or '')} ({node.name})" for node, device in present_devices().items())
    return f"the input devices here are: {listed or 'none'}"


class _Device:
    """Opened once for all backlights, since a grab would starve a second descriptor."""

    opened: ClassVar[dict[Path, "_Device"]] = {}

    def __init__(self, node: Path) -> None:
        self.description = evdev.Description.read(node)
        self.users: set[InputDevices] = set()
        self._node = node
        self._is_grabbed = False
        self._release = Timer(self._release_if_still)
        self._fd = os.open(node, os.O_RDONLY | os.O_NONBLOCK | os.O_CLOEXEC)
        try:
            self._watch = FdWatch(self._fd, self._on_readable)
        except OSError:
            os.close(self._fd)
            raise
        self.opened[node] = self

    def _on_readable(self) -> None:
        try:
            events = os.read(self._fd, READ_SIZE)
        except BlockingIOError:
            return
        except OSError:
            events = b""
        if not events:
            self._close()
        is_a_person = self.description.is_a_person(events)
        for user in list(self.users):
            if is_a_person or user.names_its_devices or not events:
                user.on_activity()
        if events:
            self.review_grab()

    @property
    def _is_wanted(self) -> bool:
        return any(user.swallows for user in self.users) and not self.description.is_power_button

    def review_grab(self) -> None:
        if self._is_grabbed and not self._is_wanted:
            self._release.start(RELEASE_SECONDS)
        elif self._is_wanted and not self._is_grabbed:
            # Not a real device, or another program holds it.
            with contextlib.suppress(OSError):
                self._grab_if_still()

    def _grab_if_still(self) -> None:
        """An application that has seen a touch begin must see it end."""
        if not evdev.is_touched(self._fd):
            evdev.grab(self._fd, True)
            self._is_grabbed = not evdev.is_touched(self._fd)
            if not self._is_grabbed:
                evdev.grab(self._fd, False)

    def _release_if_still(self) -> None:
        with contextlib.suppress(OSError):
            if self._is_wanted:
                return
            if evdev.is_touched(self._fd):
                self._release.start(RELEASE_SECONDS)
                return
            self._is_grabbed = False
            evdev.grab(self._fd, False)

    def leave(self, user: "InputDevices") -> None:
        self.users.discard(user)
        if self.users:
            self.review_grab()
        else:
            self._close()

    def _close(self) -> None:
        del self.opened[self._node]
        self._release.cancel()
        self._watch.close()
        os.close(self._fd)


class InputDevices:
    """`wanted` holds device paths or names; when it is empty, every device that a person touches counts."""

    def __init__(self, wanted: tuple[str, ...]) -> None:
        self.on_activity: Callable[[], None] = lambda: None
        self.names_its_devices = bool(wanted)
        self.swallows = False
        self._wanted = wanted
        self._scan()
        directories = {DEV_INPUT, *(Path(entry).parent for entry in wanted if entry.startswith("/"))}
        self._watches = [DirectoryWatch(directory, self._on_hotplug) for directory in directories]

    @property
    def _devices(self) -> list[_Device]:
        return [device for device in _Device.opened.values() if self in device.users]

    @property
    def any_open(self) -> bool:
        return bool(self._devices)

    def complaint(self) -> str | None:
        if not self.any_open:
            return f"no input device can be read, so there is no idle dimming until one can; {describe_devices()}"
        missing = ", ".join(quoted(entry) for entry in self._wanted if not matching_devices(entry))
        return f"there is no input device {missing}; {describe_devices()}" if missing else None

    def swallow(self, swallows: bool) -> None:
        if swallows != self.swallows:
            self.swallows = swallows
            for device in self._devices:
                device.review_grab()

    def _scan(self) -> None:
        for node in set().union(*map(matching_devices, self._wanted or [None])):
            # If it is refused, udev changes the permissions a moment later, which brings another scan.
            with contextlib.suppress(OSError):
                (_Device.opened.get(node) or _Device(node)).users.add(self)

    def _on_hotplug(self) -> None:
        count = len(self._devices)
        self._scan()
        if len(self._devices) > count:
            self.on_activity()

    def close(self) -> None:
        for watch in self._watches:
            watch.close()
        for device in self._devices:
            device.leave(self)
