"""What a refusal says about pins. No advice may lead to a pin that the user has not named."""

import re

import pytest

from ledctld.board.pin_doubts import same_line
from tests.support.bench_top import board
from tests.support.boards import errors, read


@pytest.mark.parametrize(
    "keys",
    [
        "chip: ht7938a, rfb: 15, lines: {en: GPIO13}, frequency: 25kHz",
        "chip: zled7012, pin: GPIO13",
        "chip: zled7012, lines: {pin: GPIO13}",
        "chip: zled7012, lines: {en: {pwm: GPIO13}}",
        "chip: zled7012, lines: {en: !GPIO13 }",
        "chip: zled7012, lines: {en: GPIO13}, polarity: inverted, active-low: true",
        "chip: ht7938a, rfb: 15, lines: {en: GPIO13, pwm: yes}",
        "chip: pwm, pwms: <&pwm 1 40000 0>, enable-gpios: <&gpio 13 0>",
    ],
)
def test_no_refusal_names_a_pin_that_the_file_does_not(keys):
    assert set(re.findall("GPIO[0-9]+", " ".join(errors(board(a=keys))))) <= {"GPIO13"}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((typed, "GPIO17") for typed in ("GPOI17", "GPI017", "GPIP17", "GIO17")),
        *(("lcd-bl", "LCD_BL"), ("BACKLIHGT", "BACKLIGHT")),
        *((typed, None) for typed in ("GPOI71", "GPOI170", "EXP9", "EXP80", "GPB3", "LCD_EN", "LCD_BR")),
    ],
)
def test_a_misspelt_line_is_never_told_another_line(typed, meant):
    remark = same_line(typed, ["GPIO17", "GPIO7", "GPIO1", "EXP8", "GPA3", "LCD_BL", "BACKLIGHT"])
    assert remark == (f" (did you mean '{meant}'?)" if meant else "")


def test_a_header_pin_is_suggested_only_if_it_is_a_gpio():
    said = {number: errors(board(a=f"chip: gpio, lines: {{en: {number}}}"))[0] for number in range(28, 41)}
    offered = [number for number in said if f"write 'pin {number}'" in said[number]]
    assert offered == [28, 29, 31, 32, 33, 35, 36, 37, 38, 40]


def test_a_tie_is_not_suggested_beside_a_supply_that_forbids_it():
    keys = "chip: se3362, rset: 25k, lines: {en: VCC, ctrl0: 23, ctrl1: 24, supply: 16}"
    assert "cannot be strapped" in errors(board(a=keys))[0]
    assert "tied-high" not in errors(board(a=keys.replace("VCC", "tied-low")))[0]


def test_kernel_pwm_is_offered_on_the_same_pin_and_an_inverter_is_not_forgotten():
    keys = "chip: ht7938a, rfb: 15, frequency: 25kHz, lines: {en: PIN}"
    cure = re.search("kernel PWM: ({.*})", errors(board(a=keys.replace("PIN", "pin 33")))[0])[1]
    assert read(board(a=keys.replace("PIN", cure))).pins[0].gpio == 13
    assert "no inverter" in errors(board(a=keys.replace("PIN", "{name: GPIO13, active-low: true}")))[0]
