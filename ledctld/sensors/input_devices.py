"""Which input devices count for a backlight, as they come and go."""

import os
import time
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import ClassVar

from ledctld.loop import Timer
from ledctld.loop.glib import DirectoryWatch
from ledctld.loop.tasks import OneAtATime, in_background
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

# A backlight that is lit: its claim to the touch screen, and its input devices if it has any.
Neighbour = tuple[ScreenClaim, "InputDevices | None"]
Present = dict[Path, evdev.Description]


def present_devices() -> Present:
    return {node: evdev.Description.read(node) for node in sorted(DEV_INPUT.glob("event*"))}


def matching_devices(entry: str | None, present: Present) -> set[Path]:
    """The input devices of this path or name; for None, those that a person touches."""
    if entry and entry.startswith("/"):
        return {Path(os.path.realpath(entry))} if os.path.exists(entry) else set()
    return {node for node, each in present.items() if (each.name == entry if entry else each.is_touched_by_people)}


def touch_screens(present: Present) -> list[Path]:
    return [node for node, device in present.items() if device.is_touch_screen]


def _labels(present: Present) -> dict[Path, str]:
    return {node: f"{quoted(device.name or '')} ({node.name})" for node, device in present.items()}


def describe_devices(present: Present) -> str:
    return f"the input devices here are: {', '.join(_labels(present).values()) or 'none'}"


def _find(entries: set[str | None]) -> tuple[dict[str | None, set[Path]], Present]:
    present = present_devices()
    return {entry: matching_devices(entry, present) for entry in entries}, present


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
            user.hear(self._node, update)

    def leave(self, user: "InputDevices") -> None:
        self.users.discard(user)
        if not self.users:
            del self.by_node[self._node]
            self.thread.close()


class InputDevices:
    """The input devices that count for one backlight.

    `wanted` holds device paths or names; when it is empty, every device that a person touches counts.
    One scan and one review of the grabs serve all backlights.
    """

    _all: ClassVar[set["InputDevices"]] = set()
    _scans: ClassVar[OneAtATime] = OneAtATime()
    _screens: ClassVar[set[Path]] = set()
    _grab_timer: ClassVar[Timer] = Timer(lambda: InputDevices._review_grabs())

    def __init__(self, wanted: tuple[str, ...]) -> None:
        self._on_gesture: Callable[[Gesture, str], None] = lambda _gesture, _device: None
        self._on_change: Callable[[], None] = lambda: None
        self.hold = Hold.NOTHING
        # What is wrong, once every device that was there at first has been tried.
        self.complaint: str | None = None
        # The complaint about a keyboard that counts and cannot be opened; empty if there is none.
        self.unread_keyboard = ""
        self._keyboards: dict[Path, str] = {}
        self._labels: dict[Path, str] = {}
        self._review_timer = Timer(self._review)
        self._claim = ScreenClaim.NONE
        self._wanted = wanted
        self._devices: dict[Path, _Device] = {}
        self._neighbours: Sequence[Neighbour] = ()
        self._missing: list[str] = []
        self._listing: str | None = None
        self._all.add(self)
        self._scan_again()
        directories = {DEV_INPUT, *(Path(entry).parent for entry in wanted if entry.startswith("/"))}
        self._watches = [DirectoryWatch(directory, self._scan_again) for directory in directories]

    def listen(self, on_gesture: Callable[[Gesture, str], None], on_change: Callable[[], None]) -> None:
        """`on_gesture` gets each activity and its device in words. `on_change` is for any other change here."""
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
            self._review_grabs_soon()

    def spare(self, neighbours: Sequence[Neighbour], own_claim: ScreenClaim) -> None:
        """From now on, leave out each screen that may belong to another of these lit backlights."""
        self._neighbours, self._claim = neighbours, own_claim
        self._review_grabs_soon()

    @classmethod
    def _review_grabs_soon(cls) -> None:
        if not cls._grab_timer.running:
            cls._grab_timer.start(0)

    @classmethod
    def _review_grabs(cls) -> None:
        """All at once, because a device that one backlight names changes what another may hold."""
        holds: dict[Path, set[Hold]] = {node: set() for node in _Device.by_node}
        for inputs in cls._all:
            for node in inputs._nodes_to_hold():
                holds[node].add(inputs.hold)
        for node, device in _Device.by_node.items():
            device.thread.set_holds(holds[node])

    def _nodes_to_hold(self) -> Collection[Path]:
        """Only a name under `devices` says for sure whose a touch screen is."""
        nodes = set() if self.hold is Hold.NOTHING else set(self._devices)
        # A dark screen may take one tap from a lit neighbour, but a keypad must not take one after every pause.
        yields = self.hold is Hold.TOUCH_SCREENS or self._claim is ScreenClaim.HAS_IDLE
        for claim, inputs in self._neighbours if nodes and yields else ():
            if inputs is not self:
                named = inputs._devices.keys() if inputs and inputs._wanted else set()
                may_have_any = not self._wanted and (len(self._screens) > 1 or claim >= self._claim)
                if may_have_any and named.isdisjoint(self._screens):
                    return ()
                nodes.difference_update(named)
        return nodes

    def hear(self, node: Path, update: Update) -> None:
        """Take in news from one of its devices."""
        for report in update.reports:
            if report.is_a_person or self._wanted:
                self._on_gesture(report.gesture, self._labels.get(node, node.name))
        if not update.reports:
            self._review_timer.start(0)

    def _review_keyboards(self) -> None:
        self.unread_keyboard = ""
        for node in sorted(self._keyboards.keys() & self._devices.keys()):
            if (refused_at := self._devices[node].refused_at) is None:
                continue
            if (wait := refused_at + GRANT_SECONDS - time.monotonic()) > 0:
                self._review_timer.start(wait)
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

    @classmethod
    def _scan_again(cls) -> None:
        # A device that is refused gets its permissions from udev a moment later, which brings another scan.
        cls._scans.run_detached(cls._scan)

    @classmethod
    async def _scan(cls) -> None:
        asking = set(cls._all)
        found, present = await in_background(_find, {entry for each in asking for entry in each._wanted or [None]})
        cls._screens, labels, listing = set(touch_screens(present)), _labels(present), describe_devices(present)
        keyboards = {node: device.name or "" for node, device in present.items() if device.is_keyboard}
        for inputs in asking & cls._all:
            inputs._listing, inputs._labels, inputs._keyboards = listing, labels, keyboards
            inputs._missing = [entry for entry in inputs._wanted if not found[entry]]
            inputs._use(set().union(*(found[entry] for entry in inputs._wanted or [None])))
            inputs._review()

    def _use(self, nodes: set[Path]) -> None:
        """Listen to these devices from now on, and to no others."""
        for node in self._devices.keys() - nodes:
            self._devices.pop(node).leave(self)
        for node in nodes:
            device = self._devices[node] = _Device.by_node.get(node) or _Device(node)
            device.users.add(self)
            device.thread.try_to_open()
        self._review_grabs_soon()

    def close(self) -> None:
        self._all.discard(self)
        self._review_timer.cancel()
        for watch in self._watches:
            watch.close()
        self._use(set())
