"""Declaring a board file's keys, and reading a mapping by its declarations.

A key is declared once, as an attribute of a Spec. That declaration reads the key, explains a refusal (explain.py),
and is checked against the manual's tables by the tests.
"""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, overload

from ledctld.board.pin_claims import PinClaims
from ledctld.board.problems import AlreadyReportedError, InvalidEntriesError, InvalidValueError, Problems
from ledctld.board.spelling import folded_key, missing_space
from ledctld.board.syntax.nodes import Mapping, Node, Sequence, Text
from ledctld.board.values import Parser, says_nothing
from ledctld.names import quoted

T = TypeVar("T")
S = TypeVar("S", bound="Spec")
# The keys that lead to a mapping from the top of the file. Any backlight's name is NAME.
KeyPath = tuple[str, ...]
NAME = "*"
BACKLIGHT_PATH: KeyPath = ("backlights", NAME)


class Key(Generic[T]):
    """One key. On a spec, the attribute gives the key's value.

    `default` is also what stands in for a bad value or a missing one, so that reading can go on and find other errors.
    `example` is a value as it can be typed. `also` has other programs' names for the key, which are explained and not
    accepted. A bad key of comfort can be left out, since no limit depends on it.
    """

    # The specs that the value may be a mapping of.
    sections: tuple[type["Spec"], ...] = ()
    # The key is read only when its spec's own code asks, with a parser that depends on other keys.
    is_deferred = False

    def __init__(
        self,
        parse: Parser[T],
        default: T,
        example: str,
        help: str,
        *,
        also: str = "",
        is_required: bool = False,
        is_comfort: bool = False,
        name: str = "",
    ) -> None:
        self.parse, self.default, self.example, self.help = parse, default, example, help
        self.other_names, self.is_required, self.is_comfort, self.name = also.split(), is_required, is_comfort, name

    def __set_name__(self, _owner: type, attribute: str) -> None:
        self.attribute, self.name = attribute, self.name or attribute.replace("_", "-")

    @overload
    def __get__(self, spec: None, _owner: type) -> Self: ...
    @overload
    def __get__(self, spec: "Spec", _owner: type) -> T: ...
    def __get__(self, spec: "Spec | None", _owner: type) -> Self | T:
        """A value that was typed is in the spec's own dictionary, which comes first."""
        return self if spec is None else self.default

    def read(self, node: Node, section: "Section") -> T:
        return self.parse(node)

    @property
    def as_typed(self) -> str:
        return f"{self.name}: {self.example}"


class Spec:
    """What one mapping of the file says. It is plain data, and two are equal if they say the same."""

    KEYS: ClassVar[tuple[Key[Any], ...]] = ()
    # Where such a mapping stands, for one that is not simply under its key.
    PLACE: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        attributes = {name: value for base in reversed(cls.__mro__) for name, value in vars(base).items()}
        cls.KEYS = tuple(value for value in attributes.values() if isinstance(value, Key))

    def __init__(self, **values: Any) -> None:
        # FILE:LINE of each key that was typed, and under "" that of the mapping.
        self.sources: dict[str, str] = {}
        vars(self).update(values)

    def _values(self) -> dict[str, Any]:
        return {key.attribute: key.default for key in self.KEYS} | vars(self) | {"sources": None}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._values() == other._values()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._values()})"

    def replace(self, **changes: Any) -> Self:
        return type(self)(**vars(self) | changes)

    def source(self, key: str = "") -> str:
        return self.sources.get(key) or self.sources[""]

    def check(self, section: "Section") -> None:
        """Report what is wrong with several keys together."""


def unread(node: Node) -> Any:
    """The parser of a key that is read in some other way."""
    return node


def _is_empty(node: Node) -> bool:
    return isinstance(node, Text) and node.text in ("", "~", "null")


class SectionKey(Key[T]):
    """A key whose value is made of mappings. `read_value` gets the value and the section that has the key."""

    def __init__(
        self,
        sections: tuple[type[Spec], ...],
        read_value: Callable[["SectionKey[T]", Node, "Section"], T] | None,
        default: T,
        example: str,
        help: str,
        **options: Any,
    ) -> None:
        super().__init__(unread, default, example, help, **options)
        self.sections, self._read_value, self.is_deferred = sections, read_value, read_value is None

    def read(self, node: Node, section: "Section") -> T:
        assert self._read_value
        return self._read_value(self, node, section)


def nested(spec: type[S], example: str, help: str, **options: Any) -> Key[S]:
    """A key whose value is one mapping."""
    return SectionKey(
        (spec,), lambda key, node, outer: outer.child(key, node).read_all(spec), spec(), example, help, **options
    )


def feature(spec: type[S], example: str, help: str, **options: Any) -> Key[S | None]:
    """Like `nested`, but None if the key is left out or turned off."""

    def read(key: Key[Any], node: Node, outer: Section) -> S | None:
        return None if says_nothing(node) else outer.child(key, node).read_all(spec)

    return SectionKey((spec,), read, None, example, help, **options)


def entries(spec: type[S], example: str, help: str, **options: Any) -> Key[tuple[S, ...]]:
    """A key whose value is a list of mappings. A lone one needs no list."""

    def read(key: Key[Any], node: Node, outer: Section) -> tuple[S, ...]:
        if _is_empty(node):
            outer.warn(key.name, f"'{key.name}' has no entry, so it does nothing; add one, or write '{key.name}: none'")
        items = node.items if isinstance(node, Sequence) else () if _is_empty(node) or says_nothing(node) else (node,)
        return tuple(outer.child(key, item, is_entry=True).read_all(spec) for item in items)

    return SectionKey((spec,), read, (), example, help, **options)


class Stray(NamedTuple):
    """A key that is not allowed where it stands. Saying why takes all declarations, so that is left to explain.py."""

    key: Text
    value: Node
    section: "Section"
    # The key has had another error, and is of interest only if it has slipped there by its indentation.
    is_reported: bool = False


class Reading(Problems):
    """What reading a file has found so far."""

    def __init__(self, file: str, claims: PinClaims) -> None:
        super().__init__(file)
        self.claims = claims
        self.strays: list[Stray] = []
        self.missing: list[tuple[Key[Any], Section]] = []
        # The keys directly under a backlight's name that are missing, or have a bad value in or under them.
        self.faulty_keys: set[str] = set()

    @property
    def is_sound(self) -> bool:
        return not (self.errors or self.strays or self.missing)


class Section:
    """One mapping of the file while it is read. `title` is its name in messages."""

    def __init__(self, node: Node, reading: Reading, path: KeyPath, title: str, line: int = 0, under: str = "") -> None:
        self.node, self.reading, self.path, self.title, self.line = node, reading, path, title, line or node.line
        # The backlight's own key that this mapping stands under.
        self._under = under
        # Names of backlights are taken as they are written.
        self._fold = str if path == BACKLIGHT_PATH[:1] else folded_key
        self._entries: dict[str, tuple[Text, Node]] = {}
        self.allowed: dict[str, Key[Any]] = {}
        self.refused: set[str] = set()
        self._failed: set[str] = set()
        self._is_mapping = isinstance(node, Mapping) or _is_empty(node)
        if not self._is_mapping:
            cure = missing_space(node.text) if isinstance(node, Text) else None
            dashes = ", and not a list" if isinstance(node, Sequence) else ""
            self.error("", node.line, cure or f"{title} must be a mapping of 'key: value' pairs{dashes}")
        # The keys in a list's entries are judged too, so that removing the dashes brings no surprise.
        for part in node.items if isinstance(node, Sequence) and under else (node,):
            if isinstance(part, Mapping):
                self._take_pairs(part)

    def _take_pairs(self, node: Mapping) -> None:
        for index, (key, value) in enumerate(node.pairs):
            first, _ = self._entries.setdefault(self._fold(key.text), (key, value))
            if first is not key and index < len(node.pairs) - node.merged:
                cause = f"duplicate key {quoted(key.text)}, first on line {first.line}; each may appear once"
                self.error(key.text, key.line, cause)
                self.suspect(key, value)

    def __contains__(self, name: str) -> bool:
        return self._fold(name) in self._entries

    def __iter__(self) -> Iterator[tuple[Text, Node]]:
        return iter(list(self._entries.values()))

    def node_of(self, name: str) -> Node | None:
        return self._entries[self._fold(name)][1] if name in self else None

    def line_of(self, name: str) -> int:
        return self._entries[self._fold(name)][0].line if name in self else self.line

    def backlights_key(self, name: str) -> str:
        """The key directly under the backlight's name that this mapping's key `name` is, or is under; as typed."""
        return self._under or (self._entries[self._fold(name)][0].text if name in self else name)

    def child(self, key: Key[Any], node: Node, is_entry: bool = False) -> "Section":
        """The mapping under a key, or one entry of the list there."""
        title, line = (f"a '{key.name}' entry", 0) if is_entry else (f"'{key.name}'", self.line_of(key.name))
        under = self.backlights_key(key.name) if self.path[:2] == BACKLIGHT_PATH else ""
        return Section(node, self.reading, (*self.path, key.name), title, line, under)

    def value(self, key: Key[T], parse: Parser[T] | None = None) -> T:
        """The key's value, or its default if the key is missing or bad. `parse` is for a deferred key."""
        self.allowed[key.name] = key
        if (node := self.node_of(key.name)) is None:
            if key.is_required:
                self.require(key)
            return key.default
        try:
            return parse(node) if parse else key.read(node, self)
        except InvalidValueError as error:
            for line, each in error.entries if isinstance(error, InvalidEntriesError) else [(0, error)]:
                self.reject(key.name, each.cause, line, f"for example, '{key.as_typed}'")
            if isinstance(node, Mapping):
                table = Section(node, Reading("", self.reading.claims), (*self.path, key.name), "")
                self.reading.strays += (Stray(*pair, table, is_reported=True) for pair in table)
        except AlreadyReportedError:
            self._failed.add(key.name)
        return key.default

    def read(self, kind: type[S]) -> S:
        """Read the keys of one spec. The mapping may have those of another too."""
        spec = kind()
        spec.sources[""] = self.reading.source(self.line)
        for key in kind.KEYS:
            self.allowed[key.name] = key
            if not key.is_deferred and (key.is_required or key.name in self):
                setattr(spec, key.attribute, self.value(key))
            if key.name in self:
                spec.sources[key.name] = self.reading.source(self.line_of(key.name))
        spec.check(self)
        return spec

    def read_all(self, kind: type[S]) -> S:
        """Read a mapping that has no keys but those of this spec."""
        spec = self.read(kind)
        self.close()
        return spec

    def close(self, ignoring: str | None = None) -> None:
        """Note the keys that are not declared, except those that begin with `ignoring`."""
        allowed = set(map(self._fold, self.allowed))
        for folded, (key, value) in self._entries.items():
            if folded not in allowed and not (ignoring and key.text.lower().startswith(ignoring)):
                self.reading.strays.append(Stray(key, value, self))

    def sound(self, *names: str) -> bool:
        """Whether these keys, or all when none is named, gave real values and not stand-ins."""
        return self._failed.isdisjoint(names) if names else not self._failed

    def error(self, name: str, line: int, text: str, cure: str = "") -> None:
        """Report an error under the key `name`, whose value is still used."""
        self.reading.faulty_keys.add(self.backlights_key(name))
        self.reading.error(line, text, cure)

    def reject(self, name: str, cause: str, line: int = 0, cure: str = "") -> None:
        self._failed.add(name)
        self.error(name, line or self.line_of(name), f"{name}: {cause}", cure)

    def require(self, key: Key[Any]) -> None:
        """Report that the key is missing."""
        self._failed.add(key.name)
        self.reading.faulty_keys.add(self.backlights_key(key.name))
        if self._is_mapping:
            self.reading.missing.append((key, self))

    def suspect(self, key: Text, value: Node) -> None:
        """Note that a key's error may come from its indentation."""
        self.reading.strays.append(Stray(key, value, self, is_reported=True))

    def refuse(self, name: str, cause: str) -> None:
        """Report a key that must be left out or turned off, and read on as if it were left out."""
        if (node := self.node_of(name)) is not None and not says_nothing(node):
            self.error(name, self.line_of(name), f"'{name}' does not apply to {self.title}: {cause}")
        self._entries.pop(self._fold(name), None)
        self.refused.add(name)

    def warn(self, name: str, cause: str) -> None:
        self.reading.warn(self.line_of(name), cause)
