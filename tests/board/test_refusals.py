"""A value that cannot do its job is read as it was meant, or refused. None runs with a warning."""

import re

import pytest

from tests.support.bench_top import board
from tests.support.boards import HT, ZLED, errors, read, summary

PWM = "chip: pwm, lines: {pwm: %s}"
ONE_PIN = "chip: se3362, rset: 25k, dimming: gpio-pwm, lines: {en: %s}, frequency: %s"


def derated(curve, keys=ZLED, sensor="cpu-thermal"):
    return f"{keys}, derate: {{sensor: {sensor}, curve: {curve}}}"


def spec_of(keys):
    found = read(board(a=keys))
    assert found.warnings == ()
    return found.backlights["a"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        *(
            (f"{keys}, max-current: {cap}", "far above this chip's 20 mA")
            for keys in (ZLED, HT)
            for cap in ("14A", "140mA")
        ),
        (derated("{65C: 100%, 80C: 6A}"), "far above this chip's 20 mA"),
        (derated("{65C: 14A, 80C: 6mA}"), "far above"),
        (derated("{150: 100%, 175: 30%}"), "write its unit"),
        (derated("{100: 100%, 140: 30%}"), "write its unit"),
        (derated("{150C: 100%, 175C: 30%}"), "would begin at 150 C"),
        *((derated(f"{{65C: 100%, 80C: {cap}}}"), "nothing is derated") for cap in ("100%", "max", "20mA", "25mA")),
        (derated("{65C: 100%}", "chip: kernel"), "nothing is derated"),
        (derated("{65C: 100%, 80C: 5mA}", sensor="true"), "no sensor's name"),
        (f"{ZLED}, auto: {{sensor: 0, curve: {{0: 1, 9: 2}}}}", "no sensor's name"),
        *((f"{ZLED}, sense: {{kind: {kind}, line: 5, debounce: 100us}}", "20 ms") for kind in ("ovp", "open", "uvlo")),
        (f"{HT}, on-stop: keep", "cannot be kept"),
        *((f"{ZLED}, follow-display: {name}", "no connector's name") for name in ("true", "HDMI-1", "0")),
        (f"{ZLED}, sysfs-backlight: ture", "too like 'true'"),
        (PWM % "18, enable: 1", "write 'tied-high'"),
        (PWM % "18, supply: 0", "HAT's EEPROM"),
        (PWM % "18, enable: VCC", "write 'tied-high'"),
        *((PWM % pin, "write 'pin 32'") for pin in ("32", "{pwm: 32}")),
        (PWM % "{pwm: 1}", "could be channel 1"),
        (PWM % "{chip: 0, offset: 17}", "write gpiochip0"),
        (f"{ZLED}, sense: {{kind: ovp, line: 1}}", "HAT's EEPROM"),
    ],
)
def test_it_is_refused_with_its_cause(keys, cause):
    assert [error for error in errors(board(a=keys)) if not re.match(f"b.yaml:2: .*{re.escape(cause)}", error)] == []


@pytest.mark.parametrize(
    ("keys", "same_as"),
    [
        *((f"{keys}, max-current: {cap}", keys) for keys in (ZLED, HT) for cap in ("21mA", "30mA")),
        (derated("{65C: 25mA, 80C: 6mA}"), derated("{65C: 100%, 80C: 6mA}")),
        (derated("{149F: 100%, 176F: 6mA}"), derated("{65: 100%, 80: 6mA}")),
        *((f"{ZLED}, sysfs-backlight: {word}", f"{ZLED}, sysfs-backlight: false") for word in "0nN"),
        *((f"{ZLED}, sysfs-backlight: {word}", f"{ZLED}, sysfs-backlight: true") for word in "1y"),
        # The timing thread's frequency varies, and the data sheet's band is 500 Hz to 1.5 kHz.
        (ONE_PIN % (22, 500), ONE_PIN % (22, 550)),
        (ONE_PIN % (22, 1500), ONE_PIN % (22, 1400)),
        (PWM % "pin 32", PWM % "{name: pin 32, force: true}"),
    ],
)
def test_it_is_read_as_it_was_meant(keys, same_as):
    assert spec_of(keys) == spec_of(same_as)


@pytest.mark.parametrize(
    "keys",
    [
        derated("{100C: 100%, 150C: 0%}"),
        derated("{65C: 100%, 80C: 14mA}", f"{ZLED}, max-current: 10mA"),
        f"{ZLED}, sense: [{{kind: thermal, line: 5, debounce: 100us}}, {{kind: ovp, line: 6, debounce: 10ms}}]",
        f"{HT}, max-brightness: 1, on-stop: keep",
        *(PWM % pin for pin in ("GPIO32", "44", "{pwm: GPIO40}")),
    ],
)
def test_what_works_safely_is_not_refused(keys):
    assert spec_of(keys).name == "a"


def test_kernel_pwm_may_use_the_whole_band():
    assert spec_of(ONE_PIN % ("{pwm: GPIO18}, supply: 16", 500)).driver.wiring.pwm.period == 2_000_000


@pytest.mark.parametrize("active", ["high", "low"])
@pytest.mark.parametrize("line", ["GPIO22", "22", "pin 15", "{chip: gpiochip0, offset: 22}"])
def test_a_loose_wire_on_a_pis_pin_trips(top, line, active):
    loose = top.gpio.lines[22]
    loose.is_loose, loose.level = 1, active == "low"
    keys = f"chip: gpio, lines: {{en: 9}}, sense: {{kind: thermal, line: {line}, active: {active}}}"
    top.start(board(lamp=keys))
    assert (top.light("lamp")["Fault"], top.writes()[-1][1:]) == ("thermal", (9, 0))
    assert not any(level for _, _, level in top.writes())
    assert f"bias pull-{'up' if active == 'high' else 'down'}" in top.run("--check").stdout


def test_a_written_bias_stands_and_an_expander_gets_none():
    text = board(a=f"{ZLED}, sense: [{{kind: ovp, line: 5, bias: as-is}}, {{kind: ovp, line: EXP1}}]")
    assert "bias" not in summary(read(text))
    read(board(a=f"{ZLED}, sense: [{{kind: ovp, line: 5, bias: pull-up}}, {{kind: uvlo, line: 5}}]"))
