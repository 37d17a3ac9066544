"""A daemon that dies or stands still leaves no light on, with no help from systemd."""

import os
import resource
import signal
from pathlib import Path

import pytest

from tests.support.bench_top import THREE_CHIPS, awaiting_the_end_of, blocked, board, children, open_files, put
from tests.support.bus import eventually
from tests.support.fake_gpio import DUTY

OFF = {17: 0, 22: 0, 23: 1, 24: 1, 18: 0, 16: 0}
LAMP = "chip: gpio, lines: {en: 9}"
KERNEL_PWM = "chip: pwm, lines: {pwm: {pwm: pwmchip0}}"


def state_of(pid):
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]


def waiting_park_pins(top):
    eventually(lambda: len(children(top.process.pid)), 1)
    return children(top.process.pid)[0]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGQUIT, signal.SIGSEGV, signal.SIGALRM])
def test_every_light_goes_off_whatever_ends_the_daemon(top, number):
    top.start(THREE_CHIPS)
    assert resource.prlimit(top.process.pid, resource.RLIMIT_CORE)[0] <= 1
    # A terminal's keys, and systemd's watchdog, signal both processes.
    assert top.stop(number, to_the_whole_unit=number != signal.SIGKILL) == -number
    assert (top.gpio.levels(*OFF), (top.state_dir / "running.yaml").exists()) == (list(OFF.values()), False)


def test_also_with_a_state_directory_that_cannot_be_written(top):
    top.state_dir.touch()
    top.environment["TMPDIR"] = str(top.home)
    top.start(board(lamp=LAMP))
    assert (top.stop(), list(top.home.glob("ledctld-*"))) == (0, [])
    top.start()
    top.stop(signal.SIGKILL, to_the_whole_unit=False)
    assert top.gpio.levels(9) == [0]


def test_also_while_the_start_still_waits_for_another_backlight(top):
    put(sensor := top.home / "temp", 20_000)
    with blocked(sensor, 20_000):
        waiting = f"chip: gpio, lines: {{en: 10}}, derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 0%}}}}"
        patient = top.command_after("import ledctld.sensors.sampler as s; s.READ_TIMEOUT_SECONDS = 600")
        top.launch(board(lamp=LAMP, other=waiting), command=patient)
        waiting_park_pins(top)
        assert (top.gpio.levels(9), "ready" in top.log) == ([1], False)
        top.send(signal.SIGKILL, to_the_whole_unit=False)
    assert top.gpio.levels(9) == [0]


def test_where_the_list_fails_the_daemons_own_command_parks_though_it_is_not_on_the_path(top):
    top.environment["PATH"] = "/nowhere"
    top.start(board(lamp=LAMP))
    (top.state_dir / "park.list").unlink()
    top.stop(signal.SIGKILL, to_the_whole_unit=False)
    assert top.gpio.levels(9) == [0]


def test_a_kept_light_stays_on(top):
    top.start(board(lamp=f"{LAMP}, on-stop: keep"))
    assert (top.stop(), top.gpio.levels(9)) == (0, [1])


def test_a_park_pins_that_is_killed_is_replaced(top):
    top.start(board(lamp=LAMP))
    os.kill(first := waiting_park_pins(top), signal.SIGKILL)
    eventually(lambda: children(top.process.pid) not in ([], [first]))
    top.stop(signal.SIGKILL, to_the_whole_unit=False)
    assert top.gpio.levels(9) == [0]


def test_a_late_park_pins_does_not_write_under_a_restarted_daemon(top):
    top.use_sysfs()
    top.start(board(lamp=KERNEL_PWM))
    os.kill(late := waiting_park_pins(top), signal.SIGSTOP)
    with awaiting_the_end_of([late]):
        top.process.kill()
        top.process.wait()
        eventually(top.bus.has_name, False)
        top.start()
        duty = top.gpio.value(DUTY)
        os.kill(late, signal.SIGCONT)
        eventually(lambda: f"-> FLOCK ADVISORY WRITE {late} " in " ".join(Path("/proc/locks").read_text().split()))
        assert (top.gpio.value(DUTY), (top.state_dir / "running.yaml").exists()) == (duty or None, True)
        top.stop()


@pytest.mark.parametrize("patience", [600, 0.1], ids=["waits", "gives-up"])
def test_a_restarted_daemon_waits_for_a_slow_park_pins_but_not_for_ever(top, patience):
    top.use_sysfs()
    top.start(board(slow=KERNEL_PWM, lamp=LAMP))
    top.gpio.pin(DUTY).stall_us = 600_000_000
    with awaiting_the_end_of([waiting_park_pins(top)]):
        top.process.kill()
        top.process.wait()
        eventually(lambda: (top.gpio.levels(9), top.bus.has_name()), ([0], False))
        code = f"import ledctld.daemon.crash_watch as watch; watch.LOCK_PATIENCE_SECONDS = {patience}"
        top.launch(board(lamp=LAMP), command=top.command_after(code))
        if patience < 1:
            top.await_start()
        else:
            eventually(lambda: top.state_dir / "park.lock" in open_files(top.process.pid))
            assert top.gpio.levels(9) == [0]
        top.gpio.pin(DUTY).stall_us = 0
    top.await_start()
    assert (top.gpio.levels(9), (top.state_dir / "running.yaml").exists()) == ([1], True)


def test_ctrl_z_turns_the_pins_off_until_the_daemon_goes_on_and_leaves_a_kernel_backlight(top):
    panel = top.add_panel(level=200)
    top.start(THREE_CHIPS + "  screen: {chip: kernel}\n")
    before = {name: top.light(name)["ActualBrightness"] for name in ("panel", "keypad", "display")}
    top.process.send_signal(signal.SIGTSTP)
    eventually(lambda: state_of(top.process.pid), "T")
    assert (top.gpio.levels(*OFF), panel.numbers()) == (list(OFF.values()), [200])
    # Nothing watched this line meanwhile.
    top.gpio.set_input(27, 0)
    mark = top.mark()
    top.process.send_signal(signal.SIGCONT)
    top.light("display").becomes(Fault="ovp", DarkReasons=["fault"])
    for name in ("panel", "keypad"):
        top.light(name).becomes(ActualBrightness=before[name])
    assert [level for _, line, level in top.writes_since(mark) if line == 18 and level] == []
