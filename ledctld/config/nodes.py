"""YAML as raw text with line numbers, since PyYAML's own typing misreads `off` and `017`."""

from typing import NamedTuple

from ledctld.config.problems import Problems

MAX_BYTES = 128 * 1024


class Text(NamedTuple):
    line: int
    text: str


class Sequence(NamedTuple):
    line: int
    items: tuple["Node", ...]


class Mapping(NamedTuple):
    line: int
    pairs: tuple[tuple[Text, "Node"], ...]
    # How many of the last pairs came through '<<', and so give way to the others.
    merged: int = 0


Node = Text | Sequence | Mapping


def parse(data: bytes, problems: Problems) -> Node | None:
    """The file's one document, or None when it has none."""
    # Late, because a start can often do without PyYAML.
    from ledctld.config import yaml_parser

    return yaml_parser.parse(data, problems)
