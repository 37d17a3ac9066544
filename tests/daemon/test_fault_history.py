"""What a unit tells of its past and of what comes next, through the daemon and backlightctl."""

import json
import re
import signal
import time

import pytest

from tests.support.bench_top import NO_TRACEBACKS, board, put
from tests.support.bus import RemoteError, eventually, try_to_clear
from tests.support.client import attempt, ctl, findings, problems

ZLED = "chip: zled7012, lines: {en: GPIO17}, default-brightness: 9"
SENSE = "sense: [{kind: thermal, line: GPIO5, hold-off: 50ms}, {kind: short, line: GPIO6}]"
GUARDED = board(panel=f"{ZLED}, {SENSE}")
CLOCK = "from ledctld.sensors import system_time; system_time.has_source = lambda: {}"


def life(top, name="panel"):
    return json.loads(ctl(top, "history", name, "--json"))[0]


def ends(top):
    return [(fault["kind"], fault["end"]) for fault in top.light("panel").call("GetHistory")["faults"]]


def on_disk(top):
    path = top.state_dir / "history.json"
    return json.loads(path.read_text())["backlights"]["panel"]["trips"] if path.exists() else {}


def trip(top, line, kind):
    top.gpio.set_input(line, 1)
    top.light("panel").becomes(Fault=kind)
    top.gpio.set_input(line, 0)


def cut_power(top):
    top.stop(signal.SIGKILL)
    (top.state_dir / "this-boot.json").unlink()


def test_a_fault_is_told_with_its_circumstances_after_a_power_cut(top):
    put(sensor := top.home / "temp", 61500)
    keys = f"{ZLED}, {SENSE}, derate: {{sensor: {sensor}, curve: {{70: 100%, 90: 3mA}}}}"
    top.start(board(panel=keys), command=top.command_after(CLOCK.format(True)))
    top.light("panel").becomes(ActualBrightness=9)
    before = time.time()
    trip(top, 5, "thermal")
    top.light("panel").becomes(ActualBrightness=9)
    top.light("panel").show(4)
    trip(top, 6, "short")
    eventually(lambda: on_disk(top), {"thermal": 1, "short": 1})
    cut_power(top)
    put(sensor, 20000)
    top.start()
    told = life(top)
    assert (told["trips"], told["highest-celsius"], told["seconds-lit"] > 0) == ({"thermal": 1, "short": 1}, 61.5, True)
    assert [
        [fault[key] for key in ("kind", "line", "level", "celsius", "end", "clock-unset")] for fault in told["faults"]
    ] == [
        ["thermal", "GPIO5", 9, 61.5, "recovered", False],
        ["short", "GPIO6", 4, 61.5, "reboot", False],
    ]
    assert before < told["faults"][0]["time"] <= told["faults"][0]["end-time"] - 0.05 < time.time()
    assert re.search(r"\d:\d\d +thermal +9 +61.5 C .* recovered +GPIO5", ctl(top, "history"))
    assert "thermal, short" in findings(top, "panel history")
    assert top.bus.busctl("call", "io.ledctld1", top.light("panel").path, "io.ledctld1.Backlight", "GetHistory")


def test_a_time_from_a_clock_that_was_never_set_is_marked(top):
    top.start(GUARDED, command=top.command_after(CLOCK.format(False)))
    trip(top, 6, "short")
    top.stop()
    top.start(command=top.command_after(CLOCK.format(True)))
    eventually(lambda: try_to_clear(top.light("panel")))
    eventually(
        lambda: [[each["clock-unset"], each["end-clock-unset"]] for each in life(top)["faults"]], [[True, False]]
    )
    assert re.search(r"\d\? +short .*\d cleared.*\n  \? marks a time", ctl(top, "history"))


@pytest.mark.parametrize(
    ("event", "afterwards"),
    [
        (lambda top: top.reload(), [("short", "")]),
        (lambda top: top.reload(GUARDED.replace("GPIO17", "GPIO16")), [("short", "")]),
        (lambda top: (top.stop(), top.start()), [("short", "")]),
        (lambda top: (top.stop(signal.SIGKILL), top.start()), [("short", ""), ("crash", "restart")]),
        (lambda top: (top.stop(), (top.state_dir / "this-boot.json").unlink(), top.start()), [("short", "reboot")]),
        (lambda top: eventually(lambda: try_to_clear(top.light("panel"))), [("short", "cleared")]),
        (lambda top: ctl(top, "history", "--clear"), [("short", "")]),
    ],
    ids=["reload", "other-pins", "restart", "crash", "reboot", "clear", "history-cleared"],
)
def test_a_latched_fault_has_one_entry_which_is_open_while_the_fault_stands(top, event, afterwards):
    top.start(GUARDED)
    trip(top, 6, "short")
    eventually(lambda: on_disk(top), {"short": 1})
    event(top)
    assert ends(top) == afterwards
    assert top.light("panel")["Latched"] == (afterwards[0][1] == "")


def test_a_line_that_stays_active_across_a_restart_is_one_fault(top):
    top.gpio.set_input(5, 1)
    top.start(GUARDED)
    top.stop()
    top.start()
    top.gpio.set_input(5, 0)
    eventually(lambda: ends(top), [("thermal", "recovered")])


def test_a_bug_is_a_crash_and_a_stop_is_none(top):
    bug = "from ledctld.policy.controls import Controls; Controls.step = lambda *_: 1 / 0"
    top.start(GUARDED, command=top.command_after(NO_TRACEBACKS + bug))
    with pytest.raises(RemoteError):
        top.light("panel").call("Step", "i", 1)
    assert top.process.wait() == 70
    for _ in range(2):
        eventually(top.bus.has_name, False)
        top.start()
        assert ends(top) == [("crash", "restart")]
        top.stop()


def test_clearing_takes_one_backlights_past_for_good(top):
    top.start(GUARDED + f"  other: {{chip: gpio, lines: {{en: 4}}, {SENSE}}}\n")
    trip(top, 5, "thermal")
    eventually(lambda: [len(life(top, name)["faults"]) for name in ("panel", "other")], [1, 1])
    top.light("panel").becomes(Fault="")
    assert attempt(top, "history", "--clear").returncode == 1
    ctl(top, "history", "panel", "--clear")
    top.stop()
    top.start()
    assert [each["trips"] for each in json.loads(ctl(top, "history", "--json"))] == [{}, {"thermal": 1}]
    assert findings(top, "panel history") == ""


@pytest.mark.parametrize("trouble", ["damaged", "full", "read-only"])
def test_a_bad_disk_costs_one_warning_and_no_light(top, trouble):
    top.state_dir.mkdir()
    if trouble == "damaged":
        (top.state_dir / "history.json").write_bytes(b"\0" * 99)
    elif trouble == "read-only":
        (top.state_dir / "history.json.new").mkdir()
    full = """
    from ledctld.store import state_file
    state_file.write_atomically = lambda _path, data, durable: open("/dev/full", "wb", 0).write(data)
    """
    top.start(GUARDED, command=top.command_after(full if trouble == "full" else ""))
    for _ in range(2):
        trip(top, 5, "thermal")
        top.light("panel").becomes(ActualBrightness=9)
        eventually(lambda: "the past faults" in top.log)
    assert ends(top) == [("thermal", "recovered")] * 2
    assert (top.stop(), top.log.count("the past faults")) == (0, 1)


def test_a_cooling_fault_shows_its_time_left_and_a_latched_one_says_so(top):
    top.start(board(panel=f"{ZLED}, sense: {{kind: thermal, line: GPIO5, hold-off: 10min}}"))
    panel = top.light("panel")
    top.gpio.set_input(5, 1)
    panel.becomes(Fault="thermal", Latched=False, HoldOffEnd=0)
    changes, cleared_at = panel.changes(), top.gpio.set_input(5, 0) / 1e9
    eventually(lambda: any(change[1].get("HoldOffEnd") for change in changes))
    assert cleared_at + 600 <= panel["HoldOffEnd"] / 1e6 <= time.monotonic() + 600
    for command in ("list", "status"):
        assert 540 < int(re.search(r"thermal fault, (\d+) s left", ctl(top, command))[1]) <= 600
    top.reload(board(panel=f"{ZLED}, sense: {{kind: thermal, line: GPIO5, max-trips: 1}}"))
    ctl(top, "clear")
    trip(top, 5, "thermal")
    panel.becomes(Latched=True, HoldOffEnd=0)
    assert "thermal fault, latched" in ctl(top, "list")
    assert "latched" in problems(top)["panel"]


def test_doctor_counts_a_dead_light_sensor_as_a_problem(top):
    top.start(board(panel=f"{ZLED}, auto: {{sensor: {top.home}/gone, curve: {{0: 2, 1000: 9}}}}"))
    assert "cannot be read" in " ".join(problems(top).values())
    assert "as its light sensor asks" not in attempt(top, "doctor", "--config", top.config).stdout
