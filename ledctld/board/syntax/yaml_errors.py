"""PyYAML's complaints in a user's words. They are told apart by the characters that PyYAML points at."""

import re

import yaml

from ledctld.board.spelling import missing_space
from ledctld.names import quoted

UNDECODABLE = "\ufffd"
NOT_A_TAG = (
    "'!' begins a YAML tag, and tags mean nothing here; for an inverted line, write {name: YOUR_PIN, active-low: true}"
)
CLOSING = {"{": "}", "[": "]"}


def indent_of(line: str) -> int:
    return len(line.expandtabs()) - len(line.expandtabs().lstrip())


def _lacks_colon(line: str) -> bool:
    return re.match(r"\s*[A-Za-z][^:,\]}#]*(#.*)?$", line) is not None


def _cause(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    """The index of the line to blame, and what is wrong with it."""
    # PyYAML marks where it got stuck, and where the thing that it was reading began.
    stuck, start = error.problem_mark, error.context_mark or error.problem_mark
    if stuck is None or start is None:
        return 0, "it cannot be read"
    text = "\n".join(lines)
    found, opener = text[stuck.index : stuck.index + 1], text[start.index : start.index + 1]
    here, began = text.count("\n", 0, stuck.index), text.count("\n", 0, start.index)
    is_in_token = isinstance(error, yaml.scanner.ScannerError)
    if found == "\t":
        return here, "a tab; use spaces"
    for index, line in enumerate(lines[: here + 1]):
        if line.lstrip().startswith("```"):
            return index, "a fence that was copied from a Markdown page; remove it"
    if UNDECODABLE in lines[here].partition("#")[0]:
        return here, "this is not UTF-8; save the file as UTF-8"
    if "!" in (found, opener):
        return here, NOT_A_TAG
    # A key with no colon, or no space after it, is plain text, and the parser stumbles only at the next key.
    earlier = [index for index, line in enumerate(lines[:here]) if not re.match(r"\s*(#|$)", line)]
    for index in (here, *earlier[-1:]):
        if cure := missing_space(lines[index]):
            return index, cure
    if opener in ("'", '"') and is_in_token and text[start.index + 1 :].count(opener) == 0:
        return began, f"the quote {opener} is never closed"
    if opener == '"' and is_in_token and "\\" in text[start.index : stuck.index]:
        return here, "a backslash begins an escape inside double quotes; use single quotes"
    if opener in CLOSING and not is_in_token:
        return began, f"this {opener} needs a comma between its entries and a {CLOSING[opener]} after the last"
    for index in (began, *earlier[-1:]):
        if _lacks_colon(lines[index]):
            return index, "a key needs a colon after it, as in 'chip: zled7012'"
    if found in CLOSING.values():
        return here, f"this {found} closes nothing"
    before = text[text.rfind("\n", 0, stuck.index) + 1 : stuck.index]
    if found == ":" and ": " in before:
        return here, "a second colon; give each key its own line, or put them in { } with commas between"
    if found == ":" or not before.strip():
        # The line to blame may be this one, the heading that it stands under, or a key between the two.
        heading = max((index for index in earlier if indent_of(lines[index]) < indent_of(lines[here])), default=0)
        return (
            here,
            f"the indentation is wrong, on line {heading + 1} or below it; the keys under one heading must line up",
        )
    return here, f"{quoted(found)} cannot stand at column {len(before) + 1}; if it is part of a value, use quotes"


def explain(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    """The line's number, and the message."""
    index, cause = _cause(error, lines)
    shown = f"; the line is {quoted(lines[index])}" if lines[index].strip() else ""
    return index + 1, f"not valid YAML: {cause}{shown}"
