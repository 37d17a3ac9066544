"""Draw small faults at random from the source, to see whether the tests notice them. `git checkout` undoes one."""

import argparse
import ast
import random
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

PACKAGES = ("policy", "daemon", "hw", "store", "sensors", "bus")


class Mutation(NamedTuple):
    """A condition that is always true or always false, or a call that is left out."""

    path: Path
    node: ast.expr
    replacement: str

    def __str__(self) -> str:
        return f"{self.path}:{self.node.lineno}: {ast.unparse(self.node)} -> {self.replacement}"

    def apply(self) -> None:
        node, lines = self.node, self.path.read_bytes().splitlines(keepends=True)
        before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        after = b"".join(lines[(node.end_lineno or node.lineno) - 1 :])[node.end_col_offset :]
        self.path.write_bytes(before + self.replacement.encode() + after)


def _in_condition(path: Path, test: ast.expr) -> Iterator[Mutation]:
    if isinstance(test, ast.BoolOp):
        yield from (Mutation(path, part, str(isinstance(test.op, ast.And))) for part in test.values)
    elif ast.unparse(test) != "TYPE_CHECKING":
        yield from (Mutation(path, test, value) for value in ("True", "False"))


def _in_file(path: Path) -> Iterator[Mutation]:
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.If | ast.IfExp):
            yield from _in_condition(path, node.test)
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call | ast.Await):
            yield Mutation(path, node.value, "None")


def draw(seed: int, count: int) -> list[Mutation]:
    paths = sorted(path for package in PACKAGES for path in Path("ledctld", package).rglob("*.py"))
    return random.Random(seed).sample([mutation for path in paths for mutation in _in_file(path)], count)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--apply", type=int, metavar="NUMBER", help="write this one into its file")
    options = parser.parse_args()
    if options.apply not in (None, *range(options.count)):
        parser.error(f"--apply takes 0 to {options.count - 1}")
    for number, mutation in enumerate(draw(options.seed, options.count)):
        if options.apply in (None, number):
            print(number, mutation)
        if options.apply == number:
            mutation.apply()


if __name__ == "__main__":
    main()
