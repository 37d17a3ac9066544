"""Whether the daemon's user may use a file."""

import grp
import os
import pwd
import stat
import struct
from contextlib import suppress
from functools import reduce
from operator import or_
from pathlib import Path

from ledctld.finding import Finding, Findings
from ledctld.hw import sysfs

SERVICE_USER = "ledctld"
# The tags of entries in the kernel's posix_acl_xattr.
ACL_USER, ACL_GROUP_OBJ, ACL_GROUP = 2, 4, 8
RETRIGGER = "run 'sudo udevadm trigger'; without the package, install systemd/60-ledctld.rules first"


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
    place: str, path: Path, text_if_usable: str, *, write: bool = True, severity: str = "problem"
) -> Finding:
    """What check_access finds, or else a finding that all is well, with the text `text_if_usable`."""
    return next(check_access(place, path, write=write, severity=severity), Finding("ok", place, text_if_usable))


def check_access(place: str, path: Path, *, write: bool = True, severity: str = "problem") -> Findings:
    """Yield a finding if the daemon's user may not use the file. Works that out, since doctor may be root."""
    user, file = _daemon_user(), path.stat()
    # A device node can be written on any file system.
    if write and stat.S_ISREG(file.st_mode) and os.statvfs(path).f_flag & os.ST_RDONLY:
        yield Finding(severity, place, f"{path} is on a read-only file system", sysfs.MOUNT_IT_WRITABLE)
        return
    group, needed = (stat.S_IWGRP, os.W_OK) if write else (stat.S_IRGRP, os.R_OK)
    if user.pw_uid != 0 and not _permissions(path, user) & needed:
        groups = [
            entry.gr_name for entry in grp.getgrall() if entry.gr_gid == file.st_gid != 0 and file.st_mode & group
        ]
        cure = f"run 'sudo usermod -aG {groups[0]} {user.pw_name}' and restart ledctld" if groups else RETRIGGER
        yield Finding(severity, place, f"the user {user.pw_name} may not use {path}", cure)
