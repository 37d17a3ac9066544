"""The commands for a first board, brightnessctl's habits, and doctor's reasons for darkness."""

import json
import signal
import subprocess

import pytest

from tests.support.bench_top import LEDCTLD, THREE_CHIPS, board, put
from tests.support.bus import PATIENCE, eventually
from tests.support.client import BACKLIGHTCTL, HT, attempt, ctl, findings, problems
from tests.support.datasheets import ZLED7012_MICROAMPS
from tests.support.fake_gpio import OUTPUT
from tests.support.judge import edges
from tests.support.pwm_devices import PI_4, add_devices

ZLED = "chip: zled7012, lines: {en: GPIO17}"


def test_levels_are_the_data_sheets_table(top):
    top.start(board(panel=ZLED, display=HT.replace("200", "600")))
    levels = json.loads(ctl(top, "levels", "panel", "--json"))
    assert tuple(level["microamps"] for level in levels) == ZLED7012_MICROAMPS
    assert ctl(top, "levels", "panel").splitlines()[9].split() == ["9", "8.6", "mA", "43", "%", "6", "pulses"]
    rows = ctl(top, "levels", "display").splitlines()
    assert (len(rows), rows[1].endswith("5 % high")) == (601, True)


def test_set_by_current_and_brightnessctls_habits(top):
    top.start(board(panel=ZLED, display=HT))
    for words, level in {
        "set panel 8.6mA": 9,
        "set panel 9mA": 9,
        "set panel max": 14,
        "-d panel s 50%": 7,
        "s 2- -d panel -q": 5,
    }.items():
        ctl(top, *words.split())
        assert top.light("panel")["Brightness"] == level
    assert [ctl(top, "-d", "panel", word) for word in ("g", "m", "max")] == ["5", "14", "14"]
    assert (ctl(top, "-l"), ctl(top, "info", "panel")) == (ctl(top, "list"), ctl(top, "status", "panel"))
    assert "1.8 mA to 20 mA is allowed" in attempt(top, "set", "panel", "1A").stderr
    ctl(top, "off", "panel")
    assert ctl(top, "-q", "set", "panel", "3") == ""


def test_a_plain_set_loads_neither_glib_nor_argparse(top):
    top.start(board(panel=ZLED))
    top.environment["PYTHONPROFILEIMPORTTIME"] = "1"
    imports = attempt(top, "set", "+1").stderr.split()
    assert ("ctypes" in imports, {"gi", "argparse"} & set(imports), top.light("panel")["Brightness"]) == (
        True,
        set(),
        8,
    )


def test_toggle_blink_and_fading_off_and_on(top):
    top.start(board(display=HT))
    display = top.light("display")
    for powered in (False, True):
        ctl(top, "toggle")
        display.becomes(Powered=powered, ActualBrightness=100 * powered)
    ctl(top, "off", "--fade", "20s")
    eventually(lambda: 0 < display["ActualBrightness"] < 100)
    ctl(top, "off")
    display.becomes(ActualBrightness=0, Effect="")
    ctl(top, "on", "--fade", "20s")
    eventually(lambda: 0 < display["ActualBrightness"] < 100)
    assert json.loads(ctl(top, "blink", "--count", "99", "--json"))["effect"] == "pattern"


def test_a_sweep_shows_each_level_and_restores_even_when_interrupted(top):
    top.start(board(panel=ZLED))
    panel = top.light("panel")
    assert [row.split()[0] for row in ctl(top, "sweep", "--dwell", "20ms", "--step", "6").splitlines()[1:]] == [
        "1",
        "7",
        "13",
        "14",
    ]
    panel.becomes(ActualBrightness=7, Effect="")
    panel["Powered"] = False
    with subprocess.Popen(
        [BACKLIGHTCTL, "--bus", top.bus.address, "sweep", "--dwell", "1min"], stdout=subprocess.DEVNULL
    ) as sweep:
        top.shines("panel", pytest.approx(1_800))
        sweep.send_signal(signal.SIGTERM)
        assert sweep.wait(PATIENCE) == 130
    panel.becomes(Powered=False, Brightness=7, ActualBrightness=0, Effect="")


def test_refresh_programs_a_chip_that_lost_its_power_unseen(top):
    top.start(board(panel=ZLED))
    top.writes()
    top.judge.models["panel"].reset()
    assert top.microamps("panel") == 0
    ctl(top, "refresh")
    assert top.microamps("panel") == pytest.approx(6_000)


def test_inject_and_status_with_lines_and_readings(top):
    put(sensor := top.home / "temp", 41_500)
    derate = f"derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 50%}}}}"
    keys = f"{ZLED}, sense: {{kind: ovp, line: 27, active: low}}, {derate}"
    top.start(board(panel=keys), "--simulate")
    assert ("GPIO27 is high: ovp clear" in ctl(top, "status"), "41.5 C" in ctl(top, "status")) == (True, True)
    ctl(top, "inject", "ovp")
    eventually(lambda: "GPIO27 is low: ovp active" in ctl(top, "status"))
    ctl(top, "inject", "panel", "ovp", "--end")
    eventually(lambda: attempt(top, "clear").returncode, 0)
    top.stop()
    top.start()
    assert "only under 'ledctld --simulate'" in attempt(top, "inject", "ovp").stderr


@pytest.mark.parametrize(
    "words", ["monitor", "levels display", "status", "sweep panel --dwell 20ms", "doctor", "completion"]
)
def test_no_command_complains_or_lingers_when_its_pipe_closes(top, words):
    top.start(THREE_CHIPS)
    for reader in ("head -1", "true"):
        result = subprocess.run(
            ["sh", "-c", f'"$0" --bus "$1" {words} | {reader}', BACKLIGHTCTL, top.bus.address],
            capture_output=True,
            timeout=30,
        )
        assert result.stderr == b""
    top.light("panel").becomes(Effect="", ActualBrightness=7)


def test_check_takes_the_file_as_an_operand(top):
    top.write_board(board(panel=ZLED))
    assert "panel: zled7012" in subprocess.check_output([*LEDCTLD, "--check", top.config], text=True)


def test_doctor_names_each_reason_for_darkness_and_an_edited_file(top):
    top.start(board(panel=ZLED))
    for words, reason in [("off", "it has been turned off"), ("set 0", "its level is 0")]:
        ctl(top, *words.split())
        assert (problems(top), "backlightctl on" in findings(top, "panel")) == ({"panel": reason}, True)
        ctl(top, "on")
    top.write_board(board(panel=f"{ZLED}, max-current: 5mA"))
    assert "backlightctl reload" in findings(top, "board file")
    ctl(top, "reload")
    assert (findings(top, "board file"), top.light("panel")["MaxBrightness"]) == ("", 6)


def test_doctor_catches_a_pwm_pin_that_was_taken_and_lists_sensors(top):
    add_devices(top.sysfs, PI_4)
    for number in (1, 2):
        put(top.sysfs / f"class/hwmon/hwmon{number}/name", "lm75")
        put(top.sysfs / f"class/hwmon/hwmon{number}/temp1_input", 25_000)
    derate = "derate: {{sensor: {}, curve: {{60: 100%, 80: 50%}}}}"
    top.write_board(
        board(
            a="chip: pwm, lines: {pwm: {pwm: GPIO18}}, " + derate.format("lm75"), b=f"{ZLED}, " + derate.format("lm76")
        )
    )
    assert findings(top, "a pwm") == ""
    top.gpio.lines[18].flags = OUTPUT
    assert "GPIO18 has been taken from the PWM block" in findings(top, "a pwm")
    assert "hwmon2/temp1_input" in findings(top, "a derate")
    assert "lm75 (hwmon1), lm75 (hwmon2)" in findings(top, "b derate")
    assert edges(top.gpio.take_writes(), 17) == []
