"""How backlightctl reads its command line, and completes one. No daemon is needed."""

import subprocess
from pathlib import Path

import pytest

from ledctld.cli.backlightctl.arguments import ALIASES, make_parser, parse_arguments
from tests.support.client import BACKLIGHTCTL


def completions(line):
    return subprocess.check_output([BACKLIGHTCTL, "completion", f"--for={line}"], text=True).split()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("doctor --conf board.yaml", {"config": Path("board.yaml")}),
        ("doctor --co=board.yaml --j", {"config": Path("board.yaml"), "json": True}),
        ("--config board.yaml doctor", {"config": Path("board.yaml")}),
        ("--fade 1s set panel -10%", {"fade": 1000, "name": "panel", "amount": "-10%"}),
        ("--b session set --fa 1s 5", {"bus": "session", "fade": 1000, "name": None}),
        ("--power-cycled clear", {"power_cycled": True}),
        ("-qd set set 5", {"quiet": True, "wanted": ["set"], "amount": "5"}),
        ("-dpanel -mc backlight i", {"wanted": ["panel"], "machine_readable": True, "command": "status"}),
        ("--class=backlight -l", {"command": "list"}),
        ("set -- -x 5", {"name": "-x"}),
        ("inhibit -q mpv -q --json -- film", {"quiet": True, "json": False, "command": "inhibit"}),
        ("inhibit mpv --fs film", {"program": ["mpv", "--fs", "film"]}),
    ],
)
def test_options_may_be_abbreviated_and_stand_anywhere(line, expected):
    arguments = vars(parse_arguments(line.split()))
    assert {key: arguments[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("line", "code", "said"),
    [
        ("help", 0, "list the backlights"),
        ("help sweep", 0, "--dwell TIME"),
        ("-h sweep", 0, "list the backlights"),
        ("help swep", 2, "invalid choice"),
        ("set 5 --fade", 2, "expected one argument"),
        ("--fade 1s get", 2, "unrecognized arguments: --fade"),
        ("-c leds set 5", 2, "invalid choice"),
    ],
)
def test_help_and_mistakes(line, code, said, capsys):
    with pytest.raises(SystemExit) as ended:
        parse_arguments(line.split())
    assert (ended.value.code, said in "".join(capsys.readouterr())) == (code, True)


def test_every_command_and_option_is_completed():
    commands = make_parser()[1]
    assert set(completions("backlightctl ")) == set(completions("backlightctl help ")) == commands.keys() - ALIASES
    for name in ("verify", "reload"):
        assert {*completions(f"backlightctl {name} -")} == {*commands[name]._option_string_actions}


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("--bus se", ["session"]),
        ("--bus=se", ["session"]),
        ("--fade 1s to", ["toggle"]),
        ("-d panel auto o", ["on", "off"]),
        ("inject panel 'th", ["thermal"]),
        ("inhibit mpv --", []),
        ("doctor --config ", []),
    ],
)
def test_completion_follows_the_line(typed, offered):
    assert completions(f"backlightctl {typed}") == offered
