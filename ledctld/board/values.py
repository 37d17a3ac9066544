"""Parsers of single values. Each takes a node and raises InvalidValueError."""

import re
from collections.abc import Callable, Collection
from typing import TypeVar

from ledctld.board.problems import InvalidEntriesError, InvalidValueError
from ledctld.board.quantities import SECONDS, Unit
from ledctld.board.spelling import WORDS_FOR_NOTHING, WORDS_FOR_YES, folded, likely_meant
from ledctld.board.syntax.nodes import Mapping, Node, Sequence, Text
from ledctld.names import quoted

T = TypeVar("T")
X = TypeVar("X", int, float)
Parser = Callable[[Node], T]

BOOLEANS = dict.fromkeys(WORDS_FOR_YES, "true") | dict.fromkeys(WORDS_FOR_NOTHING, "false")


def text(node: Node) -> str:
    """A single printable value, as it was typed."""
    if not isinstance(node, Text):
        found = "a mapping" if isinstance(node, Mapping) else "a list"
        raise InvalidValueError(f"{found} is not allowed here; give a single value")
    if not node.text:
        raise InvalidValueError("the value is missing")
    if not node.text.isprintable():
        raise InvalidValueError(f"{quoted(node.text)} has a control character; only printable text is allowed")
    return node.text


def choice(options: Collection[str], aliases: dict[str, str] | None = None) -> Parser[str]:
    """One of `options`, in any spelling. `aliases` are other words for them, which messages do not list."""
    meanings = {folded(word): word for word in options} | {folded(word): to for word, to in (aliases or {}).items()}

    def parse(node: Node) -> str:
        word = text(node)
        if folded(word) not in meanings:
            guess = f" (did you mean {quoted(meant)}?)" if (meant := likely_meant(word, options)) else ""
            raise InvalidValueError(f"{quoted(word)} is not known{guess}; allowed: {', '.join(options)}")
        return meanings[folded(word)]

    return parse


def boolean(node: Node) -> bool:
    return choice(("true", "false"), BOOLEANS)(node) == "true"


def says_nothing(node: Node) -> bool:
    """Whether the value turns its key off, as in `auto: off` or `off-after: never`."""
    return isinstance(node, Text) and node.text.lower() in WORDS_FOR_NOTHING


def or_nothing(parse: Parser[T]) -> Parser[T | None]:
    """A parser that also takes `off`, `none` and the like, as None."""
    return lambda node: None if says_nothing(node) else parse(node)


def or_zero(parse: Parser[T]) -> Parser[T]:
    """A parser that also takes `off`, `none` and the like, for a key that 0 turns off."""
    return lambda node: parse(Text(node.line, "0") if says_nothing(node) else node)


def or_words(parse: Parser[T], words: dict[str, T]) -> Parser[T]:
    """A parser that also takes these lower-case words, each for its value."""

    def parse_either(node: Node) -> T:
        word = node.text.lower() if isinstance(node, Text) else ""
        return words[word] if word in words else parse(node)

    return parse_either


def is_whole_number(word: str) -> bool:
    return re.fullmatch(r"[+-]?[0-9]{1,18}", word) is not None


def integer(low: int, high: int) -> Parser[int]:
    def parse(node: Node) -> int:
        word = text(node)
        if not is_whole_number(word) or not low <= int(word) <= high:
            raise InvalidValueError(f"{quoted(word)} is not allowed; give a whole number from {low} to {high}")
        return int(word)

    return parse


def quantity(unit: Unit, low: float, high: float) -> Parser[float]:
    def parse(node: Node) -> float:
        value = unit.parse(text(node))
        if not low <= value <= high:
            raise InvalidValueError(
                f"{unit.format(value)} is out of range; {unit.format(low)} to {unit.format(high)} is allowed"
            )
        return value

    return parse


def nanoseconds(low_seconds: float, high_seconds: float) -> Parser[int]:
    """A time, as whole nanoseconds."""
    seconds = quantity(SECONDS, low_seconds, high_seconds)
    return lambda node: round(seconds(node) * 1e9)


def list_of(parse_item: Parser[T], fewest: int, most: int) -> Parser[tuple[T, ...]]:
    """A parser of a list. A single item needs no brackets, and one wrong item hides no other."""

    def parse(node: Node) -> tuple[T, ...]:
        items = node.items if isinstance(node, Sequence) else (node,)
        if not fewest <= len(items) <= most:
            raise InvalidValueError(f"the list has {len(items)} entries; {fewest} to {most} are allowed")
        parsed, mistakes = [], []
        for item in items:
            try:
                parsed.append(parse_item(item))
            except InvalidValueError as error:
                mistakes.append((item.line, error))
        if mistakes:
            raise InvalidEntriesError(mistakes)
        return tuple(parsed)

    return parse


def table(parse_xs: Parser[list[X]], parse_y: Parser[T]) -> Parser[tuple[tuple[X, T], ...]]:
    """A mapping of points, sorted by x. One key may stand for several, and one wrong point hides no other."""

    def parse(node: Node) -> tuple[tuple[X, T], ...]:
        if not isinstance(node, Mapping) or not node.pairs:
            raise InvalidValueError(f"{'a list is not allowed here; ' * isinstance(node, Sequence)}points are needed")
        points: dict[X, T] = {}
        mistakes = []
        for x_node, y_node in node.pairs:
            try:
                if not points.keys().isdisjoint(xs := parse_xs(x_node)):
                    raise InvalidValueError(f"the point {quoted(x_node.text)} is given twice; each may appear once")
                points |= dict.fromkeys(xs, parse_y(y_node))
            except InvalidValueError as error:
                mistakes.append((x_node.line, error))
        if mistakes:
            raise InvalidEntriesError(mistakes)
        return tuple(sorted(points.items()))

    return parse


def curve(parse_x: Parser[X], parse_y: Parser[T]) -> Parser[tuple[tuple[X, T], ...]]:
    return table(lambda node: [parse_x(node)], parse_y)
