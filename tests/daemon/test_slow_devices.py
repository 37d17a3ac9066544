"""A device that is slow, or hangs, harms only its own backlight. test_independence.py draws more cases."""

import signal
import time

import pytest

from tests.support.bench_top import board
from tests.support.bus import RemoteError, eventually
from tests.support.fake_gpio import DUTY, LINES

SENSE, EXP0 = 6, LINES
FOR_EVER_US = 600_000_000
LAMP = "chip: gpio, lines: {en: EXP0}"
HEALTHY = f"chip: gpio, lines: {{en: 9}}, sense: {{kind: thermal, line: {SENSE}, hold-off: 10ms}}"
ON_THE_EXPANDER = {
    "enable": LAMP,
    "pwm": "chip: pwm, frequency: 50Hz, default-brightness: 50%, lines: {pwm: EXP0}",
    "sensed line": "chip: gpio, lines: {en: 10}, sense: {kind: thermal, line: EXP1}",
}


def patience(seconds):
    """Code that sets every limit on the wait for a device."""
    return f"""
    import ledctld.hw.interlock.writes as writes; writes.WRITE_TIMEOUT_SECONDS = {seconds}
    import ledctld.daemon.backlight as backlight; backlight.STOP_PATIENCE_SECONDS = {seconds}
    import ledctld.daemon.claims as claims; claims.DEVICE_PATIENCE_SECONDS = {seconds}
    """


@pytest.mark.parametrize("slow", ON_THE_EXPANDER)
def test_a_hung_expander_is_a_fault_of_its_own_backlight_and_the_watchdog_is_fed(top, systemd, slow):
    top.environment["WATCHDOG_USEC"] = "300000"
    top.start(board(slow=ON_THE_EXPANDER[slow]), command=top.command_after(patience(1)))
    top.gpio.chips[1].stall_us = FOR_EVER_US
    # Nobody makes a request, so only the daemon's own round can notice.
    eventually(lambda: any("slow: io fault" in line for line in systemd()))
    top.light("slow").becomes(ActualBrightness=0)
    fed = systemd().count("WATCHDOG=1")
    eventually(lambda: systemd().count("WATCHDOG=1") > fed + 5)
    top.gpio.chips[1].stall_us = 0
    eventually(lambda: systemd() and top.light("slow")["DarkReasons"], [])


def test_a_light_whose_sensed_line_hangs_goes_off_with_no_watchdog_and_no_request(top):
    top.start(board(slow=ON_THE_EXPANDER["sensed line"]))
    top.gpio.chips[1].stall_us = FOR_EVER_US
    eventually(lambda: top.gpio.levels(10), [0])


def test_no_cut_and_no_stop_waits_for_the_hung_devices_of_other_lights(top):
    top.use_sysfs()
    slow = {
        "lamp": "chip: gpio, lines: {en: EXP0}",
        "channel": "chip: pwm, lines: {pwm: {pwm: pwmchip0}}",
        "watched": "chip: gpio, lines: {en: 10}, sense: {kind: ovp, line: EXP1}",
    }
    guarded = {name: f"{slow[name]}, sense: {{kind: thermal, line: {SENSE}}}" for name in ("lamp", "channel")}
    top.start(board(**slow | guarded, healthy=HEALTHY), command=top.command_after(patience(3600)))
    top.gpio.chips[1].stall_us = top.gpio.pin(DUTY).stall_us = FOR_EVER_US
    for level in (1, 0):
        top.gpio.set_input(SENSE, level)
        eventually(lambda: top.gpio.levels(9), [1 - level])
    top.process.terminate()
    eventually(lambda: top.gpio.levels(9, 10, EXP0), [0, 0, 1])
    top.gpio.chips[1].stall_us = top.gpio.pin(DUTY).stall_us = 0
    assert (top.process.wait(30), top.gpio.levels(EXP0), top.gpio.value(DUTY)) == (0, [0], 0)


def test_a_start_on_a_hung_device_names_it_and_ends(top):
    top.gpio.chips[1].stall_us = FOR_EVER_US
    top.write_board(board(lamp=LAMP))
    result = top.run(command=top.command_after(patience(1)))
    assert (result.returncode, "the device of EXP0 does not answer" in result.stderr) == (69, True), result.stderr


@pytest.mark.parametrize("slow", ["enable", "sensed line"])
def test_a_reload_onto_a_hung_device_is_refused_and_leaves_nothing_claimed(top, slow):
    top.start(board(healthy=HEALTHY), command=top.command_after(patience(2)))
    top.gpio.chips[1].stall_us = FOR_EVER_US
    for _ in range(2):
        with pytest.raises(RemoteError, match=r"the device of EXP\d does not answer"):
            top.reload(board(healthy=HEALTHY, slow=ON_THE_EXPANDER[slow]))
    top.gpio.chips[1].stall_us = 0

    def is_reloaded():
        with top.reloading() as outcome:
            return outcome.exception() is None

    eventually(is_reloaded)
    top.light("slow").becomes(ActualBrightness=1)


def test_a_reload_can_move_a_dark_light_away_from_its_hung_device(top):
    top.start(board(lamp=LAMP), command=top.command_after(patience(2)))
    top.light("lamp").show(0)
    top.gpio.chips[1].stall_us = FOR_EVER_US
    top.light("lamp").becomes(Fault="io", Stuck=False)
    top.reload(board(lamp="chip: gpio, lines: {en: 9}"))
    top.light("lamp").show(1)


def test_a_flood_of_property_reads_asks_an_expander_once_a_second(top):
    top.start(board(lamp=LAMP))
    line = top.gpio.lines[EXP0]
    began, before = time.monotonic(), line.reads
    for _ in range(200):
        top.light("lamp")["Brightness"]
    assert line.reads - before <= 2 + time.monotonic() - began
    # A read during the pause is not forgotten.
    top.gpio.reset(EXP0)
    top.light("lamp")["Brightness"]
    eventually(lambda: top.gpio.levels(EXP0), [1])


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [("start", "cannot request EXP0"), ("bus", "the connection to the bus was lost")],
)
def test_a_stuck_light_does_not_hide_why_the_daemon_has_ended(top, trouble, cause):
    top.start(board(lamp=LAMP))
    if trouble == "start":
        top.stop(signal.SIGKILL)
    top.gpio.set_broken(EXP0, 1)
    if trouble == "start":
        top.launch(board(renamed=LAMP))
    else:
        top.bus.close()
    assert top.process.wait(30) == 74
    last_words = top.log.splitlines()[-1]
    assert (cause in last_words, "could not be turned off" in last_words) == (True, True), last_words
