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

# The header's pin controller: up to the Pi 4, and on a Pi 5 with Raspberry Pi's kernel and with mainline's.
# A Pi 5's other controllers have a "gpio20" of their own.
HEADER_CONTROLLERS = ("soc*/gpio@7e200000", "axi/pcie@*/rp1/gpio@*", "axi/pcie@*/**/pinctrl@400d0000")


def root() -> Path:
    return sysfs.SYSFS / "firmware/devicetree/base"


def cells(path: Path | str) -> list[int]:
    """A property's numbers; empty if the property is missing."""
    with contextlib.suppress(OSError, struct.error), open(path, "rb", buffering=0) as file:
        return [cell for (cell,) in struct.iter_unpack(">I", file.read())]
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


def enabled_nodes() -> Iterator[tuple[str, list[str]]]:
    """Each node's directory and properties. A disabled node never gets a driver, and nor do the nodes below it."""
    for directory, children, files in os.walk(root().resolve()):
        if "status" in files and not is_enabled(Path(directory)):
            children.clear()
        else:
            # __symbols__ and the like describe the tree, and no device.
            children[:] = sorted(child for child in children if not child.startswith("__"))
            yield directory, files


def lines_of(node: Path) -> NamedLines:
    part = next(iter(strings(node / "compatible")), node.name).rpartition(",")[2]
    return NamedLines(node, part, strings(node / "gpio-line-names"))


def named_lines() -> list[NamedLines]:
    """Every node that names its lines."""
    return [lines_of(Path(directory)) for directory, files in enabled_nodes() if "gpio-line-names" in files]


def phandle(node: Path) -> int:
    """The number by which other nodes refer to the node; 0 if none does."""
    return next(iter(cells(node / "phandle")), 0)


def header_controllers() -> list[Path]:
    return [node.resolve() for pattern in HEADER_CONTROLLERS for node in root().glob(pattern)]


def pin_groups() -> dict[int, str]:
    """The pin groups of the header's controller, by phandle."""
    # With no Path for each of some hundred groups, since the first light waits for this.
    groups = (entry.path for node in header_controllers() for entry in os.scandir(node) if entry.is_dir())
    return {handle: group for group in groups for handle in cells(f"{group}/phandle")}


def _group_routing(group: Path) -> dict[int, int | None]:
    """A group can list its pins in two ways. If it has both, a Pi 5 reads `brcm,pins`, and an older Pi `pins`."""
    names = " ".join(sysfs.read_or_none(file) or "" for file in group.rglob("pins"))
    if names and (group.parent.name == "gpio@7e200000" or not (group / "brcm,pins").exists()):
        return dict.fromkeys(map(int, re.findall(r"gpio([0-9]+)", names)))
    pins, functions = cells(group / "brcm,pins"), cells(group / "brcm,function")
    # One function may stand for all of the group's pins.
    return dict(zip_longest(pins, (functions * len(pins))[: len(pins)]))


def routing(node: Path, groups: dict[int, str]) -> dict[int, int | None]:
    """The GPIOs in a node's `pinctrl-0`, each with its `brcm,function` if it has one."""
    routings = (_group_routing(Path(groups[handle])) for handle in cells(node / "pinctrl-0") if handle in groups)
    return {gpio: function for each in routings for gpio, function in each.items()}
