"""Starting: finding lines, real time, and one clear sentence for each thing in the way."""

import os
import sys
import time
from pathlib import Path

import pytest

from tests.support.bench_top import LEDCTLD, THREE_CHIPS, board
from tests.support.bus import eventually
from tests.support.fake_gpio import ACTIVE_LOW, PULL_UP, WATCHED
from tests.support.judge import edges
from tests.support.real_time import WITHOUT_REAL_TIME, is_realtime


def zled(line):
    return board(panel=f"chip: zled7012, lines: {{en: {line}}}")


def assert_refused(top, words, code=69, *extra, command=LEDCTLD):
    result = top.run(*extra, command=command)
    assert result.returncode == code, result.stderr
    assert words in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert top.gpio.take_writes() == []


@pytest.mark.parametrize(
    ("line", "index"),
    [
        ("GPIO17", 17),
        ("017", 17),
        ("EXP3", 67),
        ("{chip: expander, offset: 3}", 67),
        ("{chip: /dev/gpiochip1, offset: 3}", 67),
    ],
)
def test_lines_are_found_by_name_number_label_or_path(top, line, index):
    top.write_board(zled(line))
    top.start()
    assert {written for _, written, _ in top.gpio.take_writes()} == {index}


def test_a_bare_number_is_on_the_header_chip_wherever_that_is(top):
    top.gpio.chips[0].label, top.gpio.chips[1].label = b"other", b"pinctrl-rp1"
    top.write_board(zled("17"))
    top.start()
    assert {written for _, written, _ in top.gpio.take_writes()} == {64 + 17}


def test_lines_are_requested_off_and_left_off(top):
    top.start(THREE_CHIPS)
    assert [top.gpio.lines[line].flags & (ACTIVE_LOW | PULL_UP) for line in (5, 27)] == [PULL_UP, ACTIVE_LOW]
    assert top.gpio.lines[5].debounce_us == 5000
    assert top.stop() == 0
    off = {17: 0, 22: 0, 23: 1, 24: 1, 18: 0, 16: 0}
    assert {line: edges(top.writes(), line)[0][1] for line in off} == off
    assert top.gpio.levels(*off) == list(off.values())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("GPOI17", "no line is named 'GPOI17' (did you mean 'GPIO17'?)"),
        ("{chip: pinctrl-rp1, offset: 1}", "no GPIO chip 'pinctrl-rp1'; the GPIO chips here are /dev/gpiochip0"),
        ("{chip: gpiochip0, offset: 99}", "has no offset 99; it has 0 to 57"),
        ("EXP3, supply: {chip: expander, offset: 3}", "are the same pin"),
    ],
)
def test_a_wrong_line_is_named(top, line, words):
    top.write_board(zled(line))
    assert_refused(top, words)


def test_an_ambiguous_name(top):
    top.gpio.lines[70].name = b"GPIO17"
    top.write_board(zled("GPIO17"))
    assert_refused(top, "GPIO17 is ambiguous")


def test_a_busy_line_names_its_holder_and_no_other_pin_is_touched(top):
    top.gpio.lines[18].foreign = b"fan-control"
    top.write_board(THREE_CHIPS)
    assert_refused(top, "GPIO18 is busy, held by 'fan-control'")


def test_no_permission(top):
    top.gpio.chips[0].denied = 1
    top.write_board(THREE_CHIPS)
    assert_refused(top, "no permission to open /dev/gpiochip0", 77)


def test_no_chip_at_all(top):
    top.gpio.chips[0].line_count = top.gpio.chips[1].line_count = 0
    top.write_board(THREE_CHIPS)
    assert_refused(top, "no GPIO chip (/dev/gpiochip*); use --simulate")


def test_gpiod_1(top):
    top.write_board(THREE_CHIPS)
    old = "import sys, types; sys.modules['gpiod'] = types.ModuleType('gpiod'); import ledctld.__main__"
    assert_refused(top, "gpiod is version 1", command=(sys.executable, "-c", old))


def test_no_bus(top):
    top.write_board(THREE_CHIPS)
    assert_refused(top, "cannot connect to the bus at", 69, "--bus", f"unix:path={top.home}/none")
    assert_refused(top, "cannot connect to the bus at 'sytem'", 69, "--bus", "sytem")


def test_a_second_instance_leaves_the_first_alone(top):
    top.start(zled("GPIO17"))
    top.writes()
    assert_refused(top, "another ledctld already owns io.ledctld1")
    assert top.light("panel")["ActualBrightness"] == 7


def test_a_bad_board_file_exits_78(top):
    top.write_board(THREE_CHIPS.replace("25k", "2k5"))
    assert_refused(top, f"{top.config}:10: rset: 2.5 kohm gives 200 mA", 78)


def test_a_cpu_that_is_not_there(top):
    top.write_board(zled("GPIO17") + "timing: {cpus: [1023]}")
    assert_refused(top, "none of the 'cpus'")


def timing_thread(top):
    tasks = Path(f"/proc/{top.process.pid}/task").iterdir()
    return next(int(task.name) for task in tasks if (task / "comm").read_text() == "ledctld-timing\n")


def test_realtime_tells_the_truth_and_the_timing_keys_apply(top):
    cpu = max(os.sched_getaffinity(0))
    top.start(zled("GPIO17") + f"timing: {{priority: 42, cpus: [{cpu}]}}")
    thread = timing_thread(top)
    assert os.sched_getaffinity(thread) == {cpu}
    policy = (os.sched_getscheduler(thread), os.sched_getparam(thread).sched_priority)
    assert policy == ((os.SCHED_FIFO, 42) if is_realtime(top) else (os.SCHED_OTHER, 0))
    assert is_realtime(top) != ("real-time scheduling was refused" in top.log)


def test_without_real_time_it_runs_on_and_warns_once(top):
    top.start(zled("GPIO17"), command=(*WITHOUT_REAL_TIME, *LEDCTLD))
    top.light("panel").show(9)
    top.reload()
    assert not is_realtime(top)
    assert top.log.count("real-time scheduling was refused") == 1


def test_nothing_wakes_at_a_static_level(top):
    def wake_ups():
        statuses = [(task / "status").read_text() for task in Path(f"/proc/{top.process.pid}/task").iterdir()]
        return [line for status in statuses for line in status.splitlines() if "ctxt_switches" in line]

    def is_still():
        before = wake_ups()
        # Longer than the watchdog's round, which runs only under systemd.
        time.sleep(5.5)
        return wake_ups() == before

    top.start(THREE_CHIPS.replace("60%", "100%").replace("leds: 4", "default-brightness: 255"))
    eventually(is_still)


def test_a_header_pin_is_found_whatever_the_kernel_calls_it_but_a_real_name_comes_first(top):
    top.gpio.lines[9].name, top.gpio.lines[70].name = b"SPI_MISO", b"pin 11"
    top.write_board(
        board(
            a="chip: gpio, lines: {en: GPIO9}", b="chip: gpio, lines: {en: pin 11}", c="chip: gpio, lines: {en: bcm17}"
        )
    )
    top.start()
    assert {written for _, written, _ in top.gpio.take_writes()} == {9, 70, 17}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("chip: gpio, lines: {en: NOWHERE}", "no line is named"),
        ("chip: pwm, lines: {pwm: {pwm: GPIO18}}", "there is no kernel PWM on GPIO18; add dtoverlay=pwm,pin=18,func=2"),
        (
            "chip: ht7938a, dimming: fb-dac, rfb: 15, fb-series: 1k, fb-control: 10k, lines: {en: 18, fb: {dac: a}}",
            "no IIO",
        ),
    ],
)
def test_an_error_at_start_carries_its_line(top, keys, words):
    top.write_board(board(good="chip: gpio, lines: {en: 9}", bad=keys))
    assert_refused(top, f"{top.config}:3: {words}", command=top.command_after(""))


def test_a_line_that_its_bias_has_yet_to_move_is_given_the_kernels_real_debounce_time(top):
    top.gpio.history = []
    top.start(board(lamp="chip: gpio, lines: {en: 9}, sense: {kind: thermal, line: 6, bias: pull-up, debounce: 1ms}"))
    top.writes()
    times = {(what, value): time for time, what, value in top.gpio.history}
    # At HZ=100, 1 ms is rounded up to one tick, and one is added.
    assert times[9, 1] - times[WATCHED + 6, 1] >= 20e6
