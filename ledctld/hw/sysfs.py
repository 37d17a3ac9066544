"""Reading and writing sysfs attributes."""

import os
from pathlib import Path

SYSFS = Path("/sys")


def read(path: Path) -> str:
    return path.read_text(errors="replace").strip()


def read_or_none(path: Path) -> str | None:
    try:
        return read(path)
    except OSError:
        return None


def write(path: Path, value: object) -> None:
    """One unbuffered write, so that the kernel's refusal is raised here."""
    fd = os.open(path, os.O_WRONLY | os.O_TRUNC | os.O_CLOEXEC)
    try:
        os.write(fd, str(value).encode())
    finally:
        os.close(fd)
