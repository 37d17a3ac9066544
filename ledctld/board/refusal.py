"""The error for a refused file, with hints that have been tried."""

from collections.abc import Callable
from contextlib import suppress

from ledctld.board import indentation, unknown_keys
from ledctld.board.problems import Problems
from ledctld.board.syntax import yaml_parser
from ledctld.board.syntax.nodes import MAX_BYTES, Node
from ledctld.board.syntax.yaml_parser import decode
from ledctld.board.trials import Trials
from ledctld.errors import BoardError
from ledctld.names import quoted

# An explanation looks at all of a section's keys, so thousands would take minutes.
MAX_EXPLAINED = 30

Reader = Callable[[Node], Problems]


def _is_to_blame(mistake: indentation.Mistake, lines: list[str], problems: Problems, read: Reader) -> bool:
    """Whether the line of a file that is valid YAML would be accepted once it has been moved."""
    if any(key.line == mistake.line and unknown_keys.means_something_here(key) for key in problems.unknown_keys):
        return False
    with suppress(BoardError):
        root = yaml_parser.parse("\n".join(mistake.mended(lines)).encode(errors="replace"), Problems(""))
        return root is not None and all(key.line != mistake.line for key in read(root).unknown_keys)
    return False


def explained(data: bytes, root: Node | None, problems: Problems, read: Reader) -> BoardError:
    """`root` is None if the file is not valid YAML. `read` gives the problems of another tree.

    A wrongly indented line is reported alone, since the other errors mostly follow from it.
    """
    lines = decode(data).split("\n") if len(data) <= MAX_BYTES else []
    mistake = indentation.first_mistake(lines)
    if mistake and (root is None or _is_to_blame(mistake, lines, problems, read)):
        return Problems(problems.file).fatal(mistake.line, mistake.message)
    if root is not None:
        trials, errors = Trials(root, problems, read, len(data)), {error: error[1] for error in problems.errors}
        for error, cause in problems.unit_errors.items():
            if advice := trials.unit_advice(cause):
                errors[error] = error[1].replace(str(cause), cause.cause + advice)
        for key in problems.unknown_keys[MAX_EXPLAINED:]:
            errors[key.line, key.text] = f"unknown key {quoted(key.text)} in {key.title}"
        for key in problems.unknown_keys[:MAX_EXPLAINED]:
            message, mended = unknown_keys.explain(key, lines, trials)
            errors = {error: text for error, text in errors.items() if error not in mended} if mended else errors
            errors[key.line, message] = message
        problems.errors = [(line, text) for (line, _), text in errors.items()]
    return problems.failure()
