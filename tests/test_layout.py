"""Each part imports only from the rows below it, and a backlight does not import what holds it."""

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


def daemon_modules_imported_by(module):
    """Directly or through another module, also inside a function or under TYPE_CHECKING."""
    found, unread = set(), [module]
    while unread:
        for node in ast.walk(ast.parse((PACKAGE / f"daemon/{unread.pop()}.py").read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                paths = (f"{getattr(node, 'module', '')}.{name.name}".strip(".") for name in node.names)
                imported = {path.split(".")[2] for path in paths if path.startswith("ledctld.daemon.")}
                unread += imported - found
                found |= imported
    return found


def test_a_backlight_does_not_import_the_board_that_holds_it():
    assert "backlight" in daemon_modules_imported_by("running_board")
    assert daemon_modules_imported_by("backlight") == {"backlight_sensors", "claims"}
