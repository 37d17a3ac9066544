"""Dark before the freeze, and as it was afterwards."""

import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.bench_top import NO_TRACEBACKS, REPOSITORY, blocked, board, park_pins, put
from tests.support.bus import ROOT, RemoteError, eventually
from tests.support.history import METHODS, History
from tests.support.judge import edges

SENSE = 6
LAMP = "chip: gpio, lines: {en: 9, supply: 16}, supply-off-time: 5ms"
UVLO = f"{{kind: uvlo, line: {SENSE}, max-trips: 1}}"
# The supply's time to rise never runs out, so only the line can end the wait.
PATIENT = "import ledctld.policy.guards as guards; guards.SUPPLY_PATIENCE_SECONDS = 3600"


def tell(top, member):
    top.bus.call(ROOT, "io.ledctld1.Manager", member)


def test_every_kind_of_light_is_dark_when_the_call_returns_and_as_it_was_afterwards(top):
    top.use_sysfs()
    history = History(top, {name: (method, ()) for name, method in METHODS.items()})
    top.write_board(board(**{name: method.keys for name, method in METHODS.items()}))
    top.start()
    top.light("boost").call("SetLimit", "su", "night", 9)
    top.light("boost").becomes(ActualBrightness=9, Effect="")
    before = {name: top.light(name).all() for name in METHODS}
    tell(top, "Suspend")
    assert (history.lit_now(), top.gpio.levels(16)) == (set(), [0])
    assert {tuple(top.light(name)["DarkReasons"]) for name in METHODS} == {("suspended",)}
    tell(top, "Resume")
    eventually(lambda: {name: top.light(name).all() for name in METHODS}, before)


def test_no_request_or_reload_lights_it_meanwhile(top):
    top.start(board(lamp=LAMP))
    tell(top, "Suspend")
    top.light("lamp").call("TurnOn", "u", 0)
    top.light("lamp").call("Blink", "uui", 20, 20, -1)
    top.reload(board(lamp=LAMP, new="chip: gpio, lines: {en: 10}"))
    assert (top.gpio.levels(9, 10, 16), top.light("new")["DarkReasons"]) == ([0, 0, 0], ["suspended"])
    tell(top, "Resume")
    eventually(lambda: top.gpio.levels(9, 10, 16), [1, 1, 1])


@pytest.mark.parametrize("trouble", ["line", "heat"])
def test_what_happened_unseen_is_known_before_the_light_returns(top, trouble):
    put(sensor := top.home / "temp", 20_000)
    derate = f"derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 0%}}, interval: 10min}}"
    top.start(board(lamp=f"{LAMP}, {derate}, sense: {{kind: ovp, line: {SENSE}}}"))
    tell(top, "Suspend")
    top.gpio.set_input(SENSE, trouble == "line", event=False)
    if trouble == "heat":
        with blocked(sensor, 95_000):
            tell(top, "Resume")
            assert top.light("lamp")["DarkReasons"] == ["awaiting-sensor"]
    else:
        tell(top, "Resume")
    top.light("lamp").becomes(DarkReasons=["fault" if trouble == "line" else "derated"])
    assert [level for _, level in edges(top.writes(), 9)] == [0, 1, 0]


def test_a_suspend_in_the_middle_of_a_resume_keeps_the_light_off(top):
    top.start(board(lamp=f"{LAMP}, sense: {{kind: ovp, line: {SENSE}}}"))
    tell(top, "Suspend")
    top.gpio.stall(SENSE, 1, 1_500_000)
    with ThreadPoolExecutor(1) as pool:
        resuming = pool.submit(tell, top, "Resume")
        eventually(lambda: top.gpio.lines[SENSE].stall_in, 0)
        tell(top, "Suspend")
        resuming.result()
    assert (top.light("lamp")["DarkReasons"], top.gpio.levels(9, 16)) == (["suspended"], [0, 0])


def test_a_chip_that_forgot_its_select_lines_has_them_written_again(top):
    top.start(board(keypad="chip: se3362, rset: 25k, default-brightness: 100%, lines: {en: 22, ctrl0: 23, ctrl1: 24}"))
    tell(top, "Suspend")
    top.gpio.reset(24)
    tell(top, "Resume")
    eventually(lambda: top.gpio.levels(22, 23, 24), [1, 0, 1])


def test_waking_is_activity_and_a_resume_that_never_comes_is_not_waited_for_for_ever(top):
    impatient = "import ledctld.daemon.suspension as s; s.LONGEST_AWAKE_SECONDS = 0.1"
    top.start(
        board(lamp=f"{LAMP}, idle: {{after: 1h, brightness: 0, devices: none}}"), command=top.command_after(impatient)
    )
    top.light("lamp").call("Sleep")
    tell(top, "Suspend")
    top.light("lamp").becomes(ActualBrightness=1, DarkReasons=[])


def test_our_own_dropping_of_the_supply_is_no_uvlo_fault_and_the_light_waits_for_the_rail(top):
    def rail_falls_and_rises(then=lambda: None):
        top.gpio.set_input(SENSE, 1)
        eventually(lambda: lamp.call("GetSensedLines")[0][3])
        then()
        lamp.becomes(WaitingFor="its supply", DarkReasons=["awaiting-sensor"], Fault="")
        eventually(lambda: top.gpio.levels(9, 16), [0, 1])
        top.gpio.set_input(SENSE, 0)
        lamp.becomes(ActualBrightness=lamp["Brightness"], Fault="")

    keys = "chip: ht7938a, rfb: 15, default-brightness: 100%, lines: {en: 9, supply: 16}, supply-off-time: 5ms"
    senses = f"sense: [{UVLO}, {{kind: ovp, line: 7}}, {{kind: short, line: 8}}]"
    top.gpio.set_input(SENSE, 1)
    top.start(board(lamp=f"{keys}, {senses}"), command=top.command_after(PATIENT))
    lamp = top.light("lamp")
    rail_falls_and_rises()
    tell(top, "Suspend")
    rail_falls_and_rises(then=lambda: tell(top, "Resume"))
    top.gpio.pulse(8)
    lamp.becomes(Fault="short", ActualBrightness=0)
    rail_falls_and_rises(then=lambda: lamp.call("ClearFault"))
    top.gpio.pulse(7)
    lamp.becomes(Fault="ovp", ActualBrightness=0)
    # The supply's fall is held up until the line has followed, as it does during a real off time.
    top.gpio.stall(16, 1, 600_000_000)
    lamp.call("ClearFault")
    rail_falls_and_rises(then=lambda: setattr(top.gpio.lines[16], "stall_us", 0))
    assert lamp.call("GetStatistics")["faults-uvlo"] == 0
    top.gpio.pulse(SENSE)
    lamp.becomes(Fault="uvlo")


def test_the_supply_that_falls_at_a_stop_latches_no_uvlo_fault(top):
    top.start(board(lamp=f"{LAMP}, sense: {UVLO}"))
    top.gpio.stall(16, 1, 600_000_000)
    top.process.terminate()
    eventually(lambda: top.gpio.lines[16].stall_in, 0)
    top.gpio.set_input(SENSE, 1)
    eventually(lambda: top.light("lamp").call("GetSensedLines")[0][3])
    top.gpio.lines[16].stall_us = 0
    assert (top.process.wait(30), "uvlo" in top.log) == (0, False)


def test_a_rail_that_does_not_return_after_a_suspend_is_a_uvlo_fault(top):
    top.start(board(lamp=f"{LAMP}, sense: {UVLO}"))
    tell(top, "Suspend")
    top.gpio.set_input(SENSE, 1)
    tell(top, "Resume")
    top.light("lamp").becomes(Fault="uvlo", WaitingFor="")
    assert [level for _, level in edges(top.writes(), 9)] == [0, 1, 0]


def test_the_watchdog_is_off_from_suspend_to_resume_even_across_a_crash(top, systemd):
    def timeouts():
        return [line.partition("=")[2] for line in systemd() if line.startswith("WATCHDOG_USEC")]

    top.environment["WATCHDOG_USEC"] = "900000"
    top.start(board(lamp=LAMP))
    tell(top, "Suspend")
    eventually(timeouts, ["0"])
    top.stop(signal.SIGKILL)
    top.start()
    tell(top, "Resume")
    eventually(timeouts, ["0", "0", "900000"])
    fed = systemd().count("WATCHDOG=1")
    eventually(lambda: systemd().count("WATCHDOG=1") > fed + 1)


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
def test_a_restart_stays_dark_until_the_resume_and_no_longer(top, ending):
    top.start(board(lamp=LAMP))
    tell(top, "Suspend")
    top.stop(ending)
    park_pins(top)
    top.start()
    assert top.light("lamp")["DarkReasons"] == ["suspended"]
    assert [[level for _, level in edges(top.writes(), line)] for line in (9, 16)] == [[0, 1, 0]] * 2
    tell(top, "Resume")
    top.stop(ending)
    top.start()
    assert top.gpio.levels(9, 16) == [1, 1]


@pytest.mark.parametrize(
    ("code", "may_be_dark"),
    [("s.LONGEST_AWAKE_SECONDS = 0.5; s._uptime = lambda: 0", True), ("s._uptime = lambda: 2**40", False)],
    ids=["soon", "late"],
)
def test_a_resume_that_was_missed_while_the_daemon_was_down_does_not_leave_it_dark(top, code, may_be_dark):
    top.start(board(lamp=LAMP))
    tell(top, "Suspend")
    top.stop(signal.SIGKILL)
    top.start(command=top.command_after(f"import ledctld.daemon.suspension as s; {code}"))
    assert may_be_dark or top.gpio.levels(9) == [1]
    top.light("lamp").becomes(ActualBrightness=1)


def test_a_sleep_does_not_count_as_time_in_which_no_resume_came(top):
    sleeps_at_a_signal = """
    import signal, sys, time
    def sleep_for_an_hour(*_, awake=time.monotonic):
        time.monotonic = lambda: awake() + 3600
        print("has slept", file=sys.stderr, flush=True)
    signal.signal(signal.SIGUSR1, sleep_for_an_hour)
    """
    top.start(board(lamp=LAMP), command=top.command_after(sleeps_at_a_signal))
    tell(top, "Suspend")
    top.process.send_signal(signal.SIGUSR1)
    eventually(lambda: "has slept" in top.log)
    assert "the suspend is over" not in (top.light("lamp")["Name"] and top.log)
    assert top.light("lamp")["DarkReasons"] == ["suspended"]


@pytest.mark.parametrize(("member", "method"), [("Suspend", "suspend"), ("Resume", "end_suspend")])
def test_a_bug_in_a_suspend_or_a_resume_ends_the_daemon_and_the_next_one_goes_on(top, member, method):
    bug = f"import ledctld.daemon.backlight as b; b.Backlight.{method} = lambda self: 1 / 0"
    top.start(board(lamp=LAMP), command=top.command_after(NO_TRACEBACKS + bug))
    if member == "Resume":
        tell(top, "Suspend")
    with pytest.raises(RemoteError):
        tell(top, member)
    assert (top.process.wait(30), top.gpio.levels(9, 16)) == (70, [0, 0])
    eventually(top.bus.has_name, False)
    top.start()
    assert top.light("lamp")["DarkReasons"] == ["suspended"] * (member == "Suspend")


def test_the_hook_waits_for_a_daemon_that_is_restarting(top):
    put(systemctl := top.home / "bin/systemctl", "#!/bin/sh\necho activating")
    systemctl.chmod(0o755)
    put(sleep := top.home / "bin/sleep", f"#!/bin/sh\nuntil [ -e {top.home}/started ]; do /bin/sleep 0.05; done")
    sleep.chmod(0o755)
    environment = {"PATH": f"{systemctl.parent}:{os.environ['PATH']}", "DBUS_SYSTEM_BUS_ADDRESS": top.bus.address}
    command = [REPOSITORY / "systemd/system-sleep/ledctld", "pre"]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE) as hook:
        try:
            assert hook.stderr.readline()
            top.start(board(lamp=LAMP))
        finally:
            (top.home / "started").touch()
    assert (hook.returncode, top.light("lamp")["DarkReasons"]) == (0, ["suspended"])
