"""The backlightctl command: its arguments and exit status."""

import argparse
import re
import signal
import sys
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

from ledctld import __version__
from ledctld.cli.modules import require_modules
from ledctld.config.amount import Amount
from ledctld.config.problems import InvalidValueError, quoted
from ledctld.config.quantities import SECONDS
from ledctld.errors import LedctldError
from ledctld.names import DEFAULT_BOARD_FILE

MAX_FADE_MS = 2**32 - 1


def _argument_type(parse: Callable[[str], object]) -> Callable[[str], object]:
    """argparse shows the cause only of its own kind of error."""

    def convert(text: str) -> object:
        try:
            return parse(text)
        except InvalidValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from error

    return convert


def _milliseconds(text: str) -> int:
    milliseconds = round(SECONDS.parse(text) * 1000)
    if not 0 <= milliseconds <= MAX_FADE_MS:
        raise InvalidValueError(f"{quoted(text)} is out of range; 0 s to 49 days is allowed")
    return milliseconds


def _parse_arguments(argv: list[str]) -> argparse.Namespace:
    # Suppressed defaults let these stand before or after the command.
    common = argparse.ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
    common.add_argument("--bus", metavar="system|session|ADDRESS", help="the bus (system)")
    common.add_argument("--json", action="store_true", help="print JSON")
    parser = argparse.ArgumentParser(prog="backlightctl", description="Control ledctld's backlights.", parents=[common])
    parser.add_argument("--version", action="version", version=f"backlightctl {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, text: str, takes_name: bool = True) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, parents=[common])
        if takes_name:
            added.add_argument("name", nargs="?", metavar="NAME", help="the backlight; optional when there is one")
        return added

    command("list", "list the backlights", takes_name=False).add_argument(
        "--names", action="store_true", help="names only"
    )
    command("get", "print the requested level")
    setter = command("set", "set the level")
    setter.add_argument("amount", type=_argument_type(Amount.parse), metavar="VALUE", help="9, 40%%, +10%% or 10%%-")
    setter.add_argument(
        "--fade", type=_argument_type(_milliseconds), metavar="TIME", help="take this long, such as 500ms"
    )
    command("on", "end blanking")
    command("off", "blank the light, keeping its level")
    command("auto", "follow the light sensor, or stop").add_argument("switch", choices=("on", "off"))
    command("status", "show the details")
    command("monitor", "print each change")
    command("clear", "clear a fault").add_argument(
        "--power-cycled", action="store_true", help="the chip's power was restarted by hand"
    )
    doctor = command("doctor", "explain what stands in the way", takes_name=False)
    doctor.add_argument(
        "--config", type=Path, default=DEFAULT_BOARD_FILE, metavar="FILE", help="the board file (%(default)s)"
    )
    command("completion", "print the bash completion script", takes_name=False)
    return parser.parse_args(_operands_last(argv), argparse.Namespace(bus="system", json=False, name=None, names=False))


def _operands_last(argv: list[str]) -> list[str]:
    """argparse takes -10% for an option, and loses an optional NAME when an option follows it."""
    if "set" not in argv or "--" in argv:
        return argv
    start = argv.index("set") + 1
    options = argv[:start]
    operands: list[str] = []
    for previous, word in zip(argv[start - 1 :], argv[start:], strict=False):
        is_option = previous in ("--fade", "--bus") or re.match(r"-[^0-9]", word)
        (options if is_option else operands).append(word)
    return [*options, "--", *operands] if operands else options


def main(argv: list[str] | None = None) -> int:
    arguments = _parse_arguments(sys.argv[1:] if argv is None else argv)
    # As in any other tool, a reader that goes away ends it quietly.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    if arguments.command == "completion":
        print(files("ledctld.cli").joinpath("completion.bash").read_text(), end="")
        return 0
    try:
        require_modules("gi", "pydbus")
        from ledctld.cli import commands

        if arguments.command == "doctor":
            return commands.doctor(arguments)
        commands.run(arguments)
    except LedctldError as error:
        text = str(error).replace("call ConfirmPowerCycle", "run 'backlightctl clear --power-cycled'")
        print(f"backlightctl: {text}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
