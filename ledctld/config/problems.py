"""What is wrong with a board file, and where."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

from ledctld.errors import BoardError

MAX_QUOTED = 60


class InvalidValueError(Exception):
    """Raised by a value's parser; the reader adds the key and the line."""


@dataclass
class Problems:
    file: str
    errors: list[tuple[int, str]] = field(default_factory=list)
    warnings: list[tuple[int, str]] = field(default_factory=list)

    def _located(self, entries: list[tuple[int, str]]) -> list[str]:
        unique = sorted(dict.fromkeys(entries), key=lambda entry: entry[0])
        return [f"{self.file}:{line}: {text}" for line, text in unique]

    def located_warnings(self) -> list[str]:
        return self._located([(line, f"warning: {text}") for line, text in self.warnings])

    def fatal(self, line: int, text: str) -> BoardError:
        self.errors.append((line, text))
        return self.failure()

    def failure(self) -> BoardError:
        return BoardError("\n".join(self._located(self.errors)))


def quoted(text: str) -> str:
    """A user's text, safe to put in a one-line message."""
    return repr(text if len(text) <= MAX_QUOTED else text[:MAX_QUOTED] + "...")


def did_you_mean(word: str, options: Iterable[str]) -> str:
    by_folded = {option.lower(): option for option in options}
    match = get_close_matches(word.lower()[:MAX_QUOTED], by_folded, n=1)
    return f" (did you mean {quoted(by_folded[match[0]])}?)" if match else ""
