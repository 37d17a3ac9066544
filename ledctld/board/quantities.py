"""Quantities as people type them, and as they like to read them."""

import re
from typing import NamedTuple

from ledctld.board.problems import InvalidValueError
from ledctld.names import quoted

_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?) *(.*)")
# The multiplier in place of the point, as printed on parts: 4k7, R47, 3V3.
_PART_CODES = {"ohm": r"([0-9]*)([RrKkM])([0-9]+) *(.*)", "V": r"([0-9]+)([Vv])([0-9]+)()"}
_THOUSANDS_OR_DECIMALS = r"[+-]?[1-9][0-9]{0,2},[0-9]{3}(?![0-9])"
_PREFIXES = {"M": 1e6, "k": 1e3, "": 1, "m": 1e-3, "u": 1e-6, "n": 1e-9}
# Both micro signs, the ohm and kelvin signs, the minus sign, Celsius, the no-break spaces, and two for the degree.
_LOOKALIKES = str.maketrans("\u00b5\u03bc\u2126\u212a\u2212\u2103\u00a0\u202f\u00ba\u02da", "uu\u03a9k-C  \u00b0\u00b0")


class Unit(NamedTuple):
    """One kind of quantity. Whatever `format` prints, `parse` reads."""

    what: str
    symbol: str
    examples: str
    # Lower-case suffix to its multiplier.
    suffixes: dict[str, float]
    # The prefixes that `format` may use, largest first.
    prefixes: tuple[str, ...] = ("",)
    # Suffixes whose scale does not start at this unit's zero, each with its reading there.
    zeros: tuple[tuple[str, float], ...] = ()

    def parse(self, text: str) -> float:
        """The value in the base unit: 14mA is 0.014, and 40% is 0.4."""
        plain = text.translate(_LOOKALIKES).strip()
        if "," in plain and re.match(_THOUSANDS_OR_DECIMALS, plain):
            whole, decimal = (quoted(plain.replace(",", mark)) for mark in ("", "."))
            raise InvalidValueError(f"{quoted(text)} is ambiguous; write it like {whole} or {decimal}")
        plain = plain.replace(",", ".")
        if self.symbol in _PART_CODES and (code := re.fullmatch(_PART_CODES[self.symbol], plain)):
            plain = f"{code[1]}.{code[3]}{code[2]}{code[4]}"
        if match := _NUMBER.fullmatch(plain):
            suffix = match[2].replace(" ", "")
            if not suffix and not float(match[1]):
                return 0.0
            # Only here does case carry meaning: M is mega, and m is milli.
            if suffix.startswith("M") and "mega" + suffix[1:].lower() in self.suffixes:
                suffix = "mega" + suffix[1:]
            if multiplier := self.suffixes.get(suffix.lower()):
                # Twelve digits drop the float error of the product: 14mA is 0.014.
                return float(f"{(float(match[1]) - dict(self.zeros).get(suffix.lower(), 0)) * multiplier:.12g}")
            if not suffix and "" not in self.suffixes:
                raise InvalidValueError(f"{quoted(text)} needs a unit", self.examples)
        raise InvalidValueError(f"{quoted(text)} is not {self.what}", self.examples)

    def format(self, value: float) -> str:
        if self is PERCENT:
            return f"{value * 100:.4g} %"
        for prefix in self.prefixes:
            if abs(value) >= _PREFIXES[prefix] * (1 - 1e-9):
                return f"{value / _PREFIXES[prefix]:.5g} {prefix}{self.symbol}"
        return f"{value:g} {self.symbol}"


def _prefixed(prefixes: dict[str, float], *symbols: str) -> dict[str, float]:
    return {prefix + symbol: size for prefix, size in prefixes.items() for symbol in symbols}


_LARGE = {"": 1, "k": 1e3, "kilo": 1e3, "mega": 1e6, "meg": 1e6}
_SMALL = {"": 1, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9}
_LONG_TIMES = dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60) | dict.fromkeys(
    ("h", "hr", "hrs", "hour", "hours"), 3600
)
_DEGREES = ("", "c", "\u00b0", "\u00b0c", "deg", "degc", "degrees", "degreesc", "celsius")
_FAHRENHEIT = ("f", "\u00b0f", "degf", "degreesf", "fahrenheit")
_KELVIN = ("k", "\u00b0k", "kelvin")
_TEMPERATURES = dict.fromkeys((*_DEGREES, *_KELVIN), 1.0) | dict.fromkeys(_FAHRENHEIT, 1 / 1.8)
_ZERO_CELSIUS = (*((suffix, 32) for suffix in _FAHRENHEIT), *((suffix, 273.15) for suffix in _KELVIN))
# A bare "m" is not taken for milliohms: 15m is as likely to be a mistyped 15M.
_OHMS = _prefixed(_LARGE, "", "r", "\u03c9", "ohm", "ohms", "r\u03c9") | _prefixed(
    {"m": 1e-3, "milli": 1e-3}, "\u03c9", "ohm", "ohms"
)
_DOWNWARDS = ("", "m", "u", "n")

OHMS = Unit("a resistance", "ohm", "25k, 4k7 or 15R", _OHMS, ("M", "k", "", "m"))
HERTZ = Unit("a frequency", "Hz", "500Hz or 1kHz", _prefixed(_LARGE, "", "hz", "hertz"), ("M", "k", ""))
AMPS = Unit("a current", "A", "14mA", _prefixed(_SMALL, "a", "amp", "amps"), _DOWNWARDS)
VOLTS = Unit("a voltage", "V", "3.3V", _prefixed(_SMALL, "v", "volt", "volts"), _DOWNWARDS)
SECONDS = Unit(
    "a time",
    "s",
    "500us, 5ms, 2s or 2min",
    _prefixed(_SMALL, "s", "sec", "secs", "second", "seconds") | _LONG_TIMES,
    _DOWNWARDS,
)
CELSIUS = Unit("a temperature", "C", "70C", _TEMPERATURES, zeros=_ZERO_CELSIUS)
DEGREES = Unit("a difference of temperature", "C", "3C, 3K or 5F", _TEMPERATURES)
LUX = Unit("an illuminance", "lx", "200 or 200lx", _prefixed({"": 1, "k": 1e3}, "", "lx", "lux"), ())
PERCENT = Unit("a percentage", "%", "40%", {"%": 0.01, "percent": 0.01})
