"""backlightctl's command line."""

import argparse
import re
from collections.abc import Callable, Collection
from pathlib import Path

from ledctld import __version__
from ledctld.board.amount import Amount
from ledctld.board.problems import InvalidValueError
from ledctld.board.quantities import SECONDS
from ledctld.names import DEFAULT_BOARD_FILE, quoted

MAX_FADE_MS = 2**32 - 1
# As in brightnessctl.
ALIASES = {"s": "set", "g": "get", "m": "max", "i": "status", "info": "status"}
DEFAULT_LIMIT_KEY = "manual"
# Commands that have no use for an option that most others take.
ABOUT_EVERY_BACKLIGHT = ("reload", "doctor", "completion")
PRINT_NO_JSON = ("inhibit", "completion")
# `get` and `max` are not here: as in brightnessctl, their bare number is the machine-readable form.
PRINT_NO_COMMAS = (*PRINT_NO_JSON, "history", "monitor", "levels", "sweep", "verify", "doctor")
FAULT_KINDS = ("thermal", "uvlo", "ovp", "short", "open")


def _argument_type(parse: Callable[[str], object]) -> Callable[[str], object]:
    """Make a parser of values fit for argparse, which shows the message only of its own kind of error."""

    def convert(text: str) -> object:
        try:
            return parse(text)
        except InvalidValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from error

    return convert


@_argument_type
def _milliseconds(text: str) -> int:
    if number := re.fullmatch(r"\s*([0-9.,]+) *[mM]\s*", text):
        raise InvalidValueError(f"{quoted(text)} could be either unit; write {number[1]}ms or {number[1]}min")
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
def _name(text: str) -> str:
    """A script's empty variable must not come to mean every backlight."""
    if not text.strip():
        raise InvalidValueError("the name is empty")
    return text.removeprefix(" ")


@_argument_type
def _amount(text: str) -> str:
    """Check the form of a level. The daemon knows the backlight's range, and gets the text as it was typed."""
    Amount.parse(text)
    return text.strip()


@_argument_type
def _limit(text: str) -> Amount | None:
    """Read a limit's level. None lifts the limit."""
    if text.lower() == "none":
        return None
    if text.strip().lower() in ("off", "on"):
        raise InvalidValueError(
            f"{quoted(text)} could mean the limit or the light; write 0 for dark, or none to lift it"
        )
    if (amount := Amount.parse(text)).sign:
        raise InvalidValueError(f"{quoted(text)} is a step; a limit is like 9, 20%, 6mA or none")
    return amount


def _add_common_options(parser: argparse.ArgumentParser, command: str = "") -> None:
    """Add those that the command uses. With no command, add them all."""
    # With no default here, a command's parser keeps a bus that was named before the command.
    parser.add_argument("--bus", default=argparse.SUPPRESS, metavar="system|session|ADDRESS", help="the bus (system)")
    parser.add_argument("-q", "--quiet", action="store_true", help="print no remarks")
    parser.add_argument("-c", "--class", choices=("backlight",), help="accepted as in brightnessctl, and ignored")
    if command not in ABOUT_EVERY_BACKLIGHT:
        parser.add_argument(
            "-d", "--device", action="append", type=_name, metavar="NAME", help="in place of NAME; may be repeated"
        )
        parser.add_argument("--all", action="store_true", help="every backlight, in place of NAME")
    if command not in PRINT_NO_JSON:
        formats = parser.add_mutually_exclusive_group()
        formats.add_argument("--json", action="store_true", help="print JSON")
        if command not in PRINT_NO_COMMAS:
            formats.add_argument("-m", "--machine-readable", action="store_true", help="print as brightnessctl -m does")
        if command == "list":
            formats.add_argument("--names", action="store_true", help="print only the names")
    if command in ("", "list"):
        parser.add_argument("-l", "--list", action="store_true", help="the same as the command list")


def make_parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The program's parser, and each command's by its name and by each alias."""
    parser = argparse.ArgumentParser(prog="backlightctl", description="Control ledctld's backlights.")
    _add_common_options(parser)
    parser.add_argument("--version", action="version", version=f"backlightctl {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, text: str, takes_name: bool = True) -> Callable[..., object]:
        aliases = [alias for alias, full in ALIASES.items() if full == name]
        added = commands.add_parser(name, aliases=aliases, help=text, description=text)
        _add_common_options(added, name)
        if takes_name:
            added.add_argument(
                "name", nargs="?", type=_name, metavar="NAME", help="the backlight; optional when there is one"
            )
        if name in ("set", "on", "off", "toggle"):
            added.add_argument("--fade", type=_milliseconds, metavar="TIME", help="take this long, such as 500ms")
        return added.add_argument

    command("list", "list the backlights", takes_name=False)
    command("get", "print the requested level")
    command("max", "print the top level")
    command("set", "set the level")(
        "amount", type=_amount, metavar="VALUE", help="9, 40%%, +10%%, 10%%-, 8.6mA, off, min or max"
    )
    command("on", "turn the backlight on, and end idle dimming")
    command("off", "turn the backlight off, keeping its level")
    command("toggle", "off if it is lit, and otherwise on")
    command("wake", "end idle dimming, as a touch would")
    command("sleep", "go dark now, until the next touch")
    limit = command("limit", "cap the level, or lift the cap")
    limit("cap", type=_limit, metavar="VALUE", help="9, 20%%, 6mA, or none to lift it")
    limit("--as", dest="key", default=DEFAULT_LIMIT_KEY, metavar="KEY", help="the limit's name (%(default)s)")
    command("inhibit", "hold idle dimming off while a program runs", takes_name=False)(
        "program", nargs=argparse.REMAINDER, metavar="COMMAND"
    )
    command("auto", "follow the light sensor, or stop")("switch", choices=("on", "off"))
    command("status", "show the details")
    command("history", "show the faults and hours of its life")("--clear", action="store_true", help="forget them")
    command("monitor", "print each change")
    command("levels", "list each level's current and signal")
    sweep = command("sweep", "show the levels in turn, for a meter")
    sweep("--dwell", type=_milliseconds, default=2000, metavar="TIME", help="on each level (2s)")
    sweep("--step", type=_count, metavar="N", help="between levels (1, or enough for about 32 in all)")
    verify = command("verify", "record the pins, and judge them by the data sheet")
    verify("--load", action="store_true", help="repeat it with every core busy")
    verify(
        "--dwell",
        type=_milliseconds,
        metavar="TIME",
        help="on each level of software PWM (500ms)",
    )
    verify("--trip", action="store_true", help="test the sensed lines, which you trigger, in place of the levels")
    verify("--wait", type=_milliseconds, metavar="TIME", help="for you, at each step of --trip (60s)")
    verify("--svg", type=Path, metavar="FILE", help="draw the waveforms and the errors")
    verify("--vcd", type=Path, metavar="FILE", help="save every edge, for PulseView or GTKWave")
    command("blink", "blink, to find the backlight")(
        "--count", type=_count, default=3, metavar="N", help="how often (3)"
    )
    command("clear", "clear a fault")("--power-cycled", action="store_true", help="its power was restarted by hand")
    command("refresh", "program the chip afresh")
    command("reload", "apply the board file again", takes_name=False)
    inject = command("inject", "start a simulated fault")
    inject("kind", choices=FAULT_KINDS)
    inject("--end", action="store_true", help="end it")
    command("doctor", "explain what stands in the way", takes_name=False)(
        "--config", type=Path, default=DEFAULT_BOARD_FILE, metavar="FILE", help="the board file (%(default)s)"
    )
    command("completion", "print the bash completion script", takes_name=False)(
        "--for", dest="typed", metavar="LINE", help="print the words that could complete this command line"
    )
    command("help", "describe the commands, or one of them", takes_name=False)(
        "topic", nargs="?", choices=commands.choices, metavar="COMMAND"
    )
    return parser, commands.choices


def _split_off_command(argv: list[str], commands: Collection[str]) -> tuple[str | None, list[str]]:
    """The command, and all other words. Its options may stand before it, which argparse's subcommands do not allow."""
    leading = argparse.ArgumentParser(prog="backlightctl", usage=argparse.SUPPRESS, add_help=False)
    _add_common_options(leading)
    leading.add_argument("words", nargs=argparse.REMAINDER)
    known, own_options = leading.parse_known_args(argv)
    start = len(argv) - len(known.words)
    if any(option == "-h" or "--help".startswith(option) or "--version".startswith(option) for option in own_options):
        return None, argv
    if not known.words:
        return "status" if known.device and not known.list else "list", argv
    # The words begin with the command, or with the value of one of the command's own options.
    for index in range(start, len(argv) if own_options or argv[start] == "--" else start + 1):
        if argv[index] in commands:
            return argv[index], argv[:index] + argv[index + 1 :]
    return None, argv


def _with_operands_marked(words: list[str]) -> list[str]:
    """A space in front keeps argparse from taking a step such as -10%, or a word after --, for an option."""
    end = words.index("--") if "--" in words else len(words)
    before = [re.sub(r"^(?=-[0-9.])", " ", word) for word in words[:end]]
    return before + [re.sub(r"^(?=-)", " ", word) for word in words[end + 1 :]]


def _objection(arguments: argparse.Namespace) -> str | None:
    """What is wrong with several of the words together."""
    ways = {"as NAME": arguments.name, "by --device": arguments.device, "by --all": arguments.all}
    if len(given := [way for way, value in ways.items() if value]) > 1:
        return f"the backlight is named twice, {' and '.join(given)}; keep one of them"
    if arguments.command == "verify" and (arguments.dwell if arguments.trip else arguments.wait) is not None:
        return "--wait is the time for each step of --trip, and --dwell the time on each level without --trip"
    return "a COMMAND to run is required" if arguments.command == "inhibit" and not arguments.program else None


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    """Read the command line. Exits after help or a mistake.

    `command` is the full name, and `wanted` has NAME or each -d.
    """
    program, commands = make_parser()
    name, words = _split_off_command(argv, commands)
    if name is None:
        program.parse_args(argv)
        program.error("a command is required")
    parser, arguments = commands[name], argparse.Namespace(command=ALIASES.get(name, name), name=None, device=None)
    arguments.bus = "system"
    arguments.json = arguments.machine_readable = arguments.names = arguments.all = False
    if name == "inhibit":
        parser.parse_args(words, arguments)
        arguments.program = arguments.program[arguments.program[:1] == ["--"] :]
    else:
        parser.parse_intermixed_args(_with_operands_marked(words), arguments)
    if objection := _objection(arguments):
        parser.error(objection)
    if name == "help":
        commands.get(arguments.topic, program).print_help()
        parser.exit()
    arguments.wanted = arguments.device or ([arguments.name] if arguments.name else [])
    return arguments
