"""--all and wildcards."""

import json
import subprocess

import pytest

from ledctld.cli.backlightctl.arguments import make_parser
from tests.support.bench_top import board
from tests.support.bus import eventually
from tests.support.client import BACKLIGHTCTL, attempt, ctl

IDLE = "idle: {after: 1h, brightness: 0, devices: none}"
BOARD = board(
    left=f"chip: zled7012, lines: {{en: 17}}, {IDLE}",
    right=f"chip: ht7938a, rfb: 15, lines: {{en: 18}}, {IDLE}",
    logo="chip: gpio, lines: {en: 9}",
)
OPERANDS = {"set": "max", "limit": "1", "auto": "off", "inject": "uvlo --end", "sweep": "--dwell 20ms --step 999"}
# Each has a test of its own.
APART = {"monitor", "verify"}


def powered(top):
    return [top.light(name)["Powered"] for name in ("left", "right", "logo")]


def test_every_command_that_takes_a_name_takes_a_pattern(top):
    top.start(BOARD, "--simulate")
    for command, parser in make_parser()[1].items():
        if "name" in [operand.dest for operand in parser._actions] and command not in APART:
            words = OPERANDS.get({"s": "set"}.get(command, command), "").split()
            result = attempt(top, "--json", "-d", "[lr]*t", command, *words)
            named = [name for name in ("left", "right", "logo") if f'"{name}"' in result.stdout]
            assert (result.returncode, named) == (0, ["left", "right"]), (command, result.stderr)


@pytest.mark.parametrize("words", [["--all"], ["-d", "*"], ["*"]], ids=["all", "device", "name"])
def test_set_and_get_on_all(top, words):
    top.start(BOARD)
    ctl(top, "set", *words, "100%")
    assert ctl(top, "get", *words).split() == ["14", "255", "1"]


def test_toggle_brings_them_into_step(top):
    top.start(BOARD)
    ctl(top, "off", "left")
    for expected in (False, True, False):
        ctl(top, "toggle", "--all")
        assert powered(top) == [expected] * 3
    ctl(top, "on", "--all")
    ctl(top, "off", "logo")
    ctl(top, "sleep")
    ctl(top, "toggle", "--all")
    assert (powered(top), top.light("left")["Idle"]) == ([True] * 3, False)


@pytest.mark.parametrize("command", ["set", "limit"])
def test_one_that_fails_does_not_stop_the_others(top, command):
    top.start(BOARD)
    result = attempt(top, command, "--all", "20", "--json")
    assert (result.returncode, [line.split(": ")[1] for line in result.stderr.splitlines()]) == (1, ["left", "logo"])
    right = json.loads(result.stdout)[1]
    assert right["brightness" if command == "set" else "brightness-limit"] == 20


def test_a_name_that_looks_like_a_pattern_is_a_name_and_a_pattern_must_match(top):
    top.start(board(**{"'*'": "chip: gpio, lines: {en: 9}", "b": "chip: gpio, lines: {en: 10}"}))
    assert (ctl(top, "-d", "*", "get"), ctl(top, "--all", "get")) == ("1", "1\n1")
    missed, twice = attempt(top, "-d", "x*", "on"), attempt(top, "--all", "on", "b")
    assert (missed.returncode, "no backlight matches 'x*'" in missed.stderr, twice.returncode) == (1, True, 2)


def test_monitor_and_verify_take_a_pattern(top):
    top.start(BOARD, "--simulate")
    command = [BACKLIGHTCTL, "--bus", top.bus.address, "monitor", "l*"]
    with (top.home / "seen").open("w") as seen, subprocess.Popen(command, stdout=seen) as monitor:
        eventually(
            lambda: [line.split(":")[0] for line in (top.home / "seen").read_text().splitlines()], ["left", "logo"]
        )
        monitor.terminate()
    report = json.loads(attempt(top, "verify", "lo*", "--json").stdout)
    assert [each["name"] for each in report["backlights"]] == ["logo"]
