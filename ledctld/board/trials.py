"""Trying the edit that a hint would suggest, so that only a hint that works is given."""

from collections.abc import Callable
from typing import NamedTuple

from ledctld.board import edits
from ledctld.board.problems import Problems, UnitError
from ledctld.board.syntax.nodes import Node, Text
from ledctld.names import quoted

# Each trial reads the whole file again, so a large file gets fewer.
MAX_TRIALS = 100
MAX_BYTES_IN_ALL = 500_000


class Outcome(NamedTuple):
    """What an edit changes in the reader's complaints."""

    # The first new error, or "".
    objection: str = ""
    # The edit has put a key where it is not allowed, or there was no trial.
    is_pointless: bool = False
    mended: frozenset[tuple[int, str]] = frozenset()
    adds_warning: bool = False

    @property
    def works(self) -> bool:
        return not self.objection and not self.is_pointless

    @property
    def rank(self) -> tuple[bool, bool, int, bool]:
        """Lower is better."""
        return not self.works, self.is_pointless, -len(self.mended) * self.works, self.adds_warning and self.works


class Trials:
    """A refused file's tree and its problems. An edit works if it adds no error; other mistakes may remain."""

    def __init__(self, root: Node, problems: Problems, read: Callable[[Node], Problems], size: int) -> None:
        self.root = root
        self._read = read
        self._errors, self._warnings = set(problems.errors), set(problems.warnings)
        self._unknown = {key.identity for key in problems.unknown_keys}
        self._left = min(MAX_TRIALS, MAX_BYTES_IN_ALL // max(size, 1))

    def attempt(self, edit: Callable[[Node], Node]) -> Outcome:
        if not self._left:
            return Outcome(is_pointless=True)
        self._left -= 1
        after = self._read(edit(self.root))
        errors = [text for line, text in after.errors if (line, text) not in self._errors]
        strays = [key for key in after.unknown_keys if key.identity not in self._unknown]
        return Outcome(
            next(iter(errors + [f"{quoted(key.text)} is not allowed in {key.title}" for key in strays]), ""),
            bool(strays),
            frozenset(self._errors.difference(after.errors)),
            not self._warnings.issuperset(after.warnings),
        )

    def unit_advice(self, error: UnitError) -> str:
        """How to write a value whose unit is missing or wrong; "" if there is nothing to say."""
        assert error.node
        old = error.node

        def written_as(guess: str) -> Outcome:
            return self.attempt(lambda root: edits.replaced(root, old, Text(old.line, guess)))

        outcomes = {guess: written_as(guess) for guess in error.guesses}
        top = min(outcome.rank for outcome in outcomes.values())
        if best := [guess for guess, outcome in outcomes.items() if outcome.works and outcome.rank == top]:
            # Where it can be a percentage, 100 is one.
            return f"; write it like {'100%' if '100%' in best else ' or '.join(best)}"
        guess = error.guesses[-1]
        return f"; {guess} would be refused too ({outcomes[guess].objection})" if outcomes[guess].objection else ""
