"""Which input devices count for a backlight, as they come and go."""

import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import ClassVar

from ledctld.loop import Timer
from ledctld.loop.glib import DirectoryWatch
from ledctld.loop.tasks import (
    OneAtATime,
    in_background,
)
from ledctld.names import quoted
from ledctld.sensors import evdev
from ledctld.sensors.activity import Gesture, Hold, ScreenClaim
from ledctld.sensors.input_thread import InputThread, Update

DEV_INPUT = Path("/dev/input")
NONE_READABLE = "no input device can be read, so there is no idle dimming until one can"
UNREAD_KEYBOARD = "the keyboard {name} cannot be read, so there is no idle dimming while it is plugged in"
KEYBOARD_CURE = (
    "name the devices that count under 'devices', or let ledctld read every key with "
    "'sudo usermod -aG input ledctld && sudo systemctl restart ledctld'"
)
# udev has this long to give a new device its permissions.
GRANT_SECONDS = 2.0

# Another backlight that is lit: its claim to the touch screen, and its input devices if it has any.
Neighbour = tuple[ScreenClaim, "InputDevices | None"]


def present_devices() -> dict[Path, evdev.Description]:
    return {node: evdev.Description.read(node) for node in sorted(DEV_INPUT.glob("event*"))}


def matching_devices(entry: str | None) -> set[Path]:
    """The input devices of this path or name; for None, those that a person touches."""
    if entry and entry.startswith("/"):
        return {Path(os.path.realpath(entry))} if os.path.exists(entry) else set()
    devices = present_devices().items()
    return {node for node, device in devices if (device.name == entry if entry else device.is_touched_by_people)}


def touch_screens() -> list[Path]:
    return [node for node, device in present_devices().items() if device.is_touch_screen]


def describe_devices() -> str:
    listed = ", ".join(f"{quoted(device.name or '')} ({node.name})" for node, device in present_devices().items())
    return f"the input devices here are: {listed or 'none'}"


class _Device:
    """Opened once for all backlights, since a grab would starve a second descriptor."""

    by_node: ClassVar[dict[Path, "_Device"]] = {}

    def __init__(self, node: Path) -> None:
        self.users: set[InputDevices] = set()
        # None until the first try to open it has ended.
        self.state: Update | None = None
        # When the device was first refused; None while it is open.
        self.refused_at: float | None = None
        self._node = node
        self.thread = InputThread(node, self._on_update)
        self.by_node[node] = self

    def _on_update(self, update: Update) -> None:
        self.state = update
        self.refused_at = None if update.is_open else self.refused_at or time.monotonic()
        for user in list(self.users):
            user.hear(update)

    @classmethod
    def review_grabs(cls) -> None:
        """All at once, because a device that one backlight names changes what another may hold."""
        for node, device in cls.by_node.items():
            device.thread.set_holds({user.hold_on(node) for user in device.users})

    def leave(self, user: "InputDevices") -> None:
        self.users.discard(user)
        if not self.users:
            del self.by_node[self._node]
            self.thread.close()


class InputDevices:
    """The input devices that count for one backlight.

    `wanted` holds device paths or names; when it is empty, every device that a person touches counts.
    """

    def __init__(self, wanted: tuple[str, ...]) -> None:
        self._on_gesture: Callable[[Gesture], None] = lambda _gesture: None
        self._on_change: Callable[[], None] = lambda: None
        self.hold = Hold.NOTHING
        # What is wrong, once every device that was there at first has been tried.
        self.complaint: str | None = None
        # The complaint about a keyboard that counts and cannot be opened; empty if there is none.
        self.unread_keyboard = ""
        self._keyboards: dict[Path, str] = {}
        self._grant_timer = Timer(self._review)
        self._claim = ScreenClaim.NONE
        self._wanted = wanted
        self._devices: dict[Path, _Device] = {}
        self._neighbours: Sequence[Neighbour] = ()
        self._screens: list[Path] = []
        self._missing: list[str] = []
        self._listing: str | None = None
        self._is_closed = False
        self._scans = OneAtATime()
        self._scan_again()
        directories = {DEV_INPUT, *(Path(entry).parent for entry in wanted if entry.startswith("/"))}
        self._watches = [DirectoryWatch(directory, self._scan_again) for directory in directories]

    def listen(self, on_gesture: Callable[[Gesture], None], on_change: Callable[[], None]) -> None:
        """Have `on_gesture` called for activity, and `on_change` when anything else here may have changed."""
        self._on_gesture, self._on_change = on_gesture, on_change

    @property
    def any_open(self) -> bool:
        return any(device.state and device.state.is_open for device in self._devices.values())

    @property
    def holds_a_key(self) -> bool:
        """Whether a key is down on a device that is named, such as a motion sensor. A book on a keyboard is nobody."""
        states = (device.state for device in self._devices.values())
        return bool(self._wanted) and any(state and state.holds_a_key for state in states)

    def swallow(self, hold: Hold) -> None:
        """Hold such devices exclusively, and let the others go."""
        if hold != self.hold:
            self.hold = hold
            _Device.review_grabs()

    def spare(self, neighbours: Sequence[Neighbour], own_claim: ScreenClaim) -> None:
        """From now on, leave out each screen that may belong to one of these lit backlights."""
        self._neighbours, self._claim = neighbours, own_claim
        _Device.review_grabs()

    def hold_on(self, node: Path) -> Hold:
        # A dark screen may take one tap from a lit neighbour, but a keypad must not take one after every pause.
        yields = self.hold is Hold.TOUCH_SCREENS or self._claim is ScreenClaim.HAS_IDLE
        return (
            Hold.NOTHING if yields and any(self._may_belong_to(each, node) for each in self._neighbours) else self.hold
        )

    def _may_belong_to(self, neighbour: Neighbour, node: Path) -> bool:
        """Whether a touch screen may be the neighbour's. Only a name under `devices` says so for sure."""
        claim, inputs = neighbour
        if inputs and inputs._wanted and inputs._devices.keys() & {node, *self._screens}:
            return node in inputs._devices
        return not self._wanted and (len(self._screens) > 1 or claim >= self._claim)

    def hear(self, update: Update) -> None:
        """Take in news from one of its devices."""
        for report in update.reports:
            if report.is_a_person or self._wanted:
                self._on_gesture(report.gesture)
        if not update.reports:
            self._review()

    def _review_keyboards(self) -> None:
        self.unread_keyboard = ""
        for node in sorted(self._keyboards.keys() & self._devices.keys()):
            if (refused_at := self._devices[node].refused_at) is None:
                continue
            if (wait := refused_at + GRANT_SECONDS - time.monotonic()) > 0:
                self._grant_timer.start(wait)
            else:
                self.unread_keyboard = f"{UNREAD_KEYBOARD.format(name=quoted(self._keyboards[node]))}; {KEYBOARD_CURE}"

    def _review(self) -> None:
        self._review_keyboards()
        if self._listing is not None and all(device.state for device in self._devices.values()):
            self.complaint = None
            if not self.any_open:
                self.complaint = f"{NONE_READABLE}; {self._listing}"
            elif self._missing:
                self.complaint = f"there is no input device {', '.join(map(quoted, self._missing))}; {self._listing}"
        self._on_change()

    def _scan_again(self) -> None:
        # A device that is refused gets its permissions from udev a moment later, which brings another scan.
        self._scans.run_detached(self._scan)

    def _find_devices(self) -> tuple[dict[str | None, set[Path]], str, dict[Path, evdev.Description]]:
        found = {entry: matching_devices(entry) for entry in self._wanted or [None]}
        return found, describe_devices(), present_devices()

    async def _scan(self) -> None:
        found, self._listing, present = await in_background(self._find_devices)
        self._screens = [node for node, device in present.items() if device.is_touch_screen]
        self._keyboards = {node: device.name or "" for node, device in present.items() if device.is_keyboard}
        self._missing = [entry for entry, nodes in found.items() if entry and not nodes]
        self._use(set() if self._is_closed else set().union(*found.values()))
        if not self._is_closed:
            self._review()

    def _use(self, nodes: set[Path]) -> None:
        """Listen to these devices from now on, and to no others."""
        for node in self._devices.keys() - nodes:
            self._devices.pop(node).leave(self)
        for node in nodes:
            device = self._devices[node] = _Device.by_node.get(node) or _Device(node)
            device.users.add(self)
            device.thread.try_to_open()
        _Device.review_grabs()

    def close(self) -> None:
        self._is_closed = True
        self._grant_timer.cancel()
        for watch in self._watches:
            watch.close()
        self._use(set())
