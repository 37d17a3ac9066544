"""`backlightctl completion`: the bash script, and the answers that the script asks for. They come from the parser."""

import re
import shlex
from argparse import Action, ArgumentParser
from importlib.resources import files

from ledctld.cli.backlightctl.arguments import ALIASES, make_parser
from ledctld.cli.backlightctl.words import Words, commands_of, operands_of, options_of, sort_words
from ledctld.errors import LedctldError

# By a value's placeholder in the help. These are only suggestions, so the parser does not list them as choices.
SUGGESTIONS = {"system|session|ADDRESS": ["system", "session"], "TIME": ["250ms", "500ms", "1s"]}


def _option_value(words: Words, *spellings: str) -> str | None:
    """The last value that was typed for an option, as `--bus X` or as `--bus=X`."""
    found = None
    for word, following in zip(words.options, [*words.options[1:], None], strict=False):
        option, equals, value = word.partition("=")
        if option in spellings:
            found = value if equals else following
    return found


def _backlight_names(words: Words) -> list[str]:
    try:
        from ledctld.bus.client import Client

        return list(Client(_option_value(words, "--bus") or "system", may_start=False).backlights())
    except (ImportError, LedctldError):
        return []


def _values(action: Action, words: Words) -> list[str]:
    if action.metavar == "NAME":
        return _backlight_names(words)
    return [choice for choice in action.choices or SUGGESTIONS.get(str(action.metavar), []) if choice not in ALIASES]


def _operand_values(command: ArgumentParser, words: Words) -> list[str]:
    """Where the next operand is an optional NAME, the one after it may come instead."""
    operands = operands_of(command)
    if _option_value(words, "-d", "--device") or "--all" in words.options:
        operands = [operand for operand in operands if operand.dest != "name"]
    values = []
    for operand in operands[len(words.operands) :]:
        values += _values(operand, words)
        if operand.nargs != "?":
            break
    return values


def _candidates(before: list[str], current: str) -> list[str]:
    parser = make_parser()
    words, commands = sort_words(parser, before), commands_of(parser)
    if words.unfinished:
        return _values(words.unfinished, words)
    if words.command == "inhibit" and words.operands:
        return []
    command = commands.get(words.command or "", parser)
    if current.startswith("-"):
        return list(options_of(command))
    return _operand_values(command, words)


def _split(line: str) -> list[str]:
    """Split a line into words as the shell would, but with nothing expanded.

    The last word is the one being typed, and may be empty.
    """
    for closing_quote in ("", "'", '"'):
        try:
            # The mark keeps an empty last word.
            *before, current = shlex.split(f"{line}.{closing_quote}")
        except ValueError:
            continue
        return [*before, current.removesuffix(".")]
    return [""]


def completions(line: str) -> list[str]:
    """The words that could end `line`, which is the command line up to the cursor."""
    *before, current = _split(line)
    if current.startswith("--") and "=" in current:
        option, _, current = current.partition("=")
        before.append(option)
    # Bash replaces only what follows the last ':' or '=' of a word.
    kept = len(re.sub(r"[^:=]*$", "", current))
    return [word[kept:] for word in _candidates(before[1:], current) if word.startswith(current)]


def run(line: str | None) -> int:
    if line is None:
        print(files("ledctld.cli").joinpath("completion.bash").read_text(), end="")
    else:
        print("".join(f"{word}\n" for word in completions(line)), end="")
    return 0
