"""The packages of the earlier releases, each built once from its commit."""

import fcntl
import subprocess
import tempfile

from tests.support.bench_top import REPOSITORY

RELEASES = {"0.1.0": "8087572", "0.2.0": "bd05727", "0.3.0": "6c88d0d", "0.4.0": "6071d23", "0.5.0": "cefd72c"}


def released_package(commit, arch):
    """For Debian 13."""
    built = REPOSITORY / f"dist/{commit}-{arch}"
    with open(__file__) as lock, tempfile.TemporaryDirectory() as source:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not any(built.glob("ledctld_*.deb")):
            archive = subprocess.check_output(["git", "archive", commit], cwd=REPOSITORY)
            subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
            subprocess.run([f"{source}/scripts/build-deb", built, "trixie", arch], check=True)
    return next(built.glob("ledctld_*.deb"))
