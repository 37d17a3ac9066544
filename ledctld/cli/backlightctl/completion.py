"""`backlightctl completion`: the bash script, and the answers that the script asks for. They come from the parser."""

import os
import sys
from argparse import Action, Namespace
from importlib.resources import files

import argcomplete

from ledctld.cli.backlightctl.arguments import ALIASES, make_parser
from ledctld.errors import LedctldError

# By a value's placeholder in the help. These are only suggestions, so the parser does not list them as choices.
SUGGESTIONS = {"system|session|ADDRESS": ["system", "session"], "TIME": ["250ms", "500ms", "1s"]}
# argcomplete writes its answer to this descriptor.
ANSWER_FD = 8


def _values(action: Action, parsed_args: Namespace, **_rest: object) -> list[str]:
    if action.metavar != "NAME":
        return SUGGESTIONS.get(str(action.metavar), [])
    from ledctld.bus.client import Client

    try:
        names = list(Client(getattr(parsed_args, "bus", "system"), may_start=False).backlights())
    except LedctldError:
        return []
    # argcomplete cannot tell whether an optional operand has been given.
    is_given = action.dest == "name" and any(f" {name} " in os.environ["COMP_LINE"] for name in names)
    return [] if is_given else names


def run(line: str | None) -> int:
    """Print the script, or the words that could end `line`, which is the command line up to the cursor."""
    if line is None:
        print(files("ledctld.cli").joinpath("completion.bash").read_text(), end="")
        return 0
    os.environ.update(_ARGCOMPLETE="1", _ARGCOMPLETE_IFS="\n", COMP_LINE=line, COMP_POINT=str(len(line)))
    # Bash replaces only what follows the last of these in a word.
    os.environ["_ARGCOMPLETE_COMP_WORDBREAKS"] = "=:"
    os.dup2(sys.stdout.fileno(), ANSWER_FD)
    argcomplete.autocomplete(
        make_parser()[0], always_complete_options=False, exclude=ALIASES, default_completer=_values, append_space=False
    )
    return 0
