"""backlightctl's command line."""

import argparse
import re
from collections.abc import Callable, Collection
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import NoReturn

from ledctld import __version__, advice
from ledctld.board.amount import Amount
from ledctld.board.problems import InvalidValueError
from ledctld.board.quantities import SECONDS
from ledctld.cli.backlightctl.corrections import guesses, looks_like_value
from ledctld.cli.backlightctl.unused_options import unused_options
from ledctld.cli.backlightctl.words import Words, commands_of, operands_of, options_of, sort_words
from ledctld.cli.options import RecordingParser
from ledctld.names import DEFAULT_BOARD_FILE, quoted

MAX_FADE_MS = 2**32 - 1
SEVERAL = "to take several backlights, repeat -d, or use --all or a name with wildcards such as 'screen-?'"
# As in brightnessctl.
ALIASES = {"s": "set", "g": "get", "m": "max", "i": "status", "info": "status"}
VERIFY_DWELL_MS = 500
DEFAULT_LIMIT_KEY = "manual"
FAULT_KINDS = ("thermal", "uvlo", "ovp", "short", "open")


class _RefusedError(Exception):
    """A wrong command line. The arguments are the parser that refused it, and the message."""


class _Parser(RecordingParser):
    def error(self, message: str) -> NoReturn:
        raise _RefusedError(self, message)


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
    if not text:
        raise InvalidValueError("the name is empty")
    return text


@_argument_type
def _amount(text: str) -> str:
    """Check the form of a level. The daemon knows the backlight's range, and gets the text as it was typed."""
    Amount.parse(text)
    return text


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


def make_parser() -> _Parser:
    # Suppressed defaults let these stand before or after the command.
    common = _Parser(add_help=False, argument_default=argparse.SUPPRESS)
    common.add_argument("--bus", metavar="system|session|ADDRESS", help="the bus (system)")
    common.add_argument("--json", action="store_true", help="print JSON")
    common.add_argument(
        "-d", "--device", action="append", type=_name, metavar="NAME", help="in place of NAME; may be repeated"
    )
    common.add_argument("--all", action="store_true", help="every backlight, in place of NAME")
    common.add_argument("-q", "--quiet", action="store_true", help="print no remarks")
    common.add_argument("-m", "--machine-readable", action="store_true", help="print brightnessctl's comma format")
    common.add_argument("-c", "--class", choices=("backlight",), help="accepted as in brightnessctl, and ignored")
    parser = _Parser(prog="backlightctl", description="Control ledctld's backlights.", parents=[common])
    parser.add_argument("-l", "--list", action="store_true", help="the same as the command list")
    parser.add_argument("--version", action="version", version=f"backlightctl {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, text: str, takes_name: bool = True) -> Callable[..., object]:
        aliases = [alias for alias, full in ALIASES.items() if full == name]
        added = commands.add_parser(name, aliases=aliases, help=text, description=text, parents=[common])
        added.typed = parser.typed
        if takes_name:
            added.add_argument(
                "name", nargs="?", type=_name, metavar="NAME", help="the backlight; optional when there is one"
            )
        if name in ("set", "on", "off", "toggle"):
            added.add_argument("--fade", type=_milliseconds, metavar="TIME", help="take this long, such as 500ms")
        return added.add_argument

    command("list", "list the backlights", takes_name=False)("--names", action="store_true", help="names only")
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
        "program", nargs="+", metavar="COMMAND"
    )
    command("auto", "follow the light sensor, or stop")("switch", choices=("on", "off"))
    command("status", "show the details")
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
        default=VERIFY_DWELL_MS,
        metavar="TIME",
        help="on each level of software PWM (500ms)",
    )
    verify("--trip", action="store_true", help="test the sensed lines, which you trigger, in place of the levels")
    verify("--wait", type=_milliseconds, default=60_000, metavar="TIME", help="for you, at each step of --trip (60s)")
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
    return parser


def _parse(parser: _Parser, words: Words) -> argparse.Namespace:
    """Raises _RefusedError."""
    parser.typed.clear()
    defaults = argparse.Namespace(bus="system", name=None, device=None)
    defaults.json = defaults.names = defaults.quiet = defaults.machine_readable = defaults.all = False
    arguments, spare = parser.parse_known_args(words.in_order(), defaults)
    if spare:
        parser.error(f"unrecognized arguments: {' '.join(word for word in spare if word != '--')}")
    ways = {"as NAME": arguments.name, "by --device": arguments.device, "by --all": arguments.all}
    if len(given := [way for way, value in ways.items() if value]) > 1:
        parser.error(f"the backlight is named twice, {' and '.join(given)}; keep one of them")
    arguments.wanted = arguments.device or ([arguments.name] if arguments.name else [])
    usual = "status" if arguments.device and not arguments.list else "list"
    arguments.command = ALIASES.get(arguments.command, arguments.command) or usual
    if arguments.command != "help":
        parser.refuse_unused(unused_options(arguments))
    return arguments


def _read(parser: _Parser, argv: list[str]) -> argparse.Namespace:
    """Parse the first reading of `argv` that is valid. If none is valid, raise the first reading's _RefusedError.

    Before the command, an abbreviation means an option for all commands, or failing that the command's own option:
    `--a off` is --all, and `--a night limit 9` is --as.
    """
    try:
        return _parse(parser, sort_words(parser, argv))
    except _RefusedError:
        for command in filter(commands_of(parser).get, argv):
            if (words := sort_words(parser, argv, command)).command == command:
                with suppress(_RefusedError):
                    return _parse(parser, words)
        raise


def correction(argv: list[str], unknown_names: Collection[str] = ()) -> str:
    """The valid command lines that a refused one may have meant, as the end of a message; or nothing."""
    parser, offers = make_parser(), []
    for guess in guesses(parser, sort_words(parser, argv)):
        # A guess that has --help prints the help and exits.
        with suppress(_RefusedError, SystemExit), redirect_stdout(None):
            wanted = _parse(parser, sort_words(parser, guess)).wanted
            if not any(name in unknown_names or looks_like_value(name) for name in wanted):
                offers.append(advice.quoted_command("backlightctl", *guess))
    return f"; did you mean {' or '.join(offers)}?" if offers else ""


def _misplaced(parser: _Parser, argv: list[str]) -> str:
    """Where another command's option belongs, or what to use for a list of names, as the end of a message."""
    words, commands = sort_words(parser, argv), commands_of(parser)
    command = commands.get(words.command or "", parser)
    for option in (word.partition("=")[0] for word in words.options):
        owners = [name for name, each in commands.items() if option in options_of(each) and name not in ALIASES]
        if owners and option not in options_of(command):
            return f"; {option} is an option of {', '.join(owners)}"
    operands = [operand.dest for operand in operands_of(command)]
    if words.operands and not operands:
        return f"; '{words.command}' takes no NAME{', but takes -d NAME' if words.command == 'list' else ''}"
    has_spare = "name" in operands and len(words.operands) > len(operands)
    return f"; {SEVERAL}" if has_spare and not looks_like_value(words.operands[1]) else ""


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    """Read the command line. Exits after help or a mistake.

    `command` is the full name, and `wanted` has NAME or each -d.
    """
    parser = make_parser()
    try:
        arguments = _read(parser, argv)
    except _RefusedError as refusal:
        refuser, message = refusal.args
        argparse.ArgumentParser.error(refuser, message + (correction(argv) or _misplaced(parser, argv)))
    if arguments.command == "help":
        commands_of(parser).get(arguments.topic, parser).print_help()
        parser.exit()
    return arguments
