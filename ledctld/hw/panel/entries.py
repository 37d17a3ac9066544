"""Finding the kernel's own backlights: the entries in /sys/class/backlight that a driver other than ours has made."""

import glob
import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from ledctld.errors import AmbiguousError, HardwareError
from ledctld.hw import sysfs
from ledctld.names import quoted

# The parent device of the entries that `sysfs-backlight` makes.
OUR_PARENT = "ledctld-backlight"


class Entry(NamedTuple):
    """One entry. `path` is its directory under /sys/devices."""

    path: Path
    # The display's connector, such as DSI-1. Empty if the kernel does not say.
    connector: str

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def device(self) -> Path:
        """The device whose driver has made the entry."""
        return (self.path / "device").resolve()

    def __str__(self) -> str:
        return f"{self.name} ({self.connector})" if self.connector else self.name


def _connector(path: Path) -> str:
    """Raspberry Pi's kernel has `display_name`. Other kernels put a laptop panel's entry under its connector."""
    parent = re.fullmatch(r"card[0-9]+-(.+)", (path / "device").resolve().name)
    return sysfs.read_or_none(path / "display_name") or (parent[1] if parent else "")


def has_sleeping_display(path: Path) -> bool:
    """Whether a display that may be this entry's is plugged in and off. Its driver will end the blanking."""
    displays = (sysfs.SYSFS / "class/drm").glob(f"card*-{glob.escape(_connector(path)) or '*'}")
    states = ([sysfs.read_or_none(each / name) for name in ("status", "enabled", "dpms")] for each in displays)
    return any(status == "connected" and power != ["enabled", "On"] for status, *power in states)


def list_entries(is_wanted: Callable[[str], object] = bool) -> list[Entry]:
    paths = (link.resolve() for link in sorted((sysfs.SYSFS / "class/backlight").glob("*")) if is_wanted(link.name))
    return [Entry(path, _connector(path)) for path in paths if OUR_PARENT not in path.parent.parts]


def find_entry(device: str | None) -> Entry:
    """The entry that a name, a wildcard or a connector means; with None, the only entry. Raises HardwareError."""
    if device and (named := list_entries(lambda name: name == device)):
        return named[0]
    matches = entries = list_entries()
    if device is not None:
        matches = [
            each for each in entries if fnmatchcase(each.name, device) or each.connector.lower() == device.lower()
        ]
    if len(matches) == 1:
        return matches[0]
    fitting = "" if device is None else f" that fits {quoted(device)}"
    if matches:
        raise AmbiguousError(
            f"/sys/class/backlight has more than one entry{fitting}: {', '.join(map(str, matches))}; "
            "name one with 'device'"
        )
    present = f"the entries here are {', '.join(map(str, entries))}" if entries else "is the display's overlay loaded?"
    raise HardwareError(f"/sys/class/backlight has no entry{fitting} from a kernel driver; {present}")
