"""The light as the rest of Linux sees it: /sys/class/backlight and a DRM connector."""

import json
import subprocess
from pathlib import Path

import pytest
import rpi_backlight

from tests.pi.judging import judged, levels_of, time_of
from tests.support.bench_top import board
from tests.support.judge import edges

ZLED = "chip: zled7012, lines: {en: GPIO17}"
PANEL = f"{ZLED}, sysfs-backlight: true, sense: {{kind: thermal, line: HOT, hold-off: 200ms}}"
ENTRY = 'entry=/sys/class/backlight/panel; udevadm settle; is() { await "[ \\$(cat $entry/$1) = $2 ]"; }\n'


def copy_rpi_backlight(guest):
    library = Path(rpi_backlight.__file__).parent
    guest.run("tar -x -C /run", subprocess.check_output(["tar", "-c", "-C", library.parent, library.name]))


def test_without_the_module_the_light_runs_and_doctor_names_the_package(guest):
    guest.run("rmmod ledctld_backlight")
    _, checks = judged(guest, "check panel", board(panel=PANEL))
    assert levels_of(checks, "panel") == [7]
    assert "install the package ledctld-dkms" in guest.run("backlightctl doctor")


def test_brightnessctl_and_rpi_backlight_set_the_level_and_the_entry_tells_the_truth(guest):
    assert "group:ledctld:rw-" in guest.run("getfacl /dev/ledctld-backlight")
    copy_rpi_backlight(guest)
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


@pytest.mark.parametrize("name", ["rpi_backlight", "10-0045"])
def test_rpi_backlight_needs_no_path_if_the_entry_has_the_name_that_it_expects(guest, name):
    copy_rpi_backlight(guest)
    script = """
    udevadm settle
    as viewer env PYTHONPATH=/run python3 -c 'from rpi_backlight import Backlight; Backlight().brightness = 100'
    check panel
    """
    other = "chip: gpio, lines: {en: GPIO20}, sysfs-backlight: 'soc:backlight'"
    _, checks = judged(guest, script, board(panel=f"{ZLED}, sysfs-backlight: {name}", other=other))
    assert (levels_of(checks, "panel"), guest.run("ls /sys/class/backlight").split()) == ([14], [name, "soc:backlight"])


def test_writing_the_present_brightness_wakes_from_idle(guest):
    script = "is actual_brightness 0; as viewer brightnessctl --class=backlight set 7; check panel"
    idle = "idle: {after: 3s, brightness: 0, devices: none}"
    _, checks = judged(guest, ENTRY + script, board(panel=f"{PANEL}, {idle}"))
    assert levels_of(checks, "panel") == [7]


def test_a_change_on_the_bus_raises_a_uevent_and_no_echo_ends_a_fade(guest):
    script = """
    udevadm monitor --kernel --subsystem-match=backlight > /run/uevents & trap "kill $!" EXIT; sleep 1
    call panel Fade uu 1 3000; sleep 1; [ $(get panel Effect) = '"fade"' ]; is actual_brightness 1
    grep -q 'change.*/backlight/panel' /run/uevents
    [ -z "$(systemctl list-units --all --no-legend 'systemd-backlight@*' | grep -w active)" ]
    """
    judged(guest, ENTRY + script, board(panel=PANEL))


def test_a_reload_and_kill_9_leave_no_stale_entry(guest):
    judged(guest, "", board(panel=PANEL))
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


def test_the_light_follows_a_connector_that_comes_late_and_its_blanking_is_no_write_to_the_entry(boot):
    guest = boot()
    script = """
    put panel Brightness u 9; check panel; modprobe vkms; blank=/sys/class/graphics/fb0/blank
    echo 0 > $blank; sleep 0.5; check panel
    echo 4 > $blank; mark off; sleep 0.4; check panel; backlightctl status | grep -q 'display off'
    [ $(get panel Powered) = true ]
    echo 0 > $blank; sleep 0.4; check panel
    call panel Blink -- uui 99 99 -1; systemctl kill -s STOP ledctld; echo 4 > $blank; echo 0 > $blank
    systemctl kill -s CONT ledctld; sleep 0.4; [ $(get panel Effect) = '"pattern"' ]
    """
    judge, checks = judged(guest, script, board(panel=f"{ZLED}, follow-display: Virtual-1, sysfs-backlight: true"))
    assert levels_of(checks, "panel") == [9, 9, 0, 9]
    assert any(0 < time - time_of(checks, "off") < 500e6 for time, level in edges(judge.writes, 17) if not level)
    assert "there is no connector 'Virtual-1'" in guest.run("journalctl -b -u ledctld")


def test_a_restart_of_dbus_makes_no_blink(boot):
    script = """
    put panel Brightness u 9; check panel
    mark restart; pid=$(unit MainPID); systemctl restart dbus.service; await 'get panel Brightness | grep -q 9'
    check panel; [ $(unit MainPID) = $pid ]
    """
    judge, checks = judged(boot(), script, board(panel=ZLED))
    assert levels_of(checks, "panel") == [9, 9]
    assert [time for time, _ in edges(judge.writes, 17) if time > time_of(checks, "restart")] == []
