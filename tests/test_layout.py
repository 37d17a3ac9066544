"""The tree shows the design: imports go one way, and a name means one thing."""

import ast
from collections import Counter
from functools import cache
from graphlib import CycleError, TopologicalSorter

import pytest

from ledctld.hw.gpio.gpio_chips import PRIVATE_MODULES
from tests.support.bench_top import REPOSITORY, checking_names

ROWS = [
    "__main__",
    "cli",
    "daemon verify mqtt",
    "diagnose",
    "bus class_entries",
    "policy",
    "sensors store",
    "sim",
    "hw",
    "tracing",
    "board",
]
ROW_OF = {part: number for number, row in enumerate(ROWS) for part in row.split()}


@cache
def trees():
    return {
        ".".join(path.relative_to(REPOSITORY).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
            path.read_text()
        )
        for path in (REPOSITORY / "ledctld").rglob("*.py")
    }


def imports(modules):
    """What each module imports of the others, also inside a function or under TYPE_CHECKING."""

    def imported_by(tree):
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), "a relative import would be overlooked here"
                package = getattr(node, "module", "")
                for path in (f"{package}.{name.name}".strip(".") for name in node.names):
                    yield path if path in modules else package

    return {module: modules.keys() & set(imported_by(tree)) for module, tree in modules.items()}


def test_imports_go_only_downwards():
    def row(module):
        return ROW_OF.get(part(module), len(ROWS))

    def part(module):
        return f"{module}.".split(".")[1]

    edges = [(module, each) for module, imported in imports(trees()).items() for each in imported]
    assert [(a, b) for a, b in edges if part(b) in ROW_OF and part(a) != part(b) and row(b) <= row(a)] == []


def test_no_imports_go_in_a_circle_and_a_circle_would_be_seen():
    TopologicalSorter(imports(trees())).prepare()
    late_import = ast.parse("def late():\n    from ledctld.hw.interlock import gate")
    with pytest.raises(CycleError):
        TopologicalSorter(imports(trees() | {"ledctld.hw.port": late_import})).prepare()


def test_no_two_classes_have_one_name():
    nodes = (node for tree in trees().values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in Counter(node.name for node in nodes).items() if count > 1] == []


def test_a_test_that_patches_a_name_that_is_gone_fails():
    exec(checking_names("import ledctld.names as names; names.BUS_NAME = names.BUS_NAME"))
    with pytest.raises(AttributeError, match="GONE"):
        exec(checking_names("import ledctld.names as names; names.BUS_NAME, names.GONE = names.BUS_NAME, 1"))


def test_the_private_gpiod_is_looked_for_where_the_package_puts_it():
    assert f"/{PRIVATE_MODULES.relative_to(REPOSITORY)}" in (REPOSITORY / "debian/rules").read_text()
