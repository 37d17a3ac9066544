"""The cut waits for nothing, and a light that will not go off is reported."""

import fcntl
import os
import signal
import time

import pytest

from tests.support.bench_top import blocked, board, put
from tests.support.bus import RemoteError, eventually, try_to_clear
from tests.support.fake_gpio import DAC, DUTY
from tests.support.history import METHODS, History, dac, kernel_pwm
from tests.support.judge import edges

SENSE = 6
LAMP = "chip: gpio, lines: {en: 4}"
THERMAL = f"sense: {{kind: thermal, line: {SENSE}, hold-off: 10ms}}"
OVP = f"sense: {{kind: ovp, line: {SENSE}}}"
GENERIC = "chip: pwm, default-brightness: 100%, lines: {pwm: 13, enable: 12, supply: 16}"
# PyDLL keeps the GIL through a call: here, until the test has written to the FIFO, and for 2 s more.
HOLD_THE_GIL = """
import ctypes, os, signal
def hold(*_):
    libc, fd = ctypes.PyDLL(None), os.open("gil", os.O_RDWR)
    libc.mkdir(b"held", 0o700)
    libc.read(fd, ctypes.create_string_buffer(1), 1)
    libc.sleep(2)
signal.signal(signal.SIGUSR1, hold)
"""


@pytest.mark.parametrize("valid", ["always", "while-on, blanking: 500ms"], ids=["always", "while-on"])
def test_every_kind_of_light_is_cut_while_the_gil_is_held(top, valid):
    top.use_sysfs()
    os.mkfifo(top.home / "gil")
    # Within its blanking time, a light may go on as if there were no fault.
    lines = (SENSE,) if valid == "always" else ()
    history = History(top, {name: (method, lines) for name, method in METHODS.items()})
    sense = f"sense: {{kind: open, line: {SENSE}, valid: {valid}}}"
    top.write_board(board(**{name: f"{method.keys}, {sense}" for name, method in METHODS.items()}))
    top.start(command=top.command_after(HOLD_THE_GIL))
    assert all(top.light(name)["ActualBrightness"] for name in METHODS)
    top.process.send_signal(signal.SIGUSR1)
    eventually((top.home / "held").exists)

    def is_still_and_dark():
        before = len(top.gpio.take_writes())
        time.sleep(0.05)
        return not before and not top.gpio.take_writes() and not history.lit_now()

    top.gpio.set_input(SENSE, 1)
    eventually(is_still_and_dark)
    (top.home / "gil").write_text("!")
    for name in METHODS:
        top.light(name).becomes(Fault="open", ActualBrightness=0)
    assert history.lit_now() == set()


def test_a_stalled_expander_delays_neither_the_edges_nor_the_cut_of_another_light(top):
    boost = f"chip: ht7938a, rfb: 15, {THERMAL}"
    top.start(board(slow=boost + ", lines: {en: EXP0}", quick=boost + ", lines: {en: 18}"))
    top.gpio.stall(64, 1, 600_000_000)
    eventually(lambda: top.gpio.lines[64].stall_in, 0)
    mark = top.mark()
    eventually(lambda: len(edges(top.writes_since(mark), 18)) > 50)
    top.gpio.set_input(SENSE, 1)
    top.light("quick").becomes(Fault="thermal", ActualBrightness=0)
    assert top.gpio.levels(18) == [0]


def test_a_lone_inactive_edge_is_a_trip(top):
    top.start(board(lamp=f"{LAMP}, {OVP}"))
    top.gpio.send_event(SENSE, 0)
    top.light("lamp").becomes(Fault="ovp", ActualBrightness=0)


def test_flashes_shorter_than_the_blanking_add_up(top):
    keys = f"{LAMP}, default-brightness: 0, min-brightness: 0"
    top.start(board(lamp=f"{keys}, sense: {{kind: short, line: {SENSE}, valid: while-on, blanking: 200ms}}"))
    top.gpio.set_input(SENSE, 1)
    top.light("lamp").call("Blink", "uui", 100, 20, -1)
    top.light("lamp").becomes(Fault="short", Effect="", ActualBrightness=0)
    assert [level for _, level in edges(top.writes(), 4)].count(1) <= 4


def test_a_line_listed_twice_keeps_the_light_dark(top):
    entry = f"kind: thermal, line: {SENSE}, hold-off: 10ms"
    top.start(board(lamp=f"{LAMP}, sense: [{{{entry}}}, {{{entry}, valid: while-on}}]"))
    top.gpio.set_input(SENSE, 1)
    top.light("lamp").becomes(Fault="thermal", ActualBrightness=0)
    time.sleep(0.2)
    assert try_to_clear(top.light("lamp")) == "io.ledctld1.Error.FaultActive"
    assert [level for _, level in edges(top.writes(), 4)] == [0, 1, 0]


def test_a_light_that_cannot_be_turned_off_says_so_and_is_tried_again(top):
    top.start(board(lamp=f"{LAMP}, {THERMAL}"))
    top.gpio.set_broken(4, 1)
    top.gpio.set_input(SENSE, 1)
    top.light("lamp").becomes(Fault="thermal", Stuck=True)
    eventually(lambda: "cannot be turned off" in top.log)
    top.gpio.set_broken(4, 0)
    top.light("lamp").becomes(Stuck=False, ActualBrightness=0)
    assert top.gpio.levels(4) == [0]


def test_with_enable_broken_the_other_pins_fall_and_the_stop_fails(top):
    top.start(board(lamp=GENERIC))
    top.gpio.set_broken(12, 1)
    assert top.stop() == 74
    assert top.gpio.levels(12, 13, 16) == [1, 0, 0]
    assert "lamp could not be turned off" in top.log
    assert (top.state_dir / "running.yaml").exists()


def test_park_tries_each_pin(top):
    top.start(board(lamp=GENERIC))
    top.stop(signal.SIGKILL)
    top.gpio.set_broken(12, 1)
    result = top.run("--park")
    assert (result.returncode, top.gpio.levels(13, 16)) == (69, [0, 0])
    assert "lamp: cannot request GPIO12" in result.stderr


def test_a_log_that_nobody_reads_holds_up_nothing(top):
    reader, writer = os.pipe()
    os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    put(sensor := top.home / "temp", 20_000)
    derate = f"derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 3mA}}, interval: 10ms}}"
    top.launch(board(panel=f"chip: zled7012, lines: {{en: 17}}, {derate}"), stderr=writer)
    top.await_start()
    put(sensor, 90_000)
    top.shines("panel", pytest.approx(3_000))
    assert (top.stop(), top.gpio.levels(17)) == (0, [0])
    os.close(reader)
    os.close(writer)


@pytest.mark.parametrize("text", ["9" * 400, "nan", "1e999", "\0", "9" * 5000], ids=range(5))
def test_no_value_ends_a_sensors_thread(top, text):
    put(sensor := top.home / "temp", text)
    top.start(board(lamp=f"{LAMP}, derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 0%}}, interval: 10ms}}"))
    top.light("lamp").becomes(Derating="sensor-unreadable", DarkReasons=["derated"])
    put(sensor, 20_000)
    top.light("lamp").becomes(Derating="", ActualBrightness=1)


def test_a_huge_pattern_is_refused_by_its_length(top):
    top.start(board(lamp=LAMP))
    with pytest.raises(RemoteError, match="100000 steps; 1024 are allowed"):
        top.light("lamp").call("PlayPattern", "a(uu)i", [(99, 20)] * 100_000, 1)


def test_a_cap_that_falls_while_the_feedback_settles_holds_when_enable_rises(top):
    top.use_sysfs()
    put(sensor := top.home / "temp", 20_000)
    method = dac()
    keys = method.keys.replace("5ms", "2s") + ", default-brightness: 0, min-brightness: 0"
    history = History(top, {"lamp": (method, ())})
    top.write_board(board(lamp=f"{keys}, derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 2mA}}, interval: 10ms}}"))
    top.start()
    top.light("lamp")["Brightness"] = 255
    eventually(lambda: top.gpio.value(DAC), 300)
    put(sensor, 90_000)
    eventually(lambda: history.lit_now(cap=2_000), {"lamp"})


def test_a_kept_channel_that_was_parked_is_not_lit_by_a_start_in_a_fault(top):
    top.use_sysfs()
    top.write_board(board(lamp=f"chip: ht7938a, rfb: 15, lines: {{en: {{pwm: pwmchip0}}}}, on-stop: keep, {THERMAL}"))
    top.start()
    top.stop()
    assert top.gpio.value(DUTY) > 0
    assert top.run("--park").returncode == 0
    top.gpio.set_input(SENSE, 1)
    top.gpio.take_writes()
    top.gpio.history = []
    top.start()
    top.gpio.take_writes()
    assert {value for _, what, value in top.gpio.history if what == DUTY} == {0}


def test_a_kept_light_that_the_next_file_lacks_is_turned_off(top):
    top.start(board(lamp=f"{LAMP}, on-stop: keep"))
    top.stop()
    assert top.gpio.levels(4) == [1]
    top.start(board(lamp="chip: gpio, lines: {en: 9}"))
    assert top.gpio.levels(4, 9) == [0, 1]
    assert "lamp: it was left on (en: GPIO4)" in top.log


def test_a_stop_during_a_start_that_waits_for_a_sensor(top):
    top.use_sysfs()
    with blocked(sensor := top.home / "temp", 20_000):
        waiting = f"{kernel_pwm().keys}, derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 50%}}}}"
        top.write_board(board(waiting=waiting, lamp=LAMP))
        top.launch()
        eventually(lambda: top.gpio.levels(4), [1])
        assert top.stop() == 0
    assert top.gpio.levels(4, 16) == [0, 0]
