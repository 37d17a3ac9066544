"""What is wrong with a board file, and where."""

from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from typing import NamedTuple

from ledctld.config.nodes import Node, Text
from ledctld.errors import BoardError, InvalidRequestError, UnknownNameError
from ledctld.names import printable

MAX_QUOTED = 60


class InvalidValueError(Exception):
    """Raised by a value's parser; the reader adds the key and the line."""


class UnitError(InvalidValueError):
    """A quantity's unit is missing or wrong. The reader tries each of `guesses` in place of `node`."""

    node: Text | None = None

    def __init__(self, cause: str, examples: str, guesses: list[str]) -> None:
        super().__init__(f"{cause}; write it like {examples}")
        self.cause, self.guesses = cause, guesses


class InvalidEntriesError(InvalidValueError):
    """Raised for a list or a table. `entries` has the line and the error of each entry that is wrong."""

    def __init__(self, entries: list[tuple[int, InvalidValueError]]) -> None:
        super().__init__("; ".join(str(error) for _, error in entries))
        self.entries = entries


class AlreadyReportedError(Exception):
    """Raised by the parser of a nested mapping, which has added its own errors."""


class UnknownKey(NamedTuple):
    """A key that its section does not take. Saying why needs to know all other keys, so that is left to board/."""

    key: Text
    value: Node
    # The `kind`, `title`, allowed keys and entries of its Section.
    kind: str
    title: str
    allowed: tuple[str, ...]
    siblings: list[tuple[Text, Node]]

    @property
    def line(self) -> int:
        return self.key.line

    @property
    def text(self) -> str:
        return self.key.text

    @property
    def identity(self) -> tuple[Text, str]:
        return self.key, self.kind


class Problems:
    """The errors and warnings found so far in one file, each as (line, text)."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.errors: list[tuple[int, str]] = []
        self.warnings: list[tuple[int, str]] = []
        self.unknown_keys: list[UnknownKey] = []
        # Both go by the entries of `errors`. The first has the kind of section that lacks a key.
        self.missing: dict[tuple[int, str], str] = {}
        self.unit_errors: dict[tuple[int, str], UnitError] = {}

    def _located(self, entries: list[tuple[int, str]]) -> list[str]:
        unique = sorted(dict.fromkeys(entries), key=lambda entry: entry[0])
        return [f"{printable(self.file)}:{line}: {text}" for line, text in unique]

    def located_warnings(self) -> list[str]:
        return self._located([(line, f"warning: {text}") for line, text in self.warnings])

    def fatal(self, line: int, text: str) -> BoardError:
        """Adds an error after which reading cannot go on, and returns the exception to raise."""
        self.errors.append((line, text))
        return self.failure()

    def failure(self) -> BoardError:
        """The exception that lists every error, in the order of the file."""
        return BoardError("\n".join(self._located(self.errors)))


def quoted(text: str) -> str:
    """A user's text, safe to put in a one-line message."""
    return repr(text if len(text) <= MAX_QUOTED else text[:MAX_QUOTED] + "...")


def did_you_mean(word: str, options: Iterable[str]) -> str:
    """A remark that names the most similar of some names, or "". For keys, see `spelling.likely_meant`."""
    from difflib import get_close_matches

    by_folded = {option.lower(): option for option in options}
    match = get_close_matches(word.lower()[:MAX_QUOTED], by_folded, n=1)
    return f" (did you mean {quoted(by_folded[match[0]])}?)" if match else ""


def choose_backlight(names: Collection[str], name: str | None) -> str:
    """The backlight that a request means. It may leave the name out if there is only one."""
    if name is None and len(names) == 1:
        return next(iter(names))
    if name is None:
        raise InvalidRequestError(f"name one of the backlights: {', '.join(names)}")
    if name not in names:
        kind = InvalidRequestError if (guess := did_you_mean(name, names)) else UnknownNameError
        raise kind(f"there is no backlight {quoted(name)}{guess}; there are: {', '.join(names)}")
    return name


def is_pattern(name: str, names: Collection[str]) -> bool:
    """Whether `name` has a shell's wildcards, and is not simply a backlight's name."""
    return name not in names and any(mark in name for mark in "*?[")


def choose_backlights(names: Collection[str], wanted: Collection[str], all_by_default: bool = False) -> list[str]:
    """The backlights that these names and patterns mean, each once and in the board file's order."""
    if not wanted:
        return list(names) if all_by_default else [choose_backlight(names, None)]
    meant = {match for name in wanted for match in _matches(names, name)}
    return [name for name in names if name in meant]


def _matches(names: Collection[str], name: str) -> list[str]:
    if not is_pattern(name, names):
        return [choose_backlight(names, name)]
    if not (matches := [each for each in names if fnmatchcase(each, name)]):
        raise InvalidRequestError(f"no backlight matches {quoted(name)}; there are: {', '.join(names)}")
    return matches
