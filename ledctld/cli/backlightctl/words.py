"""Sorting the words of a command line into the command, options and operands, by asking the parser.

argparse alone takes -10% for an option, loses an optional NAME when an option follows it, and refuses a command's
option that stands before the command. So the words are put into the one order that it always understands.
"""

import re
from argparse import Action, ArgumentParser
from dataclasses import dataclass, field


def commands_of(parser: ArgumentParser) -> dict[str, ArgumentParser]:
    """Each command's own parser, by the command's name and by each alias."""
    return next(dict(action.choices) for action in parser._actions if isinstance(action.choices, dict))


def options_of(parser: ArgumentParser) -> dict[str, Action]:
    return {option: action for action in parser._actions for option in action.option_strings}


def operands_of(parser: ArgumentParser) -> list[Action]:
    return [action for action in parser._actions if not action.option_strings]


@dataclass
class Words:
    """A command line, sorted."""

    command: str | None = None
    # Those that only the program itself takes, such as --version, if they stood before the command.
    program_options: list[str] = field(default_factory=list)
    # With their values.
    options: list[str] = field(default_factory=list)
    operands: list[str] = field(default_factory=list)
    # The option that ends the line, if its value is still to come.
    unfinished: Action | None = None

    def in_order(self) -> list[str]:
        command = [] if self.command is None else [self.command]
        # An option that lacks its value must stay last, so that argparse complains of that.
        operands = ["--", *self.operands] if self.operands and not self.unfinished else []
        return [*self.program_options, *command, *self.options, *operands]


def _known_options(parser: ArgumentParser, command: str | None) -> list[dict[str, Action]]:
    """The options that may stand here, in groups. An abbreviation means an option of the first group that has one.

    A command's own options come first, so that a new option for all commands makes no abbreviation ambiguous.
    """
    commands, general = commands_of(parser), options_of(parser)
    if command in commands:
        options = options_of(commands[command])
        return [{option: action for option, action in options.items() if option not in general}, options]
    return [general, {option: action for each in commands.values() for option, action in options_of(each).items()}]


def _read_option(word: str, groups: list[dict[str, Action]]) -> tuple[str, Action | None]:
    """The word with any abbreviation written out, and the option if the next word is its value."""
    if word.startswith("--"):
        typed, equals, value = word.partition("=")
        exact = [(typed, group[typed]) for group in groups if typed in group]
        begun = ([entry for entry in group.items() if entry[0].startswith(typed)] for group in groups)
        matches = exact[:1] or next(filter(None, begun), [])
        if len(matches) != 1:
            return word, None
        option, action = matches[0]
        return option + equals + value, None if equals or action.nargs == 0 else action
    # In a run of letters such as -qd, the first that takes a value takes the rest of the word, or else the next word.
    for position, letter in enumerate(word[1:], 2):
        for group in groups:
            if (short := group.get(f"-{letter}")) and short.nargs != 0:
                return word, short if position == len(word) else None
    return word, None


def sort_words(parser: ArgumentParser, argv: list[str], expected: str | None = None) -> Words:
    """Mistakes are left for argparse to find. Options before the command are read as the `expected` command's."""
    words, commands, rest = Words(), commands_of(parser), iter(argv)
    program_only = {"-h", "--help"} | options_of(parser).keys() - options_of(commands["list"]).keys()
    for word in rest:
        if words.unfinished:
            words.options.append(word)
            words.unfinished = None
        elif word == "--":
            words.command = next(rest, None) if words.command is None else words.command
            words.operands += rest
        elif re.match(r"-[^0-9]", word):
            option, words.unfinished = _read_option(word, _known_options(parser, words.command or expected))
            is_programs = words.command is None and option in program_only
            (words.program_options if is_programs else words.options).append(option)
        elif words.command is None:
            words.command = word
        else:
            words.operands.append(word)
            # What follows the name of a program to run is that program's own.
            if words.command == "inhibit":
                words.operands += rest
    return words
