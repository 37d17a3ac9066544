"""Whether a DRM connector is on. The kernel raises no event for that, so it is polled."""

import re
from pathlib import Path

from ledctld.errors import HardwareError
from ledctld.hw import sysfs
from ledctld.names import quoted

POLL_SECONDS = 0.2


def _short_name(connector: Path) -> str:
    return re.sub(r"^card\d+-", "", connector.name)


def read_display(name: str) -> float:
    """1 for on and 0 for off. `name` is like DPI-1, or card1-DPI-1."""
    connectors = sorted((sysfs.SYSFS / "class/drm").glob("card*-*"))
    matches = [path for path in connectors if name.lower() in (path.name.lower(), _short_name(path).lower())]
    if not matches:
        present = ", ".join(map(_short_name, connectors)) or "none"
        raise HardwareError(f"there is no connector {quoted(name)}; the connectors here are: {present}")
    return any((sysfs.read(path / "enabled"), sysfs.read(path / "dpms")) == ("enabled", "On") for path in matches)
