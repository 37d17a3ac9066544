"""The data sheets' other dimming methods and the chips described by the board file, judged at the pins."""

from functools import partial
from itertools import pairwise
from statistics import median

import pytest

from ledctld.board.reader import parse_board
from ledctld.errors import BoardError
from ledctld.hw import sysfs
from ledctld.hw.dac import Dac
from ledctld.wiring import DacChannel
from tests.support.bench_top import REPOSITORY, about, board
from tests.support.bus import eventually
from tests.support.judge import edges, pulses
from tests.support.stalls import until_undisturbed

LADDER = "chip: se3362, dimming: rset-ladder, lines: {en: 22}, rset: 100k"
COUNTER = "chip: pulse-count, lines: {en: 17}, currents: [9mA, 3mA, 0mA, 6mA]"
TIMING = "timing: {max-low: 75us, max-high: 75us, latch: 500us, off: 500us}"


def example(name):
    return (REPOSITORY / f"config/{name}.yaml").read_text()


def test_ladder_levels_are_table_3_sorted(top):
    rungs = "[{line: 6, resistor: 50k}, {line: 12, resistor: 200k}, {line: 13, resistor: 100k}]"
    top.start(board(keypad=f"{LADDER}, ladder: {rungs}"))
    keypad = top.light("keypad")
    # 5 mA, plus any of 2.5, 5 and 10 mA.
    for level, microamps in enumerate(range(5_000, 22_501, 2_500), 1):
        keypad.show(level)
        assert (keypad["CurrentMicroamps"], top.microamps("keypad")) == (microamps, pytest.approx(microamps))
    assert keypad["MaxBrightness"] == 8


def test_equal_ladder_combinations_are_one_level_and_wired_ctrl_lines_follow_table_1(top):
    keys = LADDER.replace("en: 22", "en: 22, ctrl0: 23, ctrl1: 24")
    top.start(board(keypad=f"{keys}, leds: 3, ladder: [{{line: 6, resistor: 100k}}, {{line: 12, resistor: 100k}}]"))
    assert (top.light("keypad")["MaxBrightness"], top.gpio.levels(24, 23), top.violations("keypad")) == (3, [0, 1], [])


def test_ladder_lines_on_two_chips_are_refused(top):
    top.write_board(board(keypad=f"{LADDER}, ladder: [{{line: 6, resistor: 1M}}, {{line: EXP1, resistor: 2M}}]"))
    assert "must switch in one write" in top.run().stderr


def test_gpio_pwm_keeps_to_its_duty_band_and_is_off_with_the_pin_high(top):
    top.start(example("se3362-gpio-pwm"))
    keypad = top.light("keypad")
    for level, microamps in [(1, 1_000), (255, 14_000), (0, 0)]:
        keypad.show(level)
        assert keypad["CurrentMicroamps"] == microamps
        top.shines("keypad", about(microamps))
    top.stop()
    assert edges(top.writes(), 22)[0][1] == edges(top.writes(), 22)[-1][1] == 1


def test_fb_pwm_is_inverted_and_en_waits_for_the_filter(top):
    top.start(example("ht7938a-fb-pwm"))
    assert edges(top.writes(), 18)[1][0] - edges(top.writes(), 19)[1][0] >= 50e6
    display = top.light("display")
    # 3.3 V x duty = 0.3 V + 10 x (0.3 V - I x 15 ohm)
    for level, microamps, duty in [(255, 20_000, 0.3 / 3.3), (1, 1_000, 3.15 / 3.3)]:
        display.show(level)
        assert display["CurrentMicroamps"] == microamps
        top.shines("display", about(microamps))
        eventually(
            lambda: median(width for _, width in pulses(top.writes(), 19)[-15:]) / 500e3, pytest.approx(duty, abs=0.01)
        )
    display.show(0)
    assert top.gpio.levels(18) == [0]


def test_a_dac_rounds_toward_less_current(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path)
    (device := tmp_path / "bus/iio/devices/iio:device0").mkdir(parents=True)
    files = {"name": "mcp4725", "out_voltage0_raw": 0, "out_voltage_scale": 0.8, "out_voltage0_powerdown": 1}
    for name, value in files.items():
        (device / name).write_text(f"{value}\n")
    Dac(DacChannel("fb", "mcp4725", 0), 300_100)
    assert [(device / f"out_voltage0_{name}").read_text() for name in ("raw", "powerdown")] == ["376", "0"]


def test_absolute_counts_are_sorted_by_current(top):
    top.start(board(panel=f"{COUNTER}, {TIMING}"))
    for level, microamps in [(1, 3_000), (3, 9_000), (2, 6_000)]:
        top.light("panel").show(level)
        assert top.microamps("panel") == pytest.approx(microamps)
    assert top.light("panel")["MaxBrightness"] == 3


def test_relative_counts_step_down_wrap_and_recover_from_a_stall(top):
    top.start(example("ktd253"))
    panel = top.light("panel")

    def change_level(before, level, rising_edges):
        panel.show(before)
        mark, retries = top.mark(), panel.call("GetStatistics")["retries"]
        panel.show(level)
        assert top.microamps("panel") == pytest.approx(20_000 * level / 32)
        retries = panel.call("GetStatistics")["retries"] - retries
        assert retries or sum(high for _, _, high in top.writes_since(mark)) == rising_edges
        return retries

    steps = [(panel["Brightness"], None), (15, 1), (10, 5), (11, 31), (32, 11), (0, 0), (32, 1), (1, 31)]
    for (before, _), (level, rising_edges) in pairwise(steps):
        until_undisturbed(partial(change_level, before, level, rising_edges))
    top.gpio.stall(17, 4, 5_000)
    panel.show(20)
    assert (top.microamps("panel"), panel.call("GetStatistics")["retries"] > 0) == (pytest.approx(12_500), True)


def test_generic_pwm_follows_its_table_and_its_delays(top):
    top.start(example("pwm"))
    display = top.light("display")
    for level, duty in [(1, 0.02), (11, 0.035), (21, 0.05), (81, 0.5), (101, 1), (81, 0.5)]:
        display.show(level)
        assert display["CurrentMicroamps"] == round(60_000 * duty)
        top.shines("display", about(60_000 * duty, 60_000))
    display.show(101)
    top.stop()
    pwm, enable = edges(top.writes(), 18), edges(top.writes(), 23)
    assert enable[1][0] - pwm[1][0] >= 10e6
    assert pwm[-1][0] - enable[-1][0] >= 10e6


def test_generic_pwm_inverted_with_a_device_tree_table(top):
    top.start(board(light="chip: pwm, lines: {pwm: 18}, polarity: inverted, current: 20mA, levels: [0, 4, 8, 16]"))
    assert (top.light("light")["MaxBrightness"], edges(top.writes(), 18)[0][1]) == (3, 1)
    top.light("light").show(1)
    top.shines("light", about(5_000))


def test_gpio_is_on_or_off(top):
    top.start(example("gpio"))
    top.light("logo").show(0)
    assert [level for _, level in edges(top.writes(), 26)] == [1, 0, 1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            f"{LADDER}, ladder: [{{line: 6, resistor: 40k}}, {{line: 7, resistor: 39k}}]",
            "every switch of 'ladder' closed.*30.3.* mA",
        ),
        (f"{LADDER}, ladder: []", "1 to 3 entries"),
        ("chip: se3362, dimming: gpio-pwm, rset: 25k, frequency: 2kHz, lines: {en: 1}", "1.5 kHz or 20 kHz to 30 kHz"),
        ("chip: se3362, dimming: gpio-pwm, rset: 25k, frequency: 25kHz, lines: {en: 1}", "use kernel PWM"),
        (
            "chip: ht7938a, dimming: fb-dac, rfb: 15, fb-series: 1k, fb-control: 10k, lines: {en: 1, fb: 2}",
            "an IIO DAC",
        ),
        (f"{COUNTER}, {TIMING.replace('max-low: 75us', 'max-low: 5us')}", "cannot keep to this"),
        (f"{COUNTER}, {TIMING.replace('off: 500us', 'off: 50us')}", "longer than a pulse's maximum"),
        ("chip: pwm, lines: {pwm: 1}, levels: [5%, 50%, 40%, 100%]", "turns round at entry 3"),
        ("chip: pwm, lines: {pwm: 1}, min-duty: 50%, max-duty: 40%", "may not be below it"),
        ("chip: pwm, lines: {pwm: 1}, max-current: 5mA", "give it as 'current'"),
    ],
)
def test_limits_are_enforced(keys, message):
    with pytest.raises(BoardError, match=message):
        parse_board(board(light=keys).encode(), "board")
