"""Taking a touch screen from the applications and giving it back, with a finger landing at any moment."""

import os
from itertools import count

import pytest

from ledctld.sensors import evdev, input_thread, touch_position
from ledctld.sensors.activity import Hold
from ledctld.sensors.evdev import EVENT, Axis, Description
from tests.support.bus import eventually

# From linux/input-event-codes.h.
X, BTN_TRIGGER, BTN_TOUCH, KEY_POWER, SYN_DROPPED = 0, 0x120, 0x14A, 116, 3


class Screen:
    """The kernel's side of a screen with one axis. A finger lands just before the ioctl numbered `lands_at`."""

    def __init__(self, monkeypatch, keys=(BTN_TOUCH,)):
        self.x, self.is_down, self.is_grabbed, self.lands_at, self.calls = 100, False, False, None, count()
        description = Description("screen", frozenset(keys), frozenset({X}), False, False)
        monkeypatch.setattr(Description, "read", lambda _node: description)
        monkeypatch.setattr(evdev, "keys_down", lambda _fd: self._ioctl() or frozenset(keys if self.is_down else ()))
        monkeypatch.setattr(evdev, "read_axis", lambda *_: self._ioctl() or Axis(self.x, 0, 799, 0, 0, 0))
        monkeypatch.setattr(evdev, "grab", self._grab)
        monkeypatch.setattr(touch_position, "write_events", self._write)

    def _ioctl(self):
        self.is_down |= next(self.calls) == self.lands_at

    def _grab(self, _fd, exclusive):
        self._ioctl()
        assert exclusive != self.is_grabbed, "the kernel answers EBUSY or EINVAL"
        self.is_grabbed = exclusive

    def _write(self, _node, events):
        self._ioctl()
        assert self.is_grabbed, "the applications would see these events"
        self.x = events[-1][1]

    def land_in(self, calls):
        self.lands_at, self.calls = calls, count()


@pytest.fixture
def pipe():
    yield (ends := os.pipe2(os.O_NONBLOCK))
    for end in ends:
        os.close(end)


def open_device(pipe):
    return input_thread._OpenDevice("event0", pipe[0], pipe[0])


@pytest.mark.parametrize("calls", range(6))
def test_a_touch_that_the_applications_may_have_seen_begin_is_not_taken_from_them(monkeypatch, pipe, calls):
    screen, device = Screen(monkeypatch), open_device(pipe)
    screen.land_in(calls)
    device.grab_if_still()
    assert screen.is_grabbed == device.is_grabbed == (not screen.is_down)


@pytest.mark.parametrize("calls", range(5))
def test_a_swallowed_touch_is_swallowed_to_its_end_and_leaves_no_position(monkeypatch, pipe, calls):
    screen, device = Screen(monkeypatch), open_device(pipe)
    for _ in range(2):
        device.grab_if_still()
    screen.x = 300
    screen.land_in(calls)
    device.release_if_still()
    assert (screen.is_down, screen.is_grabbed) == (True, True)
    screen.is_down, screen.x = False, 500
    device.release_if_still()
    assert (screen.is_grabbed, screen.x) == (False, 100)


def test_without_the_right_to_write_it_warns_once_and_still_lets_go(monkeypatch, pipe, caplog):
    def refuse(*_):
        raise PermissionError

    screen, device = Screen(monkeypatch), open_device(pipe)
    monkeypatch.setattr(touch_position, "write_events", refuse)
    for moves, warnings in ((0, 0), (1, 1), (1, 1)):
        device.grab_if_still()
        screen.x += moves
        device.release_if_still()
        assert (screen.is_grabbed, caplog.text.count("no permission to write")) == (False, warnings)


def test_a_stick_that_has_moved_meanwhile_is_not_put_back(monkeypatch, pipe):
    stick, device = Screen(monkeypatch, keys=[BTN_TRIGGER]), open_device(pipe)
    device.grab_if_still()
    assert stick.is_grabbed
    stick.x = 300
    device.release_if_still()
    assert (stick.is_grabbed, stick.x) == (False, 300)


def test_a_power_button_is_never_taken(monkeypatch, pipe):
    screen = Screen(monkeypatch, keys=[KEY_POWER])
    open_device(pipe).grab_if_still()
    assert not screen.is_grabbed


def test_after_lost_events_the_kernel_is_asked_what_is_down(monkeypatch, pipe):
    screen, device = Screen(monkeypatch), open_device(pipe)
    screen.is_down = True
    os.write(pipe[1], EVENT.pack(0, 0, 0, SYN_DROPPED, 0))
    device.read()
    assert device.gestures.holds_a_key


@pytest.mark.parametrize("ending", ["lit", "closed"])
def test_the_thread_gives_the_screen_back(monkeypatch, tmp_path, ending):
    screen, updates = Screen(monkeypatch), []
    os.mkfifo(node := tmp_path / "event0")
    with node.open("r+b", buffering=0):
        thread = input_thread.InputThread(node, updates.append)
        thread.set_holds([Hold.TOUCH_SCREENS])
        eventually(lambda: screen.is_grabbed)
        if ending == "lit":
            thread.set_holds([Hold.NOTHING])
            eventually(lambda: screen.is_grabbed, False)
        thread.close()
        eventually(lambda: [update.is_open for update in updates[-1:]], [False])
    assert not screen.is_grabbed
