"""Confining a slip of YAML syntax to the key or the backlight that it is in, so that the rest can be read."""

import json
import re
from collections.abc import Iterator
from itertools import pairwise
from statistics import mode

from ledctld.board.problems import Problems
from ledctld.board.syntax import yaml_parser
from ledctld.board.syntax.nodes import MAX_BYTES, Mapping, Node
from ledctld.board.syntax.yaml_errors import indent_of
from ledctld.board.syntax.yaml_parser import decode
from ledctld.errors import BoardError

# Depths of a block: a top-level key, a backlight, and one of a backlight's keys.
TOP, BACKLIGHT, KEY = range(3)
_TOP_LEVEL_KEY = r"(?i)(backlights|timing|version|x-\S*) *:"
_KEY = r"""\s*(?:"([^"]*)":|'([^']*)':|([^:#]+?) *:(?!\S)|([\w-]*))"""
_ONLY_A_KEY = r"[^#{\[]*: *(&\S+ *)?(#.*)?"


class _Mender:
    """Replaces each smallest block of lines that is not valid YAML. Every line keeps its number."""

    def __init__(self, lines: list[str], file: str) -> None:
        self.lines, self._file = lines, file
        # By the FILE:LINE at which the replaced block begins.
        self.errors: dict[str, str] = {}

    def _error_in(self, block: range) -> str | None:
        anchors = set(re.findall(r"&([\w-]+)", "\n".join(self.lines[: block.start])))
        text = "\n" * block.start + "\n".join(self.lines[block.start : block.stop])
        text = re.sub(r"\*([\w-]+)", lambda alias: "{}" if alias[1] in anchors else alias[0], text)
        try:
            node = yaml_parser.parse(text.encode(errors="replace"), Problems(self._file))
        except BoardError as error:
            return str(error)
        return None if isinstance(node, Mapping) else f"{self._file}:{block.start + 1}: not valid YAML: no 'key: value'"

    def _indent_of(self, rows: list[int], depth: int) -> int:
        """How far the blocks should be indented: as the first, or for backlights as most names above a 'chip'."""
        pairs = pairwise(self.lines[index] for index in rows) if depth == BACKLIGHT else ()
        names = [indent_of(above) for above, line in pairs if re.match(rf" {{{indent_of(above) + 1},}}chip *:", line)]
        return mode(filter(None, names)) if any(names) else indent_of(self.lines[rows[0]])

    def _blocks(self, rows: list[int], stop: int, indent: int, depth: int) -> Iterator[range]:
        """A block begins at each line that has no more than this indentation, and is no list's entry."""

        def begins_block(line: str) -> bool:
            # A line that has slipped to the margin is still part of the list of backlights.
            if depth == TOP:
                return re.match(_TOP_LEVEL_KEY, line) is not None
            return indent_of(line) <= indent and not re.match(r"\s*(- |[}\]])", line)

        starts = [index for index in rows if index == rows[0] or begins_block(self.lines[index])]
        return (range(*ends) for ends in pairwise([*starts, stop]))

    def _replace(self, block: range, indent: int, error: str) -> None:
        """The stand-in is a value that no key takes. It keeps the block's words, since one may be a protection."""
        key = re.match(_KEY, self.lines[block.start])
        assert key
        text = "\n".join(line.partition("#")[0] for line in self.lines[block.start : block.stop])[key.end() :]
        words = dict.fromkeys(["?", *re.findall(r"[A-Za-z][\w-]*", text)], "")
        name = json.dumps("".join(filter(None, key.groups())), ensure_ascii=False)
        self.lines[block.start : block.stop] = [f"{' ' * indent}{name}: {json.dumps(words)}", *[""] * (len(block) - 1)]
        self.errors[f"{self._file}:{block.start + 1}"] = error

    def mend(self, lines: range, depth: int) -> None:
        if not (rows := [index for index in lines if not re.match(r"\s*(#|$)|---|%", self.lines[index])]):
            return
        indent = self._indent_of(rows, depth)
        for block in self._blocks(rows, lines.stop, indent, depth):
            first = self.lines[block.start]
            is_list = depth == TOP and first.lower().startswith("backlights")
            error = self._error_in(block)
            if indent_of(first) != indent:
                self._replace(block, indent, f"{self._file}:{block.start + 1}: the indentation is wrong")
            elif error:
                if (is_list or depth == BACKLIGHT) and re.fullmatch(_ONLY_A_KEY, first):
                    self.mend(block[1:], depth + 1)
                if not is_list and self._error_in(block):
                    self._replace(block, indent, error)


def parse_around_errors(data: bytes, file: str) -> tuple[Node | None, dict[str, str]]:
    """The file's tree with a stand-in for each broken block, and each block's error by the stand-in's FILE:LINE.

    Raises BoardError if the backlights cannot be told apart.
    """
    mender = _Mender(decode(data).split("\n") if len(data) <= MAX_BYTES else [], file)
    mender.mend(range(len(mender.lines)), TOP)
    return yaml_parser.parse("\n".join(mender.lines).encode(errors="replace"), Problems(file)), mender.errors
