"""Enable, supply and sensed lines on the kernel's own expander drivers, over the I2C bus of rig/test_rig.c."""

import math
import re
from itertools import pairwise

import pytest

from tests.pi.rig_bus import CHIPS, NAMED_CHIP, NAMED_DEVICE, Record
from tests.support.bench_top import board

EN, SUPPLY, HOT, SHORT = range(4)
HELPERS = f"""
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
AFTER_A_DEAD_BUS = ("0 dead", "0 meanwhile", "0 park")
# EN must follow in the same attempt, since the next is 50 ms later. Its transfers queue behind those of eleven
# other threads: eight watches and three cuts.
SAME_ATTEMPT_NS = 20e6


def text(has_supply):
    def keys(label):
        en, supply, hot, short = (f"{{chip: {label}, offset: {pin}}}" for pin in (EN, SUPPLY, HOT, SHORT))
        senses = f"{{kind: thermal, line: {hot}, hold-off: 10ms, max-trips: 99}}, {{kind: short, line: {short}}}"
        more = (f", supply: {supply}", ", supply-off-time: 5ms") if has_supply else ("", "")
        return f"chip: gpio, lines: {{en: {en}{more[0]}}}{more[1]}, sense: [{senses}]"

    return board(**{name: keys(label) for name, label in CHIPS.items()})


def complaints(guest, has_supply, troubles=TROUBLES):
    """Between a lit mark and a dark one, EN falls once and never rises. Between that and the next, it rises once."""
    script = "".join(f"{trouble}\nrelit\n" for trouble in troubles.values())
    record = Record(guest, text(has_supply), f"{HELPERS}{script}systemctl stop ledctld")
    for name in CHIPS:
        changes = record.history[name]
        for (began, _), (ended, mark) in pairwise(record.marks):
            before = [pins for time, pins in changes if time <= began][-1:] or [0]
            levels, edges = before[0] >> EN & 1, []
            for (time, pins), (until, _) in pairwise([*changes, (math.inf, 0)]):
                if began < time <= ended and pins >> EN & 1 != levels:
                    edges.append((time, levels := pins >> EN & 1))
                is_above = began < time <= ended and has_supply and pins >> EN & 1 > pins >> SUPPLY & 1
                if is_above and not (mark in AFTER_A_DEAD_BUS and until - time < SAME_ATTEMPT_NS):
                    yield name, mark, f"EN is above the supply for {until - time} ns"
            if mark.startswith("flash"):
                if [level for _, level in edges] != [1, 0] or edges[1][0] - edges[0][0] > LONGEST_FLASH_NS:
                    yield name, mark, edges
            elif [level for _, level in edges] != [int(mark[0])]:
                yield name, mark, edges


@pytest.mark.parametrize("has_supply", [False, True], ids=["enable", "enable and supply"])
def test_each_driver_gets_the_light_off_through_every_trouble_and_never_lights_it(rig, has_supply):
    assert list(complaints(rig, has_supply)) == []


def play(guest, script, board_text=None, before=""):
    """Each expander has a backlight of its own name, which is lit when the script begins."""
    return Record(guest, board_text or text(has_supply=False), before + HELPERS + script)


def enables(record, first, last=None):
    return {name: record.values(name, first, last, pin=EN) for name in CHIPS}


def everywhere(*levels):
    return {name: list(levels) for name in CHIPS}


def test_a_light_comes_back_by_itself_after_its_expander_has_lost_power_and_is_still_guarded(rig):
    script = f"""
    each 'rig blip $chip'; step back 30; each 'echo $(get $chip Fault) $(get $chip ActualBrightness)'
    each 'rig drive $chip {HOT} 1'; step hot; unit NRestarts
    """
    record = play(rig, script)
    assert (enables(record, "back"), enables(record, "hot")) == (everywhere(1), everywhere(0))
    assert record.said == ['"" 1'] * len(CHIPS) + ["0"]


def test_a_dark_light_that_a_loss_of_power_has_lit_is_put_out_by_the_daemon_and_by_its_stop(rig):
    script = """
    each 'put $chip Powered b false'; step off; each 'rig blip $chip'; step noticed 30; each 'get $chip Stuck'
    each 'rig blip $chip'; systemctl stop ledctld; mark stopped; unit ExecMainStatus
    """
    record = play(rig, script)
    # 100 kohm to ground does not hold a pin against the chip's own pull-up.
    expected = {"mcp23017": [0], "mcp23008": [0], "pca9554": [0, 1, 0], "pcf8574": [0, 1, 0]}
    assert enables(record, "off", "noticed") == enables(record, "noticed", "stopped") == expected
    assert record.said == ["false"] * len(CHIPS) + ["0"]


def test_a_start_sets_up_a_pin_that_lost_power_meanwhile_and_never_flashes_a_dark_one(rig):
    script = f"""
    systemctl stop ledctld; each 'rig blip $chip'; systemctl start ledctld; step started 3
    each 'put $chip Powered b false'; step off; each 'rig drive $chip {HOT} 1'
    systemctl restart ledctld; sleep 1; kill -9 $(unit MainPID); await '[ $(unit SubState) = auto-restart ]'
    await '[ $(unit SubState) = running ]'; step restarted 1
    """
    record = play(rig, script)
    assert (enables(record, "started"), enables(record, "off", "restarted")) == (everywhere(1), everywhere(0))


# A PCF8574's driver reports a failed write only in recent kernels. An ignored write is what the older ones show.
@pytest.mark.parametrize("lose", ["lose", "ignore"])
def test_an_active_low_light_goes_off_after_a_lost_write_and_is_stuck_while_it_cannot(rig, lose):
    active_low = text(has_supply=False).replace(f"offset: {EN}}}", f"offset: {EN}, active-low: true}}")
    script = f"""
    each 'rig {lose} 1; rig drive $chip {HOT} 1; sleep 0.2'; step lost 1; each 'get $chip Stuck'
    each 'rig drive $chip {HOT} 0'; relit again
    rig {lose} 1000000; each 'rig drive $chip {HOT} 1'; step refused 1; each 'get $chip Stuck'
    rig lose 0; step through 2; each 'get $chip Stuck'
    """
    record = play(rig, script, active_low, before=f"each 'rig pull $chip {EN} -10000'")
    assert enables(record, "1 start", "lost") == enables(record, "1 again", "through") == everywhere(0, 1)
    assert enables(record, "refused") == everywhere(0)
    assert record.said == [stuck for stuck in ("false", "true", "false") for _ in CHIPS]


def test_names_from_the_device_tree_wait_for_their_late_driver_and_never_become_header_pins(rig):
    lights = board(
        enabled="chip: gpio, lines: {en: IO3}",
        sensed="chip: gpio, lines: {en: GPIO17}, sense: {kind: thermal, line: IO5}",
    )
    # After the boot, a start waits for devices only if its board file has run before.
    script = f"""
    rig drive {NAMED_CHIP} 5 0; rig pull {NAMED_CHIP} 3 10000; systemctl start ledctld; systemctl stop ledctld
    unbind {NAMED_DEVICE}; mark before
    systemctl start ledctld; step waiting 3; echo $(get enabled ActualBrightness) $(get sensed ActualBrightness)
    bind {NAMED_DEVICE}; step bound 10; echo $(get enabled ActualBrightness) $(get sensed ActualBrightness)
    gpioinfo -c gpiochip0 3 5 | grep -c ledctld || true
    rig drive {NAMED_CHIP} 5 1; step hot; get sensed Fault
    """
    record = Record(rig, lights, script)
    assert record.said == ["0 0", "1 1", "0", '"thermal"']
    assert record.values(NAMED_CHIP, "before", "hot", pin=3) == [0, 1]
    assert {line for _, line, _ in record.header_writes} == {17}
    sensed = [(time, level) for time, _, level in record.header_writes if time > record.time_of("before")]
    lit = [time for time, level in sensed if level]
    assert record.time_of("waiting") < min(lit) <= max(lit) < record.time_of("bound")
    assert sensed[-1][1] == 0


# The healthy light comes last, so that parking in the file's order would make it wait.
BESIDE_A_HUNG_BUS = text(has_supply=False) + (
    "  healthy: {chip: pwm, current: 20mA, max-current: 10mA, frequency: 50Hz, lines: {pwm: GPIO18}}\n"
)


def test_a_bus_that_times_out_is_a_fault_of_its_own_lights_and_the_watchdog_is_fed(rig):
    script = """
    put healthy Brightness u 0; pid=$(unit MainPID); rig bus 3; sleep 60
    put healthy Brightness u 255; mark asked; step lit; put healthy Brightness u 0
    each '[ $(get $chip Fault) != \\"\\" ]'; get healthy Fault
    rig bus 0; step back 40; each 'get $chip Fault'; [ $(unit MainPID) = $pid ]
    """
    record = play(rig, script, BESIDE_A_HUNG_BUS)
    asked, lit = record.time_of("asked"), record.time_of("lit")
    assert len([time for time, _, level in record.header_writes if level and asked < time < lit]) >= 20
    assert (record.said, enables(record, "back")) == (['""'] * (1 + len(CHIPS)), everywhere(1))


# The kernel ends a process only once its lines are released. For an MCP23017's sensed line, that needs the bus.
@pytest.mark.parametrize("has_sensed_lines", [False, True])
def test_after_a_crash_a_header_pin_is_parked_without_waiting_for_a_bus_that_hangs(rig, has_sensed_lines):
    at_full = BESIDE_A_HUNG_BUS.replace("max-current: 10mA", "default-brightness: max")
    at_full = at_full if has_sensed_lines else re.sub(r", sense: \[.*\]", "", at_full)
    await_end = "await '[ ! -d /proc/$pid ]'" if has_sensed_lines else ":"
    # Each of the four expanders takes at least 1 s to time out.
    script = f"pid=$(unit MainPID); mark lit; rig bus 3; kill -9 $pid; {await_end}; step hung 0.9; rig bus 0"
    record = play(rig, script, at_full)
    levels = [
        [level for time, _, level in record.header_writes if time < record.time_of(mark)][-1]
        for mark in ("lit", "hung")
    ]
    assert levels == [1, 0]


def test_a_bias_is_refused_and_the_drivers_do_ignore_it(rig):
    biased = text(has_supply=False).replace("hold-off:", "bias: pull-down, hold-off:")
    script = f"""
    each 'rig drive $chip {SHORT} 0; rig drive $chip {HOT} 1; rig pull $chip {HOT} 0'
    ledctld --check 2>&1 || true; systemctl start ledctld 2>&1 || echo status $(unit ExecMainStatus)
    for label in {" ".join(CHIPS.values())}; do
        gpioget --bias pull-down -c $(gpiodetect | grep -F "[$label]" | cut -d' ' -f1) {HOT}
    done; step started
    """
    record = Record(rig, biased, script)
    assert "status 78" in record.said
    for name in CHIPS:
        assert f"the {name} ignores 'bias'" in "".join(record.said)
        assert record.values(name, "started", pin=HOT) == [1]


def test_the_resistors_that_check_advises_hold_a_light_dark_through_a_loss_of_power(rig):
    rig.put_file("/etc/ledctld/board.yaml", text(has_supply=False))
    said = rig.run("ledctld --check")
    kohms = float(re.search(r"the pca9554 pulls .* pulled down with ([\d.]+) kohm", said)[1])
    assert re.search("on the pcf8574, .* on from power-on until ledctld starts; a pull-down would keep", said)
    script = """
    each 'put $chip Powered b false'; step off; systemctl stop ledctld; each 'rig blip $chip'; step blipped
    """
    record = play(rig, script, before=f"rig pull pca9554 {EN} {kohms * 1000:.0f}")
    assert enables(record, "1 start", "blipped") == everywhere(1, 0) | {"pcf8574": [1, 0, 1]}
