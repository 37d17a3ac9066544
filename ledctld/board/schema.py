"""Reading one mapping's keys while collecting every error."""

from collections.abc import Callable
from typing import TypeVar

from ledctld.board.problems import (
    AlreadyReportedError,
    InvalidEntriesError,
    InvalidValueError,
    Problems,
    UnitError,
    UnknownKey,
)
from ledctld.board.spelling import folded_key, missing_space
from ledctld.board.syntax.nodes import Mapping, Node, Sequence, Text
from ledctld.board.values import Parser, says_nothing
from ledctld.names import quoted

T = TypeVar("T")
D = TypeVar("D")


def _is_empty(node: Node) -> bool:
    return isinstance(node, Text) and node.text in ("", "~", "null")


def _slip_of_syntax(key: str, value: Node) -> str | None:
    """The cure, if what YAML has read as a key was not meant as one."""
    if key[:1].isdecimal() and _is_empty(value):
        return f"{quoted(key)} stands alone, since a comma ends a value inside {{ }}; write a decimal point"
    return missing_space(key)


class UndecidedError(Exception):
    """A key that decides which other keys are allowed is wrong, and has been reported."""


class Section:
    """One mapping of the file. Ask for each key that it may have, then `close` it to report any others.

    A bad value is reported and replaced by a stand-in, so that reading can go on and find the other errors.
    `kind` says which mapping it is, such as "backlight.idle", and `title` is its name in messages.
    """

    def __init__(
        self,
        node: Node,
        kind: str,
        title: str,
        problems: Problems,
        line: int | None = None,
        fold: Callable[[str], str] = folded_key,
    ) -> None:
        self.node = node
        self.kind = kind
        self.title = title
        self.problems = problems
        self.line = line or node.line
        self._entries: dict[str, tuple[Text, Node]] = {}
        self._allowed: dict[str, None] = {}
        self._failed: set[str] = set()
        self._refused: set[str] = set()
        self._is_mapping = isinstance(node, Mapping) or _is_empty(node)
        self._fold = fold
        if not self._is_mapping:
            cure = missing_space(node.text) if isinstance(node, Text) else None
            dashes = ", and not a list" if isinstance(node, Sequence) else ""
            problems.errors.append((node.line, cure or f"{title} must be a mapping of 'key: value' pairs{dashes}"))
        # The keys in a list's entries are judged too, so that removing the dashes brings no surprise.
        for part in node.items if isinstance(node, Sequence) and kind.count(".") else (node,):
            if isinstance(part, Mapping):
                self._take_pairs(part)

    def _take_pairs(self, node: Mapping) -> None:
        for index, (key, value) in enumerate(node.pairs):
            first, _ = self._entries.setdefault(self._fold(key.text), (key, value))
            if first is not key and index < len(node.pairs) - node.merged:
                cause = f"duplicate key {quoted(key.text)}, first on line {first.line}; each may appear once"
                self.problems.errors.append((key.line, cause))

    def __contains__(self, key: str) -> bool:
        return self._fold(key) in self._entries

    def entries(self) -> list[tuple[Text, Node]]:
        return list(self._entries.values())

    def node_of(self, key: str) -> Node | None:
        return self._entries[self._fold(key)][1] if key in self else None

    def line_of(self, key: str) -> int:
        return self._entries[self._fold(key)][0].line if key in self else self.line

    def optional(self, key: str, parse: Parser[T], default: D) -> T | D:
        """The key's value, or `default` if the key is missing or its value is bad."""
        self._allowed[key] = None
        if key not in self:
            return default
        try:
            return parse(self._entries[self._fold(key)][1])
        except InvalidValueError as error:
            for line, each in error.entries if isinstance(error, InvalidEntriesError) else [(0, error)]:
                self.reject(key, str(each), line)
                if isinstance(each, UnitError) and each.node:
                    self.problems.unit_errors[self.problems.errors[-1]] = each
        except AlreadyReportedError:
            self._failed.add(key)
        return default

    def required(self, key: str, parse: Parser[T], stand_in: T, hint: str) -> T:
        """Like `optional`, but a missing key is an error too. `hint` says what to give."""
        if key not in self:
            self._failed.add(key)
            glued = (
                typed for typed, _ in self.entries() if self._fold(typed.text.partition(":")[0]) == self._fold(key)
            )
            if (typed := next(glued, None)) and (cure := missing_space(typed.text)):
                self.problems.errors.append((typed.line, cure))
            elif self._is_mapping:
                self.problems.errors.append((self.line, f"{self.title} needs '{key}': {hint}"))
                self.problems.missing[self.problems.errors[-1]] = self.kind
        return self.optional(key, parse, stand_in)

    def deciding(self, key: str, parse: Parser[T], default: T) -> T:
        """Like `optional`, for a key without which the rest cannot be judged."""
        value = self.optional(key, parse, default)
        if not self.sound(key):
            raise UndecidedError
        return value

    def _kind_under(self, key: str) -> str:
        return key if self.kind == "file" else f"{self.kind}.{key}"

    def child(self, key: str) -> "Section":
        """The mapping under `key`; an empty one when there is none."""
        node = self.optional(key, lambda node: node, Text(self.line, ""))
        return Section(node, self._kind_under(key), f"'{key}'", self.problems, self.line_of(key))

    def feature(self, key: str) -> "Section | None":
        """Like `child`, but None if the key is left out or turned off."""
        return None if self.optional(key, says_nothing, True) else self.child(key)

    def children(self, key: str) -> list["Section"]:
        """The mappings listed under `key`; a lone one needs no list."""
        node = self.optional(key, lambda node: node, Text(self.line, ""))
        if key in self and _is_empty(node):
            self.warn(key, f"'{key}' has no entry, so it does nothing; add one, or write '{key}: none'")
        items = node.items if isinstance(node, Sequence) else () if _is_empty(node) or says_nothing(node) else (node,)
        return [Section(item, self._kind_under(key), f"a '{key}' entry", self.problems) for item in items]

    def sound(self, *keys: str) -> bool:
        """Whether these keys, or all when none is named, gave real values and not stand-ins."""
        return self._failed.isdisjoint(keys) if keys else not self._failed

    def reject(self, key: str, cause: str, line: int | None = None) -> None:
        self._failed.add(key)
        self.problems.errors.append((line or self.line_of(key), f"{key}: {cause}"))

    def refuse(self, key: str, cause: str) -> None:
        """Report a key that must be left out or turned off, and read on as if it were left out."""
        if (node := self.node_of(key)) is not None and not says_nothing(node):
            self.problems.errors.append((self.line_of(key), f"'{key}' does not apply to {self.title}: {cause}"))
        self._entries.pop(self._fold(key), None)
        self._refused.add(key)

    def warn(self, key: str, cause: str) -> None:
        self.problems.warnings.append((self.line_of(key), cause))

    def close(self, ignoring: str | None = None) -> None:
        """Reports the keys that nobody asked for, except those that begin with `ignoring`."""
        allowed, entries = set(map(self._fold, self._allowed)), self.entries()
        for folded, (key, value) in self._entries.items():
            if folded in allowed or (ignoring and key.text.lower().startswith(ignoring)):
                continue
            if cure := _slip_of_syntax(key.text, value):
                self.problems.errors.append((key.line, cure))
            else:
                offered = tuple(name for name in self._allowed if name not in self._refused)
                unknown = UnknownKey(key, value, self.kind, self.title, offered, entries)
                self.problems.unknown_keys.append(unknown)
