"""What is wrong with a board file, and where."""

from collections.abc import Iterable

from ledctld.errors import BoardError
from ledctld.finding import PROBLEM, WARNING, Finding, by_line, in_file


class InvalidValueError(Exception):
    """Raised by a value's parser. `forms` are ways to write such a value; a key gives its own example instead."""

    def __init__(self, cause: str, forms: str = "") -> None:
        super().__init__(f"{cause}; write it like {forms}" if forms else cause)
        self.cause = cause


class InvalidEntriesError(InvalidValueError):
    """Raised for a list or a table. `entries` has the line and the error of each entry that is wrong."""

    def __init__(self, entries: list[tuple[int, InvalidValueError]]) -> None:
        super().__init__("; ".join(str(error) for _, error in entries))
        self.entries = entries


class AlreadyReportedError(Exception):
    """A value cannot be used, and its errors are already among the problems."""


def as_text(errors: Iterable[Finding]) -> str:
    return "\n".join(map(str, by_line(errors)))


class Problems:
    """The errors and warnings found so far in one file."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.errors: list[Finding] = []
        self.warnings: list[Finding] = []

    def source(self, line: int) -> str:
        return f"{self.file}:{line}"

    def error(self, line: int, text: str, cure: str = "") -> None:
        self.errors.append(in_file(PROBLEM, self.source(line), text, cure))

    def warn(self, line: int, text: str) -> None:
        self.warnings.append(in_file(WARNING, self.source(line), text))

    def fatal(self, line: int, text: str) -> BoardError:
        """Adds an error after which reading cannot go on, and returns the exception to raise."""
        self.error(line, text)
        return BoardError(as_text(self.errors))
