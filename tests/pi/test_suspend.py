"""A real suspend to idle, which the rig's alarm ends."""

from tests.pi.judging import MAKE_SENSE_LINES, judged, levels_of, time_of
from tests.support.bench_top import board
from tests.support.judge import edges

BOARD = board(
    panel="chip: zled7012, lines: {en: GPIO17}, default-brightness: 12, schedule: {22:00: 3, 07:00: max}",
    display="chip: ht7938a, rfb: 15, frequency: 200Hz, lines: {en: GPIO18, supply: GPIO16}, default-brightness: 80%",
    latched="chip: gpio, lines: {en: GPIO20}, sense: {kind: ovp, line: OVP}",
)
# systemd runs its hooks side by side, so this one waits for ours.
OBSERVER = """#!/bin/sh
[ "$1" = pre ] || exit 0
sleep 1; date -s 23:00
busctl get-property io.ledctld1 /io/ledctld1/backlight/panel io.ledctld1.Backlight DarkReasons > /run/reasons
"""


def test_the_lights_are_dark_through_systemctl_suspend_and_then_as_they_were(boot):
    guest = boot()
    guest.put_file("/usr/lib/systemd/system-sleep/observer", OBSERVER)
    guest.run(f"""
    chmod +x /usr/lib/systemd/system-sleep/observer; systemctl unmask systemd-logind; systemctl start systemd-logind
    modprobe test_rig; echo wake 2 > /proc/test-rig; date -s 12:00; {MAKE_SENSE_LINES}
    """)
    script = """
    echo pull-up > /run/sense/sim_gpio1/pull; echo pull-down > /run/sense/sim_gpio1/pull
    check panel; check display; mark asked; systemctl suspend
    await '[ $(cat /sys/power/suspend_stats/success) = 1 ] && ! systemctl -q is-active suspend.target sleep.target'
    await '[ $(get display ActualBrightness) != 0 ]'; check panel; check display; [ $(get latched Fault) = '"ovp"' ]
    """
    judge, checks = judged(guest, script, BOARD)
    assert (levels_of(checks, "panel"), levels_of(checks, "display")) == ([12, 3], [204, 204])
    assert '"suspended"' in guest.run("cat /run/reasons")
    kernel = dict(reversed(line[1:].split("] ")) for line in guest.run("dmesg | grep 'PM: suspend e'").splitlines())
    frozen, thawed = (float(kernel[f"PM: suspend {what}"]) * 1e9 for what in ("entry (s2idle)", "exit"))
    assert time_of(checks, "asked") < frozen < thawed - 1e9
    for line in (16, 17, 18):
        changes = edges(judge.writes, line)
        assert [level for time, level in changes if time < frozen][-1] == 0
        assert [time for time, _ in changes if frozen < time < thawed] == []


LONG_BOARD = board(
    off="chip: gpio, lines: {en: GPIO20}",
    display="chip: ht7938a, rfb: 15, frequency: 200Hz, lines: {en: GPIO18, supply: GPIO16}, default-brightness: 80%, "
    "sense: {kind: uvlo, line: HOT, max-trips: 1}",
)
# After our hook: the uvlo line reports the supply's fall, and /run/trouble runs.
RAIL = """#!/bin/bash
[ "$1" = pre ] || exit 0
sleep 1; echo pull-up > /run/sense/sim_gpio0/pull; echo asleep > /sys/kernel/tracing/trace_marker
pid=$(systemctl show --value --property=MainPID ledctld); . /run/trouble
sleep 0.5; echo pull-down > /run/sense/sim_gpio0/pull
"""
SUSPEND = """
suspend_for() {
    echo "$2" > /run/trouble; echo wake $1 > /proc/test-rig; count=$(cat /sys/power/suspend_stats/success)
    systemctl suspend; await '[ $(cat /sys/power/suspend_stats/success) != $count ]'
    await '[ $(systemctl is-active systemd-suspend.service) = inactive ]'
    await '[ $(get display ActualBrightness) != 0 ]'; check display; sleep 2
}
"""
CRASH = "kill -9 $pid; sleep 0.5; until systemctl -q is-active ledctld; do sleep 0.1; done"


def test_suspends_of_minutes_with_a_crash_or_a_hang_in_them(boot):
    guest = boot()
    guest.put_file("/usr/lib/systemd/system-sleep/rail", RAIL)
    guest.run(f"""
    chmod +x /usr/lib/systemd/system-sleep/rail; systemctl unmask systemd-logind; systemctl start systemd-logind
    modprobe test_rig; {MAKE_SENSE_LINES}
    """)
    script = f"""{SUSPEND}
    put off Powered b false; pid=$(unit MainPID); suspend_for 300; sleep 20
    [ $(unit MainPID) = $pid ]; [ $(get off ActualBrightness) = 0 ]
    suspend_for 300 '{CRASH}'; [ $(unit NRestarts) = 1 ]
    suspend_for 30 'kill -STOP $pid'; [ $(unit NRestarts) = 2 ]
    put display Powered b false; sleep 0.1; kill -STOP $(unit MainPID); await '[ $(unit NRestarts) = 3 ]'
    """
    judge, checks = judged(guest, script, LONG_BOARD)
    assert levels_of(checks, "display") == [204] * 3
    log = guest.run("journalctl -u ledctld")
    assert (log.count("Watchdog timeout"), "uvlo" in log, "nothing has said" in log) == (1, False, False), log
    exits = guest.run("dmesg | grep 'PM: suspend exit'").splitlines()
    starts = [check[1] for check in checks if check[0] == "asleep"]
    sleeps = list(zip(starts, (float(line[1:].partition("]")[0]) * 1e9 for line in exits), strict=True))
    assert [end - start > 300e9 for start, end in sleeps] == [True, True, False]
    for line in (16, 18):
        changes = edges(judge.writes, line)
        for start, end in sleeps:
            assert [level for time, level in changes if time < start][-1] == 0
            assert [time for time, _ in changes if start < time < end - 1e9] == []
