"""What is wrong with a board file, and where."""

from typing import NamedTuple

from ledctld.board.syntax.nodes import Node, Text
from ledctld.errors import BoardError
from ledctld.names import printable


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
