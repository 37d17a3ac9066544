"""YAML as raw text with line numbers, since PyYAML's own typing misreads `off` and `017`."""

from typing import NamedTuple

MAX_BYTES = 128 * 1024


class Text(NamedTuple):
    """A key or a single value, as it was typed. Empty for a value that is left out."""

    line: int
    text: str


class Sequence(NamedTuple):
    """A YAML list."""

    line: int
    items: tuple["Node", ...]


class Mapping(NamedTuple):
    """Keys and their values, in the order of the file and with any duplicates."""

    line: int
    pairs: tuple[tuple[Text, "Node"], ...]
    # How many of the last pairs came through '<<', and so give way to the others.
    merged: int = 0
    # It is written in { }, so its indentation means nothing.
    is_flow: bool = False


Node = Text | Sequence | Mapping
