"""Reading lines, PWM channels and DAC channels, and noticing one that is used twice."""

from typing import TypeVar

from ledctld.config import values
from ledctld.config.nodes import Mapping, Node
from ledctld.config.problems import InvalidValueError, quoted
from ledctld.config.quantities import VOLTS
from ledctld.config.section import Section
from ledctld.wiring import DacChannel, Line, Pin, PwmChannel, SenseLine

MAX_OFFSET = 65535
LINE_HINT = "a line such as GPIO17"
NO_LINE = Line("", name="")

P = TypeVar("P", bound=Pin)


class PinClaims:
    """Who uses each pin in the file."""

    def __init__(self) -> None:
        self._claims: dict[str, tuple[int, object]] = {}
        self._sensed: dict[str, SenseLine] = {}

    def first_spelling(self, sensed: SenseLine) -> SenseLine:
        """One object for a shared line, whether it is written as GPIO5 or as 5."""
        return self._sensed.setdefault(sensed.line.identity, sensed)

    def claim(self, section: Section, key: str, pin: P, shared_as: object = None) -> P:
        """A pin may be claimed again only with an equal `shared_as`."""
        if not section.sound(key):
            return pin
        if pin.identity not in self._claims:
            self._claims[pin.identity] = (section.line_of(key), shared_as)
            return pin
        line, first_shared_as = self._claims[pin.identity]
        if shared_as is None or first_shared_as is None:
            section.reject(key, f"{pin.identity} is already used on line {line}; a pin may have only one job")
        elif shared_as != first_shared_as:
            section.reject(
                key, f"{pin.identity} is also sensed on line {line}; 'active', 'bias' and 'debounce' must be the same"
            )
        return pin


def _has_key(node: Node, key: str) -> bool:
    return isinstance(node, Mapping) and any(name.text.lower() == key for name, _ in node.pairs)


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


def parse_line(section: Section, role: str, node: Node) -> Line:
    if _has_key(node, "pwm") or _has_key(node, "dac"):
        raise InvalidValueError(f"only {LINE_HINT} is allowed here; a channel cannot do this pin's job")
    if not isinstance(node, Mapping):
        word = values.text(node)
        if values.is_whole_number(word):
            return Line(role, offset=values.integer(0, MAX_OFFSET)(node))
        return Line(role, name=word)

    details = Section(node, f"'{role}'", section.problems)
    line = Line(
        role,
        chip=details.optional("chip", values.text, None),
        offset=details.optional("offset", values.integer(0, MAX_OFFSET), None),
        name=details.optional("name", values.text, None),
        active_low=details.optional("active-low", values.boolean, False),
    )
    if ("offset" in details) == ("name" in details):
        details.reject("offset", "a line needs either 'offset' or 'name'")
    return _finished(details, line)


class Pins:
    """A backlight's `lines` mapping."""

    def __init__(self, section: Section, claims: PinClaims) -> None:
        self.section = section
        self.claims = claims

    def line(self, key: str, role: str | None = None) -> Line:
        line = self.section.required(key, lambda node: parse_line(self.section, role or key, node), NO_LINE, LINE_HINT)
        return self.claims.claim(self.section, key, line)

    def optional_line(self, key: str) -> Line | None:
        return self.line(key) if key in self.section else self.section.optional(key, lambda _: None, None)

    def pwm_source(self, key: str) -> tuple[Line, ...] | PwmChannel:
        """A line for the timing thread, or a kernel PWM channel."""

        def parse(node: Node) -> Line | PwmChannel:
            if not _has_key(node, "pwm"):
                return parse_line(self.section, key, node)
            details = Section(node, f"'{key}'", self.section.problems)
            device = details.required("pwm", _device_name, "", "the device's name")
            return _finished(details, PwmChannel(key, device, details.optional("channel", values.integer(0, 255), 0)))

        stand_in: Line | PwmChannel = PwmChannel(key, "", 0)
        pin = self.section.required(key, parse, stand_in, f"{LINE_HINT}, or {{pwm: DEVICE, channel: N}}")
        self.claims.claim(self.section, key, pin)
        return (pin,) if isinstance(pin, Line) else pin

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
