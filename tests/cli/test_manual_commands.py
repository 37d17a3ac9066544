"""Every ledctld and backlightctl command in the README and the manual parses, and the man page lists them all."""

import re

import pytest

from ledctld.cli.backlightctl.arguments import make_parser, parse_arguments
from ledctld.cli.ledctld import _parse_arguments
from tests.support.bench_top import REPOSITORY
from tests.support.shown import commands_in

PAGES = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/*.md"))]
PARSERS = {"ledctld": _parse_arguments, "backlightctl": parse_arguments}


def parses(program, words):
    # Prose may name a command without its operands.
    if program == "backlightctl" and len(words) == 1 and words[0] in make_parser()[1]:
        return True
    try:
        PARSERS[program](words)
    except SystemExit as ended:
        return ended.code == 0
    return True


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_parses(page):
    assert [command for command in commands_in(page.read_text()) if not parses(*command)] == []


def test_a_wrong_command_would_be_found():
    page = "Run `sudo backlightctl\nsett 5`.\n```sh\nmake && .venv/bin/ledctld --chek x  # note\n```\n"
    page += "```\n$ backlightctl set 5 --fade 5\nledctld 1.0 is running\n```\n"
    assert [parses(*command) for command in commands_in(page)] == [False] * 3


@pytest.mark.parametrize("page", ["docs/man/backlightctl.1", "docs/backlightctl.md"])
def test_the_reference_has_every_command_and_option(page):
    words = set(re.findall(r"[\w-]+", re.sub(r"\\f[BIRP]|\\", "", (REPOSITORY / page).read_text())))
    program, commands = make_parser()
    options = {option for parser in (program, *commands.values()) for option in parser._option_string_actions}
    assert {*commands, *options} - words == set()
