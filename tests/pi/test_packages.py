"""The other packages, built and tried on the host."""

import os
import subprocess

import pytest

from tests.pi.guest import CACHE, package
from tests.support.bench_top import REPOSITORY

SUDO = ["sudo", "--preserve-env=MIRROR"] if os.getuid() else []
IN_CHROOT = """
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends /ledctld.deb
python3 -c 'from ledctld.hw.gpio_chips import import_gpiod; print("gpiod", import_gpiod().__version__)'
dbus-run-session -- sh -ec '
    ledctld --simulate --bus session --config /usr/share/doc/ledctld/examples/zled7012.yaml & trap "kill $!" EXIT
    for _ in $(seq 100); do backlightctl --bus session set 3 2>/dev/null && break; sleep 0.2; done
    for _ in $(seq 100); do backlightctl --bus session status | grep "3, 3 mA" && break; sleep 0.2; done'
"""


def run(*command):
    done = subprocess.run(command, cwd=REPOSITORY, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == 0, done.stdout
    return done.stdout


def build(release, arch):
    log = run("scripts/build-deb", f"dist/{release}-{arch}", release, arch)
    return package(release, arch), log


@pytest.fixture(scope="module")
def bookworm():
    return build("bookworm", run("dpkg", "--print-architecture").strip())[0]


def test_lintian_finds_no_error(bookworm):
    assert "E: " not in run("lintian", "--fail-on", "error", bookworm, package())


def test_the_c_builds_for_armhf_without_a_warning(tmp_path):
    deb, log = build("bookworm", "armhf")
    assert not [line for line in log.splitlines() if "hw/native" in line and "warning:" in line]
    run("dpkg-deb", "--extract", deb, tmp_path)
    libraries = list(tmp_path.rglob("*.so"))
    assert len(libraries) == 2
    assert all("Machine: ARM" in " ".join(run("readelf", "-h", library).split()) for library in libraries)


def test_bookworm_installs_in_a_clean_chroot_with_no_systemd_running_and_simulates(bookworm, tmp_path):
    clean, root = CACHE / "clean-bookworm", tmp_path / "root"
    if not clean.exists():
        run(*SUDO, "scripts/bootstrap-debian", "bookworm", run("dpkg", "--print-architecture").strip(), clean)
    try:
        run(*SUDO, "cp", "-a", clean, root)
        run(*SUDO, "cp", bookworm, root / "ledctld.deb")
        enter = ("unshare", "--pid", "--fork", f"--root={root}", "--mount-proc", "env", "-i", "PATH=/usr/sbin:/usr/bin")
        output = run(
            *SUDO,
            "unshare",
            "--mount",
            "sh",
            "-c",
            'mount --bind "$0" "$0" && exec "$@"',
            root,
            *enter,
            "sh",
            "-ec",
            IN_CHROOT,
        )
    finally:
        run(*SUDO, "rm", "-rf", "--one-file-system", root)
    for expected in ("Describe your board", "gpiod 2.", "3, 3 mA"):
        assert expected in output
