"""backlightctl's command line."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

from ledctld import __version__
from ledctld.config.amount import Amount
from ledctld.config.problems import InvalidValueError, quoted
from ledctld.config.quantities import SECONDS
from ledctld.names import DEFAULT_BOARD_FILE

MAX_FADE_MS = 2**32 - 1
# As in brightnessctl.
ALIASES = {"s": "set", "g": "get", "m": "max", "i": "status", "info": "status"}
TAKE_A_VALUE = ("--bus", "-d", "--device", "--fade", "--dwell", "--step", "--count", "--config")
FAULT_KINDS = ("thermal", "uvlo", "ovp", "short", "open")


def _argument_type(parse: Callable[[str], object]) -> Callable[[str], object]:
    """argparse shows the cause only of its own kind of error."""

    def convert(text: str) -> object:
        try:
            return parse(text)
        except InvalidValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from error

    return convert


@_argument_type
def _milliseconds(text: str) -> int:
    milliseconds = SECONDS.parse(text) * 1000
    if not 0 <= milliseconds <= MAX_FADE_MS:
        raise InvalidValueError(f"{quoted(text)} is out of range; 0 s to 49 days is allowed")
    return round(milliseconds)


@_argument_type
def _count(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,5}", text):
        raise InvalidValueError(f"{quoted(text)} is not allowed; give a whole number from 1 to 999999")
    return int(text)


@_argument_type
def _amount(text: str) -> str:
    Amount.parse(text)
    return text


def _parser() -> argparse.ArgumentParser:
    # Suppressed defaults let these stand before or after the command.
    common = argparse.ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
    common.add_argument("--bus", metavar="system|session|ADDRESS", help="the bus (system)")
    common.add_argument("--json", action="store_true", help="print JSON")
    common.add_argument("-d", "--device", metavar="NAME", help="the backlight, in place of NAME")
    common.add_argument("-q", "--quiet", action="store_true", help="print no remarks")
    parser = argparse.ArgumentParser(prog="backlightctl", description="Control ledctld's backlights.", parents=[common])
    parser.add_argument("-l", "--list", action="store_true", help="the same as the command list")
    parser.add_argument("--version", action="version", version=f"backlightctl {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, text: str, takes_name: bool = True) -> Callable[..., object]:
        aliases = [alias for alias, full in ALIASES.items() if full == name]
        added = commands.add_parser(name, aliases=aliases, help=text, description=text, parents=[common])
        if takes_name:
            added.add_argument("name", nargs="?", metavar="NAME", help="the backlight; optional when there is one")
        if name in ("set", "on", "off", "toggle"):
            added.add_argument("--fade", type=_milliseconds, metavar="TIME", help="take this long, such as 500ms")
        return added.add_argument

    command("list", "list the backlights", takes_name=False)("--names", action="store_true", help="names only")
    command("get", "print the requested level")
    command("max", "print the top level")
    command("set", "set the level")("amount", type=_amount, metavar="VALUE", help="9, 40%%, +10%%, 10%%-, 8.6mA or max")
    command("on", "end blanking and idle dimming")
    command("off", "blank the light, keeping its level")
    command("toggle", "off if it is lit, and otherwise on")
    command("wake", "end idle dimming, as a touch would")
    command("inhibit", "hold idle dimming off while a program runs", takes_name=False)(
        "program", nargs="+", metavar="COMMAND"
    )
    command("auto", "follow the light sensor, or stop")("switch", choices=("on", "off"))
    command("status", "show the details")
    command("monitor", "print each change")
    command("levels", "list each level's current and signal")
    sweep = command("sweep", "show the levels in turn, for a meter")
    sweep("--dwell", type=_milliseconds, default=2000, metavar="TIME", help="on each level (2s)")
    sweep("--step", type=_count, metavar="N", help="between levels (1, or enough for about 32 in all)")
    command("blink", "blink, to find the light")("--count", type=_count, default=3, metavar="N", help="how often (3)")
    command("clear", "clear a fault")("--power-cycled", action="store_true", help="its power was restarted by hand")
    command("refresh", "program the chip afresh")
    command("reload", "apply the board file again", takes_name=False)
    inject = command("inject", "start a simulated fault")
    inject("kind", choices=FAULT_KINDS)
    inject("--end", action="store_true", help="end it")
    command("doctor", "explain what stands in the way", takes_name=False)(
        "--config", type=Path, default=DEFAULT_BOARD_FILE, metavar="FILE", help="the board file (%(default)s)"
    )
    command("completion", "print the bash completion script", takes_name=False)
    return parser


def _operands_last(argv: list[str]) -> list[str]:
    """argparse takes -10% for an option, and loses an optional NAME when an option follows it."""
    options: list[str] = []
    operands: list[str] = []
    command = None
    for index, word in enumerate(argv):
        is_option = (index and argv[index - 1] in TAKE_A_VALUE) or re.match(r"-[^0-9]", word)
        if word == "--" or (command == "inhibit" and not is_option):
            operands += argv[index + (word == "--") :]
            break
        if is_option or not command:
            options.append(word)
            command = command if is_option else word
        else:
            operands.append(word)
    return [*options, "--", *operands] if operands else options


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    defaults = argparse.Namespace(bus="system", json=False, name=None, names=False, device=None, quiet=False)
    parser = _parser()
    arguments = parser.parse_args(_operands_last(argv), defaults)
    if arguments.name and arguments.device:
        parser.error("the backlight is named twice")
    arguments.name = arguments.device or arguments.name
    usual = "status" if arguments.device else "list"
    arguments.command = "list" if arguments.list else ALIASES.get(arguments.command, arguments.command or usual)
    return arguments
