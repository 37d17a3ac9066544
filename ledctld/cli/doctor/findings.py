"""What doctor reports, and the check of a file's permissions that many findings share."""

import grp
import os
import pwd
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ledctld.errors import LedctldError

SERVICE_USER = "ledctld"
RETRIGGER = "run 'sudo udevadm trigger'; without the package, install systemd/60-ledctld.rules first"


@dataclass(frozen=True)
class Finding:
    # ok, warning or problem.
    status: str
    topic: str
    text: str
    cure: str = ""


Findings = Iterator[Finding]


def from_error(topic: str, error: LedctldError | str, status: str = "problem") -> Finding:
    """This project's errors are worded as 'cause; cure'."""
    text, _, cure = str(error).partition("; ")
    return Finding(status, topic, text, cure)


def _daemon_user() -> pwd.struct_passwd:
    try:
        return pwd.getpwnam(SERVICE_USER)
    except KeyError:
        return pwd.getpwuid(os.getuid())


def check_access(topic: str, path: Path, *, write: bool = True, status: str = "problem") -> Findings:
    user, file = _daemon_user(), path.stat()
    owner, group, other = (
        (stat.S_IWUSR, stat.S_IWGRP, stat.S_IWOTH) if write else (stat.S_IRUSR, stat.S_IRGRP, stat.S_IROTH)
    )
    in_group = file.st_gid in os.getgrouplist(user.pw_name, user.pw_gid)
    if user.pw_uid and not file.st_mode & (owner if file.st_uid == user.pw_uid else group if in_group else other):
        groups = [
            entry.gr_name for entry in grp.getgrall() if entry.gr_gid == file.st_gid != 0 and file.st_mode & group
        ]
        cure = f"run 'sudo adduser {user.pw_name} {groups[0]}' and restart ledctld" if groups else RETRIGGER
        yield Finding(status, topic, f"the user {user.pw_name} may not use {path}", cure)
