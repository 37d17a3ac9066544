"""One input device on a thread of its own, since a driver can be slow to open, grab or close."""

import contextlib
import logging
import os
import select
import threading
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from ledctld.loop import post, reset_eventfd
from ledctld.sensors import evdev, touch_position
from ledctld.sensors.activity import Hold
from ledctld.sensors.gestures import GestureReader, InputReport
from ledctld.sensors.touch_position import Position

log = logging.getLogger("ledctld")
READ_SIZE = 512 * evdev.EVENT.size
# A device is let go of once it has been still for this long, so that a bounce is swallowed too.
RELEASE_SECONDS = 0.1


class Update(NamedTuple):
    """What the thread tells the main loop."""

    is_open: bool
    holds_a_key: bool = False
    reports: tuple[InputReport, ...] = ()


class _OpenDevice:
    """The thread's side: reading, grabbing and letting go.

    Its state is asked through `state_fd`, since asking for the keys costs a descriptor the key events that wait on it.
    """

    def __init__(self, node: Path, fd: int, state_fd: int) -> None:
        self._node, self._fd, self._state_fd = node, fd, state_fd
        self._description = evdev.Description.read(node)
        # While it is grabbed: what applications saw last.
        self._position: Position | None = None
        self._has_warned = False
        axes = {}
        # These ioctls fail on a pipe that stands in for a device.
        with contextlib.suppress(OSError):
            axes = {code: evdev.read_axis(fd, code) for code in self._description.hand_axes}
        self.gestures = GestureReader(self._description, axes)
        self._ask_what_is_down()

    @property
    def is_grabbed(self) -> bool:
        return self._position is not None

    def is_among(self, holds: Collection[Hold]) -> bool:
        return Hold.EVERYTHING in holds or (Hold.TOUCH_SCREENS in holds and self._description.is_touch_screen)

    def _ask_what_is_down(self) -> None:
        with contextlib.suppress(OSError):
            has_slots = evdev.ABS_MT_SLOT in self._description.axes
            slot = evdev.read_axis(self._fd, evdev.ABS_MT_SLOT).value if has_slots else 0
            self.gestures.start_from(evdev.keys_down(self._state_fd), evdev.fingers_down(self._fd), slot)

    def read(self) -> list[InputReport]:
        """Take the device's waiting events. Raises OSError once the device has gone."""
        try:
            data = os.read(self._fd, READ_SIZE)
        except BlockingIOError:
            return []
        if not data:
            raise BrokenPipeError
        events = list(evdev.unpack(data))
        reports = self.gestures.read(events)
        if (evdev.EV_SYN, evdev.SYN_DROPPED, 0) in events:
            self._ask_what_is_down()
        return reports

    def _read_position(self) -> Position:
        return Position.read(self._fd, self._description.axes if self._description.points else ())

    def grab_if_still(self) -> None:
        """An application that has seen a touch begin must see it end."""
        # It may be no real device, or another program may hold it.
        with contextlib.suppress(OSError):
            if self.is_grabbed or self._description.is_power_button or evdev.is_touched(self._state_fd):
                return
            position = self._read_position()
            evdev.grab(self._fd, True)
            if evdev.is_touched(self._state_fd):
                evdev.grab(self._fd, False)
            else:
                self._position = position

    def release_if_still(self) -> None:
        if self._position and not evdev.is_touched(self._state_fd):
            self._restore(self._position)
            if not evdev.is_touched(self._state_fd):
                self._position = None
                evdev.grab(self._fd, False)

    def _restore(self, position: Position) -> None:
        """Put back the position that applications saw last; touch_position.py says why."""
        if not (events := touch_position.way_back(self._read_position(), position)):
            return
        try:
            touch_position.write_events(self._node, events)
        except PermissionError:
            if not self._has_warned:
                log.warning("no permission to write to %s, so the tap after a swallowed one may land amiss", self._node)
            self._has_warned = True
        # What comes back of those events is no activity.
        while self.read():
            pass
        self._ask_what_is_down()


class InputThread:
    """Keeps a device open for as long as it can be, and calls `on_update` on the main loop."""

    def __init__(self, node: Path, on_update: Callable[[Update], None]) -> None:
        self._node, self._on_update = node, on_update
        self._wake_fd = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK)
        self._wake_lock = threading.Lock()
        self._may_open = threading.Event()
        self._holds: Collection[Hold] = ()
        self._is_closing = False
        self.try_to_open()
        threading.Thread(target=self._run, name="input", daemon=True).start()

    def try_to_open(self) -> None:
        """Have the thread try again to open a device that is not open, or that turns out to have been replaced."""
        self._may_open.set()

    def set_holds(self, holds: Collection[Hold]) -> None:
        """Have the device grabbed if any of these covers it."""
        if holds != self._holds:
            self._holds = holds
            self._wake()

    def close(self) -> None:
        self._is_closing = True
        self._may_open.set()
        self._wake()

    def _wake(self) -> None:
        with self._wake_lock:
            if self._wake_fd >= 0:
                os.eventfd_write(self._wake_fd, 1)

    def _tell(self, update: Update) -> None:
        post(self._on_update, update)

    def _run(self) -> None:
        while self._may_open.wait() and not self._is_closing:
            self._may_open.clear()
            with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
                stack.callback(self._tell, Update(is_open=False))
                fds = []
                for _ in range(2):
                    fds.append(os.open(self._node, os.O_RDONLY | os.O_NONBLOCK | os.O_CLOEXEC))
                    stack.callback(os.close, fds[-1])
                self._serve(fds[0], fds[1], stack.enter_context(select.epoll()))
            if self._is_closing:
                break
        with self._wake_lock:
            os.close(self._wake_fd)
            self._wake_fd = -1

    def _serve(self, fd: int, state_fd: int, waits: select.epoll) -> None:
        """Until it is closed, or raises OSError because the device has gone."""
        for each in (fd, self._wake_fd):
            waits.register(each, select.EPOLLIN)
        device, told = _OpenDevice(self._node, fd, state_fd), None
        reports: list[InputReport] = []
        while not self._is_closing:
            # What is down can change with no report, when the kernel has been asked after events were lost.
            if reports or told != device.gestures.holds_a_key:
                self._tell(Update(True, told := device.gestures.holds_a_key, tuple(reports)))
            if wants_grab := device.is_among(self._holds):
                device.grab_if_still()
            if waits.poll(RELEASE_SECONDS if device.is_grabbed and not wants_grab else -1):
                reset_eventfd(self._wake_fd)
                reports = device.read()
            else:
                device.release_if_still()
                reports = []
        device.release_if_still()
