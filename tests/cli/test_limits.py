"""`limit`, `sleep` and `toggle`, through the real daemon."""

import json
import os
import signal
import time

import pytest

from ledctld.sensors.evdev import EVENT
from tests.support.bench_top import board, put
from tests.support.bus import eventually
from tests.support.client import attempt, ctl, findings, problems

ZLED = "chip: zled7012, lines: {en: 17}, default-brightness: 12, transition: 10ms"
HT = "chip: ht7938a, rfb: 15, lines: {en: 18}, max-brightness: 200, transition: 10ms"


def test_a_limit_by_level_percent_or_current_on_one_backlight_or_all(top):
    top.start(board(panel=ZLED, display=HT))
    panel, display, changes = top.light("panel"), top.light("display"), top.light("panel").changes()
    ctl(top, "limit", "20%", "--as", "night")
    ctl(top, "limit", "panel", "5.5mA")
    assert (panel["Limits"], display["Limits"]) == ({"night": 3, "manual": 6}, {"night": 40})
    panel.becomes(ActualBrightness=3, Brightness=12, BrightnessLimit=3, Derating="")
    top.shines("panel", pytest.approx(3_000))
    eventually(lambda: [changed["Limits"] for _, changed, _ in changes if "Limits" in changed][-1:], [panel["Limits"]])
    assert json.loads(ctl(top, "--as", "night", "limit", "none", "--json"))[0]["limits"] == {"manual": 6}
    panel.becomes(ActualBrightness=6)
    assert "limited to 6 by 'manual'" in attempt(top, "limit", "none", "--as", "nihgt").stderr
    assert not (top.state_dir / "state.json").exists()


def test_a_wrong_limit_changes_nothing(top):
    top.start(board(display=HT, panel=ZLED))
    for words, code, reason in [("15", 1, "0 to 14"), ("+5", 2, "is a step"), ("5 --as Night!", 1, "cannot name")]:
        result = attempt(top, "limit", *words.split())
        assert (result.returncode, reason in result.stderr) == (code, True), result.stderr
    assert top.light("display")["Limits"] == {}


@pytest.mark.parametrize("level", [0, 3])
def test_every_way_of_asking_names_the_limit_that_holds_the_light_down(top, level):
    top.start(board(panel=ZLED))
    ctl(top, "limit", "9")
    ctl(top, "limit", str(level), "--as", "night")
    for said in (ctl(top, "status").splitlines()[1], attempt(top, "set", "13").stderr, findings(top, "panel")):
        assert "'night'" in said
    assert (top.light("panel")["DarkReasons"], problems(top)) == ([] if level else ["limit:night"], {})


def test_a_limit_outlasts_a_reload_and_a_crash_but_not_the_boot(top):
    top.start(board(panel=ZLED))
    ctl(top, "limit", "2")
    top.reload()
    top.stop(signal.SIGKILL)
    top.start()
    assert top.light("panel")["ActualBrightness"] == 2
    top.stop()
    record = top.state_dir / "this-boot.json"
    record.write_text(record.read_text().replace('"boot-id": "', '"boot-id": "earlier'))
    top.start()
    assert top.light("panel")["ActualBrightness"] == 12


def test_the_schedule_goes_by_the_local_clock_and_its_lifting_outlasts_a_restart(top):
    top.environment["TZ"] = "TEST-5:30"

    def in_hours(hours):
        return time.strftime("%H:%M", time.gmtime(time.time() + (5.5 + hours) * 3600))

    top.start(board(panel=f"{ZLED}, schedule: {{{in_hours(-1)}: 2, {in_hours(1)}: 100%}}"))
    assert (top.light("panel")["Limits"], top.microamps("panel")) == ({"schedule": 2}, pytest.approx(2_400))
    ctl(top, "limit", "none", "--as", "schedule")
    top.stop()
    top.start()
    assert top.light("panel")["ActualBrightness"] == 12


def test_sleep_and_wake_with_no_input_device(top):
    top.start(board(panel=f"{ZLED}, idle: {{after: 1h, brightness: 0, devices: none}}", display=HT))
    ctl(top, "sleep")
    top.light("panel").becomes(ActualBrightness=0, DarkReasons=["idle"], Powered=True)
    assert "display has no 'idle'" in attempt(top, "sleep", "display").stderr
    ctl(top, "wake")
    top.light("panel").becomes(ActualBrightness=12)
    assert "input device" not in top.log


def test_a_held_key_is_presence_and_a_toggle_key_leaves_a_dark_screen_lit(top):
    os.mkfifo(device := top.home / "event0")
    keys = os.open(device, os.O_RDWR)
    patient = "import ledctld.policy.idle as idle; idle.SAME_PRESS_SECONDS = 3600"
    text = board(panel=f"{ZLED}, idle: {{after: 100ms, brightness: 0, devices: [{device}]}}")
    top.start(text, command=top.command_after(patient))
    panel = top.light("panel")
    panel.becomes(ActualBrightness=0)
    os.write(keys, EVENT.pack(0, 0, 1, 143, 1) + bytes(EVENT.size))
    panel.becomes(ActualBrightness=12)
    ctl(top, "toggle")
    time.sleep(0.3)
    assert (panel["Powered"], panel["ActualBrightness"]) == (True, 12)
    os.write(keys, EVENT.pack(0, 0, 1, 143, 0) + bytes(EVENT.size))
    panel.becomes(ActualBrightness=0, Idle=True)
    os.close(keys)


def test_a_device_that_is_slow_to_open_holds_up_nothing(top):
    os.mkfifo(device := top.home / "event0")
    slow = """
    import os, threading
    real = os.open
    os.open = lambda path, *rest: threading.Event().wait() if "event0" in str(path) else real(path, *rest)
    """
    top.start(board(panel=f"{ZLED}, idle: {{after: 1h, devices: [{device}]}}"), command=top.command_after(slow))
    top.light("panel").show(3)
    assert top.stop() == 0


def test_set_min_and_a_current_above_a_capped_top(top):
    top.start(board(panel=f"{ZLED}, min-brightness: 3, max-current: 14mA"))
    for value, level in (("min", 3), ("20mA", 12)):
        ctl(top, "-q", "set", value)
        assert top.light("panel")["Brightness"] == level


def test_status_says_what_comes_next_and_when(top):
    top.environment["TZ"] = "TEST-5:30"
    day, moment = time.strftime("%a %H:%M", time.gmtime(time.time() + 77.5 * 3600)).split()
    entries = f"{{{day} {moment}: 3, {day} {moment}:30: max}}"
    top.start(board(panel=f"{ZLED}, schedule: {entries}, idle: {{after: 1h, brightness: {entries}, devices: none}}"))
    rows = [" ".join(row.split()) for row in ctl(top, "status").splitlines() if "next" in row]
    assert rows == [f"next {day} {moment}: at most level 3", f"next {day} {moment}: when idle, level 3"]


def test_only_a_new_zone_wakes_the_schedules_and_then_once(top):
    (etc := top.home / "etc").mkdir()
    counting = f"""
    import pathlib, sys, ledctld.loop.wall_clock as clock
    clock.ZONE_DIRECTORY, clock.ZONE_SETTLE_SECONDS, now = pathlib.Path("{etc}"), 0.5, clock.SystemWallClock.now
    clock.SystemWallClock.now = lambda self: (print("asked", file=sys.stderr, flush=True), now(self))[1]
    """
    keys = {
        name: f"chip: gpio, lines: {{en: {n}}}, schedule: {{0:00: 1, 0:00:01: max}}" for n, name in enumerate("abc", 9)
    }
    top.start(board(**keys), command=top.command_after(counting))
    # At the start, when the watch stands, and when it is known whether the clock is set.
    eventually(lambda: top.log.count("asked"), 9)
    for number in range(30):
        put(etc / f"file{number}", number)
    time.sleep(0.8)
    assert top.log.count("asked") == 9
    (etc / "new").symlink_to("/usr/share/zoneinfo/UTC")
    (etc / "new").replace(etc / "localtime")
    eventually(lambda: top.log.count("asked"), 12)
