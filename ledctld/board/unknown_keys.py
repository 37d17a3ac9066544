"""Why a key is not allowed where it stands, and what to write instead."""

import re
from collections.abc import Sequence
from itertools import takewhile

from ledctld.board import key_map
from ledctld.config.problems import UnknownKey, quoted
from ledctld.config.spelling import folded_key, likely_meant

_SMOOTH = "for backlights that dim smoothly"

# Real keys that only some chips, methods or pins take: {section: {keys: whom they are for}}.
_ONLY_FOR = {
    "backlight": {
        "max-brightness": f"{_SMOOTH}, and sets their number of levels; to leave out the top steps, use 'max-current'",
        "scale": f"{_SMOOTH} and have no 'levels' table",
        "frequency": "for backlights that are dimmed by PWM",
        "max-current": "for backlights with more than one level",
        "current": "for 'chip: pwm' and 'chip: gpio', whose full current is not known; a cap is 'max-current'",
        "device": "for 'chip: kernel'",
        "lines": "for a chip whose pins ledctld drives",
        "dimming": "for the zled7012, se3362 and ht7938a",
        "rset leds": "for 'chip: se3362'",
        "ladder": "for 'chip: se3362' with 'dimming: rset-ladder'",
        "rfb series parallel vin": "for 'chip: ht7938a'",
        "fb-series fb-control fb-voltage fb-settle": "for 'chip: ht7938a' with 'dimming: fb-pwm' or 'fb-dac'",
        "counting currents": "for 'chip: pulse-count'",
        "timing": "for 'chip: pulse-count'; the one with 'priority' and 'cpus' belongs at the top level",
        "polarity": "for 'chip: pwm'; for an inverter on a pin, write {name: GPIO17, active-low: true}",
        "levels min-duty max-duty min-pulse enable-delay disable-delay": "for 'chip: pwm'",
    },
    "backlight.lines": {
        "ctrl0 ctrl1": "for 'chip: se3362', except with 'dimming: gpio-pwm'",
        "fb": "for 'chip: ht7938a' with 'dimming: fb-pwm' or 'fb-dac'",
        "pwm": "for 'chip: pwm'; other chips' pins have their own names, and take kernel PWM as {pwm: GPIO18}",
    },
    "backlight.timing": {"latch": "for 'counting: absolute'"},
    "pin": {
        "chip offset name": "for a GPIO line, not a PWM or DAC channel",
        "active-low": "for a GPIO line; 'chip: pwm' inverts kernel PWM with 'polarity: inverted'",
        "channel": "for a PWM or DAC channel, beside 'pwm' or 'dac'",
        "pwm": "for a pin that carries PWM",
        "dac step": "for the 'fb' pin of 'dimming: fb-dac'",
    },
}

# What the device tree and other programs call a backlight's keys: {their names: (our key, how to write it)}.
_OTHER_NAMES = {
    "brightness level default-brightness-level default-level default-on": ("default-brightness", "the level at start"),
    "brightness-levels": ("levels", "a table of duties"),
    "num-interpolated-steps": ("max-brightness", "the steps times one less than the table's entries"),
    "led-max-microamp": ("max-current", "with a unit, such as 20mA"),
    "min-current": ("min-brightness", "which also takes a current"),
    "post-pwm-on-delay-ms": ("enable-delay", "with a unit, such as 10ms"),
    "pwm-off-delay-ms": ("disable-delay", "with a unit, such as 10ms"),
    "period pwm-period pwm-frequency pwm-freq freq": ("frequency", "such as 1kHz"),
    "compatible driver type": ("chip", "such as 'chip: pwm' for pwm-backlight"),
    "pwms pwm-names": ("lines", "as in {pwm: {pwm: GPIO18}}, with the period as 'frequency'"),
    "enable-gpios enable-gpio gpios gpio pins pin line": ("lines", "as in {en: GPIO17}"),
    "power-supply": ("lines", "as in {supply: GPIO16}"),
    "fade": ("transition", "such as 250ms"),
    "timeout idle-timeout dim-after": ("idle", "as in {after: 60s}"),
}
# The same for the sections within a backlight: {section: {their names: how to write it here}}.
_A_LINE = {"pin gpio gpios": "'line', such as GPIO5"}
_A_SENSOR = {"path device zone name type": "'sensor'", "points table": "'curve'", "period poll timeout": "'interval'"}
_WITHIN = {
    "backlight.lines": {"pin gpio gpios line": "the name of the chip's pin, one of: {allowed}"},
    "backlight.sense": _A_LINE
    | {
        "type fault": "'kind', such as thermal",
        "pull pullup pulldown": "'bias', such as pull-up",
        "polarity level": "'active', which is high or low",
        "timeout delay": "'hold-off' for the wait before the light returns, or 'debounce' to ignore short pulses",
    },
    "backlight.ladder": _A_LINE | {"r resistance": "'resistor', such as 100k"},
    "backlight.idle": {
        "timeout delay time dim-after": "'after', such as 60s",
        "level dim": "'brightness'",
        "off-timeout": "'off-after', such as 5min",
        "device input": "'devices'",
    },
    "backlight.derate": _A_SENSOR,
    "backlight.auto": _A_SENSOR,
    "pin": {"pin gpio line number": "'name', such as GPIO17, or 'offset' beside 'chip'", "inverted": "'active-low'"},
}


def _by_key(table: dict[str, str]) -> dict[str, str]:
    return {folded_key(key): text for keys, text in table.items() for key in keys.split()}


def _advice(key: str, unknown: UnknownKey) -> str | None:
    """What to do with a key that is spelled rightly, but is not allowed in this section. None if it is not known."""
    only_for = _by_key(_ONLY_FOR.get(unknown.kind, {}))
    if folded_key(key) in only_for:
        return f"{quoted(key)} is only {only_for[folded_key(key)]}"
    advice = []
    if within := _by_key(_WITHIN.get(unknown.kind, {})).get(folded_key(key)):
        advice.append(f"here that is {within.format(allowed=', '.join(unknown.allowed))}")
    for names, (ours, how) in _OTHER_NAMES.items():
        if unknown.kind == "backlight" and folded_key(key) in map(folded_key, names.split()):
            usable = ours in unknown.allowed
            advice.append(f"here that is '{ours}', {how if usable else 'which is only ' + only_for[folded_key(ours)]}")
    if homes := key_map.homes_of(key):
        advice.append(f"{quoted(key)} belongs {', or '.join(map(key_map.location, homes))}")
    return "; otherwise ".join(advice) or _meaning_elsewhere(key)


def _meaning_elsewhere(key: str) -> str | None:
    """Our name and place for another program's key, if this section has nothing of the kind."""
    backlights = {names: f"'{ours}'" for names, (ours, _) in _OTHER_NAMES.items()}
    for kind, table in {"backlight": backlights, **_WITHIN}.items():
        if ours := _by_key(table).get(folded_key(key)):
            return f"{key_map.location(kind)}, that is {ours}"
    return None


def _holds_an_anchor(unknown: UnknownKey, lines: Sequence[str]) -> bool:
    """Whether a top-level key's own lines define a YAML anchor."""
    block = [*lines[unknown.line - 1 : unknown.line], *takewhile(lambda line: line[:1] in " #-", lines[unknown.line :])]
    return any(re.search(r"^[^#]*[\s\[{,]&[^\s,]", line) for line in block)


def explain(unknown: UnknownKey, lines: Sequence[str]) -> str:
    """The whole message. Only a slip of one letter gets a "did you mean", and never if the typed key is a real one."""
    subject = f"{quoted(unknown.text)} in {unknown.title}"
    inner = set(map(folded_key, unknown.inner_keys))
    if unknown.kind == "file" and not {"chip", "lines"} <= inner and _holds_an_anchor(unknown, lines):
        return f"unknown key {subject}; to hold an anchor, name it {quoted('x-' + unknown.text)}"
    if advice := _advice(unknown.text, unknown):
        return f"{quoted(unknown.text)} does not apply to {unknown.title}: {advice}"
    if unknown.kind == "file" and "chip" in inner:
        return f"{quoted(unknown.text)} looks like a backlight's name, which belongs under 'backlights'"
    ours = {key for keys in key_map.KEYS.values() for key in keys} | set(unknown.allowed)
    meant = likely_meant(unknown.text, ours | {name for names in _OTHER_NAMES for name in names.split()})
    if meant and meant not in unknown.allowed and (advice := _advice(meant, unknown)):
        return f"unknown key {subject}; if {quoted(meant)} is meant: {advice}"
    guess = f" (did you mean {quoted(meant)}?)" if meant in unknown.allowed and meant else ""
    own_keys = ", and keys of your own that begin with x-" if unknown.kind == "file" else ""
    return f"unknown key {subject}{guess}; allowed: {', '.join(unknown.allowed)}{own_keys}"
