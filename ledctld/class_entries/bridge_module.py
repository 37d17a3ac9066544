"""Why the kernel module behind /sys/class/backlight is not there."""

import os
import struct
from pathlib import Path

DEVICE = Path("/dev/ledctld-backlight")
# The unit hides /usr/lib/modules, so these are what there is to go by.
SOURCES, DKMS = Path("/usr/src"), Path("/var/lib/dkms/ledctld")


def _cause(release: str, machine: str) -> str:
    if not any(SOURCES.glob("ledctld-*")):
        return "install the package ledctld-dkms"
    if any(DKMS.glob(f"*/{release}/*/module/ledctld_backlight.ko*")):
        return "its module is built but not loaded: run 'sudo modprobe ledctld_backlight', then restart ledctld"
    unbuilt = f"ledctld-dkms is installed, but its module is not built for Linux {release}"
    if machine == "aarch64" and struct.calcsize("P") == 4:
        return f"{unbuilt}, since a 32-bit system has no headers for a 64-bit kernel: install the 64-bit system"
    if not (SOURCES / f"linux-headers-{release}").exists():
        return f"{unbuilt}, since the kernel's headers are missing: install linux-headers-{release}"
    return f"{unbuilt}: run 'sudo dkms autoinstall' to see why"


def why_missing() -> str:
    """The cause and its cure."""
    kernel = os.uname()
    cause = _cause(kernel.release, kernel.machine)
    return f"there is no {DEVICE}, so there is no entry under /sys/class/backlight; {cause}"
