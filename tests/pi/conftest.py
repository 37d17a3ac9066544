"""Guests for the tests. Each test gets a fresh boot, or a shared guest that has been put back as it was."""

import fcntl
import shutil
import subprocess
import tempfile
import zlib
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from tests.pi import rig_bus
from tests.pi.guest import KERNEL, OWN_KERNEL, RIG, Guest, build_module, package
from tests.pi.judging import MAKE_SENSE_LINES
from tests.pi.panels import make_device_tree

SET_UP = """
useradd -G video viewer; useradd other; depmod
# logind would obey a test's power button, and triggerhappy is for the one test that asks for it.
systemctl mask systemd-logind; systemctl disable triggerhappy.service triggerhappy.socket
"""
RESET = """
systemctl stop ledctld triggerhappy; systemctl reset-failed; rm -f /run/ledctld/* /var/lib/ledctld/*
cp /run/shipped.yaml /etc/ledctld/board.yaml
if rm -r /run/systemd/system/ledctld.service.d 2>/dev/null; then systemctl daemon-reload; fi
if id -nG ledctld | grep -qw input; then gpasswd -d ledctld input; fi
for pull in /run/sense/sim_gpio*/pull; do echo pull-down > $pull; done
gpioget -c gpiochip0 4 $(seq 16 26) >/dev/null
for channel in /sys/class/pwm/*/pwm0; do
    if [ -d $channel ]; then echo 0 > $channel/enable || true; echo 0 > $channel/../unexport; fi
done
rmdir /sys/kernel/config/iio/devices/dummy/* 2>/dev/null || true
modprobe ledctld_backlight; udevadm settle; dmesg --clear; journalctl -q --rotate --vacuum-time=1us
"""


def build_modules(directory):
    """The rig, and the bridge from its package. DKMS has its own test."""
    subprocess.run(["dpkg-deb", "--extract", package(name="ledctld-dkms"), directory], check=True)
    (source,) = directory.glob("usr/src/*")
    for module in (source, shutil.copytree(RIG, directory / "rig")):
        build_module(module)
    return {
        "/lib/modules/$(uname -r)/test_rig.ko": directory / "rig/test_rig.ko",
        "/lib/modules/$(uname -r)/ledctld_backlight.ko": source / "ledctld_backlight.ko",
        "/etc/modules-load.d/ledctld.conf": directory / "usr/lib/modules-load.d/ledctld.conf",
    }


def make_image(path):
    with tempfile.TemporaryDirectory() as scratch, closing(Guest(draft := path.with_suffix(".draft"))) as booted:
        booted.install(package())
        for target, file in build_modules(Path(scratch)).items():
            booted.put_file(target, file.read_bytes())
        booted.run(SET_UP)
        booted.shut_down()
    draft.rename(path)


@pytest.fixture(scope="session")
def image():
    """An SD card with the package and the bridge module installed, on which ledctld has never run."""
    sources = (
        package(),
        package(name="ledctld-dkms"),
        OWN_KERNEL.cache / "image.stamp",
        Path(__file__),
        *RIG.iterdir(),
    )
    checksum = zlib.crc32(b"".join(source.read_bytes() for source in sources))
    path = package().with_name(f"card{KERNEL}-{checksum:08x}.img")
    with package().open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            for stale in path.parent.glob(f"card{KERNEL}-*"):
                stale.unlink()
            make_image(path)
    return path


@pytest.fixture(scope="session")
def shared_guest(image):
    with closing(Guest(image=image)) as booted:
        booted.run(f"{MAKE_SENSE_LINES}cp /etc/ledctld/board.yaml /run/shipped.yaml")
        yield booted


@pytest.fixture
def guest(shared_guest):
    yield from shared_guest.lend(RESET)


@pytest.fixture(scope="session")
def shared_rig(image, tmp_path_factory):
    device_tree = make_device_tree(tmp_path_factory.mktemp("rig") / "pi.dtb", rig_bus.NODES)
    with closing(Guest(image=image, device_tree=device_tree)) as booted:
        booted.run("modprobe test_rig; udevadm settle")
        yield booted


@pytest.fixture
def rig(shared_rig):
    """A guest with the rig's chips as at power-on, their drivers newly bound, and the daemon stopped."""
    yield from shared_rig.lend(rig_bus.RESET)


@pytest.fixture
def boot(image, tmp_path):
    """Boots a guest of the test's own, from a copy of the prepared card or, with `bare`, of one with no ledctld."""
    with ExitStack() as stack:

        def booted(arguments="", bare=False, device_tree=None):
            stack.callback((card := tmp_path / "sd.img").unlink)
            source = OWN_KERNEL.cache / "sd.img" if bare else image
            return stack.enter_context(closing(Guest(card, source, arguments, device_tree=device_tree)))

        yield booted
