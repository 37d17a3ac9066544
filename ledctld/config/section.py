"""Reading one mapping's keys while collecting every error."""

from typing import TypeVar

from ledctld.config.nodes import Mapping, Node, Sequence, Text
from ledctld.config.problems import InvalidValueError, Problems, did_you_mean, quoted
from ledctld.config.values import Parser

T = TypeVar("T")
D = TypeVar("D")


def _is_empty(node: Node) -> bool:
    return isinstance(node, Text) and node.text in ("", "~", "null")


class UndecidedError(Exception):
    """A key that decides which other keys are allowed is wrong, and has been reported."""


class Section:
    """A bad value is reported and replaced by a stand-in, so that reading can go on."""

    def __init__(self, node: Node, title: str, problems: Problems, line: int | None = None) -> None:
        self.title = title
        self.problems = problems
        self.line = line or node.line
        self._entries: dict[str, tuple[Text, Node]] = {}
        self._allowed: dict[str, None] = {}
        self._failed: set[str] = set()
        self._is_mapping = isinstance(node, Mapping) or _is_empty(node)
        if not self._is_mapping:
            problems.errors.append((node.line, f"{title} must be a mapping of 'key: value' pairs"))
        for key, value in node.pairs if isinstance(node, Mapping) else ():
            if first := self._entries.get(key.text.lower()):
                problems.errors.append(
                    (key.line, f"duplicate key {quoted(key.text)}, first on line {first[0].line}; each may appear once")
                )
            else:
                self._entries[key.text.lower()] = (key, value)

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def entries(self) -> list[tuple[Text, Node]]:
        return list(self._entries.values())

    def line_of(self, key: str) -> int:
        return self._entries[key][0].line if key in self else self.line

    def optional(self, key: str, parse: Parser[T], default: D) -> T | D:
        self._allowed[key] = None
        if key not in self:
            return default
        try:
            return parse(self._entries[key][1])
        except InvalidValueError as error:
            self.reject(key, str(error))
            return default

    def required(self, key: str, parse: Parser[T], stand_in: T, hint: str) -> T:
        if key not in self:
            self._failed.add(key)
            if self._is_mapping:
                self.problems.errors.append((self.line, f"{self.title} needs '{key}': {hint}"))
        return self.optional(key, parse, stand_in)

    def deciding(self, key: str, parse: Parser[T], default: T) -> T:
        """Like `optional`, for a key without which the rest cannot be judged."""
        value = self.optional(key, parse, default)
        if not self.sound(key):
            raise UndecidedError
        return value

    def child(self, key: str) -> "Section":
        """The mapping under `key`; an empty one when there is none."""
        node = self.optional(key, lambda node: node, Text(self.line, ""))
        return Section(node, f"'{key}'", self.problems, self.line_of(key))

    def children(self, key: str) -> list["Section"]:
        """The mappings listed under `key`; a lone one needs no list."""
        node = self.optional(key, lambda node: node, Text(self.line, ""))
        items = node.items if isinstance(node, Sequence) else () if _is_empty(node) else (node,)
        return [Section(item, f"a '{key}' entry", self.problems) for item in items]

    def sound(self, *keys: str) -> bool:
        """Whether these keys, or all when none is named, gave real values and not stand-ins."""
        return self._failed.isdisjoint(keys) if keys else not self._failed

    def reject(self, key: str, cause: str) -> None:
        """An empty cause means that a nested section has already given it."""
        self._failed.add(key)
        if cause:
            self.problems.errors.append((self.line_of(key), f"{key}: {cause}"))

    def warn(self, key: str, cause: str) -> None:
        self.problems.warnings.append((self.line_of(key), cause))

    def close(self) -> None:
        """Report the keys that nobody asked for."""
        for folded, (key, _) in self._entries.items():
            if folded not in self._allowed:
                self.problems.errors.append(
                    (
                        key.line,
                        f"unknown key {quoted(key.text)} in {self.title}{did_you_mean(key.text, self._allowed)}; "
                        f"allowed: {', '.join(self._allowed)}",
                    )
                )
