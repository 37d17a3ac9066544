"""Remarks on a command line that is valid, but has a part that does nothing, or is likely to be a slip."""

import re
from argparse import Namespace
from collections.abc import Iterator

from ledctld.cli.options import RecordingParser
from ledctld.config.problems import quoted

TAKE_NO_BACKLIGHT = ("reload", "doctor", "completion")
PRINT_NO_JSON = ("inhibit", "completion")
# `get` and `max` are left out: as in brightnessctl, their bare number is the machine-readable form.
PRINT_NO_COMMAS = (*PRINT_NO_JSON, "monitor", "levels", "sweep", "verify", "doctor")


def _unused_options(arguments: Namespace) -> dict[str, str]:
    """The options that would have no effect on this command line, each with the reason."""
    command, unused = arguments.command, {}
    if command in TAKE_NO_BACKLIGHT:
        unused["--device"] = unused["--all"] = f"'{command}' is always about every backlight"
    elif arguments.device == "":
        unused["--device"] = "the name is empty"
    if command in PRINT_NO_JSON:
        unused["--json"] = f"'{command}' prints no JSON"
    if command in PRINT_NO_COMMAS:
        unused["--machine-readable"] = f"'{command}' has no such output" + "; use --json" * ("--json" not in unused)
    elif arguments.json:
        unused["--machine-readable"] = "--json chooses the output"
    if arguments.json or arguments.machine_readable:
        unused["--names"] = f"{'--json' if arguments.json else '-m'} chooses the output"
    if command == "verify" and arguments.trip:
        unused["--dwell"] = "--trip shows no levels; --wait is its time for each step"
    elif command == "verify":
        unused["--wait"] = "it is the time for each step of --trip; --dwell is the time on each level"
    return unused


def command_line_remarks(parser: RecordingParser, arguments: Namespace) -> Iterator[str]:
    yield from parser.ignored(unused := _unused_options(arguments))
    for option in ("--fade", "--dwell", "--wait"):
        text = parser.typed.get(option, [None])[-1] or ""
        if option not in unused and (number := re.fullmatch(r"\s*([0-9.,]+) *[mM]\s*", text)):
            yield f"{option} {quoted(text)} is {number[1]} minutes; for milliseconds, write {number[1]}ms"
