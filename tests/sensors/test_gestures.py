"""What input events mean, and making the kernel forget a swallowed touch."""

import os
from copy import deepcopy
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledctld.sensors import evdev, input_thread
from ledctld.sensors.activity import Gesture, Hold
from ledctld.sensors.evdev import EVENT, Axis, Description, unpack
from ledctld.sensors.gestures import GestureReader
from ledctld.sensors.touch_position import Position, way_back, write_events
from tests.support.bench_top import open_files
from tests.support.bus import eventually

# From linux/input-event-codes.h.
SYN, KEY, ABS = (0, 0, 0), 1, 3
X, Y, Z, HAT0X, MISC, SLOT, MT_X, MT_Y, TRACKING_ID = 0, 1, 2, 0x10, 0x28, 0x2F, 0x35, 0x36, 0x39
KEY_POWER, KEY_WAKEUP, BTN_SOUTH = 116, 143, 0x130


def device(keys=(), axes=()):
    return Description("it", frozenset(keys), frozenset(axes), False, False)


def reader(keys=(), axes=(), **noise):
    described = device(keys, axes)
    info = Axis(128, 0, 255, noise.get("fuzz", 0), noise.get("flat", 0), 0)
    return GestureReader(described, dict.fromkeys(described.hand_axes, info))


@pytest.mark.parametrize(
    ("made", "event", "is_a_person"),
    [
        ({"axes": [X]}, (ABS, X, 129), True),
        ({"axes": [X], "fuzz": 4}, (ABS, X, 131), None),
        ({"keys": [BTN_SOUTH], "axes": [X, Y, HAT0X]}, (ABS, HAT0X, 1), True),
        ({"keys": [BTN_SOUTH], "axes": [X, Y, HAT0X]}, (ABS, X, 140), None),
        ({"keys": [BTN_SOUTH], "axes": [X, Y, HAT0X]}, (ABS, X, 255), True),
        ({"keys": [KEY_WAKEUP]}, (KEY, KEY_WAKEUP, 1), True),
        ({"keys": [KEY_WAKEUP, KEY_POWER]}, (KEY, KEY_POWER, 1), False),
        ({"axes": [MISC]}, (ABS, MISC, 9), False),
    ],
    ids=["knob", "noisy-knob", "d-pad", "drift", "stick", "wakeup", "power", "light-sensor"],
)
def test_only_a_person_is_activity_and_drift_is_nothing_even_on_a_named_device(made, event, is_a_person):
    assert [report.is_a_person for report in reader(**made).read([event, SYN])] == [is_a_person][
        : is_a_person is not None
    ]
    assert device(made.get("keys", ()), made.get("axes", ())).is_touched_by_people == (event[1] != MISC)


@given(st.lists(st.integers(128 - 15, 128 + 15)))
def test_no_drift_adds_up(values):
    assert reader(axes=[X, Y]).read([event for value in values for event in ((ABS, X, value), SYN)]) == []


@given(st.lists(st.tuples(st.just(KEY), st.sampled_from([29, 30]), st.integers(0, 1)) | st.just(SYN)), st.data())
def test_a_read_that_ends_inside_a_report_loses_no_key(events, data):
    gestures, cut = reader(keys=[29, 30]), data.draw(st.integers(0, len(events)))
    gestures.read(events[:cut])
    gestures.read([*events[cut:], SYN])
    assert gestures.holds_a_key == any({code: value for _, code, value in events}.values())


def test_a_press_lasts_until_every_key_and_finger_is_up():
    gestures = reader(keys=[29, 30], axes=[SLOT, MT_X, TRACKING_ID])
    steps = [(KEY, 29, 1), (KEY, 30, 1), (KEY, 30, 2), (KEY, 29, 0), (KEY, 30, 0)]
    steps += [(ABS, TRACKING_ID, 7), (ABS, MT_X, 5), (ABS, TRACKING_ID, -1), (ABS, MT_X, 6)]
    seen = [(gestures.read([step, SYN])[0].gesture, gestures.holds_a_key) for step in steps]
    press, goes_on = Gesture.PRESS, Gesture.GOES_ON
    assert [gesture for gesture, _ in seen] == [press, *[goes_on] * 4, press, goes_on, goes_on, Gesture.MOTION]
    assert [is_held for _, is_held in seen] == [True] * 4 + [False] * 5


class InputCore:
    """input_handle_abs_event() and input_defuzz_abs_event() of Linux 6.12."""

    def __init__(self, fuzz):
        self.plain, self.slotted = {X: 0}, {MT_X: [0] * 3, MT_Y: [0] * 3}
        self.staged_slot = self.reported_slot = 0
        self._fuzz = fuzz

    def _defuzz(self, value, old):
        for within, smoothed in ((0.5, old), (1, (old * 3 + value) // 4), (2, (old + value) // 2)):
            if abs(value - old) < self._fuzz * within:
                return smoothed
        return value

    def handle(self, code, value):
        if code == SLOT:
            self.staged_slot = value
            return
        store, key = (self.plain, code) if code in self.plain else (self.slotted[code], self.staged_slot)
        if (value := self._defuzz(value, store[key])) != store[key]:
            store[key] = value
            self.reported_slot = self.reported_slot if code in self.plain else self.staged_slot

    def position(self):
        return deepcopy(Position(self.plain, self.slotted, self.reported_slot))


EVENTS = st.lists(
    st.tuples(st.sampled_from([X, MT_X, MT_Y]), st.integers(-5, 40)) | st.tuples(st.just(SLOT), st.integers(0, 2))
)


@given(EVENTS, EVENTS, st.sampled_from([0, 8]))
def test_after_the_way_back_the_kernel_remembers_just_what_applications_saw(seen, swallowed, fuzz):
    kernel = InputCore(fuzz)
    for event in seen:
        kernel.handle(*event)
    before = kernel.position()
    assert way_back(before, before) == []
    for event in swallowed:
        kernel.handle(*event)
    for event in way_back(kernel.position(), before):
        kernel.handle(*event)
    assert kernel.position() == before


@pytest.mark.parametrize(
    ("keys", "axes", "is_direct", "is_screen"),
    [
        ([0x14A], [X, Y, MT_X], True, True),
        ([0x14A], [X, Y], False, True),
        ([0x110], [X, Y], False, True),
        ([0x14A, 0x145], [X, Y, MT_X], True, True),
        ([0x14A, 0x145, 0x110], [X, Y, MT_X], False, False),
        ([0x110], [], False, False),
        ([30, 0x14A], [X, Y], False, False),
        ([KEY_WAKEUP], [], False, False),
        ([BTN_SOUTH], [X, Y], False, False),
    ],
    ids=["capacitive", "resistive", "egalax", "wacom", "touch-pad", "mouse", "keyboard", "button", "game-pad"],
)
def test_what_is_a_touch_screen(keys, axes, is_direct, is_screen):
    assert device(keys, axes)._replace(is_direct=is_direct).is_touch_screen == is_screen


def test_a_touch_goes_on_until_the_last_of_two_fingers_is_up():
    reader = GestureReader(device(axes=[SLOT, MT_X, TRACKING_ID]), {})
    fingers = [(0, 7), (1, 8), (1, -1), (1, 9), (1, -1), (0, -1), (1, 10)]
    gestures = [reader.read([(ABS, SLOT, slot), (ABS, TRACKING_ID, id_), SYN])[0].gesture for slot, id_ in fingers]
    assert gestures == [Gesture.PRESS, *[Gesture.GOES_ON] * 5, Gesture.PRESS]


def test_a_long_way_back_is_written_whole_though_the_kernel_takes_4096_bytes_at_most(tmp_path, monkeypatch):
    (node := tmp_path / "event0").touch()
    write = os.write
    monkeypatch.setattr(os, "write", lambda fd, data: write(fd, data[: 4096 // EVENT.size * EVENT.size]))
    write_events(node, [(MT_X, value) for value in range(400)])
    assert node not in open_files("self")
    assert list(unpack(node.read_bytes())) == [*((ABS, MT_X, value) for value in range(400)), SYN]


def test_asking_which_keys_are_down_costs_no_event(tmp_path, monkeypatch):
    """As in the kernel, the question empties the queue of the descriptor that asks. The release comes just before."""
    pipes, down, updates = {}, {KEY_WAKEUP}, []

    def open_device(*_):
        reader, writer = os.pipe2(os.O_NONBLOCK)
        pipes[reader] = writer
        return reader

    def keys_down(fd):
        if updates and down:
            down.clear()
            for writer in pipes.values():
                os.write(writer, EVENT.pack(0, 0, KEY, KEY_WAKEUP, 0) + bytes(EVENT.size))
            os.read(fd, EVENT.size)
        return frozenset(down)

    monkeypatch.setattr(input_thread, "os", SimpleNamespace(**vars(os) | {"open": open_device}))
    monkeypatch.setattr(evdev, "keys_down", keys_down)
    thread = input_thread.InputThread(tmp_path / "event0", updates.append)
    eventually(lambda: [update.holds_a_key for update in updates], [True])
    thread.set_holds([Hold.EVERYTHING])
    eventually(lambda: [update.holds_a_key for update in updates], [True, False])
    thread.close()
    eventually(lambda: updates[-1].is_open, False)
