"""What a refused command line may have meant. The caller offers only the guesses that the parser accepts."""

import re
from argparse import ArgumentParser
from collections.abc import Iterator
from difflib import get_close_matches

from ledctld.cli.backlightctl.words import Words, commands_of

# The option that a spare operand is most likely meant for. For any other command, that is --fade.
OPTION_FOR_SPARE = {"limit": "--as", "blink": "--count", "sweep": "--dwell", "verify": "--dwell", "doctor": "--config"}


def looks_like_value(word: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[0-9.].*|on|off|min|max|none", word))


def guesses(parser: ArgumentParser, words: Words) -> Iterator[list[str]]:
    """Command lines that differ from `words` by one slip."""
    command, operands, options = words.command or "", words.operands, words.options
    if command not in (commands := commands_of(parser)):
        # The name came first, the command was misspelt, or `set` was left out.
        if operands and operands[0] in commands:
            yield [operands[0], command, *operands[1:], *options]
        elif similar := get_close_matches(command.lower(), commands, n=1, cutoff=0.7):
            yield [*similar, *operands, *options]
        else:
            yield ["set", command, *operands, *options]
        return
    if operands[-1:] in (["%"], ["mA"]):
        yield [command, *operands[:-2], "".join(operands[-2:]), *options]
        return
    for index, word in enumerate(operands):
        if command != "limit" or not looks_like_value(word):
            others = operands[:index] + operands[index + 1 :]
            yield [command, *others, OPTION_FOR_SPARE.get(command, "--fade"), word, *options]
    if len(operands) == 2:
        yield [command, *reversed(operands), *options]
    if command == "on":
        yield ["set", *operands, *options]
