"""The light as the rest of Linux sees it: /sys/class/backlight, a DRM connector and the boot. In order, on one card."""

import json
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
import rpi_backlight

from tests.pi.guest import CACHE, Guest, package
from tests.pi.judging import MAKE_SENSE_LINES, judged, levels_of, time_of
from tests.support.bench_top import board
from tests.support.judge import edges

ZLED = "chip: zled7012, lines: {en: GPIO17}"
PANEL = f"{ZLED}, sysfs-backlight: true, sense: {{kind: thermal, line: HOT, hold-off: 200ms}}"
ENTRY = 'entry=/sys/class/backlight/panel; udevadm settle; is() { await "[ \\$(cat $entry/$1) = $2 ]"; }\n'
TRACED_BOOT = "trace_event=gpio:gpio_value"


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    card = tmp_path_factory.mktemp("card") / "sd.img"
    with closing(Guest(card)) as booted:
        booted.run("useradd -G video viewer; useradd other")
        booted.install(package())
        yield booted
    card.unlink()


def test_with_no_board_described_the_system_boots_clean(guest):
    guest.reboot()
    assert guest.run("systemctl is-system-running --wait; unit ActiveState").split() == ["running", "inactive"]
    assert "no backlight is described yet" in guest.run("journalctl -b -u ledctld")


def test_without_the_module_the_light_runs_and_doctor_names_the_package(guest):
    guest.run(MAKE_SENSE_LINES)
    _, checks = judged(guest, "check panel", board(panel=PANEL))
    assert levels_of(checks, "panel") == [7]
    assert "install the package ledctld-dkms" in guest.run("backlightctl doctor")


def test_the_packages_source_builds_and_loads(guest, tmp_path):
    """A compiler would take too long in the guest. test_packages.py proves DKMS itself."""
    subprocess.run(["dpkg-deb", "--extract", package(name="ledctld-dkms"), tmp_path], check=True)
    (source,) = tmp_path.glob("usr/src/*")
    cross = ["ARCH=arm64", "CROSS_COMPILE=aarch64-linux-gnu-", "W=1", "KCFLAGS=-Werror"]
    subprocess.run(["make", "-s", "-C", CACHE / "kernel/tree", f"M={source}", *cross, "modules"], check=True)
    guest.put_file("/lib/modules/$(uname -r)/ledctld_backlight.ko", (source / "ledctld_backlight.ko").read_bytes())
    guest.put_file("/etc/modules-load.d/ledctld.conf", (tmp_path / "usr/lib/modules-load.d/ledctld.conf").read_bytes())
    guest.run("depmod; systemctl restart systemd-modules-load; udevadm settle; dmesg --clear")
    assert guest.run("stat -c %G:%a /dev/ledctld-backlight") == "ledctld:660"


def test_brightnessctl_and_rpi_backlight_set_the_level_and_the_entry_tells_the_truth(guest):
    library = Path(rpi_backlight.__file__).parent
    guest.run("tar -x -C /run", subprocess.check_output(["tar", "-c", "-C", library.parent, library.name]))
    script = """
    is brightness 7; is max_brightness 14; is bl_power 0; is scale unknown
    as viewer brightnessctl --class=backlight set 3; check panel; is actual_brightness 3
    rpi() { as viewer env PYTHONPATH=/run python3 -c 'from rpi_backlight.cli import main; main()' $entry "$@"; }
    rpi --set-brightness 100; check panel
    rpi --set-power off; check panel; is actual_brightness 0; is brightness 14; [ $(get panel Powered) = false ]
    put panel Powered b true; is bl_power 0; put panel Brightness u 9; is brightness 9; check panel
    echo pull-up > /run/sense/sim_gpio0/pull; is actual_brightness 0; is brightness 9; check panel
    echo pull-down > /run/sense/sim_gpio0/pull; is actual_brightness 9; check panel
    if as other sh -c "echo 1 > $entry/brightness"; then exit 1; fi
    """
    _, checks = judged(guest, ENTRY + script, board(panel=PANEL))
    assert levels_of(checks, "panel") == [3, 14, 0, 9, 0, 9]


def test_a_change_on_the_bus_raises_a_uevent_and_no_echo_ends_a_fade(guest):
    script = """
    udevadm monitor --kernel --subsystem-match=backlight > /run/uevents & trap "kill $!" EXIT; sleep 1
    call panel Fade uu 1 3000; sleep 1; [ $(get panel Effect) = '"fade"' ]; is actual_brightness 1
    grep -q 'change.*/backlight/panel' /run/uevents
    [ -z "$(systemctl list-units --all --no-legend 'systemd-backlight@*' | grep -w active)" ]
    """
    guest.run(ENTRY + script)


def test_a_reload_and_kill_9_leave_no_stale_entry(guest):
    names = {"подсветка-1": "GPIO20", "подсветка-2": "GPIO21"}
    lamps = {name: f"chip: gpio, lines: {{en: {line}}}, sysfs-backlight: true" for name, line in names.items()}
    guest.put_file("/etc/ledctld/board.yaml", board(**lamps))
    entries = guest.run("systemctl reload ledctld; ls /sys/class/backlight").split()
    assert (len(entries), "panel" in entries) == (2, False)
    killed = "kill -9 $(unit MainPID); await '[ $(unit SubState) = auto-restart ]'; ls /sys/class/backlight"
    assert guest.run(killed) == ""
    assert guest.run("await '[ $(unit SubState) = running ]'; ls /sys/class/backlight").split() == entries


def test_the_module_refuses_wrong_sizes_names_and_values_and_the_kernel_never_complains(guest):
    script = Path(__file__).with_name("misuse_bridge.py").read_bytes()
    assert json.loads(guest.run("systemctl stop ledctld; python3 -", script)) == {
        "read before setup": "ENODEV",
        "wrong setups": ["EINVAL"],
        "setup": "ok",
        "taken name": "EEXIST",
        "name of a file": "ok",
        "wrong states": ["EINVAL"],
        "short read": "EINVAL",
        "state": "ok",
        "echo": "EAGAIN",
    }
    assert guest.run("ls /sys/class/backlight; udevadm settle; rmmod ledctld_backlight; dmesg --level=warn+") == ""


def test_the_light_follows_a_connector_that_comes_late(guest):
    script = """
    put panel Brightness u 9; check panel; modprobe vkms; blank=/sys/class/graphics/fb0/blank
    echo 0 > $blank; sleep 0.5; check panel
    echo 4 > $blank; mark off; sleep 0.4; check panel; backlightctl status | grep -q 'display off'
    [ $(get panel Powered) = true ]
    echo 0 > $blank; sleep 0.4; check panel; echo 4 > $blank
    """
    judge, checks = judged(guest, script, board(panel=f"{ZLED}, follow-display: Virtual-1"))
    assert levels_of(checks, "panel") == [9, 9, 0, 9]
    assert any(0 < time - time_of(checks, "off") < 500e6 for time, level in edges(judge.writes, 17) if not level)
    assert "there is no connector 'Virtual-1'" in guest.run("journalctl -b -u ledctld")


def test_a_restart_of_dbus_makes_no_blink(guest):
    script = """
    mark restart; pid=$(unit MainPID); systemctl restart dbus.service; await 'get panel Brightness | grep -q 9'
    check panel; [ $(unit MainPID) = $pid ]
    """
    judge, checks = judged(guest, script, board(panel=ZLED))
    assert levels_of(checks, "panel") == [9]
    assert [time for time, _ in edges(judge.writes, 17) if time > time_of(checks, "restart")] == []


def started_at(guest, unit):
    return int(guest.run(f"systemctl show --value --property=InactiveExitTimestampMonotonic {unit}")) * 1000


def test_the_light_is_on_before_dbus_starts(guest):
    guest.put_file("/etc/ledctld/board.yaml", board(panel=f"{ZLED}, sysfs-backlight: true"))
    guest.reboot(TRACED_BOOT)
    assert guest.run("get panel ActualBrightness; cat /sys/class/backlight/panel/brightness").split() == ["9", "9"]
    lit_at, level = edges(guest.trace(), 17)[-1]
    print(f"lit at {lit_at / 1e9:.2f} s, and dbus started at {started_at(guest, 'dbus.service') / 1e9:.2f} s")
    assert (level, lit_at < started_at(guest, "dbus.service")) == (1, True)
    assert guest.run("systemctl is-system-running --wait; unit NRestarts").split() == ["running", "0"]
    assert "ordering cycle" not in guest.run("journalctl -b")


def test_the_light_stays_on_in_rescue_mode(guest):
    script = "pid=$(unit MainPID); systemctl isolate rescue.target; sleep 3; [ $(unit MainPID) = $pid ]"
    assert edges(guest.traced(script), 17) == []


def test_the_light_is_on_in_emergency_mode(guest):
    guest.reboot(f"{TRACED_BOOT} systemd.unit=emergency.target")
    states = "await '[ $(unit ActiveState) = active ]'; systemctl is-active emergency.target dbus.service || true"
    assert guest.run(states).split() == ["active", "inactive"]
    assert edges(guest.trace(), 17)[-1][1] == 1
