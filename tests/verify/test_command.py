"""`backlightctl verify` on a simulating daemon. No verdict here depends on the host's timing."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.support.bench_top import board, put
from tests.support.bus import PATIENCE, eventually
from tests.support.client import BACKLIGHTCTL, attempt, ctl

SWITCH = "chip: gpio, current: 20mA, lines: {en: GPIO4}"
KERNEL_PWM = "chip: ht7938a, rfb: 15, scale: linear, max-brightness: 96, lines: {en: {pwm: GPIO18}}"
SOFTWARE_PWM = "chip: ht7938a, rfb: 15, frequency: 200Hz, lines: {en: GPIO12}"


def verify(top, *words):
    result = attempt(top, "verify", "--json", *words)
    report = json.loads(result.stdout)
    assert result.returncode == (report["verdict"] != "pass")
    return report


@contextmanager
def running(top, *words):
    """Yields the process, and a function that waits until it has said something."""
    command = [BACKLIGHTCTL, "--bus", top.bus.address, "verify", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:

        def says(text):
            assert any(text in line for line in process.stderr), process.stdout.read()

        try:
            yield process, says
        finally:
            process.kill()


def test_the_report_its_picture_and_its_dump(top):
    name = "<a&b> $end"
    counter = "chip: pulse-count, currents: [9mA, 3mA], timing: {max-low: 40ms, max-high: 40ms, latch: 50ms, off: 50ms}"
    lights = {f'"{name}"': f"{counter}, lines: {{en: 17}}", "display": SOFTWARE_PWM}
    top.start(board(**lights), "--simulate")
    # The file in force counts, not the one on the disk.
    top.write_board("broken")
    svg, vcd = top.home / "report.svg", top.home / "report.vcd"
    result = attempt(top, "verify", "--dwell", "100ms", "--svg", svg, "--vcd", vcd)
    assert ["1", "3.000", "mA", "3.000", "mA", "+0.00", "%"] in [
        line.split()[:7] for line in result.stdout.splitlines()
    ]
    assert all(
        text in result.stdout for text in ("Linux ", "Pins: simulated", "flicker  width error", "at least 250 us")
    )
    assert "display: level 254" in result.stderr
    assert any(name in element.text for element in ElementTree.parse(svg).iterfind("{*}text"))
    command = ["sigrok-cli", "-I", "vcd:compress=10", "-i", vcd, "-P", "counter:data=display.en:data_edge=rising"]
    assert int(subprocess.check_output([*command, "-A", "counter=edge_count"]).split()[-1]) > 6


def test_it_stays_under_a_limit_and_clears_no_fault(top):
    put(sensor := top.home / "temp", 90_000)
    derate = f"derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 8%}}}}"
    top.start(board(hot=f"{KERNEL_PWM}, {derate}", broken=f"{SWITCH}, sense: {{kind: ovp, line: 6}}"), "--simulate")
    ctl(top, "inject", "broken", "ovp")
    top.light("broken").becomes(Fault="ovp")
    ctl(top, "inject", "broken", "ovp", "--end")
    top.light("hot").becomes(BrightnessLimit=4)
    hot, broken = verify(top)["backlights"]
    assert [level["seen-microamps"] for level in hot["runs"][0]["levels"]] == [1000, 1200, 1400, 1600, 0]
    assert (hot["verdict"], "above 4 were not shown" in hot["notes"][0]) == ("pass", True)
    assert (broken["verdict"], top.light("broken")["Fault"]) == ("not measured", "ovp")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP], ids=lambda number: number.name)
def test_an_interruption_leaves_everything_as_it_was(top, number):
    put(top.home / "lux/in_illuminance_input", 100)
    auto = f"auto: {{sensor: {top.home}/lux, curve: {{0: 40, 1000: 40}}}}"
    top.start(board(display=f"{SOFTWARE_PWM}, {auto}"), "--simulate")
    display = top.light("display")
    display.becomes(Brightness=40, Auto=True)
    display["Powered"] = False
    display.becomes(ActualBrightness=0, Effect="")
    before = display.all()
    with running(top, "--dwell", "1min") as (process, _):
        display.becomes(ActualBrightness=1)
        process.send_signal(number)
        assert process.wait(PATIENCE) == 130
    assert display["Effect"] == ""
    eventually(display.all, before)
    top.stop()
    assert not (top.state_dir / "state.json").exists()


def test_the_load_ends_even_if_verify_is_killed(top):
    top.start(board(lamp=SWITCH), "--simulate")

    def is_alive(pid):
        try:
            return "\nState:\tZ" not in Path(f"/proc/{pid}/status").read_text()
        except OSError:
            return False

    script = """
    import os
    from ledctld.verify.load import every_core_busy
    with every_core_busy():
        print(open(f"/proc/self/task/{os.getpid()}/children").read(), flush=True)
        os.kill(os.getpid(), 9)
    """
    loops = subprocess.run(top.command_after(script), stdout=subprocess.PIPE).stdout.decode().split()
    assert len(loops) == len(os.sched_getaffinity(0))
    eventually(lambda: any(map(is_alive, loops)), False)
    assert [run["loaded"] for run in verify(top, "--load")["backlights"][0]["runs"]] == [False, True]


@pytest.mark.parametrize(
    ("upset", "reason"),
    [
        (lambda top: top.light("lamp").show(0), "it is dark (level 0)"),
        (lambda top: top.reload(board(other=SWITCH)), "another board file"),
        (lambda top: top.stop(), "not running"),
    ],
    ids=["set", "reload", "stop"],
)
def test_what_happens_meanwhile_is_no_verdict(top, upset, reason):
    top.start(board(lamp=SOFTWARE_PWM), "--simulate")
    with running(top, "--dwell", "1min", "--json") as (process, _):
        top.light("lamp").becomes(ActualBrightness=1)
        # Stopped, so that the upset is over before verify looks again.
        process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, process.pid, os.WSTOPPED)
        # A call that verify has already sent may be just behind the first of these, but is answered before the second.
        for _ in range(2):
            top.light("lamp").all()
        upset(top)
        process.send_signal(signal.SIGCONT)
        (lamp,) = json.load(process.stdout)["backlights"]
    assert (lamp["verdict"], lamp["runs"]) == ("not measured", [])
    assert reason in lamp["obstacle"] or "removed by a reload" in lamp["obstacle"]


def test_a_daemon_that_answers_while_it_stops_is_named_as_the_cause(top):
    slow = "chip: pwm, disable-delay: 2s, default-brightness: 100%, lines: {pwm: GPIO20, enable: GPIO21}"
    top.start(board(lamp=SOFTWARE_PWM, slow=slow), "--simulate")
    with running(top, "lamp", "--dwell", "1min", "--json") as (process, _):
        top.light("lamp").becomes(ActualBrightness=1)
        top.process.terminate()
        (lamp,) = json.load(process.stdout)["backlights"]
    assert lamp["verdict"] == "not measured"
    assert "ledctld is stopping" in lamp["obstacle"] or "not running" in lamp["obstacle"]


def test_with_no_tracing_it_says_so_and_touches_nothing(top):
    top.start(board(lamp=SWITCH))
    mark = top.mark()
    command = [*top.command_after("", "backlightctl"), "--bus", top.bus.address, "verify"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, "cannot trace GPIO" in result.stderr, top.writes_since(mark)) == (1, True, [])


def test_each_sensed_line_is_tripped_in_turn_and_the_user_clears_a_latch(top):
    sense = "sense: [{kind: ovp, line: 27, active: low}, {kind: thermal, line: 5, hold-off: 10min}]"
    top.start(board(lamp=f"{SWITCH}, {sense}", plain=KERNEL_PWM), "--simulate")
    lamp = top.light("lamp")
    with running(top, "--trip", "--json") as (process, says):
        for line, kind in (("GPIO27 is high", "ovp"), ("GPIO5 is low", "thermal")):
            says(f"{line}. Trigger it now")
            lamp.simulator("InjectFault", "sb", kind, True)
            says("Release it")
            lamp.simulator("InjectFault", "sb", kind, False)
            if kind == "ovp":
                says("backlightctl clear")
                lamp.call("ClearFault")
        (result,) = json.load(process.stdout)["backlights"]
        assert process.wait() == 0
    assert [(trip["line"], trip["went-dark"], trip["cut-us"] > 0) for trip in result["trips"]] == [
        ("GPIO27", True, True),
        ("GPIO5", True, True),
    ]
    assert (lamp["Fault"], "still stands" in result["notes"][0]) == ("thermal", True)


def test_a_line_that_never_trips_or_is_active_at_rest_fails(top):
    top.start(board(lamp=f"{SWITCH}, sense: {{kind: thermal, line: 5}}"), "--simulate")
    assert verify(top, "--trip", "--wait", "100ms")["backlights"][0]["failures"] == ["GPIO5 did not trip within 0.1 s"]
    ctl(top, "inject", "thermal")
    top.light("lamp").becomes(Fault="thermal")
    assert "'active' is the wrong way round" in verify(top, "--trip")["backlights"][0]["cures"][0]
