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
WITH_DKMS = """
export DEBIAN_FRONTEND=noninteractive
ln -sfn /proc/self/fd /dev/fd
apt-get update -qq
apt-get install -qq -y --no-install-recommends dkms linux-headers-$(dpkg --print-architecture)
apt-get install -qq -y --no-install-recommends /ledctld.deb
echo === status; dkms status
echo === log; cat /var/lib/dkms/ledctld/*/*/*/log/make.log
apt-get purge -qq -y ledctld-dkms >/dev/null 2>&1
[ -z "$(find /lib/modules /usr/src /var/lib/dkms -name '*ledctld*')" ]
"""


def run(*command):
    done = subprocess.run(command, cwd=REPOSITORY, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == 0, done.stdout
    return done.stdout


def build(release, arch):
    log = run("scripts/build-deb", f"dist/{release}-{arch}", release, arch)
    return package(release, arch), log


@pytest.fixture(scope="session")
def bookworm():
    return build("bookworm", run("dpkg", "--print-architecture").strip())[0]


def test_lintian_finds_no_error(bookworm):
    assert "E: " not in run("lintian", "--fail-on", "error", bookworm, package(), package(name="ledctld-dkms"))


def test_the_c_builds_for_armhf_without_a_warning(tmp_path):
    deb, log = build("bookworm", "armhf")
    assert not [line for line in log.splitlines() if "hw/native" in line and "warning:" in line]
    run("dpkg-deb", "--extract", deb, tmp_path)
    libraries = list(tmp_path.rglob("*.so"))
    assert len(libraries) == 2
    assert all("Machine: ARM" in " ".join(run("readelf", "-h", library).split()) for library in libraries)


def in_clean_chroot(release, deb, script, root):
    clean = CACHE / f"clean-{release}"
    if not clean.exists():
        run(*SUDO, "scripts/bootstrap-debian", release, run("dpkg", "--print-architecture").strip(), clean)
    try:
        run(*SUDO, "cp", "-a", clean, root)
        run(*SUDO, "cp", deb, root / "ledctld.deb")
        mounted = ("unshare", "--mount", "sh", "-c", 'mount --bind "$0" "$0" && exec "$@"', root)
        enter = ("unshare", "--pid", "--fork", f"--root={root}", "--mount-proc", "env", "-i", "PATH=/usr/sbin:/usr/bin")
        return run(*SUDO, *mounted, *enter, "sh", "-ec", script)
    finally:
        run(*SUDO, "rm", "-rf", "--one-file-system", root)


def test_bookworm_installs_in_a_clean_chroot_with_no_systemd_running_and_simulates(bookworm, tmp_path):
    output = in_clean_chroot("bookworm", bookworm, IN_CHROOT, tmp_path / "root")
    for expected in ("Describe your board", "gpiod 2.", "3, 3 mA"):
        assert expected in output


@pytest.mark.parametrize("release", ["bookworm", "trixie"])
def test_dkms_builds_the_module_without_a_warning_and_a_purge_removes_it(release, tmp_path):
    output = in_clean_chroot(release, package(name="ledctld-dkms"), WITH_DKMS, tmp_path / "root")
    status, log = output.partition("=== status")[2].split("=== log")
    assert ": installed" in status
    assert "ledctld_backlight.o" in log
    assert "warning" not in log.lower()
