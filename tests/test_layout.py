"""Each part imports only from the rows below it."""

import ast

from tests.support.bench_top import REPOSITORY

ROWS = [
    "cli",
    "daemon verify",
    "bus sysfs",
    "policy",
    "sensors store",
    "sim",
    "hw",
    "tracing",
    "board",
    "chips",
    "config",
]
ROW_OF = {part: number for number, row in enumerate(ROWS) for part in row.split()}
PACKAGE = REPOSITORY / "ledctld"


def parts_imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ledctld"):
            yield from node.module.split(".")[1:2] or (name.name for name in node.names)


def test_imports_go_only_downwards():
    upwards = {
        (str(path.relative_to(PACKAGE)), imported)
        for path in PACKAGE.rglob("*.py")
        for part in path.relative_to(PACKAGE).parts[:1]
        for imported in parts_imported_by(path)
        if imported in ROW_OF and imported != part and ROW_OF[imported] <= ROW_OF.get(part, len(ROWS))
    }
    assert upwards == {("__main__.py", "cli")}
