"""From a board file's bytes to nodes."""

import json
from collections.abc import Iterator
from typing import Any

import yaml

from ledctld.board.problems import Problems
from ledctld.board.syntax.nodes import MAX_BYTES, Mapping, Node, Sequence, Text
from ledctld.board.syntax.yaml_errors import NOT_A_TAG, UNDECODABLE, explain
from ledctld.names import quoted

MAX_DEPTH = 16
MAX_NODES = 20_000
OWN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq", "merge")}


def decode(data: bytes) -> str:
    """Bytes that do not fit the encoding become UNDECODABLE, which does no harm in a comment."""
    text = data.decode(json.detect_encoding(data), "replace")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    # No-break spaces come with text pasted from a web page, and look like spaces.
    text = text.replace("\u00a0", " ").replace("\u202f", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")


class _Builder:
    """Builds nodes from parser events, so that a limit stops the parser at once."""

    def __init__(self, events: Iterator[Any], problems: Problems) -> None:
        self._events = events
        self._problems = problems
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._expanded = 0

    def document(self) -> Node | None:
        root = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), 1)
                if isinstance(node, Text) and not node.text:
                    continue
                if root is not None:
                    raise self._problems.fatal(node.line, "a second YAML document begins; only one is allowed")
                root = node
        return root

    def _count(self, nodes: int, line: int) -> None:
        """An alias counts as all that it stands for, or a small file could expand without bound."""
        self._expanded += nodes
        if self._expanded > MAX_NODES:
            raise self._problems.fatal(line, f"too many values once aliases are expanded; {MAX_NODES} are allowed")

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if depth > MAX_DEPTH:
            raise self._problems.fatal(line, f"nested too deeply; {MAX_DEPTH} levels are allowed")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                cause = f"the alias {quoted(str(event.anchor))} has no finished anchor before it"
                raise self._problems.fatal(line, f"{cause}; a wildcard that begins with * needs quotes")
            node, size = self._anchors[event.anchor]
            self._count(size, line)
            return node

        if event.tag and event.tag not in OWN_TAGS:
            raise self._problems.fatal(line, NOT_A_TAG)
        before = self._expanded
        self._count(1, line)
        if isinstance(event, yaml.ScalarEvent):
            node = text = self._text(event.value, line)
            self._warn_if_joined(event, text)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Sequence(line, tuple(self._children(depth)))
        else:
            node = self._mapping(list(self._children(depth)), line)._replace(is_flow=event.flow_style)
        if event.anchor:
            self._anchors[event.anchor] = (node, self._expanded - before)
        return node

    def _warn_if_joined(self, event: Any, node: Text) -> None:
        """YAML reads a line that is indented too far as more of the value above. Only <0 16 255> is wrapped so."""
        if node.text and not event.style and event.end_mark.line >= node.line and not node.text.startswith("<"):
            doubt = f"the next line is indented further, so YAML joins it to this value: {quoted(node.text)}"
            self._problems.warn(node.line, doubt)

    def _children(self, depth: int) -> Iterator[Node]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield self._node(event, depth + 1)

    def _text(self, text: str, line: int) -> Text:
        if UNDECODABLE in text:
            raise self._problems.fatal(
                line, f"{quoted(text)} is not UTF-8; save the file as UTF-8, or write 'u' and 'ohm' for the symbols"
            )
        return Text(line, text.strip())

    def _mapping(self, children: list[Node], line: int) -> Mapping:
        """Build a mapping. `children` are keys and values in turn. What '<<' merges goes last."""
        pairs: list[tuple[Text, Node]] = []
        merged: list[Node] = []
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key, Text):
                raise self._problems.fatal(key.line, "a key must be plain text, not a list or mapping")
            if key.text == "<<":
                merged += value.items if isinstance(value, Sequence) else [value]
            else:
                pairs.append((key, value))
        own = len(pairs)
        for source in merged:
            if not isinstance(source, Mapping):
                raise self._problems.fatal(source.line, "'<<' merges only mappings")
            taken = {key.text.lower() for key, _ in pairs}
            pairs += [pair for pair in source.pairs if pair[0].text.lower() not in taken]
        return Mapping(line, tuple(pairs), len(pairs) - own)


def _without_tabs(line: str) -> str:
    """Leaves the indentation as it is."""
    content = line.strip(" \t")
    return line[: line.index(content)] + content.replace("\t", " ")


def parse(data: bytes, problems: Problems) -> Node | None:
    """The file's one document, or None when it has none."""
    if len(data) > MAX_BYTES:
        raise problems.fatal(1, f"the file is too large; {MAX_BYTES // 1024} KiB is allowed")
    text = decode(data)
    # YAML takes a tab anywhere but in the indentation, and PyYAML does not.
    lines = [_without_tabs(line) for line in text.replace("\t#", " #").split("\n")]
    text = "\n".join(lines)
    try:
        loader = yaml.SafeLoader(text)
        return _Builder(iter(loader.get_event, None), problems).document()
    except (OverflowError, ValueError) as error:
        raise problems.fatal(loader.line + 1, "not valid YAML: an escape or number is out of range") from error
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise problems.fatal(line, f"control character {error.character:#04x}; only text is allowed") from error
    except yaml.MarkedYAMLError as error:
        raise problems.fatal(*explain(error, lines)) from error
