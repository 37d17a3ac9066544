"""The options that a command takes, but does not use on a particular command line."""

from argparse import Namespace

TAKE_NO_BACKLIGHT = ("reload", "doctor", "completion")
PRINT_NO_JSON = ("inhibit", "completion")
# `get` and `max` are left out: as in brightnessctl, their bare number is the machine-readable form.
PRINT_NO_COMMAS = (*PRINT_NO_JSON, "monitor", "levels", "sweep", "verify", "doctor")


def unused_options(arguments: Namespace) -> dict[str, str]:
    """The options that would have no effect on this command line, each with the reason."""
    command, unused = arguments.command, {}
    if command in TAKE_NO_BACKLIGHT:
        unused["--device"] = unused["--all"] = f"'{command}' is always about every backlight"
    if command != "list":
        unused["--list"] = f"it only lists the backlights; leave it out to run '{command}'"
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
