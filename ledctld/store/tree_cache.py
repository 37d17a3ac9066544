"""The board file's parsed YAML, kept for the next start.

On a Pi, importing PyYAML takes twice as long as starting Python.
"""

import contextlib
import json
from pathlib import Path
from typing import Any

from ledctld import __version__
from ledctld.board.problems import Problems
from ledctld.board.syntax.nodes import Mapping, Node, Sequence, Text
from ledctld.store.atomic_file import write_atomically

FILE_NAME = "board-tree.json"


def _decode(fields: Any) -> Node:
    """JSON has made a list of each node's fields."""
    line, content, *of_mapping = fields
    if isinstance(content, str):
        return Text(line, content)
    if of_mapping:
        return Mapping(line, tuple((Text(*key), _decode(value)) for key, value in content), *of_mapping)
    return Sequence(line, tuple(map(_decode, content)))


def parse_through(directory: Path, data: bytes, problems: Problems) -> Node | None:
    """Like `yaml_parser.parse`, through a cache in `directory`.

    Only the syntax is cached, and only for the very same bytes: every value is checked at each start.
    """
    path, key = directory / FILE_NAME, [__version__, data.decode("latin-1")]
    with contextlib.suppress(OSError, ValueError, TypeError, RecursionError):
        cached_key, fields = json.loads(path.read_bytes())
        if cached_key == key:
            return _decode(fields)
    # Late, because not loading PyYAML is the point.
    from ledctld.board.syntax import yaml_parser

    # The cache holds no warnings, so a file that has any is parsed at each start.
    if (tree := yaml_parser.parse(data, problems)) and not problems.warnings:
        with contextlib.suppress(OSError):
            write_atomically(path, json.dumps([key, tree]).encode(), durable=False)
    return tree
