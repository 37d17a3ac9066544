"""What `backlightctl doctor` reports, and the check of a file's permissions that many findings share."""

import grp
import os
import pwd
import stat
import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from operator import or_
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ledctld.hw import sysfs

if TYPE_CHECKING:
    from ledctld.hw.gpio.gpio_chips import GpioChips

SERVICE_USER = "ledctld"
# The tags of entries in the kernel's posix_acl_xattr.
ACL_USER, ACL_GROUP_OBJ, ACL_GROUP = 2, 4, 8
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


def _permissions(path: Path, user: pwd.struct_passwd) -> int:
    """The rwx bits that apply to the user, by the file's ACL or else by its mode."""
    file, groups = path.stat(), os.getgrouplist(user.pw_name, user.pw_gid)
    if file.st_uid == user.pw_uid:
        return file.st_mode >> 6 & 7
    # With an ACL, the mode's group bits are its mask.
    mask, entries = file.st_mode >> 3 & 7, [(ACL_GROUP_OBJ, 7, 0)]
    with suppress(OSError):
        entries = list(struct.iter_unpack("<HHI", os.getxattr(path, "system.posix_acl_access")[4:]))
    matches = {(ACL_USER, user.pw_uid), *((ACL_GROUP, gid) for gid in groups)}
    granted = [bits for tag, bits, who in entries if (tag, who) in matches]
    granted += [bits for tag, bits, _ in entries if tag == ACL_GROUP_OBJ and file.st_gid in groups]
    return reduce(or_, granted) & mask if granted else file.st_mode & 7


def check_usable(
    topic: str, path: Path, text_if_usable: str, *, write: bool = True, status: str = "problem"
) -> Finding:
    """What check_access finds, or else a finding that all is well, with the text `text_if_usable`."""
    return next(check_access(topic, path, write=write, status=status), Finding("ok", topic, text_if_usable))


def check_access(topic: str, path: Path, *, write: bool = True, status: str = "problem") -> Findings:
    """Yield a finding if the daemon's user may not use the file. Works that out, since doctor may be root."""
    user, file = _daemon_user(), path.stat()
    # A device node can be written on any file system.
    if write and stat.S_ISREG(file.st_mode) and os.statvfs(path).f_flag & os.ST_RDONLY:
        yield Finding(status, topic, f"{path} is on a read-only file system", sysfs.MOUNT_IT_WRITABLE)
        return
    group, needed = (stat.S_IWGRP, os.W_OK) if write else (stat.S_IRGRP, os.R_OK)
    if user.pw_uid != 0 and not _permissions(path, user) & needed:
        groups = [
            entry.gr_name for entry in grp.getgrall() if entry.gr_gid == file.st_gid != 0 and file.st_mode & group
        ]
        cure = f"run 'sudo usermod -aG {groups[0]} {user.pw_name}' and restart ledctld" if groups else RETRIGGER
        yield Finding(status, topic, f"the user {user.pw_name} may not use {path}", cure)
