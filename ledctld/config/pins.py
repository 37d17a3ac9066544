"""Reading lines, ties, PWM channels and DAC channels, and noticing a pin that is used twice."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ledctld.config import header, values
from ledctld.config.nodes import Mapping, Node, Text
from ledctld.config.problems import InvalidValueError, did_you_mean, quoted
from ledctld.config.quantities import VOLTS
from ledctld.config.section import Section
from ledctld.config.spelling import folded
from ledctld.wiring import DacChannel, Line, Pin, PwmChannel, SenseLine, is_header_chip

MAX_OFFSET = 65535
LINE_HINT = "a line such as GPIO17"
NO_LINE = Line("", name="")
TIES = {"tiedhigh": True, "tiedlow": False}

P = TypeVar("P", bound=Pin)


class PinClaims:
    """Who uses each pin in the file. `is_real_name` says whether a chip of this machine has a line so named."""

    def __init__(self, is_real_name: Callable[[str], bool]) -> None:
        self.is_real_name = is_real_name
        self._claims: dict[str, tuple[int, object]] = {}
        self._sensed: dict[str, SenseLine] = {}

    def first_spelling(self, sensed: SenseLine) -> SenseLine:
        """One object for a shared line, whether it is written as GPIO5 or as 5."""
        return self._sensed.setdefault(sensed.line.identity, sensed)

    def claim(self, section: Section, key: str, pin: P, shared_as: object = None) -> P:
        """A pin may be claimed again only with an equal `shared_as`. Returns it with its place in the file."""
        if not section.sound(key):
            return pin
        identity = pin.identity if pin.gpio is None else f"GPIO{pin.gpio}"
        if identity not in self._claims:
            self._claims[identity] = (section.line_of(key), shared_as)
        else:
            self._check_sharing(section, key, identity, shared_as)
        return replace(pin, where=f"{section.problems.file}:{section.line_of(key)}")

    def _check_sharing(self, section: Section, key: str, identity: str, shared_as: object) -> None:
        line, first_shared_as = self._claims[identity]
        if shared_as is None or first_shared_as is None:
            section.reject(key, f"{identity} is already used on line {line}; a pin may have only one job")
        elif shared_as != first_shared_as:
            section.reject(
                key, f"{identity} is also sensed on line {line}; 'active', 'bias' and 'debounce' must be the same"
            )


def _has_key(node: Node, key: str) -> bool:
    return isinstance(node, Mapping) and any(folded(name.text) == key for name, _ in node.pairs)


def _tie(node: Node) -> bool | None:
    return TIES.get(folded(node.text)) if isinstance(node, Text) else None


def _device_name(node: Node) -> str:
    name = values.text(node)
    if "/" in name or name.startswith("."):
        raise InvalidValueError(f"{quoted(name)} is a path; give the device's name alone")
    return name


def _finished(details: Section, pin: P) -> P:
    details.close()
    if not details.sound():
        raise InvalidValueError("")
    return pin


class Pins:
    """The pins in one mapping, such as a backlight's `lines`."""

    def __init__(self, section: Section, claims: PinClaims) -> None:
        self.section = section
        self.claims = claims

    def _with_header_number(self, line: Line, node: Node) -> Line:
        name = line.name
        if name is None or (line.chip is not None and not is_header_chip(line.chip)):
            return line
        is_plain = name.removeprefix("GPIO").isdecimal() and name.startswith("GPIO")
        if not is_plain and self.claims.is_real_name(name):
            return line
        number = header.bcm_number(name)
        if header.pin_number(number) is None and not self.claims.is_real_name(name):
            guess = did_you_mean(name, (f"GPIO{bcm}" for bcm in header.PINS if isinstance(bcm, int))) * (not number)
            doubt = f"{quoted(name)} is no header pin's name{guess}; some GPIO chip must have such a line"
            self.section.problems.warnings.append((node.line, doubt))
        return replace(line, bcm=number)

    def parse_line(self, role: str, node: Node) -> Line:
        if _has_key(node, "pwm") or _has_key(node, "dac"):
            raise InvalidValueError(f"only {LINE_HINT} is allowed here; a channel cannot do this pin's job")
        if _tie(node) is not None:
            raise InvalidValueError(f"this pin cannot be tied, since it has to change; give {LINE_HINT}")
        if not isinstance(node, Mapping):
            word = values.text(node)
            if values.is_whole_number(word):
                return Line(role, offset=values.integer(0, MAX_OFFSET)(node))
            return self._with_header_number(Line(role, name=word), node)

        details = Section(node, f"'{role}'", self.section.problems)
        line = Line(
            role,
            chip=details.optional("chip", values.text, None),
            offset=details.optional("offset", values.integer(0, MAX_OFFSET), None),
            name=details.optional("name", values.text, None),
            active_low=details.optional("active-low", values.boolean, False),
        )
        if ("offset" in details) == ("name" in details):
            details.reject("offset", "a line needs either 'offset' or 'name'")
        return self._with_header_number(_finished(details, line), node)

    def line(self, key: str, role: str | None = None) -> Line:
        line = self.section.required(key, lambda node: self.parse_line(role or key, node), NO_LINE, LINE_HINT)
        return self.claims.claim(self.section, key, line)

    def is_tied(self, key: str) -> bool:
        return self.section.optional(key, _tie, None) is not None

    def line_or_tie(self, key: str, works_high: bool = True, reason: str = "") -> Line | None:
        """None for a pin that the board ties to the one level at which it works."""
        if (tie := self.section.optional(key, _tie, None)) is None:
            return self.line(key)
        if tie != works_high:
            level = "tied-high" if works_high else "tied-low"
            self.section.reject(key, f"this tie cannot work{reason}; give '{level}' or {LINE_HINT}")
        return None

    def optional_line(self, key: str, works_high: bool = True, reason: str = "") -> Line | None:
        if key in self.section:
            return self.line_or_tie(key, works_high, reason)
        return self.section.optional(key, lambda _: None, None)

    def _parse_pwm(self, key: str, node: Node) -> PwmChannel:
        details = Section(node, f"'{key}'", self.section.problems)

        def device(name_node: Node) -> tuple[str, int | None]:
            name = _device_name(name_node)
            return name, values.integer(0, 255)(name_node) if values.is_whole_number(name) else header.bcm_number(name)

        stand_in: tuple[str, int | None] = ("", None)
        name, gpio = details.required("pwm", device, stand_in, "a pin such as GPIO18, or the device's name")
        channel = details.optional("channel", values.integer(0, 255), 0)
        if gpio is not None and "channel" in details:
            details.reject("channel", "it follows from the pin; remove it")
        return _finished(details, PwmChannel(key, name if gpio is None else f"GPIO{gpio}", channel, gpio))

    def pwm_source(self, key: str) -> tuple[Line, ...] | PwmChannel:
        """A line for the timing thread, or a kernel PWM channel."""

        def parse(node: Node) -> Line | PwmChannel:
            return self._parse_pwm(key, node) if _has_key(node, "pwm") else self.parse_line(key, node)

        stand_in: Line | PwmChannel = PwmChannel(key, "", 0)
        pin = self.section.required(key, parse, stand_in, f"{LINE_HINT}, or {{pwm: GPIO18}}")
        if isinstance(pin, Line):
            return (self.claims.claim(self.section, key, pin),)
        return self.claims.claim(self.section, key, pin)

    def dac(self, key: str) -> DacChannel:
        hint = "an IIO DAC, like {dac: mcp4725, channel: 0}"

        def parse(node: Node) -> DacChannel:
            if not _has_key(node, "dac"):
                raise InvalidValueError(f"only {hint} is allowed here")
            details = Section(node, f"'{key}'", self.section.problems)
            device = details.required("dac", _device_name, "", "the device's name")
            channel = details.optional("channel", values.integer(0, 255), 0)
            step = details.optional("step", values.quantity(VOLTS, 1e-6, 0.1), None)
            return _finished(details, DacChannel(key, device, channel, step))

        return self.claims.claim(self.section, key, self.section.required(key, parse, DacChannel(key, "", 0), hint))
