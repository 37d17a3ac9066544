"""Expanders that behave as their drivers do in the emulated Pi, and a Pi that sets one line after another."""

import json
import signal
from itertools import permutations

import pytest

from tests.support.bench_top import board, park_pins
from tests.support.bus import eventually
from tests.support.client import attempt
from tests.support.fake_gpio import DUTY, LINES
from tests.support.judge import edges, pulses
from tests.support.stalls import lateness

SENSE, X0, X1, X2 = 6, 2 * LINES, 2 * LINES + 1, 2 * LINES + 2
THERMAL = f"sense: {{kind: thermal, line: {SENSE}, hold-off: 10min}}"
LABELS = pytest.mark.parametrize("label", [b"mcp23017", b"1-0020", b"pcf8574"])


def start(top, label=b"mcp23017", code="", **backlights):
    top.gpio.add_chip(2, label, "X", 8)
    top.write_board(board(**backlights))
    top.start(command=top.command_after(code))
    return top.gpio.chips[2]


def levels(top, *lines):
    writes = top.gpio.take_writes()
    return [[level for _, level in edges(writes, line)] for line in lines]


@LABELS
@pytest.mark.parametrize("player", ["trip", "request", "stop", "park-pins", "--park", "start"])
@pytest.mark.parametrize("trouble", ["lost write", "dead bus"])
def test_every_player_of_the_off_sequence_gets_through_and_never_lights_it(top, label, player, trouble):
    chip = start(top, label, lamp=f"chip: gpio, lines: {{en: X0}}, {THERMAL}")
    if player in ("park-pins", "--park", "start"):
        top.stop(signal.SIGKILL)
    plays = {
        "trip": lambda: top.gpio.set_input(SENSE, 1),
        "request": lambda: top.light("lamp").call("FadePowered", "bu", False, 0),
        "stop": top.stop,
        "park-pins": lambda: park_pins(top),
        "--park": lambda: top.run("--park"),
        "start": lambda: (top.gpio.set_input(SENSE, 1), top.start()),
    }
    chip.writes_to_lose, chip.is_dead = trouble == "lost write", trouble == "dead bus"
    plays[player]()
    if chip.is_dead:
        if player in ("trip", "request"):
            top.light("lamp").becomes(Stuck=True)
        chip.is_dead = 0
        {"stop": plays["park-pins"], "park-pins": plays[player], "--park": plays[player]}.get(player, lambda: None)()
    eventually(lambda: top.gpio.levels(X0), [0])
    assert levels(top, X0) == [[0, 1, 0]]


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


def test_a_pin_that_was_first_claimed_on_a_dead_bus_becomes_an_output_all_the_same(top):
    top.gpio.add_chip(2, b"mcp23017", "X", 8)
    top.gpio.chips[2].is_dead = 1
    top.bus.close()
    top.write_board(board(lamp="chip: gpio, lines: {en: X0}"))
    top.launch(None, "--wait-for-bus")
    eventually(lambda: "waiting for" in top.log)
    top.gpio.chips[2].is_dead = 0
    eventually(lambda: top.gpio.levels(X0), [1])


def test_a_short_whose_event_is_lost_as_the_light_comes_on_is_seen_at_once(top):
    never = "import ledctld.hw.sensed_line as line; line.POLL_SECONDS = 3600"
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
