"""No restart, new name or new chip makes a light less protected than it was."""

import logging
import random
import signal

import pytest

from ledctld.store.saved_levels import Saved
from tests.support.bench_top import board
from tests.support.boards import EXAMPLES, read
from tests.support.bus import eventually, try_to_clear
from tests.support.policy_rig import PolicyRig

SENSE, SUPPLY = 6, 16
SENSES = "sense: [{kind: thermal, line: 5, hold-off: 60s, max-trips: 3}, {kind: ovp, line: 6}]"
DRIVERS = [
    spec.driver._replace(levels=spec.levels) for path in EXAMPLES for spec in read(path.read_text()).backlights.values()
]


def boost(en="GPIO18", supply=f"GPIO{SUPPLY}"):
    return f"chip: ht7938a, rfb: 15, lines: {{en: {en}, supply: {supply}}}, sense: {{kind: short, line: {SENSE}}}"


@pytest.mark.parametrize("seed", range(60))
def test_restarts_and_new_names_change_nothing_that_protects(seed):
    """One rig is restarted at random, and the other never. Both see the same lines and requests."""
    draw, steady, restarted = random.Random(seed), PolicyRig(SENSES), PolicyRig(SENSES)
    for _ in range(60):
        action, seconds = draw.choice(["heat"] * 4 + ["wait"] * 5 + ["ovp", "clear"]), draw.choice([1, 47, 131, 700])
        for rig in (steady, restarted):
            thermal, ovp = rig.lines
            if action == "heat":
                thermal.set(not thermal.active)
            elif action == "ovp":
                ovp.set(True), ovp.set(False)
            elif action == "clear" and not thermal.active:
                rig.policy.faults.clear()
            rig.wait(seconds if action == "wait" else 0.01)
        if draw.random() < 0.4:
            restarted.restart(draw.choice(["panel", "left", "right"]))
        first, second = ((rig.level, rig.policy.faults.kinds, rig.policy.faults.latched) for rig in (steady, restarted))
        assert first == second


@pytest.mark.parametrize("how", ["reload", "restart", "crash"])
@pytest.mark.parametrize(
    "keys", [boost(), boost("{chip: gpiochip0, offset: 18}", "{chip: gpiochip0, offset: 16}")], ids=["same", "respelt"]
)
def test_a_latched_short_follows_its_pins_to_a_new_name(top, how, keys):
    top.start(board(old=boost(), other="chip: gpio, lines: {en: 9}"))
    top.gpio.pulse(SENSE)
    top.light("old").becomes(Fault="short")
    eventually(lambda: top.gpio.levels(SUPPLY), [0])
    eventually(lambda: "short" in (top.state_dir / "this-boot.json").read_text())
    mark = top.mark()
    top.write_board(board(new=keys, other="chip: gpio, lines: {en: 9}"))
    if how != "reload":
        top.stop(signal.SIGKILL if how == "crash" else signal.SIGTERM)
    top.reload() if how == "reload" else top.start()
    assert (top.light("new")["Fault"], top.light("other")["Fault"]) == ("short", "")
    assert not any(level for _, line, level in top.writes_since(mark) if line != 9)

    eventually(lambda: try_to_clear(top.light("new")))
    top.reload(board(old=boost()))
    top.light("old").becomes(Fault="", ActualBrightness=128)


def test_a_hold_off_and_the_count_of_trips_outlast_a_restart(top):
    text = board(lamp=f"chip: gpio, lines: {{en: 9}}, sense: {{kind: thermal, line: {SENSE}, hold-off: 1h}}")
    top.start(text)
    top.gpio.pulse(SENSE)
    top.light("lamp").becomes(Fault="thermal")
    top.stop()
    top.start()
    assert (top.light("lamp")["Fault"], top.gpio.levels(9)) == ("thermal", [0])
    top.light("lamp").call("ClearFault")

    top.reload(text.replace("1h", "10ms, max-trips: 2"))
    top.gpio.pulse(SENSE)
    eventually(lambda: "is over" in top.log)
    top.stop()
    top.start()
    top.gpio.pulse(SENSE)
    eventually(lambda: "latched until" in top.log)


@pytest.mark.parametrize("before", DRIVERS, ids=lambda driver: driver.dimming)
def test_a_saved_level_never_becomes_a_larger_part_of_another_chips_range(before):
    top = before.levels.count
    for levels in (driver.levels for driver in DRIVERS if not getattr(driver.levels, "over_limit", ())):
        for level in range(1, top + 1):
            assert 1 <= Saved(level, top).level_on(levels) <= max(level * levels.count / top + 0.5, 1)


def test_a_saved_8_percent_stays_dim_on_a_zled7012(top):
    top.start(board(panel="chip: ht7938a, rfb: 15, lines: {en: GPIO17}"))
    top.light("panel")["Percent"] = 8.0
    top.stop()
    top.start(board(panel="chip: zled7012, lines: {en: GPIO17}"))
    top.shines("panel", 1800)


def test_the_rate_limit_loses_no_latch_and_no_stuck_light(caplog):
    caplog.set_level(logging.INFO, "ledctld")
    rig = PolicyRig("sense: [{kind: thermal, line: 5, hold-off: 10ms, max-trips: 100}, {kind: ovp, line: 6}]")
    thermal, ovp = rig.lines
    for _ in range(7):
        thermal.set(True), thermal.set(False)
        rig.wait(1)
    ovp.set(True)
    for is_stuck in (True, False, True, False):
        rig.policy.output.stuck = is_stuck
        rig.policy.output.on_change()
    rig.policy.close()
    events = [record.LEDCTLD_EVENT for record in caplog.records]
    assert events == ["tripped", "recovered"] * 5 + ["latched", "stuck", "stuck", "unstuck"]
