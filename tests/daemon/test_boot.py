"""Each backlight starts alone: late devices, lights that are found on, and kernels that forget their outputs."""

import re
import signal

import pytest

from tests.support.bench_top import THREE_CHIPS, about, board, left_on_by_the_firmware, park_pins, put
from tests.support.bus import PrivateBus, RemoteError, eventually
from tests.support.fake_gpio import DUTY, INPUT, LINES
from tests.support.judge import edges

SENSE, EXP0 = 6, 64
LAMP = "chip: gpio, lines: {en: 9}"
OVP = f"sense: {{kind: ovp, line: {SENSE}}}"
LATE_PWM = "chip: pwm, lines: {pwm: {pwm: pwmchip0}}"


def boot(top, text, code=""):
    """As the unit starts it at boot, before there is a bus."""
    top.bus.close()
    top.write_board(text)
    top.launch(None, "--wait-for-bus", command=top.command_after(code))


def bus_comes(top):
    top.bus = PrivateBus(top.home)
    top.await_start()


class LatePwm:
    keys, awaited = LATE_PWM, "kernel PWM pwmchip0 channel 0"

    def __init__(self, top):
        self.top = top
        top.gpio.add_sysfs()
        (top.sysfs / "class").rename(top.sysfs / "later")

    def arrive(self):
        (self.top.sysfs / "later").rename(self.top.sysfs / "class")


class LateExpander:
    keys, awaited = "chip: gpio, lines: {en: EXP0}", "EXP0"

    def __init__(self, top):
        self.chip = top.gpio.chips[1]
        self.chip.line_count = 0

    def arrive(self):
        self.chip.line_count = LINES


class LateSensedLine(LateExpander):
    keys = "chip: gpio, lines: {en: 10}, sense: {kind: ovp, line: EXP0}"


class LatePermission(LateExpander):
    def __init__(self, top):
        self.chip = top.gpio.chips[1]
        self.chip.denied = 1

    def arrive(self):
        self.chip.denied = 0


@pytest.mark.parametrize("kind", [LatePwm, LateExpander, LateSensedLine, LatePermission])
def test_a_backlight_waits_for_its_own_device_says_so_and_holds_up_no_other(top, systemd, kind):
    device = kind(top)
    boot(top, board(late=device.keys, lamp=LAMP), "import ledctld.daemon.backlight as s; s.BOOT_PATIENCE_SECONDS = 0.4")
    eventually(lambda: top.gpio.levels(9), [1])
    eventually(lambda: systemd()[:1], ["READY=1"])
    eventually(lambda: systemd()[-1], f"STATUS=2 backlights; late: waiting for {device.awaited}")
    bus_comes(top)
    late = top.light("late")
    late["Brightness"] = 1
    late.becomes(WaitingFor=device.awaited, DarkReasons=["awaiting-device"], ActualBrightness=0, Fault="")
    eventually(lambda: f"late: waiting for {device.awaited}" in top.log)
    device.arrive()
    late.becomes(WaitingFor="", DarkReasons=[], ActualBrightness=1)
    eventually(lambda: systemd()[-1], "STATUS=2 backlights")
    assert (top.state_dir / "park.list").read_text().count("\n\n") == 1
    assert top.stop() == 0


def test_a_device_that_never_comes_gets_its_whole_cause_and_a_reload_can_drop_it(top):
    quick = "import ledctld.daemon.backlight as s; s.BOOT_PATIENCE_SECONDS = s.COMPLAIN_SECONDS = 0.4"
    boot(top, board(late="chip: pwm, lines: {pwm: {pwm: GPIO18}}", lamp=LAMP), quick)
    eventually(lambda: "late: still waiting:" in top.log and "add dtoverlay=pwm,pin=18" in top.log)
    bus_comes(top)
    top.reload()
    with pytest.raises(RemoteError, match="no kernel PWM on GPIO19"):
        top.reload(board(late="chip: pwm, lines: {pwm: {pwm: GPIO19}}", lamp=LAMP))
    top.light("late").becomes(DarkReasons=["awaiting-device"])
    top.reload(board(late="chip: gpio, lines: {en: 10}", lamp=LAMP))
    assert (top.gpio.levels(9, 10), top.light("late")["WaitingFor"]) == ([1, 1], "")


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_file_that_has_run_in_this_boot_waits_at_every_restart_and_an_edited_one_fails(top, ending):
    device = LatePwm(top)
    quick = top.command_after(code := "import ledctld.daemon.backlight as s; s.BOOT_PATIENCE_SECONDS = 0.2")
    boot(top, text := board(late=LATE_PWM, lamp=LAMP), code)
    eventually(lambda: top.gpio.levels(9), [1])
    bus_comes(top)
    top.stop(ending)
    park_pins(top)
    top.write_board(text + "# edited\n")
    refused = top.run(command=quick)
    assert (refused.returncode, "board.yaml:2: no PWM device is named" in refused.stderr) == (69, True)
    top.write_board(text)
    top.start(command=quick)
    top.light("late").becomes(WaitingFor=device.awaited)
    eventually(lambda: top.gpio.levels(9), [1])
    assert "has already run since the boot, so its missing devices are waited for" in top.log
    device.arrive()
    top.light("late").becomes(ActualBrightness=128)


def test_a_simulation_does_not_make_a_file_trusted(top):
    top.write_board(board(late=LATE_PWM))
    top.start(None, "--simulate")
    top.stop()
    assert top.run(command=top.command_after("")).returncode == 69


def test_a_found_light_waits_as_it_is_for_a_sensor_whose_driver_is_late(top):
    left_on_by_the_firmware(top, 9)
    patient = "import ledctld.sensors.sampler as s; s.READ_TIMEOUT_SECONDS = s.DRIVER_PATIENCE_SECONDS = 3600"
    boot(top, board(lamp=f"{LAMP}, derate: {{sensor: lm75, curve: {{60: 100%, 80: 0%}}}}"), patient)
    eventually(lambda: "lamp: waiting for the temperature sensor 'lm75'" in top.log)
    put(top.sysfs / "class/hwmon/hwmon1/name", "lm75")
    put(top.sysfs / "class/hwmon/hwmon1/temp1_input", 25_000)
    bus_comes(top)
    top.light("lamp").becomes(WaitingFor="", ActualBrightness=1, Derating="")
    assert top.gpio.take_writes() == []


@pytest.mark.parametrize("is_active_first", [True, False])
def test_a_found_light_is_guarded_while_another_waits(top, is_active_first):
    LatePwm(top)
    left_on_by_the_firmware(top, 9)
    top.gpio.set_input(SENSE, is_active_first)
    boot(top, board(late=LATE_PWM, lamp=f"{LAMP}, {OVP}"))
    if not is_active_first:
        eventually(lambda: "late: waiting" in top.log)
        assert top.gpio.take_writes() == []
        top.gpio.set_input(SENSE, 1)
    eventually(lambda: top.gpio.levels(9), [0])


def test_a_found_light_whose_sensed_line_is_late_is_off_until_that_comes(top):
    device = LateSensedLine(top)
    left_on_by_the_firmware(top, 10)
    boot(top, board(lamp=device.keys))
    eventually(lambda: top.gpio.levels(10), [0])
    device.arrive()
    eventually(lambda: top.gpio.levels(10), [1])


@pytest.mark.parametrize(
    ("other", "timing"),
    [
        ("chip: gpio, lines: {en: 10}, sense: {kind: ovp, line: 7}", ""),
        ("chip: pwm, lines: {pwm: {pwm: GPIO18}}", ""),
        ("chip: gpio, lines: {en: 10}, sense: {kind: ovp, line: EXP1, debounce: 20ms}", ""),
        ("chip: gpio, lines: {en: 10}", "timing: {cpus: [1023]}"),
    ],
    ids=["busy-line", "missing-pwm", "refused-line", "no-cpu"],
)
def test_a_start_that_fails_turns_off_every_light_that_it_found_on(top, other, timing):
    top.use_sysfs()
    top.gpio.lines[7].foreign = b"fan"
    for line in (9, 10):
        left_on_by_the_firmware(top, line)
    top.write_board(board(lamp=f"{LAMP}, on-stop: keep, {OVP}", other=other) + timing)
    assert (top.run().returncode, top.gpio.levels(9)) == (69, [0])
    assert top.gpio.levels(10) == [int("en: 10" not in other)]


def test_a_second_daemon_that_fails_leaves_the_firsts_kernel_pwm_alone(top):
    top.use_sysfs()
    top.write_board(board(screen=LATE_PWM, lamp=LAMP))
    top.start()
    duty = top.gpio.value(DUTY)
    assert (top.run("--wait-for-bus").returncode, top.gpio.value(DUTY) == duty > 0) == (69, True)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("on_stop", ["off", "keep"])
def test_every_light_returns_on_a_kernel_that_makes_released_outputs_inputs(top, ending, on_stop):
    top.gpio.chips[0].forgets_outputs = 1
    text = THREE_CHIPS.replace("    chip:", f"    on-stop: {on_stop}\n    chip:")
    # PWM from the timing thread can be kept only if it never dims.
    top.start(re.sub(r"(?m)^    (rset|rfb):", r"    max-brightness: 1\n\g<0>", text) if on_stop == "keep" else text)
    top.stop(ending)
    assert park_pins(top).returncode == 0
    assert not top.gpio.lines[17].flags & INPUT
    top.start()
    for name in ("panel", "keypad", "display"):
        light = top.light(name)
        light.becomes(Fault="", ActualBrightness=light["Brightness"])
        top.shines(name, about(light["CurrentMicroamps"]))
    assert edges(top.writes(), 17)[-1][1] == 1


@pytest.mark.parametrize(
    ("keys", "pulls"),
    [
        ("chip: zled7012, lines: {en: 17}", "GPIO17 is pulled down (100 kohm)"),
        ("chip: gpio, lines: {en: {name: GPIO17, active-low: true}}", "GPIO17 is pulled up (10 kohm)"),
        ("chip: gpio, lines: {en: 4}", "GPIO4 is pulled down (10 kohm)"),
        ("chip: pwm, polarity: inverted, lines: {pwm: GPIO18}", "GPIO18 is pulled up (10 kohm)"),
        ("chip: pwm, polarity: inverted, lines: {pwm: 18, supply: EXP0}", "EXP0 is pulled down (100 kohm)"),
        (
            "chip: se3362, rset: 25k, lines: {en: tied-high, ctrl0: 23, ctrl1: 24}",
            "GPIO23 is pulled up (10 kohm) and GPIO24 is pulled up (10 kohm)",
        ),
    ],
)
def test_check_says_what_holds_the_light_dark_while_nothing_drives_it(top, keys, pulls):
    top.write_board(board(lamp=keys))
    assert f"dark only if {pulls}\n" in top.run("--check").stdout


def test_a_bus_that_stays_away_is_logged_once_however_often_it_is_tried(top):
    count = """
    import ledctld.daemon.bus_link as link
    link.doubled = lambda *_: link.log.warning("tried") or 0.01
    """
    boot(top, board(lamp=LAMP), count)
    eventually(lambda: top.log.count("tried") >= 5)
    assert top.log.count("waiting for the bus") == 1


def test_a_kept_light_that_is_taken_over_is_no_longer_spared_after_a_crash(top):
    top.start(board(lamp=f"{LAMP}, on-stop: keep"))
    top.stop()
    top.start()
    top.stop(signal.SIGKILL)
    assert top.gpio.levels(9) == [1]
    assert (top.run("--park", "--config", top.state_dir / "running.yaml").returncode, top.gpio.levels(9)) == (0, [0])


def test_a_dac_alone_is_no_light_that_is_stuck_on_and_hides_no_cause(top):
    top.use_sysfs()
    keys = "chip: ht7938a, dimming: fb-dac, rfb: 15, fb-series: 10k, fb-control: 100k"
    top.write_board(board(lamp=f"{keys}, lines: {{en: MISSING, fb: {{dac: dac}}}}"))
    result = top.run()
    assert (result.returncode, "no line is named 'MISSING'" in result.stderr) == (69, True)
