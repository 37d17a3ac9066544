"""`chip: kernel` in the real daemon, on entries that behave as the kernel's backlight class does."""

import errno
import fcntl
import json
import os
import random
import shutil
import signal
import struct
import textwrap
import threading
import time
from contextlib import ExitStack, closing
from itertools import pairwise, product
from unittest.mock import patch

import pytest

from ledctld.diagnose.doctor import doctor as examine
from ledctld.hw import sysfs
from tests.store.test_saved_state import saved_levels
from tests.support.bench_top import NO_TRACEBACKS, blocked, board, children, park_pins, put
from tests.support.bus import PrivateBus, RemoteError, eventually
from tests.support.client import attempt, doctor
from tests.support.sensors import Sensor

SCREEN = "chip: kernel"
IDLE = f"{SCREEN}, idle: {{after: 1h, off-after: 2h, devices: none}}"
LAMP = "chip: gpio, lines: {en: 9}"


def start(top, keys=SCREEN, **others):
    """A start always writes once, which the panels then forget."""
    top.start(board(screen=keys, **others))
    for panel in top.panels:
        panel.writes.clear()
        panel.history.clear()
    return top.light("screen")


def shows(panel, level):
    eventually(lambda: panel.light, level)


def fall_asleep(screen, panel):
    screen.call("Sleep")
    shows(panel, 0)


def manager(top, method):
    top.bus.call("/io/ledctld1", "io.ledctld1.Manager", method)


def run_on_another_bus(top, *options):
    (home := top.home / "second").mkdir(exist_ok=True)
    with closing(PrivateBus(home)) as bus:
        return top.run("--bus", bus.address, "--state-dir", home, *options)


def boot(top, keys=SCREEN, code=""):
    """As the unit starts it, so that a missing device is waited for."""
    top.bus.close()
    top.write_board(board(screen=keys))
    quick = "import ledctld.daemon.backlight as backlight; backlight.BOOT_PATIENCE_SECONDS = 0.1"
    readies = top.log.count("ready:")
    top.launch(None, "--wait-for-bus", command=top.command_after(f"{quick}\n{code}"))
    eventually(lambda: top.log.count("ready:"), readies + 1)
    top.bus = PrivateBus(top.home)
    top.await_start()
    return top.light("screen")


def derating(top, celsius):
    sensor = Sensor(top.home / "temp1_input", celsius * 1000)
    return sensor, f"derate: {{sensor: {sensor.path}, curve: {{60: 100%, 80: 20%}}, hysteresis: 0, interval: 10ms}}"


@pytest.mark.parametrize("level", [3, 200, 255])
def test_a_start_and_a_stop_keep_the_level_that_is_found(top, level):
    panel = top.add_panel(level=level)
    shutil.rmtree(top.gpio.home / "dev")
    (top.gpio.home / "dev").mkdir()
    expected = {"Brightness": level, "ActualBrightness": level, "MaxBrightness": 255, "MinBrightness": 13}
    start(top).becomes(**expected, CurrentMicroamps=0, DarkReasons=[], Chip="kernel")
    assert (
        top.bus.call("/io/ledctld1", "org.freedesktop.DBus.Properties", "Get", "ss", "io.ledctld1.Manager", "Realtime")
        is False
    )
    assert (top.stop(), panel.writes, "real-time" in top.log) == (0, [], False)
    assert not (top.state_dir / "state.json").exists()


@pytest.mark.parametrize(("keys", "found", "level"), [("default-brightness: 40%", 200, 102), ("on-stop: off", 0, 128)])
def test_a_default_or_a_dark_screen_takes_one_write(top, keys, found, level):
    panel = top.add_panel(level=found)
    top.start(board(screen=f"{SCREEN}, {keys}"))
    top.light("screen").becomes(ActualBrightness=level)
    assert panel.numbers() == [level]


def test_a_start_above_a_limit_goes_straight_to_the_limit_while_a_sensor_is_late(top):
    panel = top.add_panel(level=200)
    os.mkfifo(late := top.home / "temp1_input")
    derate = f"derate: {{sensor: {late}, curve: {{60: 100%, 80: 20%}}}}"
    top.launch(board(screen=f"{SCREEN}, schedule: {{00:00: 50, 12:00: 50}}, {derate}"))
    shows(panel, 50)
    with late.open("w") as reader:
        put(late, 20_000)
        reader.write("20000\n")
    top.await_start()
    top.light("screen").becomes(Brightness=200, ActualBrightness=50, WaitingFor="")
    assert panel.history == [50]


@pytest.mark.parametrize(
    ("device", "chosen"),
    [
        ("10-0045", 0),
        ("'*-0045'", 0),
        ("DSI-1", 0),
        ("dsi-2", 1),
        ("panel_backlight@1", 1),
        ("eDP-1", 2),
        ("'a[1]'", 3),
    ],
)
def test_a_device_is_named_by_its_name_a_wildcard_or_its_connector(top, device, chosen):
    panels = [
        top.add_panel("10-0045", connector="DSI-1"),
        top.add_panel("panel_backlight@1", connector="DSI-2"),
        top.add_panel("intel_backlight", parent="pci0/drm/card1/card1-eDP-1"),
        top.add_panel("a[1]"),
    ]
    start(top, f"{SCREEN}, device: {device}").show(77)
    assert [panel.numbers() for panel in panels] == [[77] * (index == chosen) for index in range(4)]


@pytest.mark.parametrize(
    ("names", "device", "words"),
    [
        ([], "", ["no entry"]),
        (["one", "two"], "", ["more than one entry: one, two", "'device'"]),
        (["one", "two"], ", device: '*o*'", ["more than one entry that fits '*o*': one, two"]),
        (["one", "two"], ", device: three", ["no entry that fits 'three'", "are one, two"]),
        (["one"], ", device: ours", ["no entry that fits 'ours'", "are one"]),
    ],
)
def test_none_or_several_is_an_error_that_lists_the_entries_and_writes_nothing(top, names, device, words):
    panels = [top.add_panel("ours", parent="ledctld-backlight"), *map(top.add_panel, names)]
    top.write_board(board(screen=f"{SCREEN}{device}, default-brightness: 9, on-stop: off"))
    result = top.run()
    assert (result.returncode, [word for word in words if word not in result.stderr]) == (69, [])
    assert not any(panel.writes for panel in panels)


def test_two_names_for_one_entry_are_refused(top):
    panel = top.add_panel(connector="DSI-1")
    top.write_board(board(one=f"{SCREEN}, device: DSI-1, on-stop: off", two=SCREEN))
    assert ("only one job" in top.run().stderr, panel.writes) == (True, [])


def test_a_level_that_the_device_lacks_refuses_a_start_and_a_reload(top):
    panel = top.add_panel(top=31, level=20)
    top.write_board(wrong := board(screen=f"{SCREEN}, default-brightness: 200"))
    for result in (top.run(), top.run("--check")):
        assert (result.returncode, ":2: default-brightness: '200' is not a level; 0 to 31" in result.stderr) == (
            78,
            True,
        )
    screen = start(top)
    with pytest.raises(RemoteError, match="0 to 31"):
        top.reload(wrong)
    top.reload(board(screen=f"{SCREEN}, min-brightness: 50%"))
    screen.becomes(MaxBrightness=31, MinBrightness=16, ActualBrightness=20)
    assert panel.writes == []


@pytest.mark.parametrize("lateness", ["driver", "permission"])
def test_a_late_entry_with_another_name_gets_the_saved_level_and_limit_exactly(top, lateness):
    panel = top.add_panel("10-0045", top=1000)
    screen = start(top, keys := f"{SCREEN}, device: '*-0045', schedule: {{00:00: 10%, 12:00: 10%}}")
    screen.call("ClearLimit", "s", "schedule")
    screen.show(777)
    screen.call("SetLimit", "su", "battery", 333)
    top.stop()
    panel.remove()
    if lateness == "permission":
        panel.probe("4-0045")
        panel.deny(True)
    screen = boot(top, keys)
    screen.becomes(WaitingFor="the kernel's backlight *-0045", ActualBrightness=0)
    panel.history.clear()
    if lateness == "permission":
        # As systemd-backlight does, before the package gives the permission.
        panel.store(50)
        panel.deny(False)
    else:
        panel.probe("4-0045")
    screen.becomes(Brightness=777, MaxBrightness=1000, ActualBrightness=333, Limits={"battery": 333})
    assert 0 not in panel.history


def test_a_percentage_that_is_set_before_the_device_is_there_holds(top):
    (panel := top.add_panel(top=31)).remove()
    screen = boot(top, f"{SCREEN}, idle: {{after: 1h, brightness: 30, devices: none}}")
    screen["Percent"] = 50.0
    panel.probe()
    screen.becomes(Brightness=16, ActualBrightness=16, MaxBrightness=31)


@pytest.mark.parametrize(("top_level", "attribute", "numbers"), [(0, "bl_power", [4, 0]), (1, "brightness", [0, 1])])
def test_an_entry_with_no_levels_is_on_and_off(top, top_level, attribute, numbers):
    panel = top.add_panel(top=top_level, level=top_level)
    screen = start(top, IDLE)
    screen.becomes(MaxBrightness=1, ActualBrightness=1)
    fall_asleep(screen, panel)
    top.stop(signal.SIGKILL)
    assert (park_pins(top).returncode, panel.light) == (0, 1)
    assert [write[1:] for write in panel.writes] == [(attribute, number) for number in numbers]


@pytest.mark.parametrize("ending", ["stop", "kill", "bug", "reload"])
@pytest.mark.parametrize(("on_stop", "celsius", "left"), [("keep", 20, 150), ("keep", 80, 51), ("off", 20, 0)])
def test_every_ending_leaves_the_users_level_under_every_cap_even_from_idle_darkness(
    top, ending, on_stop, celsius, left
):
    panel = top.add_panel()
    sensor, derate = derating(top, 20)
    bug = "import ledctld.daemon.running_board as running; running.RunningBoard.apply_priority = lambda _: 1 / 0"
    top.command = top.command_after(NO_TRACEBACKS + bug * (ending == "bug"))
    screen = start(top, f"{IDLE}, {derate}" + ", on-stop: off" * (on_stop == "off"))
    screen.show(180)
    screen.call("SetLimit", "su", "night", 150)
    if left:
        fall_asleep(screen, panel)
    sensor.gives(celsius * 1000, celsius * 1000)
    eventually(lambda: (top.state_dir / "park.list").read_text(), f"- {left} {panel.path}/brightness")
    if ending == "reload":
        top.reload(board(lamp=LAMP))
    elif ending == "bug":
        top.process.send_signal(signal.SIGHUP)
        assert top.process.wait() == 70
    elif ending == "stop":
        assert top.stop() == 0
    else:
        top.stop(signal.SIGKILL)
        assert park_pins(top).returncode == 0
    assert panel.light == left


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize(("words", "restarted"), [("off", 0), ("set 0", 200), ("limit 0", 0)])
def test_a_stop_leaves_the_floor_on_a_dark_screen_and_the_level_that_was_found_is_not_lost(
    top, words, restarted, ending
):
    panel = top.add_panel(level=200)
    screen = start(top)
    attempt(top, *words.split())
    eventually(lambda: (panel.light, (top.state_dir / "state.json").exists()), (0, True))
    top.stop(ending)
    assert (park_pins(top).returncode, panel.light) == (0, 13)
    top.start()
    screen.becomes(ActualBrightness=restarted, Brightness=200)
    assert saved_levels(top) == {}


def test_a_level_that_nobody_chose_gives_way_to_a_default(top):
    panel = top.add_panel(level=200)
    start(top, f"{SCREEN}, limit: 20").becomes(Brightness=200, ActualBrightness=20)
    assert (top.stop(), panel.light) == (0, 20)
    start(top, f"{SCREEN}, default-brightness: 90").becomes(ActualBrightness=90)


@pytest.mark.parametrize(("keys", "level"), [("min-brightness: 40", 40), ("default-brightness: off", 0), ("", 3)])
def test_a_level_that_is_found_gives_way_to_what_the_file_states(top, keys, level):
    panel = top.add_panel(level=3)
    start(top, f"{SCREEN}, {keys}").becomes(ActualBrightness=level)
    assert panel.light == level


@pytest.mark.parametrize(("keys", "left"), [(SCREEN, 200), (f"{SCREEN}, on-stop: off", 0)])
def test_park_turns_the_screen_off_only_if_the_file_says_so(top, keys, left):
    panel = top.add_panel(level=200)
    top.write_board(board(screen=keys))
    assert (top.run("--park").returncode, panel.light) == (0, left)


def test_after_a_crash_no_other_light_waits_for_the_screen(top):
    panel = top.add_panel()
    start(top, lamp=LAMP)
    top.stop(signal.SIGKILL)
    panel.answers.clear()
    (parking := threading.Thread(target=park_pins, args=(top,))).start()
    eventually(lambda: (len(panel.writes), top.gpio.levels(9)), (1, [0]))
    panel.answers.set()
    parking.join()


def test_another_programs_write_is_a_request_and_limits_still_hold(top):
    panel = top.add_panel()
    screen = start(top, f"{IDLE}, transition: 1min")
    changes = screen.changes()
    panel.store(90)
    # A signal, since reading a property would make the daemon read the entry.
    eventually(lambda: any(change[1].get("Brightness") == 90 for change in changes))
    screen["Powered"] = False
    shows(panel, 0)
    panel.store(60)
    screen.becomes(Brightness=60, ActualBrightness=60, Powered=True)
    screen.call("SetLimit", "su", "night", 100)
    panel.store(250)
    shows(panel, 100)
    screen.becomes(Brightness=250, ActualBrightness=100)
    assert [number for number in panel.numbers() if number not in (90, 60)] == [0, 100]
    top.stop()
    assert json.loads((top.state_dir / "state.json").read_text())["backlights"]["screen"]["brightness"] == 250


def test_a_refused_write_is_no_request(top):
    panel = top.add_panel(level=200)
    fall_asleep(screen := start(top, IDLE), panel)
    assert panel.store(999) == errno.EINVAL
    screen.becomes(Brightness=200, Idle=True, ActualBrightness=0)


@pytest.mark.parametrize("top_level", [7, 255, 96_000])
def test_writes_are_spaced_never_repeated_and_never_taken_for_requests(top, top_level):
    panel = top.add_panel(top=top_level, level=top_level)
    screen = start(top)
    screen.call("Breathe", "ui", 600, 2)
    screen.becomes(Effect="", ActualBrightness=top_level, Brightness=top_level)
    for level in random.Random(1).choices(range(top_level + 1), k=200):
        screen["Brightness"] = level
    screen.becomes(Brightness=level, ActualBrightness=level)
    assert len(panel.writes) > 2
    for earlier, later in pairwise(panel.writes):
        assert (later.time - earlier.time >= 1 / 25, later.number != earlier.number) == (True, True)


def test_a_blanked_display_is_reported_dark_and_keeps_its_level(top):
    panel = top.add_panel(level=200)
    screen = start(top)
    panel.store(4, "bl_power")
    screen.becomes(Brightness=200, ActualBrightness=0, DarkReasons=["display-off"])
    assert "bl_power" in " ".join(finding["text"] for finding in doctor(top))
    panel.store(0, "bl_power")
    screen.becomes(ActualBrightness=200, DarkReasons=[])
    assert (panel.light, panel.writes) == (200, [])


@pytest.mark.parametrize("ending", ["the sensor answers", "a stop"])
def test_a_start_on_a_blanked_display_writes_no_darkness_while_a_sensor_is_late(top, ending):
    panel = top.add_panel(level=200)
    panel.store(4, "bl_power")
    os.mkfifo(late := top.home / "temp1_input")
    top.launch(board(screen=f"{SCREEN}, derate: {{sensor: {late}, curve: {{60: 100%, 80: 99%}}}}"))
    eventually(lambda: "waiting for the temperature" in top.log and (top.state_dir / "park.list").exists())
    if ending == "the sensor answers":
        with late.open("w") as reader:
            put(late, 20_000)
            reader.write("20000\n")
        top.await_start()
    assert (top.stop(), panel.numbers()) == (0, [200])


def test_a_level_that_was_found_outlasts_a_restart_under_heats_cap(top):
    panel = top.add_panel(level=200)
    sensor, derate = derating(top, 90)
    start(top, f"{SCREEN}, {derate}").becomes(Brightness=200, ActualBrightness=51)
    top.stop()
    put(sensor.path, 20_000)
    top.start()
    shows(panel, 200)


def test_a_suspend_takes_one_write_each_way(top):
    panel = top.add_panel(level=200)
    start(top)
    top.bus.call("/io/ledctld1", "io.ledctld1.Manager", "Suspend")
    # Longer than the pause between writes.
    time.sleep(0.1)
    top.bus.call("/io/ledctld1", "io.ledctld1.Manager", "Resume")
    shows(panel, 200)
    assert panel.numbers() == [0, 200]


@pytest.mark.parametrize("moment", ["resume", "unblank"])
def test_a_number_that_the_driver_chose_is_no_request(top, moment):
    panel = top.add_panel()
    screen = start(top)
    screen.show(90)
    manager(top, "Suspend") if moment == "resume" else screen.__setitem__("Powered", False)
    shows(panel, 0)
    # Longer than our own write's event takes.
    time.sleep(0.1)
    panel.change_by_itself(255)
    if moment == "resume":
        manager(top, "Resume")
    shows(panel, 90 if moment == "resume" else 0)
    assert (screen["Brightness"], top.stop(), saved_levels(top)) == (90, 0, {"screen": 90})


def test_a_programs_write_that_is_read_before_its_event_is_a_request(top):
    top.command = top.command_after("import ledctld.hw.panel.panel_output as k; k.EVENT_PATIENCE_SECONDS = 60")
    panel = top.add_panel()
    screen = start(top)
    panel.answers.clear()
    (writing := threading.Thread(target=panel.store, args=(70,))).start()
    screen.becomes(ActualBrightness=70, Brightness=200)
    panel.answers.set()
    writing.join()
    screen.becomes(Brightness=70)


def test_what_systemd_restores_is_no_request_even_if_anybody_may_write(top):
    panel = top.add_panel()
    start(top).show(90)
    top.stop()
    put(marker := top.home / f"restores/{panel.path.stat().st_ino}", "pending")
    screen = boot(top, code=f"import ledctld.hw.panel.entry_files as e; e.RESTORES = pathlib.Path('{marker.parent}')")
    screen.becomes(DarkReasons=["awaiting-device"])
    panel.store(240)
    marker.write_text("")
    shows(panel, 90)
    assert screen["Brightness"] == 90


@pytest.mark.parametrize(("before", "celsius", "number"), [(0, 20, 200), (200, 90, 51)], ids=["dark", "hot"])
@pytest.mark.parametrize("is_mended", [True, False])
def test_a_start_does_not_trust_the_number_of_a_failed_write(top, before, celsius, number, is_mended):
    panel = top.add_panel(level=before)
    panel.is_dead = True
    panel.store(number)
    panel.is_dead = not is_mended
    screen = start(top, f"{SCREEN}, {derating(top, celsius)[1]}")
    screen.becomes(ActualBrightness=number * is_mended, Fault="" if is_mended else "io")
    assert panel.light == (number if is_mended else before)


def test_another_programs_failed_write_is_not_reported_as_light(top):
    panel = top.add_panel(level=200)
    screen = start(top)
    panel.is_dead = True
    panel.store(70)
    screen.becomes(Brightness=70, ActualBrightness=0, Fault="io")


@pytest.mark.parametrize("words", ["off", "limit 20", "sleep", "limit 0"])
@pytest.mark.parametrize("change", ["respelt", "renamed", "refused"])
def test_a_reload_shows_nothing_that_was_not_asked_for(top, change, words):
    if (change, words) == ("renamed", "sleep"):
        words = "set 0 --fade 0"
    panel = top.add_panel(level=255)
    screen = start(top, f"{IDLE}, min-brightness: 0", lamp=LAMP)
    attempt(top, "-d", "screen", *words.split())
    screen.becomes(Effect="", ActualBrightness=(level := 20 * (words == "limit 20")))
    panel.history.clear()
    respelt = f"{IDLE}, min-brightness: 0, device: '*-0045'"
    if change == "refused":
        # This shows only at the claim, after the lamp has been released.
        top.gpio.set_broken(10, 1)
        with pytest.raises(RemoteError, match="Hardware"):
            top.reload(board(lamp="chip: pwm, lines: {pwm: 9, en: 10}"))
    else:
        top.reload(board(**{"screen" if change == "respelt" else "other": respelt}))
    light = top.light("other" if change == "renamed" else "screen")
    light.becomes(Effect="", ActualBrightness=level, WaitingFor="", MaxBrightness=255)
    assert set(panel.history) <= {level}
    attempt(top, "limit", "none")
    light.call("TurnOn", "u", 0)
    shows(panel, 255)


def test_an_unblanked_display_wakes_an_idle_screen_with_no_call(top):
    panel = top.add_panel(level=200)
    fall_asleep(screen := start(top, IDLE), panel)
    changes = screen.changes()
    panel.store(4, "bl_power")
    eventually(lambda: any("display-off" in change[1].get("DarkReasons", ()) for change in changes))
    panel.store(0, "bl_power")
    shows(panel, 200)


@pytest.mark.parametrize("command", ["on", "toggle"])
@pytest.mark.parametrize(("dpms", "light"), [(None, 200), ("On", 200), ("Off", 0)])
def test_on_ends_a_blanking_unless_a_display_will(top, command, dpms, light):
    panel = top.add_panel(level=200)
    panel.store(4, "bl_power")
    for name, value in {"status": "connected", "enabled": "enabled", "dpms": dpms}.items() if dpms else ():
        put(top.sysfs / "class/drm/card0-DSI-1" / name, value)
    start(top)
    said = attempt(top, command).stderr
    assert (panel.light, "display off" in said) == (light, not light)


@pytest.mark.parametrize("keys", ["default-brightness: 9", "on-stop: off"])
def test_a_second_daemon_touches_nothing(top, keys):
    panel = top.add_panel(level=200)
    screen = start(top)
    (other := top.home / "other.yaml").write_text(board(screen=f"{SCREEN}, {keys}"))
    result = run_on_another_bus(top, "--config", other)
    assert (result.returncode, "another ledctld drives it" in result.stderr) == (69, True), result.stderr
    assert (panel.writes, screen["Brightness"]) == ([], 200)


def test_a_readers_lock_keeps_no_daemon_out(top):
    panel = top.add_panel()
    with (panel.path / "brightness").open() as file:
        fcntl.fcntl(file, fcntl.F_OFD_SETLK, struct.pack("h30x", fcntl.F_RDLCK))
        start(top).show(77)


STAGES = ["steady", "slow panel", "just bound", "late sensor"]


@pytest.mark.parametrize(
    ("stage", "ending", "on_stop"), list(product(STAGES, ["stop", "crash", "suspend"], ["keep", "off"]))
)
def test_a_stop_a_crash_and_a_suspend_keep_their_promise_in_every_stage(top, stage, ending, on_stop):
    """The user's level is 180 under a limit of 40, and the panel has been given 255 or is being given 30."""
    never_polls = "import ledctld.daemon.backlight as b; b.SHORTEST_POLL_SECONDS = b.LONGEST_POLL_SECONDS = 600"
    panel = top.add_panel(level=255)
    sensor, derate = derating(top, 20)
    top.command = top.command_after(never_polls)
    screen = start(top, f"{SCREEN}, {derate}, on-stop: {on_stop}")
    screen.show(180)
    screen.call("SetLimit", "su", "night", 40)
    shows(panel, 40)
    with ExitStack() as stack:
        if stage == "slow panel":
            panel.delay = 1.2
            screen.call("PlayPattern", "a(uu)i", [(30, 60_000)], 1)
            eventually(lambda: panel.level, 30)
        elif stage == "just bound":
            panel.remove()
            eventually(lambda: screen["WaitingFor"] and (top.state_dir / "park.list").read_text(), "?")
            # The search that follows the loss at once.
            time.sleep(0.2)
            panel.probe("4-0045", 255)
        elif stage == "late sensor":
            top.stop()
            panel.store(255)
            stack.enter_context(blocked(sensor.path, 20_000))
            top.launch()
            eventually(lambda: (panel.light, top.bus.has_name() or ending != "suspend"), (40, True))
            eventually(lambda: len(children(top.process.pid)), 1)
        if ending == "suspend":
            manager(top, "Suspend")
        else:
            top.stop(signal.SIGKILL if ending == "crash" else signal.SIGTERM)
            assert park_pins(top).returncode == 0
        assert panel.light == (40 if on_stop == "keep" and ending != "suspend" else 0)


def test_a_warning_about_the_levels_is_logged_once_however_long_the_wait(top):
    (panel := top.add_panel()).deny(True)
    screen = boot(top, f"{SCREEN}, default-brightness: 100")
    panel.deny(False)
    screen.becomes(ActualBrightness=100)
    eventually(lambda: top.log.count("level 100 of 255"), 1)


def test_a_dead_bus_is_a_fault_that_ends_by_itself_with_no_blink(top):
    panel = top.add_panel(level=200)
    screen = start(top)
    panel.is_dead = True
    screen["Brightness"] = 120
    screen.becomes(Fault="io", ActualBrightness=0, DarkReasons=["fault"], Brightness=120, Stuck=False)
    screen["Powered"] = False
    screen.becomes(Stuck=True)
    screen["Powered"] = True
    screen.becomes(Stuck=False)
    eventually(lambda: panel.numbers()[-1], 120)
    panel.is_dead = False
    shows(panel, 120)
    screen.becomes(Fault="", ActualBrightness=120)
    assert (panel.history, screen.call("GetStatistics")["faults-io"], "off at last" in top.log) == ([120], 1, False)


def test_a_switch_that_fails_is_tried_again_only_by_the_retries(top):
    panel = top.add_panel(top=0, level=0)
    top.command = top.command_after("import ledctld.policy.retries as retries; retries.FIRST_WAIT_SECONDS = 3600")
    screen = start(top, other=LAMP)
    panel.is_dead = True
    screen["Powered"] = False
    screen.becomes(Fault="io", Stuck=True, Brightness=1)
    top.light("other").call("Blink", "uui", 100, 100, 2)
    top.light("other").becomes(Effect="")
    assert panel.numbers() == [4]


def test_a_stop_on_a_dead_bus_says_so_and_leaves_the_level_to_park_pins(top):
    panel = top.add_panel(level=200)
    fall_asleep(start(top, IDLE), panel)
    panel.is_dead = True
    # The bus is to return before park-pins runs.
    os.kill(*children(top.process.pid), signal.SIGSTOP)
    (waiting,) = children(top.process.pid)
    top.process.terminate()
    assert (top.process.wait(), "screen could not be left lit" in top.log) == (74, True)
    panel.is_dead = False
    os.kill(waiting, signal.SIGCONT)
    assert (park_pins(top).returncode, panel.light) == (0, 200)


def test_a_write_that_hangs_holds_up_nothing_else(top):
    panel = top.add_panel(level=200)
    screen = start(top, lamp=LAMP)
    panel.answers.clear()
    screen["Brightness"] = 50
    eventually(panel.numbers, [50])
    for level in (60, 70):
        screen["Brightness"] = level
    top.light("lamp").show(0)
    top.reload(board(screen=f"{SCREEN}, transition: 0", lamp=LAMP, more="chip: gpio, lines: {en: 10}"))
    screen.becomes(Fault="io", ActualBrightness=0)
    panel.answers.set()
    screen.becomes(Fault="", Brightness=70, ActualBrightness=70)
    assert panel.history == [50, 70]


def test_refresh_writes_the_level_again_with_no_darkness(top):
    panel = top.add_panel(level=200)
    start(top).call("Refresh")
    eventually(lambda: panel.history, [200])


def test_verify_says_what_it_cannot_judge_and_changes_nothing(top):
    panel = top.add_panel()
    start(top)
    result = attempt(top, "verify")
    assert (result.returncode != 0, "can hide its errors" in result.stdout, panel.writes) == (True, True, [])


def test_doctor_names_the_unit_that_gives_the_permission(top):
    top.add_panel()
    top.write_board(board(screen=SCREEN))
    with patch.object(sysfs, "SYSFS", top.sysfs), patch("ledctld.diagnose.access.SERVICE_USER", "nobody"):
        (finding,) = (each for each in examine(top.config, top.bus.address) if each.place == "screen device")
    assert (finding.severity, "'sudo systemctl start ledctld-access@10-0045.service'" in finding.cure) == (
        "problem",
        True,
    )


def test_it_can_be_simulated(top):
    top.write_board(board(screen=f"{SCREEN}, schedule: {{00:00: 20%, 12:00: 20%}}"))
    top.start(None, "--simulate")
    top.light("screen").becomes(MaxBrightness=100, ActualBrightness=20)


class Run:
    """Keeps its own idea of the user's level and of what the panel must show, from the actions alone."""

    ACTIONS = "ask ask write write limit heat sleep wake switch"
    ACTIONS += " break_or_mend slow_down rebind reload restart crash suspend intrude"

    def __init__(self, top, seed):
        self.top, self.random = top, random.Random(seed)
        self.count = self.random.choice([31, 255, 4000])
        self.level = self.random.randint(self.count // 10, self.count)
        self.panel = top.add_panel(top=self.count, level=self.level, scale=self.random.choice(["non-linear", None]))
        self.sensor, derate = derating(top, 20)
        self.keys, self.limit_level, self.is_hot, self.is_asleep = f"{IDLE}, {derate}", self.count, False, False
        self.is_on = True
        self.screen = start(top, f"{self.keys}, transition: 100ms")
        self.ask()

    @property
    def level_after_stop(self):
        level = self.level if self.is_on else round(self.count / 20)
        return min(level, self.count // 5 if self.is_hot else self.count, self.limit_level)

    @property
    def expected(self):
        return self.level_after_stop if self.is_on and not self.is_asleep else 0

    def draw_level(self):
        return self.random.choice(
            [level for level in range(self.count // 10, self.count + 1) if level != self.panel.level]
        )

    def ask(self):
        self.screen["Brightness"] = self.level = self.draw_level()
        self.is_asleep = False

    def write(self):
        if not self.panel.is_dead:
            self.level, self.is_asleep, self.is_on = self.draw_level(), False, True
            self.panel.writes.clear()
            self.panel.store(self.level)
            # The daemon confirms the level, and a write in the middle of that one could be lost.
            eventually(lambda: bool(self.panel.writes))

    def switch(self):
        self.screen["Powered"] = self.is_on = not self.is_on
        self.is_asleep = False

    def slow_down(self):
        self.panel.delay = 0 if self.panel.delay else 0.08

    def intrude(self):
        assert run_on_another_bus(self.top).returncode == 69

    def limit(self):
        self.limit_level = self.draw_level()
        self.screen.call("SetLimit", "su", "night", self.limit_level)

    def heat(self):
        self.is_hot ^= True
        self.sensor.gives(*[90_000 if self.is_hot else 20_000] * 2)

    def sleep(self):
        self.is_asleep = True
        self.screen.call("Sleep")

    def wake(self):
        self.is_asleep = False
        self.screen.call("Wake")

    def break_or_mend(self):
        self.panel.is_dead ^= True

    def rebind(self):
        self.panel.remove()
        self.panel.is_dead = False
        self.panel.probe(f"{self.random.randint(1, 11)}-0045")

    def reload(self):
        device = self.random.choice(["", ", device: '*-0045'", ", device: '*5'"])
        self.top.reload(board(screen=f"{self.keys}, transition: {self.random.choice([50, 150])}ms{device}"))
        assert self.expected or not any(self.panel.history), "a reload has lit it"

    def restart(self, number=signal.SIGTERM):
        if not self.panel.is_dead:
            saved = self.top.state_dir / "state.json"
            if number == signal.SIGKILL:
                # A crash loses a level that is not on the disk yet.
                self.restart()
                self.check()
                self.sleep()
                self.check()
                eventually(
                    lambda: (self.top.state_dir / "park.list").read_text().split()[1], str(self.level_after_stop)
                )
            self.top.stop(number)
            assert (park_pins(self.top).returncode, saved.exists()) == (0, True)
            assert self.panel.light == self.level_after_stop
            self.is_asleep = False
            self.top.start()

    def crash(self):
        self.restart(signal.SIGKILL)

    def suspend(self):
        self.top.bus.call("/io/ledctld1", "io.ledctld1.Manager", "Suspend")
        if not self.panel.is_dead:
            assert self.panel.light == 0
            time.sleep(0.1)
            self.panel.change_by_itself(self.count)
        self.top.bus.call("/io/ledctld1", "io.ledctld1.Manager", "Resume")
        self.is_asleep = False

    def is_settled(self):
        now = self.screen.all()
        seen = (now["Brightness"], now["Effect"], now["WaitingFor"], self.panel.level)
        is_lit_as_said = (now["ActualBrightness"], self.panel.light, now["Fault"]) == (self.expected, self.expected, "")
        is_failure_said = self.panel.is_dead and (now["ActualBrightness"], now["Fault"]) == (0, "io")
        return (seen == (self.level, "", "", self.expected) and (is_lit_as_said or is_failure_said)) or now

    def check(self):
        eventually(self.is_settled)

    def step(self):
        action, was_lit = self.random.choice(self.ACTIONS.split()), self.panel.light and self.expected
        print(action)
        self.panel.history.clear()
        getattr(self, action)()
        self.check()
        assert not was_lit or action in ("sleep", "suspend", "crash", "switch") or 0 not in self.panel.history, (
            "it blinked"
        )


@pytest.mark.parametrize("seed", range(int(os.environ.get("LEDCTLD_SEEDS", "4"))))
def test_no_sequence_loses_the_users_level_or_blinks_the_screen(top, seed):
    top.command = top.command_after(
        "import ledctld.policy.retries as r; r.FIRST_WAIT_SECONDS = r.LONGEST_WAIT_SECONDS = 0.1; "
        "import ledctld.hw.panel.panel_output as k; k.CONFIRM_SECONDS = 0.05"
    )
    run = Run(top, seed)
    run.check()
    for _ in range(25):
        run.step()


@pytest.mark.parametrize("held", ["Claims.claim", "Claims.release_lines"])
def test_a_panel_that_appears_during_a_reload_keeps_its_own_levels(top, held):
    hold_the_reload = f"""
    import os, ledctld.daemon.claims as claims, ledctld.loop.tasks as tasks
    async def hold(self, first, *rest, real=claims.{held}):
        if os.path.exists("hold") and getattr(first, "name", "") != "screen":
            open("held", "w").close()
            await tasks.until(lambda: not os.path.exists("hold"), 600)
        return await real(self, first, *rest)
    claims.{held} = hold
    """
    panel = top.add_panel(top=255)
    panel.remove()
    screen = boot(top, code=textwrap.dedent(hold_the_reload))
    (top.home / "hold").touch()
    with top.reloading(top.config.read_text() + "  lamp: {chip: gpio, lines: {en: 9}}\n") as reload:
        eventually((top.home / "held").exists)
        panel.probe()
        screen.becomes(MaxBrightness=255, WaitingFor="")
        (top.home / "hold").unlink()
    assert (reload.exception(), screen["MaxBrightness"]) == (None, 255)
    eventually(lambda: panel.store(230) or screen["Brightness"], 230)
