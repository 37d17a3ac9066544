"""Reading pins from the device tree in sysfs, which any user may read."""

import contextlib
import os
import re
import struct
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from ledctld.hw import sysfs

# The header's pin controller, up to the Pi 4 and on a Pi 5. A Pi 5's other controllers have a "gpio20" of their own.
HEADER_CONTROLLERS = ("soc*/gpio@7e200000", "axi/pcie@*/rp1/gpio@*")


def root() -> Path:
    return sysfs.SYSFS / "firmware/devicetree/base"


def cells(path: Path) -> list[int]:
    """A property's numbers; empty if the property is missing."""
    with contextlib.suppress(OSError, struct.error):
        return [cell for (cell,) in struct.iter_unpack(">I", path.read_bytes())]
    return []


def strings(path: Path) -> list[str]:
    """A property's strings; empty if the property is missing."""
    with contextlib.suppress(OSError):
        return path.read_bytes().decode(errors="replace").split("\0")[:-1]
    return []


def is_enabled(node: Path) -> bool:
    return (sysfs.read_or_none(node / "status") or "ok").startswith("ok")


class NamedLines(NamedTuple):
    """The `gpio-line-names` of one node, whose driver may not have loaded yet."""

    node: Path
    # The chip's name without its maker's, such as mcp23017.
    part: str
    names: list[str]


def named_lines() -> list[NamedLines]:
    """Every node that names its lines. A disabled node never gets a driver, and nor do the nodes below it."""
    found = []
    for directory, children, files in os.walk(root()):
        node = Path(directory)
        if "status" in files and not is_enabled(node):
            children.clear()
        elif "gpio-line-names" in files:
            part = next(iter(strings(node / "compatible")), node.name).rpartition(",")[2]
            found.append(NamedLines(node.resolve(), part, strings(node / "gpio-line-names")))
    return found


def phandle(node: Path) -> int:
    """The number by which other nodes refer to the node; 0 if none does."""
    return next(iter(cells(node / "phandle")), 0)


def header_controllers() -> list[Path]:
    return [node.resolve() for pattern in HEADER_CONTROLLERS for node in root().glob(pattern)]


def pin_groups() -> dict[int, Path]:
    """The pin groups of the header's controller, by phandle."""
    return {phandle(file.parent): file.parent for node in header_controllers() for file in node.glob("*/phandle")}


def routing(node: Path, groups: dict[int, Path]) -> dict[int, int | None]:
    """The GPIOs in a node's `pinctrl-0`, each with its `brcm,function` if it has one."""
    found: dict[int, int | None] = {}
    for group in (groups[handle] for handle in cells(node / "pinctrl-0") if handle in groups):
        pins, functions = cells(group / "brcm,pins"), cells(group / "brcm,function")
        # One function may stand for all of the group's pins.
        found |= zip_longest(pins, (functions * len(pins))[: len(pins)])
        names = " ".join(sysfs.read_or_none(file) or "" for file in group.rglob("pins"))
        found |= dict.fromkeys(map(int, re.findall(r"gpio([0-9]+)", names)))
    return found


def gpio_references(node: Path) -> Iterator[tuple[int, int]]:
    """The controller's phandle and the offset of each line in a node's `gpios`, `enable-gpios` and the like."""
    for file in node.glob("*gpio*"):
        rest = cells(file) if re.fullmatch(r"(.*-)?gpios?", file.name) else []
        while len(rest) >= 3:
            if rest[0]:
                yield rest[0], rest[1]
            # The third cell has flags. A lone 0 is a gap in the list.
            rest = rest[3 if rest[0] else 1 :]
