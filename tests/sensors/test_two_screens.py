"""Which touch screens are held while another backlight is lit, and which devices keep idle from dimming."""

import os
import stat
import time

import pytest

from ledctld.sensors.activity import Hold
from tests.sensors.test_kiosk import bitmap
from tests.support.bench_top import board, put
from tests.support.boards import ZLED, errors, read, summary
from tests.support.bus import eventually
from tests.support.policy_rig import PolicyRig

FAULTY = f"{ZLED}, sense: {{kind: thermal, line: 5, active: high, bias: pull-down}}"
ALWAYS, IDLE = "idle: {swallow-wake: always}", "idle: {after: 1h}"
KEY_A, KEY_VOLUMEUP = 30, 115


def named(*numbers):
    return f"idle: {{swallow-wake: always, devices: [{', '.join(f'touch{number}' for number in numbers)}]}}"


@pytest.fixture
def screens(top):
    """Starts the daemon with pipes for touch screens. A pipe cannot be grabbed, so a file shows each wish to."""
    (directory := top.home / "input").mkdir()
    pipes = []

    def start(count, text):
        for number in range(count):
            os.mkfifo(directory / f"event{number}")
            pipes.append(os.open(directory / f"event{number}", os.O_RDWR))
            files = {"name": f"touch{number}", "capabilities/key": bitmap(0x14A), "capabilities/abs": bitmap(0, 1)}
            for name, value in files.items():
                put(top.sysfs / f"class/input/event{number}/device" / name, value)
        showing = f"""
        from ledctld.sensors import input_devices, input_thread
        input_devices.DEV_INPUT, is_among = pathlib.Path("{directory}"), input_thread._OpenDevice.is_among
        def show(device, holds):
            mark = pathlib.Path("{top.home}", "held-" + device._node.name[-1])
            mark.touch() if is_among(device, holds) else mark.unlink(missing_ok=True)
        input_thread._OpenDevice.is_among = show
        """
        top.start(text, command=top.command_after(showing))
        return lambda: "".join(sorted(mark.name[-1] for mark in top.home.glob("held-*")))

    yield start
    for pipe in pipes:
        os.close(pipe)


@pytest.mark.parametrize(
    ("count", "left", "right", "while_right_is_lit", "while_both_are_dark"),
    [
        (2, ALWAYS, ALWAYS, "", "01"),
        (2, ALWAYS, "idle: none", "", "01"),
        (2, ALWAYS, named(1), "0", "01"),
        (2, named(0), ALWAYS, "0", "01"),
        (2, named(0, 1), named(1), "0", "01"),
        (1, ALWAYS, ALWAYS, "", "0"),
        (1, ALWAYS, "idle: {after: 1h, brightness: 0}", "0", "0"),
    ],
)
def test_a_fault_holds_no_touch_screen_that_may_be_lit(
    top, screens, count, left, right, while_right_is_lit, while_both_are_dark
):
    held = screens(count, board(left=f"{FAULTY}, {left}", right=f"chip: gpio, lines: {{en: 9}}, {right}"))
    top.gpio.set_input(5, 1)
    top.light("left").becomes(Fault="thermal")
    top.light("right")["Powered"] = False
    eventually(held, while_both_are_dark)
    top.light("right")["Powered"] = True
    top.light("right").becomes(ActualBrightness=1)
    eventually(held, while_right_is_lit)


@pytest.mark.parametrize(
    ("left", "right", "is_held"),
    [
        (IDLE, "idle: none", True),
        (IDLE, IDLE, False),
        (IDLE, "follow-display: DSI-1", False),
        (f"{IDLE}, follow-display: DSI-1", IDLE, True),
        ("idle: {after: 1h, swallow-wake: true}", IDLE, True),
    ],
)
def test_by_default_a_sleeping_light_takes_no_tap_from_one_that_is_as_likely_the_screen(
    top, screens, left, right, is_held
):
    held = screens(1, board(left=f"{ZLED}, {left}", right=f"chip: gpio, lines: {{en: 9}}, {right}"))
    top.light("left").call("Sleep")
    top.light("right")["Powered"] = False
    eventually(held, "0")
    top.light("right")["Powered"] = True
    top.light("right").becomes(ActualBrightness=1)
    eventually(held, "0" * is_held)


def test_nothing_dims_while_a_keyboard_cannot_be_read(top, screens):
    # Nobody can open a socket, not even root.
    def plug(number, *keys):
        put(top.sysfs / f"class/input/event{number}/device/name", f"device{number}")
        put(top.sysfs / f"class/input/event{number}/device/capabilities/key", bitmap(*keys))
        os.mknod(node := top.home / f"input/event{number}", stat.S_IFSOCK)
        return node

    plug(7, KEY_VOLUMEUP)
    screens(1, board(panel=f"{ZLED}, transition: 20ms, idle: {{after: 200ms, brightness: 0}}"))
    panel = top.light("panel")
    panel.becomes(ActualBrightness=0)
    keyboard = plug(8, KEY_A)
    panel.becomes(Idle=False)
    time.sleep(0.5)
    assert (panel["Idle"], top.log.count("the keyboard 'device8' cannot be read")) == (False, 1)
    keyboard.unlink()
    panel.becomes(ActualBrightness=0)


def test_a_screen_that_no_touch_can_light_holds_only_touch_screens_even_when_idle():
    rig = PolicyRig("idle: {after: 1s, brightness: 0, swallow-wake: always}")
    assert (rig.after(5), rig.inputs.swallows) == (0, Hold.EVERYTHING)
    rig.controls.set_limit("night", 0)
    assert rig.inputs.swallows is Hold.TOUCH_SCREENS


@pytest.mark.parametrize("keys", [ALWAYS, "idle: {after: never, swallow-wake: always}"])
def test_always_needs_no_idle_dimming(keys):
    found, rig = read(board(a=f"{ZLED}, {keys}")), PolicyRig(keys)
    assert (found.warnings, "no dimming" in summary(found)) == ((), True)
    assert (rig.after(10**6), rig.policy.idle_level, rig.inputs.swallows) == (80, None, Hold.NOTHING)
    rig.controls.set_powered(False)
    assert (rig.after(2), rig.inputs.swallows) == (0, Hold.TOUCH_SCREENS)
    rig.controls.set_powered(True)
    rig.idle.sleep()
    assert (rig.after(2), rig.inputs.swallows) == (0, Hold.EVERYTHING)


@pytest.mark.parametrize("key", ["brightness: 3", "off-after: 5min"])
@pytest.mark.parametrize(("after", "cause"), [("", "needs 'after'"), ("after: never,", "while 'after' is never")])
def test_a_stage_that_would_never_come_is_refused(key, after, cause):
    (error,) = errors(board(a=f"{ZLED}, idle: {{{after} {key}, swallow-wake: always}}"))
    assert cause in error


@pytest.mark.parametrize(
    ("keys", "warning", "typed", "cure"),
    [
        (
            "idle: {after: 1h, brightness: max, swallow-wake: always}",
            "delete 'after'",
            "after: 1h, brightness: max,",
            "",
        ),
    ],
)
def test_warnings_that_lead_to_always(keys, warning, typed, cure):
    assert [warning in text for text in read(board(a=f"{ZLED}, {keys}")).warnings] == [True]
    assert read(board(a=f"{ZLED}, {keys.replace(typed, cure)}")).warnings == ()
