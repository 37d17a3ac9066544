"""Every abbreviation of an option that a release accepted still means that option, so no new option can take it."""

import json
from contextlib import suppress
from functools import cache

import pytest

from ledctld.cli.backlightctl import arguments
from ledctld.cli.ledctld import _parse_arguments
from tests.support.bench_top import REPOSITORY

RELEASES = sorted(path.parent for path in REPOSITORY.glob("tests/fixtures/release-*/options.json"))
# These gave the words to argparse in the order typed. Later ones take a command's own options first, and anywhere.
PLAIN_ARGPARSE = ("release-0.1.0", "release-0.2.0")
OPERANDS = {"set": "5", "s": "5", "limit": "30%", "auto": "on", "inject": "ovp", "inhibit": "true"}
VALUES = {"--class": "backlight", "--count": "7", "--step": "7"}
VALUES |= dict.fromkeys(("--fade", "--dwell", "--wait"), "7s")
VALUES |= dict.fromkeys(("--bus", "--device", "--as", "--svg", "--vcd", "--config", "--for"), "night")
VALUES |= dict.fromkeys(("--state-dir", "--trace", "--check"), "night")


def abbreviations(*groups):
    """Each prefix with its option. The first group in which a prefix begins any option must have only one such."""
    for prefix in sorted({option[:end] for group in groups for option in group for end in range(3, len(option))}):
        fitting = next(filter(None, ({option for option in group if option.startswith(prefix)} for group in groups)))
        if len(fitting) == 1:
            yield prefix, *fitting


def spellings(prefix, option):
    """The abbreviated words, with the words in full."""
    if option in VALUES:
        yield [f"{prefix}={VALUES[option]}"], [option, VALUES[option]]
        yield [prefix, VALUES[option]], [option, VALUES[option]]
    else:
        yield [prefix], [option]


def backlightctl_lines(release):
    """Each abbreviated command line that the release accepted, with the same line in full."""
    options = json.loads((release / "options.json").read_text())
    general, common = options["before the command"].split(), options["after any command"].split()
    of_any_command = " ".join(options["commands"].values()).split()
    is_plain = release.name in PLAIN_ARGPARSE
    for command, text in options["commands"].items():
        own, operands = text.split(), OPERANDS.get(command, "").split()
        before = abbreviations(general) if is_plain else abbreviations(general, of_any_command)
        for prefix, option in before:
            for short, full in spellings(prefix, option) if option in general + own else ():
                yield (*short, command, *operands), (*full, command, *operands)
        for prefix, option in abbreviations(own + common) if is_plain else abbreviations(own, common):
            for short, full in spellings(prefix, option):
                yield (command, *short, *operands), (command, *full, *operands)


def outcome(parse, words, capsys):
    try:
        return vars(parse(list(words)))
    except SystemExit as ended:
        return ended.code, capsys.readouterr().out


@pytest.fixture
def parse(monkeypatch):
    """To make the parser takes longer than to use it."""
    monkeypatch.setattr(arguments, "make_parser", cache(arguments.make_parser))
    return arguments.parse_arguments


def taken_away(lines, parse, capsys):
    in_full = cache(lambda words: outcome(parse, words, capsys))
    for full in {full for _, full in lines}:
        with suppress(SystemExit):
            parse(list(full))
        refusal = capsys.readouterr().err
        assert not refusal or "cannot be used here" in refusal, full
    lines = [(short, full) for short, full in lines if in_full(full) != (2, "")]
    return sorted(" ".join(short) for short, full in lines if outcome(parse, short, capsys) != in_full(full))


def test_backlightctl(parse, capsys):
    lines = {line for release in RELEASES for line in backlightctl_lines(release)}
    assert {("--a", "night", "limit", "30%"), ("--a", "limit", "30%")} <= {short for short, _ in lines}
    assert taken_away(lines, parse, capsys) == []


def test_ledctld(capsys):
    released = [json.loads((release / "options.json").read_text())["ledctld"].split() for release in RELEASES]
    lines = {
        (tuple(short), tuple(full))
        for options in released
        for prefix, option in abbreviations(options)
        for short, full in spellings(prefix, option)
    }
    assert (("--p",), ("--park",)) in lines
    assert taken_away(lines, _parse_arguments, capsys) == []


def test_a_new_option_that_took_one_away_would_be_found(parse, capsys):
    arguments.make_parser().add_argument("--just", action="store_true")
    lines = {line for line in backlightctl_lines(RELEASES[0]) if "--json" in line[1] and "get" in line[1]}
    arguments.commands_of(arguments.make_parser())["get"].add_argument("--just", action="store_true")
    assert taken_away(lines, parse, capsys) == ["--j get", "get --j"]
