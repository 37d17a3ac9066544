"""Dark is checked and not assumed, our own faults end in darkness, and dark is not for ever."""

import os
import signal
import socket
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

from tests.support.bench_top import NO_TRACEBACKS, board, left_on_by_the_firmware, park_pins, put
from tests.support.bus import RemoteError, eventually
from tests.support.fake_gpio import DAC, DUTY
from tests.support.history import dac
from tests.support.judge import edges, pulses
from tests.support.real_time import WITHOUT_REAL_TIME, is_realtime

SENSE, EXP0 = 6, 64
FOR_EVER_US = 600_000_000
LAMP = "chip: gpio, lines: {en: 9}"
OVP = f"sense: {{kind: ovp, line: {SENSE}}}"
THERMAL = f"sense: {{kind: thermal, line: {SENSE}, hold-off: 100ms}}"


def derated(keys, sensor):
    return f"{keys}, derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 0%}}, interval: 10ms}}"


def priorities(top, name):
    found = set()
    for task in Path(f"/proc/{top.process.pid}/task").iterdir():
        # A thread may end meanwhile.
        with suppress(FileNotFoundError, ProcessLookupError):
            if name in (task / "comm").read_text():
                found.add(os.sched_getparam(int(task.name)).sched_priority)
    return found


@pytest.mark.parametrize("trouble", ["broken", "loses_writes"])
def test_a_write_that_an_expander_lost_is_noticed(top, trouble):
    put(sensor := top.home / "temp", 20_000)
    top.start(board(lamp=derated("chip: gpio, lines: {en: EXP0}", sensor)))
    setattr(top.gpio.lines[EXP0], trouble, 1)
    put(sensor, 90_000)
    top.light("lamp").becomes(Fault="io", Stuck=True)
    assert (top.stop(), top.gpio.levels(EXP0)) == (74, [1])
    assert [park_pins(top).returncode, top.run("--park").returncode] == [69, 69]


@pytest.mark.parametrize(("label", "fault"), [(b"pca9555", "io"), (b"pcf8574", "")])
def test_a_high_pin_that_reads_low_is_a_fault_unless_the_chip_only_pulls_it_up(top, label, fault):
    top.gpio.chips[1].label = label
    top.gpio.lines[EXP0].loses_writes = 1
    top.start(board(lamp="chip: gpio, lines: {en: EXP0}"))
    top.light("lamp").becomes(Fault=fault, ActualBrightness=0 if fault else 1)


@pytest.mark.parametrize(("label", "reads"), [(b"pinctrl-rp1", 2), (b"pinctrl-bcm2711", 0)])
def test_on_a_pi_5_a_read_pushes_each_write_across_pcie(top, label, reads):
    top.gpio.chips[0].label = label
    top.start(board(lamp=LAMP))
    before = top.gpio.lines[9].reads
    for level in (0, 1):
        top.light("lamp").show(level)
    assert top.gpio.lines[9].reads - before == reads


def test_a_chip_that_is_part_of_another_soc_is_trusted(top):
    top.use_sysfs()
    for number, path in enumerate(["platform/soc/gpio0", "platform/soc/i2c-1/1-0020"], 1):
        top.gpio.add_chip(number + 1, b"some", f"C{number}_")
        (device := top.sysfs / "devices" / path / f"gpiochip{number + 1}").mkdir(parents=True)
        (top.sysfs / "bus/gpio/devices").mkdir(parents=True, exist_ok=True)
        (top.sysfs / "bus/gpio/devices" / device.name).symlink_to(device)
    top.write_board(board(a="chip: gpio, lines: {en: C1_0}", b="chip: gpio, lines: {en: C2_0}"))
    top.start()
    assert [top.gpio.lines[index].reads > 0 for index in (128, 192)] == [False, True]


@pytest.mark.parametrize(
    ("keys", "slow", "quick"),
    [
        (dac().keys, DAC, 25),
        ("chip: pwm, lines: {pwm: 13, enable: EXP0}", EXP0, 13),
        ("chip: pwm, lines: {pwm: {pwm: pwmchip0}, enable: EXP0}", EXP0, DUTY),
        ("chip: gpio, lines: {en: EXP0, supply: 16}", EXP0, 16),
    ],
    ids=["dac", "enable", "kernel-pwm", "supply"],
)
def test_the_cut_waits_for_no_slow_pin_of_the_same_backlight(top, keys, slow, quick):
    top.use_sysfs()
    top.write_board(board(lamp=f"{keys}, default-brightness: 100%, {OVP}"))
    top.start()
    pin = top.gpio.pin(slow)
    pin.stall_us = FOR_EVER_US
    if slow == DAC:
        top.light("lamp")["Brightness"] = 9
        eventually(lambda: pin.stalls, 1)
    else:
        pin.stall_always = 1
    top.gpio.pulse(SENSE)
    eventually(lambda: top.gpio.value(quick), 0)
    top.light("lamp").becomes(Fault="ovp", ActualBrightness=0, Stuck=False)


def test_an_inverted_chip_is_not_lit_while_its_slow_supply_falls(top):
    keys = "chip: pwm, polarity: inverted, lines: {pwm: 13, supply: EXP0}"
    top.start(board(lamp=f"{keys}, sense: {{kind: short, line: {SENSE}}}"))
    top.gpio.stall(EXP0, 1, FOR_EVER_US)
    top.gpio.pulse(SENSE)
    eventually(lambda: top.gpio.lines[EXP0].stall_in, 0)
    assert top.gpio.levels(13, EXP0) == [1, 1]
    top.gpio.lines[EXP0].stall_us = 0
    eventually(lambda: top.gpio.levels(13, EXP0), [0, 0])


def test_an_inverted_chip_gets_no_power_while_it_is_to_stay_dark(top):
    top.gpio.set_input(SENSE, 1)
    top.start(board(lamp=f"chip: pwm, polarity: inverted, lines: {{pwm: 13, supply: 16}}, {THERMAL}"))
    assert edges(top.writes(), 16)[1:] == []


def test_on_pwm_pio_the_supply_is_what_turns_the_light_off(top):
    top.use_sysfs()
    (top.sysfs / "class/pwm/pwmchip0/device").symlink_to(top.home / "pwm_pio@11")
    keys = "chip: ht7938a, rfb: 15, supply-off-time: 5ms, lines: {en: {pwm: GPIO17}, supply: 16}"
    top.write_board(board(lamp=f"{keys}, {THERMAL}"))
    assert "pwm-pio" not in top.run("--check").stderr
    top.start()
    for level in (0, 9):
        top.light("lamp").show(level)
        eventually(lambda: top.gpio.levels(16), [bool(level)])
    top.gpio.set_input(SENSE, 1)
    eventually(lambda: top.gpio.levels(16), [0])
    top.write_board(board(lamp="chip: ht7938a, rfb: 15, lines: {en: {pwm: GPIO17}}"))
    assert "add an 'enable' or 'supply' line" in top.run("--check").stderr


def test_a_request_lets_the_last_pulse_have_its_minimum(top):
    top.start(board(lamp="chip: pwm, frequency: 50Hz, min-pulse: 10ms, default-brightness: 1, lines: {pwm: 13}"))
    for _ in range(8):
        top.light("lamp").show(1)
        top.light("lamp").show(0)
    assert min(width for _, width in pulses(top.writes(), 13)) >= 10e6


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        ("policy.derating.Derater._set_cap", "heat"),
        ("policy.faults.Faults._trip", "trip"),
        ("hw.interlock.sequencer.Sequencer._darken", "heat"),
        ("hw.interlock.sequencer.Sequencer._darken", "request"),
        ("daemon.backlight.Backlight.connect_sensors", "reload"),
    ],
)
def test_a_bug_in_what_protects_ends_the_daemon_in_darkness(top, broken, cause):
    module, owner, name = broken.rsplit(".", 2)
    bug = f"""
import os, ledctld.{module} as module
real = module.{owner}.{name}
module.{owner}.{name} = lambda *given: 1 / 0 if os.path.exists("armed") else real(*given)
"""
    put(sensor := top.home / "temp", 20_000)
    keys = {"lamp": derated(LAMP, sensor), "kept": f"chip: gpio, lines: {{en: 10}}, on-stop: keep, {OVP}"}
    top.start(
        board(**keys, other="chip: gpio, lines: {en: 11}, on-stop: keep"),
        command=top.command_after(NO_TRACEBACKS + bug),
    )
    (top.home / "armed").touch()
    causes = {
        "heat": lambda: put(sensor, 95_000),
        "trip": lambda: top.gpio.pulse(SENSE),
        "request": lambda: top.light("lamp").show(0),
        "reload": top.reload,
    }
    with suppress(RemoteError):
        causes[cause]()
    assert (top.process.wait(30), top.gpio.levels(9, 10, 11)) == (70, [0, 0, 0])


@pytest.mark.parametrize("hung", [9, SENSE], ids=["gate", "watch"])
def test_the_watchdog_is_not_fed_while_a_thread_that_protects_hangs(top, systemd, hung):
    top.environment["WATCHDOG_USEC"] = "150000"
    top.start(board(lamp=f"{LAMP}, {THERMAL}"))
    eventually(lambda: systemd().count("WATCHDOG=1") >= 3)
    top.gpio.stall(hung, 1, FOR_EVER_US)
    if hung == SENSE:
        top.light("lamp").becomes(Fault="io", ActualBrightness=0)
    else:
        top.light("lamp")["Brightness"] = 0
    eventually(lambda: systemd() and top.gpio.lines[hung].stall_in, 0)

    def after_more_complaints():
        complaints = top.log.count("the watchdog is not fed")
        eventually(lambda: systemd() and top.log.count("the watchdog is not fed") >= complaints + 3)
        return systemd().count("WATCHDOG=1")

    fed = after_more_complaints()
    assert after_more_complaints() == fed
    top.gpio.lines[hung].stall_us = 0
    eventually(lambda: systemd().count("WATCHDOG=1") > fed)
    top.light("lamp").becomes(Fault="")


def needs_real_time(top):
    if not is_realtime(top):
        pytest.skip("this user may not have real time")


def test_the_cut_runs_above_the_timing_thread_and_ordinary_writes_below_it(top):
    top.start(board(lamp=f"{LAMP}, {OVP}") + "timing: {priority: 42}")
    needs_real_time(top)
    assert [priorities(top, name) for name in ("-gate", "-timing", "-cut", "-watch")] == [{41}, {42}, {43}, {43}]


def test_with_no_room_above_the_timing_thread_the_cut_is_still_real_time_and_the_log_says_so(top):
    limited = [word.replace("--rtprio=0", "--rtprio=42") for word in WITHOUT_REAL_TIME]
    top.launch(board(lamp=f"{LAMP}, {OVP}") + "timing: {priority: 42}", command=(*limited, *top.command))
    eventually(lambda: top.process.poll() is not None or top.bus.has_name())
    if "prlimit" in top.log:
        pytest.skip("this user may not raise RLIMIT_RTPRIO")
    top.await_start()
    assert (priorities(top, "-cut"), priorities(top, "-watch"), "raise RLIMIT_RTPRIO to 43" in top.log) == (
        {42},
        {42},
        True,
    )


def test_a_gate_that_a_refused_reload_reopened_has_the_old_priority(top):
    top.start(board(lamp=LAMP))
    needs_real_time(top)
    top.gpio.set_broken(10, 1)
    with pytest.raises(RemoteError):
        top.reload(board(lamp="chip: gpio, lines: {en: 10, supply: 9}") + "timing: {priority: 0}")
    assert (priorities(top, "-cut"), priorities(top, "-gate")) == ({81}, {79})


def test_a_light_whose_device_came_during_a_refused_reload_has_the_old_priority(top):
    late = "chip: gpio, lines: {en: EXP0}"
    top.start(board(late=late))
    needs_real_time(top)
    top.gpio.remove_chip(1)
    top.gpio.reset(EXP0)
    with suppress(RemoteError):
        top.light("late").call("Refresh")
    eventually(lambda: priorities(top, "-cut"), set())
    # The reload stays in the first reading of the new sensed line, with the new priority in force.
    top.gpio.stall(SENSE, 1, 2_000_000)
    top.gpio.set_broken(10, 1)
    with top.reloading(board(late=late, new=f"chip: gpio, lines: {{en: 10}}, {OVP}") + "timing: {priority: 42}") as end:
        eventually(lambda: priorities(top, "-timing"), {42})
        top.gpio.restore_chip(1)
    assert isinstance(end.exception(), RemoteError)
    eventually(lambda: (priorities(top, "-cut"), priorities(top, "-gate")), ({81}, {79}))


def test_a_refused_priority_for_the_cut_is_said_once_and_stops_nothing(top):
    refuse = """
    from ledctld.hw.interlock.sensed_line import SensedLine
    def follow_priority(self):
        with self._timing.warning_if_refused():
            raise PermissionError(1, "Operation not permitted")
    SensedLine.follow_priority = follow_priority
    """
    top.start(board(lamp=f"{LAMP}, {OVP}"), command=top.command_after(refuse))
    top.reload()
    top.gpio.pulse(SENSE)
    top.light("lamp").becomes(Fault="ovp", ActualBrightness=0)
    assert top.log.count("real time for the fault cut was refused (Operation not permitted)") == 1


def test_a_stop_while_the_supply_rises_drives_no_input_of_the_chip_high(top):
    keys = "chip: se3362, rset: 25k, supply-delay: 1s, lines: {en: 22, ctrl0: 23, ctrl1: 24, supply: 16}"
    top.launch(board(keypad=keys))
    eventually(lambda: top.gpio.levels(16), [1])
    assert top.stop() == 0
    (risen_at, first), *others = [(at, line) for at, line, level in top.writes() if level]
    assert (first, [line for at, line in others if at < risen_at + 10**9]) == (16, [])


def test_a_stop_during_the_supplys_time_off_never_raises_it(top):
    left_on_by_the_firmware(top, 16)
    top.launch(board(lamp="chip: gpio, lines: {en: 9, supply: 16}, supply-off-time: 10s"))
    eventually(lambda: top.gpio.levels(16), [0])
    # The light is asked for as soon as this is written.
    eventually(lambda: (top.state_dir / "park.list").exists() and "16" in (top.state_dir / "park.list").read_text())
    time.sleep(0.2)
    assert (top.stop(), [write for write in top.writes() if write[2]]) == (0, [])


@pytest.fixture
def chatter(top):
    is_over = threading.Event()

    def run():
        while not is_over.wait(0.0003):
            top.gpio.pulse(SENSE)

    thread = threading.Thread(target=run)
    thread.start()
    yield is_over.set
    is_over.set()
    thread.join()


def test_a_chattering_line_fails_no_start_or_reload_and_causes_no_other_fault(top, chatter):
    keys = f"sense: {{kind: thermal, line: {SENSE}, hold-off: 10min}}"
    top.start(board(**{f"l{line}": f"chip: gpio, lines: {{en: {line}}}, {keys}" for line in range(9, 17)}))
    for _ in range(20):
        top.reload()
        time.sleep(0.02)
    chatter()
    for line in range(9, 17):
        counts = top.light(f"l{line}").call("GetStatistics")
        assert {name: count for name, count in counts.items() if count} == {"faults-thermal": 1}
    top.light("l9").call("ClearFault")
    top.light("l9").becomes(ActualBrightness=1, Fault="")


def test_a_timing_fault_ends_by_itself(top):
    top.start(board(panel="chip: zled7012, lines: {en: 17}"))
    top.gpio.lines[17].stall_us, top.gpio.lines[17].stall_always = 200, 1
    top.light("panel")["Brightness"] = 3
    eventually(lambda: "timing fault" in top.log)
    top.gpio.lines[17].stall_always = 0
    top.shines("panel", pytest.approx(3_000))


@pytest.mark.parametrize("broken", [9, SENSE], ids=["pin", "sensed-line"])
@pytest.mark.parametrize("cure", ["time", "on"])
def test_an_io_fault_is_tried_again(top, broken, cure):
    never = "import ledctld.policy.retries as retries; retries.FIRST_WAIT_SECONDS = 3600"
    top.start(board(lamp=f"{LAMP}, {OVP}"), command=top.command_after(never if cure == "on" else ""))
    lamp = top.light("lamp")
    lamp.show(0)
    top.gpio.set_broken(broken, 1)
    lamp["Brightness"] = 1
    if broken == SENSE:
        with pytest.raises(RemoteError, match="cannot be read"):
            lamp.call("ClearFault")
    lamp.becomes(Fault="io", ActualBrightness=0)
    top.gpio.set_broken(broken, 0)
    lamp.becomes(Stuck=False)
    if cure == "on":
        lamp.call("FadePowered", "bu", True, 0)
    lamp.becomes(Fault="", ActualBrightness=1)


def test_a_device_that_went_and_came_back_is_claimed_anew(top):
    top.use_sysfs()
    top.write_board(board(lamp="chip: pwm, lines: {pwm: {pwm: pwmchip0}}"))
    top.start()
    chip = top.sysfs / "class/pwm/pwmchip0"
    chip.rename(top.home / "away")
    top.light("lamp")["Brightness"] = 255
    top.light("lamp").becomes(Fault="io")
    (top.home / "away").rename(chip)
    top.light("lamp").becomes(Fault="", ActualBrightness=255, Stuck=False)


def test_a_stop_while_the_bus_is_silent(top):
    with closing(socket.socket(socket.AF_UNIX)) as silent:
        silent.bind(str(top.home / "silent"))
        silent.listen()
        top.launch(board(lamp=LAMP), "--bus", f"unix:path={top.home}/silent")
        with closing(silent.accept()[0]):
            top.process.terminate()
            assert top.process.wait(10) == 0


def test_hundreds_of_waiting_reloads_and_a_stop(top):
    top.start(board(lamp=LAMP))
    top.config.unlink()
    os.mkfifo(top.config)
    for _ in range(400):
        call = ("io.ledctld1", "/io/ledctld1", "io.ledctld1.Manager", "Reload", None, None, 0, -1, None, None)
        top.bus.connection.call(*call)
    assert top.light("lamp")["ActualBrightness"] == 1
    assert (top.stop(), top.gpio.levels(9)) == (0, [0])


def test_reloads_leave_no_descriptor_for_the_cycle_collector(top):
    def text(turn):
        sense = "sense: {{kind: ovp, line: EXP{}}}"
        return board(
            **{
                f"l{n}_{turn}": f"chip: zled7012, lines: {{en: {9 + n}}}, {sense.format(n + 8 * turn)}"
                for n in range(8)
            }
        )

    top.start(text(0), command=top.command_after("import gc; gc.enable = lambda: None"))

    def descriptors_after(reloads):
        for turn in range(reloads):
            top.reload(text((turn + 1) % 2))
        return len(os.listdir(f"/proc/{top.process.pid}/fd"))

    before = descriptors_after(2)
    descriptors_after(6)
    eventually(lambda: descriptors_after(0) <= before)


@pytest.mark.parametrize("by_reload", [False, True], ids=["start", "reload"])
def test_no_pin_is_lit_before_park_knows_of_it_however_slow_the_disk(top, by_reload):
    if by_reload:
        top.start(board(other="chip: gpio, lines: {en: 10}"))
    top.state_dir.mkdir(exist_ok=True)
    os.mkfifo(disk := top.state_dir / "park.list.new")
    top.write_board(board(lamp="chip: gpio, lines: {en: 9, supply: 16}"))
    top.process.send_signal(signal.SIGHUP) if by_reload else top.launch()
    eventually(lambda: top.gpio.lines[16].leader >= 0)
    time.sleep(1.3)
    assert top.gpio.levels(9, 16) == [0, 0]
    assert disk.read_text().startswith("9 0")
    eventually(lambda: top.gpio.levels(9, 16), [1, 1])


def test_the_new_guards_stand_before_the_old_ones_go(top):
    count = """
    import ledctld.hw.interlock.sensed_line as lines
    make, close, standing = lines.LineGuard.__init__, lines.LineGuard.close, set()
    def note(guard, stands):
        standing.add(guard) if stands else standing.discard(guard)
        print("guards:", len(standing), file=__import__("sys").stderr, flush=True)
    lines.LineGuard.__init__ = lambda guard, *given: (make(guard, *given), note(guard, True))[0]
    lines.LineGuard.close = lambda guard: (note(guard, False), close(guard))[1]
    """
    top.start(board(lamp=f"{LAMP}, {OVP}"), command=top.command_after(count))
    top.reload()
    assert [line for line in top.log.splitlines() if line.startswith("guards")] == [f"guards: {n}" for n in (1, 2, 1)]


def test_a_light_that_is_found_above_its_cap_does_not_wait_for_a_sensor_like_that(top):
    left_on_by_the_firmware(top, 17)
    os.mkfifo(sensor := top.home / "temp")
    never = "import ledctld.sensors.sampler as sampler; sampler.READ_TIMEOUT_SECONDS = 3600"
    text = board(panel=derated("chip: zled7012, lines: {en: 17}, max-current: 5mA", sensor))
    top.launch(text, command=top.command_after(never))
    eventually(lambda: top.gpio.levels(17), [0])
