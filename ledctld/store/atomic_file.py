"""Small files that are whole after any crash, and are set aside if they cannot be used."""

import contextlib
import os
import stat
from itertools import count
from pathlib import Path


def read_at_most(path: Path, size: int) -> bytes:
    """The file's first bytes. Raises ValueError for a FIFO or the like, which could block for ever."""
    if not stat.S_ISREG(path.stat().st_mode):
        raise ValueError("it is not a plain file")
    with path.open("rb") as file:
        return file.read(size)


def set_aside(path: Path) -> Path:
    """Renames a file that cannot be used, to a name that is still free."""
    aside = next(name for n in count(1) if not os.path.lexists(name := path.with_name(f"{path.name}.bad{n}")))
    return path.rename(aside)


def write_atomically(path: Path, data: bytes, durable: bool) -> None:
    """Replace a file in one step. `durable` also covers a power cut, at the price of waiting for the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(path.name + ".new")
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        temporary.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise
    if durable:
        directory = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)
