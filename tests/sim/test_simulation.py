"""--simulate, --trace and the demo."""

import re
import subprocess
import sys

import pytest

from ledctld.board.reader import load_board
from ledctld.board.resolve import resolve
from tests.support.bench_top import REPOSITORY, THREE_CHIPS, about, board
from tests.support.bus import RemoteError, eventually, try_to_clear
from tests.support.stalls import until_undisturbed


def model_microamps(light):
    return light.simulator("Inspect")["microamps"]


@pytest.mark.parametrize("example", sorted((REPOSITORY / "config").glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_runs_and_its_model_agrees_with_the_bus(top, example):
    # Sensors would make the result depend on the machine.
    top.write_board(
        re.sub(r"(?m)^    (derate|auto|idle|sysfs-backlight|follow-display):.*\n(      .*\n)*", "", example.read_text())
    )
    top.start(None, "--simulate")
    for name, spec in load_board(top.config).backlights.items():
        light, count = top.light(name), resolve(spec).levels.count
        full = resolve(spec).levels.full_microamps
        for level in (1, count, (count + 1) // 2, 0, count):
            light.show(level)
            expected = about(light["CurrentMicroamps"], full) if full else 1000 * level / count
            eventually(lambda light=light: model_microamps(light), expected)
    assert top.gpio.take_writes() == []


def test_an_injected_over_voltage_latches_the_model_until_the_supply_is_cycled(top):
    top.start(THREE_CHIPS, "--simulate")
    display = top.light("display")
    display.simulator("InjectFault", "sb", "ovp", True)
    display.becomes(Fault="ovp", ActualBrightness=0)
    display.simulator("InjectFault", "sb", "ovp", False)
    assert display.simulator("Inspect")["latched"]
    eventually(lambda: try_to_clear(display))
    display.becomes(Fault="", ActualBrightness=153)
    eventually(lambda: model_microamps(display), about(display["CurrentMicroamps"]))
    with pytest.raises(RemoteError, match="InvalidArgs"):
        display.simulator("InjectFault", "sb", "flood", True)


def test_edges_that_the_model_has_not_seen_count_as_a_violation(top):
    overflow = """
from ledctld.hw import _native
take, losses = _native.take_records, iter([7])
_native.take_records = lambda: (take()[0], next(losses, 0))
"""
    top.start(board(lamp="chip: gpio, lines: {en: 9}"), "--simulate", command=top.command_after(overflow))
    seen = top.light("lamp").simulator("Inspect")
    assert (seen["violation-count"], seen["violations"]) == (1, ["7 edges were not seen"])


def test_sigrok_opens_the_trace_and_counts_the_edges(top):
    trace = top.home / "trace.vcd"
    text = THREE_CHIPS.replace("en: GPIO18", "en: {pwm: pwmchip0}").replace(
        "GPIO17}", "GPIO17}\n    default-brightness: 9"
    )

    def record():
        top.start(text, "--simulate", "--trace", trace)
        retries = top.light("panel").call("GetStatistics")["retries"]
        top.stop()
        return retries

    until_undisturbed(record)
    command = ["sigrok-cli", "-I", "vcd:compress=1000", "-i", trace, "-P", "counter:data=panel.en:data_edge=rising"]
    counted = subprocess.run([*command, "-A", "counter=edge_count"], capture_output=True, text=True, check=True).stdout
    edges = int(counted.split()[-1])
    # Seven to wake it, and six for the level.
    assert edges == 13


def test_an_unwritable_trace_is_named(top):
    top.write_board(THREE_CHIPS)
    result = top.run("--simulate", "--trace", top.home / "none/trace.vcd")
    assert (result.returncode, result.stderr.count("\n")) == (69, 1)
    assert "cannot write the trace" in result.stderr


@pytest.mark.slow
def test_the_demo_shows_levels_a_trip_and_a_recovery():
    result = subprocess.run([sys.executable, REPOSITORY / "scripts/demo.py"], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert re.search(
        r"Brightness 9 +8.60 mA +8.60 mA.*0.00 mA +0.00 mA +thermal.*8.60 mA +8.60 mA", result.stdout, re.S
    )
    lines = result.stdout.splitlines()
    assert (len(lines) + len(result.stderr.splitlines()) < 50, "make play" in lines[-1]) == (True, True)
    assert re.search(r"verify panel.*: (PASS|FAIL|NOT MEASURED)\n", result.stdout)
