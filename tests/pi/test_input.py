"""Idle, sleep and presence with the real kernel's input devices."""

import re

import pytest

from tests.pi.judging import PERSON, judged, levels_of, seen_by_the_application
from tests.support.bench_top import REPOSITORY, board

ZLED = "chip: zled7012, lines: {en: GPIO17}, default-brightness: 12, transition: 50ms"
DARK = "after: 2s, brightness: 0"


@pytest.fixture(autouse=True)
def may_read_input(guest):
    guest.run("usermod -aG input ledctld; cat > /run/touch.py", (REPOSITORY / "tests/pi/touch.py").read_bytes())


def play(guest, idle, script):
    """The levels at each check, and what the application saw of each action. The devices are plugged in later."""
    _, checks = judged(guest, PERSON + script, board(panel=f"{ZLED}, idle: {{{idle}}}"))
    return levels_of(checks, "panel"), seen_by_the_application(checks)


def test_the_touch_that_wakes_a_dark_screen_reaches_no_application(guest):
    script = """
    shows 2; shows 0
    act jack; act power; check panel
    act down; check panel; act move; act up; act down; act up
    act down; shows 0; act up; check panel
    """
    levels, seen = play(guest, "after: 3s, brightness: 2, off-after: 5s, swallow-wake: true", script)
    assert levels == [2, 0, 0, 12, 0, 12]
    assert re.search(r"activity +'.+' \(event\d+\), \d+ s ago", guest.run("backlightctl status"))
    assert seen == [
        *("jack yes", "power yes", "down no", "move no", "up no"),
        # The next touch, and then one that rests on the screen while it goes dark.
        *("down yes", "up yes", "down yes", "up yes"),
    ]


@pytest.mark.parametrize(("access", "lands_at"), [("r", "103,50"), ("rw", "103,400")])
def test_the_tap_after_a_swallowed_one_lands_right_if_the_device_may_be_written(guest, access, lands_at):
    if access == "r":
        guest.run("override DeviceAllow= 'DeviceAllow=char-gpiochip rw' 'DeviceAllow=char-input r'")
    script = "act tap 700 50; shows 0; act tap 100 400; shows 12; act tap 103 400"
    _, seen = play(guest, f"{DARK}, swallow-wake: true", script)
    assert seen == ["tap 700,50", "tap no", f"tap {lands_at}"]
    assert ("may land amiss" in guest.run("journalctl -u ledctld")) == (access == "r")


def test_a_knob_a_d_pad_and_a_moved_stick_wake_but_drift_and_a_new_device_do_not(guest):
    script = """
    shows 0; act drift; act plug; sleep 1; check panel
    for action in knob d-pad stick; do act $action; check panel; shows 0; done
    """
    assert play(guest, DARK, script)[0] == [0, 0, *[12, 0] * 3]


def test_a_motion_sensor_keeps_the_light_on_while_it_holds_its_key_even_over_a_restart(guest):
    script = """
    shows 0; act arrive; sleep 5; check panel; systemctl restart ledctld; sleep 5; check panel
    act leave; check panel; shows 0
    """
    assert play(guest, f"{DARK}, devices: [motion]", script)[0] == [0, 12, 12, 12, 0]


def test_sleep_outlasts_the_touch_that_asked_for_it(guest):
    script = """
    # The guest had no /dev/input before, and GLib looks for a missing directory only every 4 s.
    udevadm settle; await 'ls -l /proc/$(unit MainPID)/fd | grep -q input/event'; sleep 1
    act down; backlightctl sleep; sleep 1; act move; act up; check panel; act down; check panel
    """
    levels, seen = play(guest, "after: 10min, brightness: 0, swallow-wake: true", script)
    assert (levels, seen) == ([0, 12], ["down yes", "move yes", "up yes", "down no"])


def test_the_manuals_brightness_keys(guest):
    recipe = (REPOSITORY / "docs/recipes.md").read_text().partition("## Brightness keys")[2]
    commands = re.search(r"(?s)```sh\n(.*?)```", recipe)[1].replace("sudo apt install triggerhappy\n", "")
    script = f"""
    {commands.replace("sudo ", "")}
    trap 'systemctl stop triggerhappy; userdel backlight-keys' EXIT; sleep 2
    act brighter; shows 13; shows 0; act toggle; sleep 2; check panel
    act toggle; await '[ $(get panel Powered) = false ]'
    """
    assert play(guest, "after: 5s, brightness: 0", script)[0] == [13, 0, 13]


def test_dark_at_night_lit_by_a_tap_and_always_lit_by_day(guest):
    script = """
    touch /run/ledctld/clock-was-set; date -s 23:00; shows 0; act tap 1 1; shows 12; shows 0
    date -s 06:59:58; shows 12; sleep 3; check panel; act tap 2 2
    """
    levels, seen = play(guest, "after: 2s, brightness: {22:00: off, 07:00: max}", script)
    assert (levels, seen) == ([0, 12, 0, 12, 12], ["tap no", "tap 2,2"])


def test_by_default_a_timetables_darkness_keeps_taps_and_off_passes_them(guest):
    script = """
    udevadm settle; await 'ls -l /proc/$(unit MainPID)/fd | grep -q input/event'
    touch /run/ledctld/clock-was-set; date -s 23:00; shows 0; sleep 0.5; act tap 1 1
    date -s 12:00; sleep 0.5; backlightctl wake; shows 12; backlightctl off; shows 0; sleep 3; act tap 2 2
    """
    text = board(panel=f"{ZLED}, idle: {{{DARK}}}, schedule: {{22:00: off, 07:00: max}}")
    _, checks = judged(guest, PERSON + script, text)
    assert seen_by_the_application(checks) == ["tap no", "tap 2,2"]


def test_nothing_dims_while_a_keyboard_cannot_be_read_and_doctors_cure_works(guest):
    script = """
    shows 0; act plug; shows 12; sleep 5; check panel
    backlightctl doctor > /run/doctor
    cure=$(grep -o "sudo usermod.*ledctld" /run/doctor); eval "${cure//sudo /}"; shows 0
    """
    guest.run("gpasswd -d ledctld input")
    assert play(guest, DARK, script)[0] == [0, 12, 12, 0]
    assert "the keyboard 'keyboard' cannot be read" in guest.run("cat /run/doctor")


def test_always_keeps_taps_from_a_screen_that_is_off_or_limited_and_leaves_the_keys(guest):
    script = """
    udevadm settle; await 'ls -l /proc/$(unit MainPID)/fd | grep -q input/event'; sleep 1
    backlightctl off; shows 0; act tap 1 1; act brighter; check panel
    backlightctl on; backlightctl limit 0; shows 0; act tap 2 2
    backlightctl limit none; shows 12; sleep 0.3; act tap 3 3
    """
    levels, seen = play(guest, "after: 10min, swallow-wake: always", script)
    assert (levels, seen) == ([0, 0, 0, 12], ["tap no", "brighter yes", "tap no", "tap 3,3"])
