"""A shell runs each command that a message prints. The complaint must go, and the other backlight stay as it is."""

import json
import os
import re
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledctld.advice import backlightctl
from ledctld.cli.backlightctl.arguments import parse_arguments
from tests.support.bench_top import board, put
from tests.support.bus import eventually
from tests.support.client import BACKLIGHTCTL, attempt, ctl, doctor

NAME = "it's $HOME; *"
SENSE = 6


def commands_in(message):
    return re.findall(r"'(backlightctl(?:[^'\\]|\\.)*)'", message)


def obey(top, message, verb):
    (command,) = {each for each in commands_in(message) if each.split()[1] == verb}
    environment = top.environment | {"PATH": f"{BACKLIGHTCTL.parent}:{os.environ['PATH']}"}
    return subprocess.run(command, shell=True, env=environment, capture_output=True, text=True)


def state(top, name):
    return json.loads(ctl(top, "get", "--json", f"--device={name}"))


def start(top, keys):
    """Two backlights that differ only in their pins."""
    put(lux := top.home / "lux", 100)
    keys = keys.replace("LUX", str(lux))
    top.start(board(**{f'"{NAME}"': f"{keys}, lines: {{en: 17}}", "other": f"{keys}, lines: {{en: 18}}"}))
    eventually(lambda: all(state(top, name)["actual-brightness"] for name in (NAME, "other")))


def complaints(top):
    return [f"{each['text']} {each['cure']}" for each in doctor(top) if each["topic"] == NAME and each["cure"]]


@given(st.text(st.characters(categories=("L", "N", "P", "S"), include_characters=" "), min_size=1, max_size=8))
def test_any_name_comes_through_a_shell_and_the_parser_as_it_is(name):
    (command,) = commands_in(f"run {backlightctl('limit', 'none', '--as', 'night', name=name)}, it's easy")
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {command}"], text=True).splitlines()
    assert parse_arguments(words[1:]).wanted == [name]


@pytest.mark.parametrize(
    ("cause", "verb"),
    [
        ("off", "on"),
        ("set 0", "on"),
        ("set off", "on"),
        ("sleep", "wake"),
        ("limit 0 --as night", "limit"),
        ("limit 2 --as night", "limit"),
        ("trip", "clear"),
    ],
)
def test_doctors_cure_for_a_dark_or_dim_backlight(top, cause, verb):
    sense = f"sense: {{kind: open, line: {SENSE}}}"
    start(top, f"chip: zled7012, idle: {{after: 1h, brightness: 0, devices: none}}, {sense}")
    top.gpio.pulse(SENSE) if cause == "trip" else ctl(top, "-q", *cause.split(), "--all")
    eventually(lambda: [state(top, name)["actual-brightness"] < 3 for name in (NAME, "other")], [True, True])
    eventually(lambda: state(top, "other")["actual-brightness"], 2 if "2" in cause else 0)
    # A fade shows its last level a moment before it ends.
    eventually(lambda: [state(top, name)["effect"] for name in (NAME, "other")], ["", ""])
    other, (complaint,) = state(top, "other"), complaints(top)
    assert obey(top, complaint, verb).returncode == 0
    assert (complaints(top), state(top, "other")) == ([], other)


def test_the_logs_cure_for_a_latch_leads_to_the_next_one_and_then_to_light(top):
    start(top, f"chip: ht7938a, rfb: 15, sense: {{kind: ovp, line: {SENSE}}}")
    top.gpio.pulse(SENSE)
    eventually(lambda: top.log.count("latched"), 2)
    refusal = obey(top, next(line for line in top.log.splitlines() if NAME in line and "latched" in line), "clear")
    assert obey(top, refusal.stderr, "clear").returncode == 0
    assert [state(top, name)["fault"] for name in (NAME, "other")] == ["", "ovp"]


def test_the_way_back_to_automatic_brightness(top):
    start(top, "chip: zled7012, auto: {sensor: LUX, curve: {0: 1, 100: 9}, on-manual: stop}")
    ctl(top, "set", NAME, "3")
    eventually(lambda: "auto on" in top.log)
    said = top.log
    ctl(top, "-q", "set", "other", "3")
    assert obey(top, said, "auto").returncode == 0
    assert [state(top, name)["auto"] for name in (NAME, "other")] == [True, False]


def test_what_to_use_in_place_of_sleep_and_how_to_lift_a_limit_that_gives_no_light(top):
    start(top, "chip: zled7012")
    assert obey(top, attempt(top, "sleep", NAME).stderr, "off").returncode == 0
    assert obey(top, attempt(top, "limit", "1mA", "--all").stderr.splitlines()[0], "limit").returncode == 0
    assert [state(top, name)["dark-reasons"] for name in (NAME, "other")] == [["off"], ["limit:manual"]]


def test_an_edited_file_is_reloaded_on_the_bus_that_doctor_asked(top):
    start(top, "chip: zled7012")
    top.config.write_text(top.config.read_text() + "# edited\n")
    (cure,) = [each["cure"] for each in doctor(top) if each["topic"] == "board file" and each["cure"]]
    assert obey(top, cure, "reload").returncode == 0
    assert [each for each in doctor(top) if each["topic"] == "board file" and each["cure"]] == []


def test_doctor_has_no_complaint_about_devices_that_are_not_meant_to_be_there(top):
    top.write_board(board(a="chip: pwm, lines: {pwm: {pwm: GPIO18}, enable: X9}, idle: {after: 1h, devices: none}"))
    top.start(None, "--simulate")
    assert {each["topic"] for each in doctor(top) if each["status"] != "ok"} <= {"real time", "board file"}


@pytest.mark.parametrize("attribute", ["period", "duty_cycle", "enable"])
@pytest.mark.parametrize("error", ["EROFS", "EIO", "EINVAL"])
def test_a_failed_step_of_kernel_pwm_is_named_and_no_other(top, attribute, error):
    top.use_sysfs()
    top.write_board(board(a="chip: pwm, lines: {pwm: {pwm: pwmchip0}}"))
    code = f"""
    import errno, os
    def write(fd, data, real=os.write):
        if os.readlink(f"/proc/self/fd/{{fd}}").endswith("/{attribute}"):
            raise OSError(errno.{error}, os.strerror(errno.{error}))
        return real(fd, data)
    os.write = write
    """
    said = top.run(command=top.command_after(code)).stderr.splitlines()[-1]
    is_the_period = error == "EINVAL" and attribute != "duty_cycle"
    assert ("refuses a period" in said, f"/{attribute}: " in said) == (is_the_period, not is_the_period), said
    assert ("mount /sys" in said) == (error == "EROFS")
