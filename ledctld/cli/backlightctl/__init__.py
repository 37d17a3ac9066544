"""The backlightctl command. It imports only what the command at hand needs."""

import os
import sys

from ledctld.cli.backlightctl.quick_set import quick_set

INTERRUPTED, BROKEN_PIPE = 130, 141


def _run(argv: list[str]) -> int:
    from ledctld import advice
    from ledctld.cli.backlightctl.arguments import parse_arguments
    from ledctld.cli.streams import escape_control_characters
    from ledctld.errors import LedctldError

    escape_control_characters()
    arguments = parse_arguments(argv)
    advice.bus = arguments.bus
    if arguments.command == "completion":
        from ledctld.cli.backlightctl import completion

        return completion.run(arguments.typed)
    try:
        from ledctld.cli.backlightctl import commands

        return commands.run(arguments)
    except LedctldError as error:
        print(f"backlightctl: {error}", file=sys.stderr)
        return 1


def main(argv: list[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    try:
        if (code := quick_set(argv)) is None:
            code = _run(argv)
        if sys.stdout:
            sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        # Or Python would try the same output again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if isinstance(error, BrokenPipeError):
            return BROKEN_PIPE
        print(f"backlightctl: {error.strerror}", file=sys.stderr)
        return 1
    return code
