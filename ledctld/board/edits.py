"""Changing a file's tree as a user would change its text, and showing a value as it can be typed."""

import re
from collections.abc import Collection, Iterator

from ledctld.board.spelling import folded_key
from ledctld.board.syntax.nodes import Mapping, Node, Sequence, Text

# From the top of the file: keys, and positions in lists.
Path = tuple[str | int, ...]


def paths_to(node: Node, key: Text, path: Path = ()) -> Iterator[Path]:
    """The paths of the mappings that hold this very key. An alias can make that several."""
    if isinstance(node, Sequence):
        for index, item in enumerate(node.items):
            yield from paths_to(item, key, (*path, index))
    elif isinstance(node, Mapping):
        for name, value in node.pairs:
            yield from [path] if name is key else paths_to(value, key, (*path, name.text))


def without(node: Node, key_ids: Collection[int]) -> Node:
    """The tree without the keys that have these `id`s. Equal keys elsewhere stay."""
    if isinstance(node, Sequence):
        return node._replace(items=tuple(without(item, key_ids) for item in node.items))
    if isinstance(node, Text):
        return node
    kept = [index for index, (name, _) in enumerate(node.pairs) if id(name) not in key_ids]
    pairs = tuple((node.pairs[index][0], without(node.pairs[index][1], key_ids)) for index in kept)
    return Mapping(node.line, pairs, sum(index >= len(node.pairs) - node.merged for index in kept))


def replaced(node: Node, old: Text, new: Text) -> Node:
    """The tree with `new` in place of this very key or value."""
    if isinstance(node, Sequence):
        return node._replace(items=tuple(replaced(item, old, new) for item in node.items))
    if isinstance(node, Text):
        return new if node is old else node
    return node._replace(pairs=tuple((new if k is old else k, replaced(v, old, new)) for k, v in node.pairs))


def with_key(node: Node, path: Path, value: Node, line: int) -> Node:
    """The tree with one more key, the last of `path`. Missing mappings are made; in a list, the last entry gets it."""
    step, rest = path[0], path[1:]
    if isinstance(node, Sequence) and node.items:
        at, rest = (step, rest) if isinstance(step, int) else (len(node.items) - 1, path)
        return node._replace(
            items=(*node.items[:at], with_key(node.items[at], rest, value, line), *node.items[at + 1 :])
        )
    mapping = node if isinstance(node, Mapping) else Mapping(line, ())
    pairs, names = list(mapping.pairs), [name.text for name, _ in mapping.pairs]
    same = [index for index, name in enumerate(names) if folded_key(name) == folded_key(str(step))]
    if rest and same:
        at = names.index(str(step)) if step in names else same[0]
        if not (isinstance(child := pairs[at][1], Text) and child.text):
            pairs[at] = (pairs[at][0], with_key(child, rest, value, line))
            return mapping._replace(pairs=tuple(pairs))
    inner = with_key(Text(line, ""), rest, value, line) if rest else value
    pairs.insert(len(pairs) - mapping.merged, (Text(line, str(step)), inner))
    return mapping._replace(pairs=tuple(pairs))


def as_typed(node: Node) -> str:
    """The value on one line of YAML."""
    if isinstance(node, Sequence):
        return f"[{', '.join(map(as_typed, node.items))}]"
    if isinstance(node, Mapping):
        return "{" + ", ".join(f"{as_typed(key)}: {as_typed(value)}" for key, value in node.pairs) + "}"
    if re.fullmatch(r"[\w/<.+-](?:[\w/<>.%+ -]|:(?=\w))*", node.text):
        return node.text
    # Late, because few values need quotes.
    import json

    return json.dumps(node.text, ensure_ascii=not node.text.isprintable())
