"""Expanders that behave as their drivers do in the emulated Pi, and a Pi that sets one line after another."""

import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations, product

import pytest

from tests.support.bench_top import board, park_pins
from tests.support.bus import eventually
from tests.support.client import attempt
from tests.support.fake_gpio import DRIVERS, DUTY, LINES
from tests.support.judge import edges, pulses
from tests.support.stalls import lateness

SENSE, X0, X1, X2 = 6, 2 * LINES, 2 * LINES + 1, 2 * LINES + 2
THERMAL = f"sense: {{kind: thermal, line: {SENSE}, hold-off: 10min}}"


def start(top, label=b"mcp23017", code="", **backlights):
    top.gpio.add_chip(2, label, "X", 8)
    top.write_board(board(**backlights))
    top.start(command=top.command_after(code))
    return top.gpio.chips[2]


def levels(top, *lines):
    writes = top.gpio.take_writes()
    return [[level for _, level in edges(writes, line)] for line in lines]


PLAYERS = ("trip", "request", "stop", "park-pins", "--park", "start")
TROUBLES = ("lost write", "dead bus", "power lost while lit", "power lost while dark")
# Every player meets every trouble on two drivers. Every driver meets every trouble with both polarities.
CASES = [
    (PLAYERS[p], TROUBLES[t], [*DRIVERS][(p + t + 2 * n) % 4], bool((p // 2 + n) % 2))
    for p, t, n in product(range(6), range(4), range(2))
]


@pytest.mark.parametrize(("player", "trouble", "label", "active_low"), CASES)
def test_every_player_of_the_off_sequence_gets_through_and_never_lights_it(top, player, trouble, label, active_low):
    chip = start(top, label, lamp=f"chip: gpio, lines: {{en: {{name: X0, active-low: {active_low}}}}}, {THERMAL}")
    lamp, lit, dark = top.light("lamp"), int(not active_low), int(active_low)
    # The worst resistor: it lights the LEDs. A PCF8574 can only pull up.
    top.gpio.lines[X0].pulled_to = lit or label == b"pcf8574"
    if trouble == "power lost while dark":
        lamp.show(0)
    if player in ("park-pins", "--park", "start"):
        top.stop(signal.SIGKILL)
    plays = {
        "trip": lambda: top.gpio.set_input(SENSE, 1),
        "request": lambda: (lamp.call("FadePowered", "bu", False, 0), eventually(lambda: lamp["Stuck"] or is_dark())),
        "stop": top.stop,
        "park-pins": lambda: park_pins(top).returncode,
        "--park": lambda: top.run("--park").returncode,
        "start": lambda: top.gpio.set_input(SENSE, 1) and top.start(),
    }

    def is_dark():
        return top.gpio.levels(X0) == [dark]

    chip.writes_to_lose, chip.is_dead = trouble == "lost write", trouble == "dead bus"
    if trouble.startswith("power"):
        top.gpio.cut_power(2)
    top.gpio.take_writes()
    before, outcome = top.gpio.levels(X0), plays[player]()
    if player in ("stop", "park-pins", "--park"):
        assert (outcome == 0) == is_dark() != chip.is_dead
    if chip.is_dead:
        if player in ("trip", "request", "start"):
            lamp = top.light("lamp")
            lamp.becomes(Stuck=True)
        chip.is_dead = 0
        {"stop": plays["park-pins"], "park-pins": plays[player], "--park": plays[player]}.get(player, lambda: None)()
    eventually(is_dark)
    history = before + levels(top, X0)[0]
    assert lit not in history[history.index(dark) :]


@pytest.mark.parametrize("label", DRIVERS)
@pytest.mark.parametrize("restarts", [False, True])
def test_a_light_comes_back_after_its_expander_has_lost_power(top, label, restarts):
    active_low = label == b"pcf8574"
    start(top, label, lamp=f"chip: gpio, lines: {{en: {{name: X0, active-low: {active_low}}}}}")
    if restarts:
        top.stop()
    top.gpio.cut_power(2)
    if restarts:
        top.start()
    eventually(lambda: (top.light("lamp")["Fault"], top.gpio.levels(X0)), ("", [int(not active_low)]))


def test_a_dark_light_on_a_dead_bus_is_not_known_to_be_dark(top):
    chip = start(top, lamp="chip: gpio, lines: {en: X0}")
    top.light("lamp").show(0)
    for is_dead in (True, False):
        chip.is_dead = is_dead
        eventually(lambda: top.light("lamp")["Stuck"], is_dead)


def test_a_pwm_channel_that_another_program_has_lit_is_written_again_by_the_cut(top):
    top.use_sysfs()
    top.write_board(board(lamp="chip: pwm, lines: {pwm: {pwm: pwmchip0}}"))
    top.start()
    top.light("lamp").show(0)
    top.gpio.pin(DUTY).value = 1000
    (top.sysfs / "class/pwm/pwmchip0/pwm0/duty_cycle").write_text("1000")
    top.gpio.set_broken(DUTY, 1)
    eventually(lambda: top.light("lamp")["Stuck"])


@pytest.mark.parametrize("active_low", [False, True])
def test_a_pcf8574_whose_load_hides_its_high_works_and_loses_no_write(top, active_low):
    top.gpio.add_chip(2, b"pcf8574", "X", 8)
    top.gpio.lines[X0].reads_low = 1
    top.write_board(board(lamp=f"chip: gpio, lines: {{en: {{name: X0, active-low: {active_low}}}}}"))
    assert ("cannot confirm" in top.run("--check").stderr) == active_low
    top.start()
    top.gpio.take_writes()
    for level in (0, 1, 0):
        top.gpio.chips[2].writes_to_lose = 1
        top.light("lamp").show(level)
    assert (top.stop(), levels(top, X0)) == (0, [[level ^ active_low for level in (0, 1, 0)]])


def test_a_pcf8574s_high_is_checked_once_it_has_been_seen(top):
    start(top, b"pcf8574", lamp=f"chip: gpio, lines: {{en: {{name: X0, active-low: true}}}}, {THERMAL}")
    top.gpio.lines[X0].loses_writes = 1
    top.gpio.set_input(SENSE, 1)
    top.light("lamp").becomes(Stuck=True)


@pytest.mark.parametrize("player", ["park-pins", "--park"])
def test_parking_makes_no_quick_pin_wait_for_a_slow_one(top, player):
    lights = {
        "slow": "chip: gpio, lines: {en: X0}",
        "quick": "chip: gpio, lines: {en: 9}",
        "signal": "chip: pwm, default-brightness: 100%, lines: {pwm: 13, enable: X1, supply: 12}",
        "supply": "chip: gpio, lines: {en: X2, supply: 16}",
    }
    chip = start(top, **lights)
    top.stop(signal.SIGKILL)
    assert top.gpio.levels(9, 13, 16) == [1, 1, 1]
    chip.stall_us = 600_000_000
    with ThreadPoolExecutor() as threads:
        parking = threads.submit(lambda: park_pins(top) if player == "park-pins" else top.run("--park"))
        try:
            eventually(lambda: top.gpio.levels(9, 13, 16, X0), [0, 0, 0, 1])
        finally:
            chip.stall_us = 0
    assert (parking.result().returncode, top.gpio.levels(X0, X1, X2, 12)) == (0, [0, 0, 0, 0])


def test_a_supply_that_is_no_quicker_than_the_enable_line_stays_up_in_a_thermal_fault(top):
    start(top, lamp=f"chip: gpio, lines: {{en: X0, supply: X1}}, {THERMAL}")
    top.light("lamp").becomes(ActualBrightness=1)
    top.gpio.set_input(SENSE, 1)
    top.light("lamp").becomes(Fault="thermal", ActualBrightness=0)
    eventually(lambda: top.gpio.levels(X0), [0])
    assert levels(top, X0, X1) == [[0, 1, 0], [0, 1]]


def test_a_light_that_is_cut_after_its_pins_could_not_be_read_is_not_stuck(top):
    unreadable_once = """
    import errno, os
    from ledctld.hw.interlock import inspection
    def read(ports, may_block, real=inspection._read):
        if may_block and os.path.exists("fail"):
            os.unlink("fail")
            return dict.fromkeys(ports, OSError(errno.EIO, "no answer"))
        return real(ports, may_block)
    inspection._read = read
    """
    start(top, code=unreadable_once, lamp="chip: gpio, lines: {en: X0}")
    lamp = top.light("lamp")
    lamp.becomes(ActualBrightness=1)
    (top.home / "fail").touch()
    eventually(lambda: (lamp["Fault"], lamp.call("GetStatistics")["faults-io"], top.gpio.levels(X0)), ("", 1, [1]))
    assert (top.stop(), "cannot be turned off" in top.log) == (0, False)


def test_two_lights_on_one_chip_do_not_light_each_other_again(top):
    chip = start(top, **{name: f"chip: gpio, lines: {{en: X{n}}}, {THERMAL}" for n, name in enumerate("ab")})
    chip.is_dead = 1
    top.gpio.set_input(SENSE, 1)
    for name, line in zip("ab", (X0, X1), strict=True):
        top.light(name).becomes(Stuck=True)
        # Each write takes so long that both lights would have read their pins before either writes again.
        top.gpio.lines[line].stall_us, top.gpio.lines[line].stall_always = 80_000, 1
    chip.is_dead = 0
    for name in "ab":
        top.light(name).becomes(Stuck=False)
    assert levels(top, X0, X1) == [[0, 1, 0]] * 2


@pytest.mark.parametrize("call", range(2, 7))
def test_two_cuts_on_a_chip_that_lost_its_power_make_no_flash_wherever_one_is_held_up(top, call):
    chip = start(top, **{name: f"chip: gpio, lines: {{en: X{n}}}, {THERMAL}" for n, name in enumerate("ab")})
    top.gpio.lines[X0].pulled_to = top.gpio.lines[X1].pulled_to = 1
    # Each first write takes so long that both cuts are under way together.
    for line in (X0, X1):
        top.gpio.stall(line, 1, 30_000)
    # An inspection of the pins may follow the start within a second, and would find the loss first.
    time.sleep(1.2)
    top.gpio.cut_power(2)
    top.gpio.take_writes()
    chip.pause_in = call
    top.gpio.set_input(SENSE, 1)
    eventually(lambda: chip.is_paused, 1)
    time.sleep(0.1)
    chip.is_paused = 0
    for name in "ab":
        top.light(name).becomes(ActualBrightness=0, Stuck=False)
    assert [history[history.index(0) :].count(1) for history in levels(top, X0, X1)] == [0, 0]


def test_a_dark_light_whose_driver_has_been_unbound_is_not_stuck(top):
    start(top, lamp="chip: gpio, lines: {en: X0}")
    top.light("lamp").show(0)
    top.gpio.remove_chip(2)
    top.light("lamp").becomes(Fault="io", Stuck=False)
    assert (top.stop(), "cannot be turned off" in top.log) == (0, False)


@pytest.mark.parametrize("active_low", [False, True])
def test_a_pin_that_was_first_claimed_on_a_dead_bus_becomes_an_output_with_no_flash(top, active_low):
    top.gpio.add_chip(2, b"mcp23017", "X", 8)
    top.gpio.chips[2].is_dead = 1
    top.gpio.lines[X0].level = top.gpio.lines[X0].pulled_to = active_low
    top.bus.close()
    top.write_board(board(lamp=f"chip: gpio, lines: {{en: {{name: X0, active-low: {active_low}}}}}"))
    top.launch(None, "--wait-for-bus")
    eventually(lambda: "lamp: waiting for" in top.log)
    top.gpio.chips[2].is_dead = 0
    eventually(lambda: top.gpio.levels(X0), [not active_low])
    assert levels(top, X0) == [[active_low, not active_low]]


def test_a_short_whose_event_is_lost_as_the_light_comes_on_is_seen_at_once(top):
    never = "import ledctld.hw.interlock.sensed_line as line; line.POLL_SECONDS = 3600"
    start(top, code=never, lamp="chip: gpio, lines: {en: X0}, sense: {kind: open, line: X2}")
    top.light("lamp").show(0)
    top.gpio.set_input(X2, 1, event=False)
    top.light("lamp")["Brightness"] = 1
    top.light("lamp").becomes(Fault="open", ActualBrightness=0)


def test_any_other_lost_event_is_made_up_for_with_no_watchdog_and_no_request(top):
    start(top, lamp="chip: gpio, lines: {en: 9}, sense: {kind: thermal, line: X2, hold-off: 10ms}")
    for level in (1, 0):
        top.gpio.set_input(X2, level, event=False)
        eventually(lambda: top.gpio.levels(9), [1 - level])


def test_one_failed_poll_does_not_blink_the_light_and_a_dead_bus_darkens_it(top):
    chip = start(top, lamp="chip: gpio, lines: {en: 9}, sense: {kind: thermal, line: X2}")
    for _ in range(3):
        reads = top.gpio.lines[X2].reads
        top.gpio.upset(1)
        eventually(lambda reads=reads: top.gpio.lines[X2].reads > reads + 1)
    assert levels(top, 9) == [[0, 1]]
    chip.is_dead = 1
    eventually(lambda: top.gpio.levels(9), [0])


def test_check_and_doctor_say_that_an_expander_can_miss_a_brief_fault(top):
    top.write_board(
        board(lamp="chip: gpio, lines: {en: EXP0}, sense: [{kind: ovp, line: EXP1}, {kind: uvlo, line: 6}]")
    )
    findings = json.loads(attempt(top, "doctor", "--json", "--config", top.config).stdout)
    for said in (top.run("--check").stderr.splitlines(), [finding["text"] for finding in findings]):
        assert ["EXP1 is on an expander" in text for text in said if "can miss a fault" in text] == [True]


def test_two_device_nodes_of_one_chip_are_one_chip(top):
    top.gpio.add_second_node(4, of=0)
    top.write_board(
        board(a="chip: gpio, lines: {en: GPIO9}", b="chip: gpio, lines: {en: {chip: gpiochip4, offset: 10}}")
    )
    top.start()
    assert top.gpio.levels(9, 10) == [1, 1]


@pytest.mark.parametrize("lines", [(10, 11, 12), (12, 11, 10)])
def test_a_ladder_is_never_brighter_on_its_way_than_at_either_end(top, lines):
    adds = dict(zip(lines, (2, 4, 8), strict=True))
    rungs = ", ".join(f"{{line: {line}, resistor: {500_000 / more}}}" for line, more in adds.items())
    top.start(board(lamp=f"chip: se3362, dimming: rset-ladder, rset: 250k, ladder: [{rungs}], lines: {{en: 9}}"))
    for first, second in permutations(range(1, 9), 2):
        top.light("lamp").show(first)
        closed, mark = dict(zip(lines, top.gpio.levels(*lines), strict=True)), top.mark()
        top.light("lamp").show(second)
        for _, line, closed[line] in top.writes_since(mark):
            assert 2 + sum(adds[line] * closed[line] for line in lines) <= 2 * max(first, second)


def test_a_two_led_se3362s_lines_change_in_turn_but_within_one_write(top):
    top.start(board(lamp="chip: se3362, rset: 25k, leds: 2, lines: {en: 22, ctrl0: 24, ctrl1: 23}"))
    eventually(lambda: len(edges(top.writes(), 24)) > 50)
    gaps = {
        later[0] - earlier[0] for earlier, later in zip(*(edges(top.writes(), n)[1:50] for n in (23, 24)), strict=True)
    }
    assert (gaps, top.violations("lamp")) == ({100}, [])


def test_the_flash_of_a_one_pin_se3362_behind_a_slow_supply_is_real_and_check_warns_of_it(top):
    top.use_sysfs()
    keys = "chip: se3362, dimming: gpio-pwm, rset: 25k, lines: {en: {pwm: pwmchip0}, supply: EXP0}"
    top.write_board(board(lamp=f"{keys}, sense: {{kind: short, line: {SENSE}}}"))
    assert "at a short or a stop, this chip is fully lit" in top.run("--check").stderr
    top.start()
    top.gpio.stall(LINES, 1, 600_000_000)
    top.gpio.pulse(SENSE)
    eventually(lambda: top.gpio.lines[LINES].stall_in, 0)
    # Low, which lights it, with the supply still up.
    assert (top.gpio.value(DUTY), top.gpio.levels(LINES)) == (0, [1])


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ("chip: pwm, polarity: inverted, lines: {{pwm: {{pwm: GPIO18}}{}}}", ", enable: 17"),
        ("chip: se3362, dimming: gpio-pwm, rset: 25k, lines: {{en: {{pwm: GPIO18}}{}}}", ", supply: 17"),
    ],
)
def test_no_resistor_holds_an_inverted_light_on_kernel_pwm_dark_at_boot(top, keys, cure):
    for added, is_lit in (("", True), (cure, False)):
        top.write_board(board(lamp=keys.format(added)))
        said = top.run("--check")
        assert (f"'{cure.split()[1][:-1]}'" in said.stderr, "fully lit, whatever" in said.stdout) == (is_lit, is_lit)


@pytest.mark.parametrize("counting", ["absolute", "relative"])
def test_a_pulse_counter_gets_its_longer_first_high_and_only_that(top, counting):
    timing = "max-low: 5ms, off: 6ms, wake: 300us" + ", max-high: 5ms, latch: 6ms" * (counting == "absolute")
    keys = f"counting: {counting}, currents: [20mA, 15mA, 10mA, 5mA], timing: {{{timing}}}, default-brightness: 1"
    top.start(board(lamp=f"chip: pulse-count, {keys}, lines: {{en: 9}}"))
    for level in (0, 1) * 4:
        top.light("lamp").show(level)
    (_, first), *later = pulses(top.writes(), 9)
    assert (first >= 300_000, min(width for _, width in later) < 300_000) == (True, True)
    # A stall can only lengthen a pulse, and then the burst is sent again.
    assert [text for text in top.violations("lamp") if not lateness(text)] == []
    assert len(top.violations("lamp")) <= 2 * top.light("lamp").call("GetStatistics")["retries"]
