"""What each release's manual shows still works: its commands, options, keys, board files and D-Bus members."""

import json
import shlex
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ledctld.board.explain import declarations
from ledctld.board.reader import parse_board
from ledctld.bus.interface import ERROR_NAMES
from ledctld.cli.backlightctl.arguments import make_parser
from ledctld.cli.ledctld import _parse_arguments
from tests.board.test_manual import whole_file
from tests.bus.test_introspection import SHIPPED
from tests.cli.test_manual_commands import parses

MANUALS = sorted(Path(__file__).with_name("fixtures").glob("release-*/manual.json"))


@pytest.fixture(params=MANUALS, ids=lambda path: path.parent.name)
def manual(request):
    shown = json.loads(request.param.read_text())
    assert all(shown.values())
    return shown


def test_its_command_lines_parse(manual):
    lines = map(shlex.split, manual["command lines"])
    assert [words for words in lines if not parses(words[0], words[1:])] == []


def test_its_commands_and_options_exist(manual, capsys):
    program, commands = make_parser()
    options = {option for parser in (program, *commands.values()) for option in parser._option_string_actions}
    with pytest.raises(SystemExit):
        _parse_arguments(["--help"])
    of_the_daemon = {*capsys.readouterr().out.split()}
    assert {*manual["commands"]} - commands.keys() == set()
    assert {*manual["options of ledctld"]} - of_the_daemon == set()
    assert {*manual["options of backlightctl"]} - options - of_the_daemon == set()


def test_its_keys_exist_and_its_board_files_open(manual):
    assert {*manual["keys"]} - {each.key.name for each in declarations()} - {"x-anything"} == set()
    for block in manual["board files"]:
        assert parse_board(whole_file(block).encode(), "board").backlights


def test_its_members_and_errors_exist_with_their_types(manual):
    def types(member, direction):
        return "".join(each.get("type") for each in member.iter("arg") if each.get("direction", "in") == direction)

    served = set()
    for member in (member for interface in ElementTree.fromstring(SHIPPED) for member in interface):
        name, kind = member.get("name"), member.get("type")
        served.add(f"{name} {kind}" if kind else f"{name}({types(member, 'in')}){types(member, 'out')}")
        served.add(f"{name} {kind} writable" * (member.get("access") == "readwrite"))
    assert {*manual["members"]} - served == set()
    assert {*manual["errors"]} - {*ERROR_NAMES.values()} == set()
