"""The fault history on a real file system, and the bridge's package under systemd, with Debian 13's paho."""

import json

from tests.pi.guest import package
from tests.pi.judging import MAKE_SENSE_LINES
from tests.support.bench_top import board
from tests.support.manual import blocks

GUARDED = board(panel="chip: zled7012, lines: {en: GPIO17}, sense: {kind: short, line: HOT, bias: pull-down}")
TRIP = "echo pull-up > /run/sense/sim_gpio0/pull; await '[ $(get panel Latched) = true ]'"
MQTT = """
state() { mosquitto_sub -C 1 -W 5 -t "$1"; }
await "state 'ledctld/+/status' | grep -q online"
root=$(mosquitto_sub -C 1 -F %t -t 'ledctld/+/status'); root=${root%/status}
"""


def test_a_fault_outlasts_a_power_cut_two_seconds_later_and_only_video_may_clear_it(boot):
    guest = boot()
    guest.put_file("/etc/ledctld/board.yaml", GUARDED)
    guest.run(f"{MAKE_SENSE_LINES}udevadm settle; systemctl restart ledctld; sync; {TRIP}; sleep 2")
    guest.cut_power()
    guest.run("await 'backlightctl history'")
    (life,) = json.loads(guest.run("as other backlightctl history --json"))
    assert [[fault[key] for key in ("kind", "line", "level", "end", "clock-unset")] for fault in life["faults"]] == [
        ["short", "HOT", 7, "reboot", True]
    ]
    code, said = guest.attempt("as other backlightctl history --clear")
    assert (code, "only root and the group 'video'" in said) == (1, True)
    guest.run("kill -9 $(unit MainPID); sleep 3; await 'backlightctl history | grep -q crash'")
    assert json.loads(guest.run("as viewer backlightctl history --clear --json"))[0]["faults"] == []


def test_the_bridge_works_as_the_manual_installs_it_and_may_do_no_more(boot):
    guest = boot()
    guest.put_file("/etc/ledctld/board.yaml", GUARDED)
    assert "mqtt.yaml" in guest.install(package(name="ledctld-mqtt"))
    guest.run(f"{MAKE_SENSE_LINES}udevadm settle; systemctl restart ledctld")
    set_up, password = (block.replace("sudo ", "").splitlines() for block in blocks("docs/home-assistant.md", "sh"))
    guest.run(f"""
    {password[0]}; echo secret > /etc/ledctld/mqtt.password
    {set_up[1].replace("homeassistant.local", "localhost")}
    printf 'username: me\\npassword-file: /etc/ledctld/mqtt.password\\n' >> /etc/ledctld/mqtt.yaml
    {set_up[2]}; sleep 3; systemd-run --unit=broker mosquitto
    {MQTT}
    mosquitto_pub -t $root/panel/light/set -m '{{"state": "ON", "brightness": 11, "transition": 0.2}}'
    await '[ $(get panel ActualBrightness) = 11 ]'
    mosquitto_pub -t $root/panel/light/set -m '{{"state": "OFF"}}'; await '[ $(get panel Powered) = false ]'
    {TRIP}; await "state $root/panel/state | grep -q short"; echo pull-down > /run/sense/sim_gpio0/pull
    """)
    for command in ("clear", "limit none", "reload", "history --clear"):
        assert "not allowed" in guest.attempt(f"as ledctld-mqtt backlightctl {command}")[1]
    guest.run(f'{MQTT}systemctl stop ledctld; await "state $root/status | grep -q offline"; sleep 5')
    assert guest.run("unit ActiveState; systemctl show --value -p User -p NRestarts ledctld-mqtt | sort").split() == [
        *("inactive", "0", "ledctld-mqtt")
    ]
    guest.run("systemctl start ledctld; DEBIAN_FRONTEND=noninteractive apt-get purge -y ledctld-mqtt")
    left = "rm /root/*.deb; find /etc /usr /var/lib -name '*ledctld*mqtt*' -o -path '*/ledctld/mqtt*'"
    assert guest.run(f"{left}; grep ledctld-mqtt /etc/passwd /etc/group || true") == ""
