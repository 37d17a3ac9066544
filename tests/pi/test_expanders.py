"""Enable, supply and sensed lines on the kernel's own expander drivers, over the I2C bus of rig/test_rig.c."""

import math
from itertools import pairwise

from tests.support.bench_top import board

# Each chip's name in the rig, which is also its backlight's, and its driver's label for it.
CHIPS = {"mcp23017": "mcp23017", "mcp23008": "mcp23008", "pca9554": "0-0022", "pcf8574": "pcf8574"}
EN, SUPPLY, HOT, SHORT = range(4)
HELPERS = f"""
rig() {{ echo "$*" > /proc/test-rig; }}
each() {{ for chip in {" ".join(CHIPS)}; do eval "$1"; done; }}
# Asking the daemon would make it look at its devices, so these only wait.
lit() {{ sleep ${{2:-0.5}}; mark 1 $1; }}
dark() {{ sleep ${{2:-0.5}}; mark 0 $1; }}
relit() {{ each 'await "put $chip Powered b true; [ \\$(get $chip ActualBrightness) = 1 ]"'; lit $1 0; }}
each 'rig drive $chip {HOT} 0; rig drive $chip {SHORT} 0'
systemctl reset-failed; systemctl start ledctld; lit start 0
"""
TROUBLES = {
    "a trip": f"each 'rig drive $chip {HOT} 1'; dark trip; each 'rig drive $chip {HOT} 0'",
    "a lost write": f"""
        each 'rig lose 1; rig drive $chip {HOT} 1; sleep 0.2'; dark lost 1; each 'rig drive $chip {HOT} 0'
    """,
    "a dead bus": """
        rig bus 1; each 'put $chip Powered b false'; sleep 0.5; each '[ $(get $chip Stuck) = true ]'
        rig bus 0; dark dead
    """,
    "a fault that comes while the bus is dead": f"""
        rig bus 1; each 'rig drive $chip {HOT} 1'; sleep 0.5; rig bus 0; dark meanwhile 2
        each 'rig drive $chip {HOT} 0'
    """,
    "a bus that hangs": "rig bus 2; each 'put $chip Powered b false'; sleep 1.5; rig bus 0; dark hung",
    "a short that shows as the light comes on": f"""
        each 'put $chip Powered b false'; dark off; each 'rig wire $chip {SHORT} {EN}; put $chip Powered b true'
        sleep 0.5; mark flash short; each '[ $(get $chip Fault) = \\"short\\" ]'
        each 'rig drive $chip {SHORT} 0; call $chip ClearFault'
    """,
    "a stop": "rig lose 1; systemctl stop ledctld; dark stop 0; systemctl start ledctld",
    "a crash": """
        rig lose 1; kill -9 $(unit MainPID); await '[ $(unit SubState) = auto-restart ]'; dark crash 0
        await '[ $(unit SubState) = running ]'
    """,
    "--park, after a stop on a dead bus": """
        rig bus 1; systemctl stop ledctld; [ $(unit ExecMainStatus) != 0 ]; rig bus 0; ledctld --park; dark park 0
        systemctl start ledctld
    """,
}
LONGEST_FLASH_NS = 20e6
# While EN refuses, the supply is told to fall too. Once the bus is back, that may be the first to get through.
AFTER_A_DEAD_BUS, ONE_RETRY_NS = ("0 dead", "0 meanwhile", "0 park"), 5e6


def text(has_supply):
    def keys(label):
        en, supply, hot, short = (f"{{chip: {label}, offset: {pin}}}" for pin in (EN, SUPPLY, HOT, SHORT))
        senses = f"{{kind: thermal, line: {hot}, hold-off: 10ms, max-trips: 99}}, {{kind: short, line: {short}}}"
        more = (f", supply: {supply}", ", supply-off-time: 5ms") if has_supply else ("", "")
        return f"chip: gpio, lines: {{en: {en}{more[0]}}}{more[1]}, sense: [{senses}]"

    return board(**{name: keys(label) for name, label in CHIPS.items()})


def complaints(guest, has_supply, troubles=TROUBLES):
    """Between a lit mark and a dark one, EN falls once and never rises. Between that and the next, it rises once."""
    guest.put_file("/etc/ledctld/board.yaml", text(has_supply))
    script = "".join(f"{trouble}\nrelit\n" for trouble in troubles.values())
    marks = [event for event in guest.traced(f"{HELPERS}{script}systemctl stop ledctld") if len(event) == 2]
    history = [
        (int(time), chip, int(pins))
        for time, chip, pins in map(str.split, guest.run("cat /proc/test-rig").splitlines())
    ]
    for name in CHIPS:
        changes = [(time, pins) for time, chip, pins in history if chip == name]
        for (began, _), (ended, mark) in pairwise(marks):
            before = [pins for time, pins in changes if time <= began][-1:] or [0]
            levels, edges = before[0] >> EN & 1, []
            for (time, pins), (until, _) in pairwise([*changes, (math.inf, 0)]):
                if began < time <= ended and pins >> EN & 1 != levels:
                    edges.append((time, levels := pins >> EN & 1))
                is_above = began < time <= ended and has_supply and pins >> EN & 1 > pins >> SUPPLY & 1
                if is_above and not (mark in AFTER_A_DEAD_BUS and until - time < ONE_RETRY_NS):
                    yield name, mark, f"EN is above the supply for {until - time} ns"
            if mark.startswith("flash"):
                if [level for _, level in edges] != [1, 0] or edges[1][0] - edges[0][0] > LONGEST_FLASH_NS:
                    yield name, mark, edges
            elif [level for _, level in edges] != [int(mark[0])]:
                yield name, mark, edges


def test_each_driver_gets_the_light_off_through_every_trouble_and_never_lights_it(boot):
    guest = boot()
    guest.run("modprobe test_rig; udevadm settle")
    found = [complaint for has_supply in (False, True) for complaint in complaints(guest, has_supply)]
    assert not found, str(found)
