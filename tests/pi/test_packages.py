"""The other packages, built and tried on the host."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from tests.pi.guest import CACHE, package
from tests.pi.releases import RELEASES, released_package
from tests.support.bench_top import REPOSITORY
from tests.support.manual import blocks, dead_links

SUDO = ["sudo", "--preserve-env=MIRROR"] if os.getuid() else []
NATIVE = subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
BOARD_FILE = "/etc/ledctld/board.yaml"
TEMPLATE = (REPOSITORY / "debian/board.yaml").read_text()
MINE = "backlights: {panel: {chip: zled7012, lines: {en: GPIO17}}}\n"
# After a purge, this prints nothing.
LEFT_BEHIND = "find /etc /usr /var/lib /var/cache -name '*ledctl*'; grep ledctld /etc/passwd /etc/group || true"
IN_CHROOT = """
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends /ledctld.deb
python3 -c 'from ledctld.hw.gpio.gpio_chips import import_gpiod; print("gpiod", import_gpiod().__version__)'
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


def run(*command, **options):
    """With no input, so that a prompt from dpkg is a failure."""
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(command, **{"cwd": REPOSITORY, "text": True, **streams, **options})
    assert done.returncode == 0, done.stdout
    return done.stdout


def build(release, arch, directory):
    log = run("scripts/build-deb", directory, release, arch)
    return next(directory.glob("ledctld_*.deb")), log


@pytest.fixture(scope="session")
def bookworm(tmp_path_factory):
    return build("bookworm", NATIVE, tmp_path_factory.mktemp("bookworm"))[0]


@pytest.fixture(scope="session")
def trixie(tmp_path_factory):
    return build("trixie", NATIVE, tmp_path_factory.mktemp("trixie"))[0]


def test_lintian_finds_no_error(bookworm):
    assert "E: " not in run("lintian", "--fail-on", "error", bookworm, *package().parent.glob("*.deb"))


def test_the_c_builds_for_armhf_without_a_warning(tmp_path):
    deb, log = build("bookworm", "armhf", tmp_path)
    assert not [line for line in log.splitlines() if "hw/native" in line and "warning:" in line]
    run("dpkg-deb", "--extract", deb, tmp_path)
    libraries = list(tmp_path.rglob("*.so"))
    assert len(libraries) == 2
    assert all("Machine: ARM" in " ".join(run("readelf", "-h", library).split()) for library in libraries)


def test_no_link_in_the_packages_manual_is_dead(tmp_path):
    run("dpkg-deb", "--extract", package(), tmp_path)
    pages = list(tmp_path.glob("usr/share/doc/ledctld/*.md"))
    assert {"README.md", "board-file.md"} <= {page.name for page in pages}
    assert [(page.name, link) for page in pages for link in dead_links(page)] == []


@pytest.mark.parametrize("target", [(), ("trixie", "arm64")], ids=["for-this-machine", "cross-built"])
def test_two_checkouts_give_the_same_packages(tmp_path, target):
    built = []
    for name, date, zone, umask in (("one", "2001-01-01", "UTC", 0o022), ("another", "now", "Asia/Tokyo", 0o077)):
        source = tmp_path / name
        shutil.copytree(REPOSITORY, source, symlinks=True, ignore=shutil.ignore_patterns(".*", "build", "dist"))
        run("find", source, "-exec", "touch", "--no-dereference", f"--date={date}", "{}", "+")
        run("chmod", "-R", "go-rwx" if umask == 0o077 else "go+rX", source)
        run("scripts/build-deb", "dist", *target, cwd=source, env=os.environ | {"TZ": zone}, umask=umask)
        built.append(run("sh", "-c", "sha256sum *.deb", cwd=source / "dist").splitlines())
    assert (len(built[0]), built[0]) == (3, built[1])


@contextmanager
def clean_root(release, root):
    clean = CACHE / f"clean-{release}"
    if not clean.exists():
        run(*SUDO, "scripts/bootstrap-debian", release, NATIVE, clean)
    try:
        run(*SUDO, "cp", "-a", clean, root)
        yield root
    finally:
        run(*SUDO, "rm", "-rf", "--one-file-system", root)


def inside(root, script, deb=None):
    """Run the script in the chroot, where `deb` is /ledctld.deb."""
    if deb:
        run(*SUDO, "cp", deb, root / "ledctld.deb")
    mounted = ("unshare", "--mount", "sh", "-c", 'mount --bind "$0" "$0" && exec "$@"', root)
    enter = ("unshare", "--pid", "--fork", f"--root={root}", "--mount-proc", "env", "-i", "PATH=/usr/sbin:/usr/bin")
    return run(*SUDO, *mounted, *enter, "sh", "-ec", script)


def in_clean_chroot(release, deb, script, root):
    with clean_root(release, root):
        return inside(root, script, deb)


@pytest.fixture(scope="session")
def image_from_the_recipe(trixie, tmp_path_factory):
    """The root that the manual's recipe has made, and what the root then held."""
    work = tmp_path_factory.mktemp("image")
    shutil.copy(trixie, work)
    (work / "board.yaml").write_text(MINE)
    recipe = blocks("docs/recipes.md", "sh", "An image")[0]
    with clean_root("trixie", work / "root") as root:
        run(*SUDO, "env", f"ROOT={root}", "sh", "-ec", recipe.replace("sudo ", ""), cwd=work)
        enabled = "basename $(readlink /etc/systemd/system/sysinit.target.wants/ledctld.service)"
        yield root, inside(root, f"cat {BOARD_FILE}; {enabled}; stat -c %U /var/lib/ledctld; ls /tmp")


@pytest.fixture
def root(image_from_the_recipe):
    """A Debian 13 with ledctld's dependencies, and nothing of ledctld."""
    inside(image_from_the_recipe[0], "dpkg --purge ledctld; rm -rf /etc/ledctld")
    return image_from_the_recipe[0]


def test_the_recipe_for_an_image_keeps_the_board_file_and_enables_the_service(image_from_the_recipe):
    assert image_from_the_recipe[1] == f"{MINE}ledctld.service\nledctld\n"


def test_a_link_to_a_board_file_that_is_not_mounted_yet_is_kept(root, trixie):
    inside(root, f"mkdir /etc/ledctld; ln -s /boot/firmware/board.yaml {BOARD_FILE}; dpkg -i /ledctld.deb", trixie)
    assert inside(root, f"readlink {BOARD_FILE}") == "/boot/firmware/board.yaml\n"


def test_only_a_first_install_makes_the_board_file_and_only_a_purge_takes_it(root, trixie):
    inside(root, "dpkg -i /ledctld.deb", trixie)
    assert inside(root, f"cat {BOARD_FILE}") == TEMPLATE
    inside(root, f"rm {BOARD_FILE}; dpkg -i /ledctld.deb; [ ! -e {BOARD_FILE} ]")
    inside(root, f"printf '{MINE}' | tee {BOARD_FILE} {BOARD_FILE}~; dpkg --remove ledctld; dpkg -i /ledctld.deb")
    assert inside(root, f"cat {BOARD_FILE}") == MINE
    inside(root, "dpkg --remove ledctld; dpkg --purge ledctld")
    assert inside(root, LEFT_BEHIND) == ""


@pytest.mark.parametrize("edit", ["true", f"printf '{MINE}' >> {BOARD_FILE}"], ids=["unchanged", "changed"])
@pytest.mark.parametrize("version", RELEASES)
def test_an_upgrade_and_a_removal_keep_the_board_file(root, trixie, version, edit):
    """Up to 0.4.0 the board file is a conffile."""
    inside(root, f"dpkg -i /ledctld.deb; {edit}", released_package(RELEASES[version], NATIVE))
    before = inside(root, show := "ls /etc/ledctld; cat /etc/ledctld/*")
    inside(root, "dpkg -i /ledctld.deb; dpkg --remove ledctld", trixie)
    assert inside(root, show) == before
    inside(root, "dpkg --purge ledctld")
    assert inside(root, LEFT_BEHIND) == ""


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
