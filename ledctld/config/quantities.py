"""Quantities as people type them, and as they like to read them."""

import re
from dataclasses import dataclass

from ledctld.config.problems import InvalidValueError, quoted

_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?) *(.*)")
# The multiplier in place of the point, as printed on parts: 4k7, 2R2.
_PART_CODE = re.compile(r"([0-9]+)([RrKkM])([0-9]+) *(.*)")
# Both micro signs, the ohm and kelvin signs, the minus sign, Celsius and the no-break spaces.
_LOOKALIKES = str.maketrans("\u00b5\u03bc\u2126\u212a\u2212\u2103\u00a0\u202f", "uu\u03a9k-C  ")


@dataclass(frozen=True)
class Unit:
    what: str
    symbol: str
    examples: str
    # Lower-case suffix to its multiplier.
    suffixes: dict[str, float]

    def parse(self, text: str) -> float:
        plain = text.translate(_LOOKALIKES).strip()
        if (code := _PART_CODE.fullmatch(plain)) and self is OHMS:
            plain = f"{code[1]}.{code[3]}{code[2]}{code[4]}"
        if match := _NUMBER.fullmatch(plain):
            suffix = match[2].replace(" ", "")
            # Only here does case carry meaning: M is mega, and m is milli.
            if suffix.startswith("M") and "mega" + suffix[1:].lower() in self.suffixes:
                suffix = "mega" + suffix[1:]
            if multiplier := self.suffixes.get(suffix.lower()):
                # Twelve digits drop the float error of the product: 14mA is 0.014.
                return float(f"{float(match[1]) * multiplier:.12g}")
            if not suffix and "" not in self.suffixes:
                raise InvalidValueError(f"{quoted(text)} needs a unit; write it like {self.examples}")
        raise InvalidValueError(f"{quoted(text)} is not {self.what}; write it like {self.examples}")

    def format(self, value: float) -> str:
        if self is PERCENT:
            return f"{value * 100:.4g} %"
        if value and self not in (CELSIUS, LUX):
            for prefix, size in (("M", 1e6), ("k", 1e3), ("", 1), ("m", 1e-3), ("u", 1e-6), ("n", 1e-9)):
                if abs(value) >= size * (1 - 1e-9) and not (self is SECONDS and size > 1):
                    return f"{value / size:.5g} {prefix}{self.symbol}"
        return f"{value:g} {self.symbol}"


def _prefixed(prefixes: dict[str, float], *symbols: str) -> dict[str, float]:
    return {prefix + symbol: size for prefix, size in prefixes.items() for symbol in symbols}


_LARGE = {"": 1, "k": 1e3, "mega": 1e6}
_SMALL = {"": 1, "m": 1e-3, "u": 1e-6, "n": 1e-9}

OHMS = Unit("a resistance", "ohm", "25k, 4k7 or 15R", _prefixed(_LARGE, "", "r", "\u03c9", "ohm", "ohms", "r\u03c9"))
HERTZ = Unit("a frequency", "Hz", "500Hz or 1kHz", _prefixed(_LARGE, "", "hz"))
AMPS = Unit("a current", "A", "14mA", _prefixed(_SMALL, "a"))
VOLTS = Unit("a voltage", "V", "3.3V", _prefixed(_SMALL, "v"))
SECONDS = Unit("a time", "s", "500us, 5ms or 2s", _prefixed(_SMALL, "s", "sec") | {"min": 60})
CELSIUS = Unit("a temperature", "C", "70C", dict.fromkeys(("", "c", "\u00b0c", "degc"), 1))
LUX = Unit("an illuminance", "lx", "200 or 200lx", _prefixed({"": 1, "k": 1e3}, "", "lx", "lux"))
PERCENT = Unit("a percentage", "%", "40%", {"%": 0.01})
