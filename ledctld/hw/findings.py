"""What `backlightctl doctor` reports, and the check of a file's permissions that many findings share."""

import grp
import os
import pwd
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ledctld.hw import sysfs

if TYPE_CHECKING:
    from ledctld.hw.gpio_chips import GpioChips

SERVICE_USER = "ledctld"
RETRIGGER = "run 'sudo udevadm trigger'; without the package, install systemd/60-ledctld.rules first"


class Machine(NamedTuple):
    """What doctor knows before it examines any pin."""

    # None if the GPIO chips cannot be listed.
    chips: "GpioChips | None"
    daemon_is_running: bool
    has_analog_audio: bool


class Finding(NamedTuple):
    """The result of one check, and the cure if the check failed."""

    # ok, warning or problem.
    status: str
    topic: str
    text: str
    cure: str = ""

    def __str__(self) -> str:
        lines = f"{self.status:9}{self.topic}: {self.text}".splitlines()
        if self.cure:
            lines.append(f"-> {self.cure}")
        return f"\n{'':9}".join(lines)


Findings = Iterator[Finding]


class Clash(NamedTuple):
    """Why a pin of the board file must not be used, such as that a kernel driver has it, and what to do."""

    text: str
    cure: str

    def __str__(self) -> str:
        return f"{self.text}; {self.cure}"


def _daemon_user() -> pwd.struct_passwd:
    """The user that the Debian package creates. If there is none, assume that the current user runs the daemon."""
    try:
        return pwd.getpwnam(SERVICE_USER)
    except KeyError:
        return pwd.getpwuid(os.getuid())


def check_usable(
    topic: str, path: Path, text_if_usable: str, *, write: bool = True, status: str = "problem"
) -> Finding:
    """What check_access finds, or else a finding that all is well, with the text `text_if_usable`."""
    return next(check_access(topic, path, write=write, status=status), Finding("ok", topic, text_if_usable))


def check_access(topic: str, path: Path, *, write: bool = True, status: str = "problem") -> Findings:
    """Yield a finding if the daemon's user may not use the file. Reads the mode bits, since doctor may be root."""
    user, file = _daemon_user(), path.stat()
    # A device node can be written on any file system.
    if write and stat.S_ISREG(file.st_mode) and os.statvfs(path).f_flag & os.ST_RDONLY:
        yield Finding(status, topic, f"{path} is on a read-only file system", sysfs.MOUNT_IT_WRITABLE)
        return
    owner, group, other = (
        (stat.S_IWUSR, stat.S_IWGRP, stat.S_IWOTH) if write else (stat.S_IRUSR, stat.S_IRGRP, stat.S_IROTH)
    )
    if file.st_uid == user.pw_uid:
        needed = owner
    else:
        needed = group if file.st_gid in os.getgrouplist(user.pw_name, user.pw_gid) else other
    if user.pw_uid != 0 and not file.st_mode & needed:
        groups = [
            entry.gr_name for entry in grp.getgrall() if entry.gr_gid == file.st_gid != 0 and file.st_mode & group
        ]
        cure = f"run 'sudo usermod -aG {groups[0]} {user.pw_name}' and restart ledctld" if groups else RETRIGGER
        yield Finding(status, topic, f"the user {user.pw_name} may not use {path}", cure)
