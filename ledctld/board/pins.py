"""Reading lines, ties, PWM channels and DAC channels."""

from dataclasses import replace
from typing import Any, TypeVar

from ledctld.board import header, pin_doubts, values
from ledctld.board.problems import AlreadyReportedError, InvalidValueError
from ledctld.board.quantities import VOLTS
from ledctld.board.schema import Key, Section, SectionKey, Spec
from ledctld.board.spelling import folded
from ledctld.board.syntax.nodes import Mapping, Node, Text
from ledctld.names import quoted
from ledctld.wiring import DacChannel, Line, Pin, PwmChannel, is_header_chip

MAX_OFFSET = 65535
# Stands for a pin that only the user knows. No example may guess at a pin.
SOME_PIN = "YOUR_PIN"
NO_LINE = Line("", name="")
TIES = {"tiedhigh": True, "tiedlow": False}

P = TypeVar("P", bound=Pin)
S = TypeVar("S", bound=Spec)


def _has_key(node: Node, key: str) -> bool:
    return isinstance(node, Mapping) and any(folded(name.text) == key for name, _ in node.pairs)


def _is_plain(name: str) -> bool:
    """Whether it is the header's own way to name a pin."""
    return name.startswith("GPIO") and name.removeprefix("GPIO").isdecimal()


def _tie(node: Node) -> bool | None:
    """The level of a strap: True for tied-high, False for tied-low, and None for anything else."""
    return TIES.get(folded(node.text)) if isinstance(node, Text) else None


def _device_name(node: Node) -> str:
    name = values.text(node)
    if "/" in name or name.startswith("."):
        raise InvalidValueError(f"{quoted(name)} is a path; give the device's name alone")
    return name


def _pwm_device(node: Node) -> tuple[str, int | None]:
    """The word as it was typed, and the GPIO that it means, if it means one."""
    name = _device_name(node)
    return name, values.integer(0, 255)(node) if values.is_whole_number(name) else header.bcm_number(name)


class _Forcible(Spec):
    force = Key(values.boolean, False, "true", "takes a pin that a driver has")


class _Channel(Spec):
    channel = Key(values.integer(0, 255), 0, "0", "the device's channel")


class LineKeys(_Forcible):
    PLACE = "in the braces of a GPIO line"

    chip = Key[str | None](values.text, None, "gpiochip0", "the GPIO chip's label or path")
    offset = Key[int | None](values.integer(0, MAX_OFFSET), None, "17", "the line's place on its chip", also="number")
    name = Key[str | None](values.text, None, SOME_PIN, "the line's name", also="pin gpio line")
    active_low = Key(values.boolean, False, "true", "there is an inverter after the line", also="inverted invert")

    def check(self, section: Section) -> None:
        if ("offset" in section) == ("name" in section):
            section.reject("offset", "a line needs either 'offset' or 'name'")


class PwmKeys(_Forcible, _Channel):
    PLACE = "in the braces of a kernel PWM channel"

    pwm = Key[tuple[str, int | None]](
        _pwm_device, ("", None), SOME_PIN, "a pin, or the PWM device's name", is_required=True
    )

    def check(self, section: Section) -> None:
        name, gpio = self.pwm
        if gpio is not None and "channel" in section:
            cause = f"{quoted(name)} is read as GPIO{gpio}, and the channel follows from the pin"
            section.reject("channel", cause, cure="remove it, or name a device such as pwmchip0")


class DacKeys(_Channel):
    PLACE = "in the braces of a DAC channel"

    dac = Key(_device_name, "", "mcp4725", "the IIO device's name", is_required=True)
    step = Key[float | None](values.quantity(VOLTS, 1e-6, 0.1), None, "0.8mV", "the voltage of one code")


def pin_key(help: str, *kinds: type[Spec], is_required: bool = True, **options: Any) -> Key[Any]:
    """A key under `lines`, which may be a line or one of `kinds`. The chip's code reads it, through Pins."""
    example = "{dac: mcp4725}" if kinds == (DacKeys,) else SOME_PIN
    return SectionKey((LineKeys, *kinds), None, None, example, help, is_required=is_required, **options)


def line_key(help: str) -> Key[Line]:
    """The key `line` of a list's entry. The entry's spec has to claim the line."""

    def read(key: Key[Line], node: Node, section: Section) -> Line:
        return Pins(section).parse_line(key.name, node)

    return SectionKey((LineKeys,), read, NO_LINE, SOME_PIN, help, is_required=True, also="pin gpio gpios")


def claim(section: Section, name: str, pin: P, shared_as: object = None) -> P:
    """Note that the key uses this pin, and return the pin with its FILE:LINE.

    A pin may be claimed again only with an equal `shared_as`.
    """
    if not section.sound(name):
        return pin
    if objection := section.reading.claims.add(pin, section.line_of(name), shared_as):
        section.reject(name, objection)
    return replace(pin, where=section.reading.source(section.line_of(name)))


class Pins:
    """The pins in one mapping, such as a backlight's `lines`. Each method takes the name of a declared key."""

    def __init__(self, section: Section) -> None:
        self.section, self._known = section, section.reading.claims.known

    def _refuse(self, name: str, node: Node, doubt: str | None) -> None:
        """The pin stays as it was read, so that a light that an earlier release left on it can still be turned off."""
        if doubt:
            self.section.error(name, node.line, doubt)

    def _braces(self, name: str, node: Node, kind: type[S]) -> S:
        braces = self.section.child(self.section.allowed[name], node)
        spec = braces.read_all(kind)
        if not braces.sound():
            raise AlreadyReportedError
        return spec

    def _claimed(self, name: str, parse: values.Parser[P], stand_in: P) -> P:
        return claim(self.section, name, self.section.value(self.section.allowed[name], parse) or stand_in)

    def _on_header(self, line: Line, node: Node, tie: bool | None) -> Line:
        """Adds the BCM number that a name stands for, and refuses a line that may be meant as something else."""
        name, known = line.name, self._known
        if line.chip is not None and not is_header_chip(line.chip):
            self._refuse(line.role, node, pin_doubts.about_chip(line.chip))
            return known.placed(line)
        if name is None:
            # Under `offset:`, a small number can be nothing else.
            if line.offset is not None and (isinstance(node, Text) or line.offset > pin_doubts.LAST_OFFSET):
                self._refuse(line.role, node, pin_doubts.about_number(line.offset, tie))
            return line
        is_header_pin = _is_plain(name) and header.pin_number(header.bcm_number(name)) and known.has_pi_header
        if not is_header_pin and self._known.has_line(name):
            return known.placed(line)
        if doubt := pin_doubts.about_level(name, tie) or self._about_namesake(name, header.bcm_number(name)):
            self._refuse(line.role, node, doubt)
        elif warning := pin_doubts.unknown_name_warning(name, tie):
            self.section.reading.warn(node.line, warning)
        return replace(line, bcm=header.bcm_number(name))

    def _about_namesake(self, name: str, gpio: int | None) -> str | None:
        """For a word such as io5 that could be a header pin, on a machine that has a line IO5."""
        for real in (name.upper(), name.lower()):
            if gpio is not None and not _is_plain(name.upper()) and self._known.has_line(real):
                doubt = f"{quoted(name)} could be the line {quoted(real)} or a header pin"
                return f"{doubt}; write the line's name exactly, or for the header's pin write GPIO{gpio}"
        return None

    def parse_line(self, name: str, node: Node, tie: bool | None = None) -> Line:
        """Read one GPIO line.

        `tie` is the level at which this pin could have been strapped instead, for the advice in an error.
        """
        if _has_key(node, "pwm") or _has_key(node, "dac"):
            raise InvalidValueError("only a line is allowed here; a channel cannot do this pin's job")
        if _tie(node) is not None:
            raise InvalidValueError("this pin cannot be tied, since it has to change")
        if isinstance(node, Mapping):
            keys = self._braces(name, node, LineKeys)
            line = Line(name, keys.name, keys.chip, keys.offset, keys.active_low, is_forced=keys.force)
        elif values.is_whole_number(word := values.text(node)):
            line = Line(name, offset=values.integer(0, MAX_OFFSET)(node))
        else:
            line = Line(name, name=word)
        return self._on_header(line, node, tie)

    def line(self, name: str, tie: bool | None = None) -> Line:
        """A line that must be given."""
        return self._claimed(name, lambda node: self.parse_line(name, node, tie), NO_LINE)

    def tie(self, name: str) -> bool | None:
        """The level at which the board straps the pin; None if it does not."""
        node = self.section.node_of(name)
        return _tie(node) if node else None

    def is_left_out(self, name: str) -> bool:
        """Whether the key is missing, or says `none` or the like and no line is really so named."""
        node = self.section.node_of(name)
        return node is None or (values.says_nothing(node) and not self._known.has_line(values.text(node)))

    def line_or_tie(self, name: str, works_high: bool = True, reason: str = "") -> Line | None:
        """Read a pin's line. None for a pin that the board ties to the one level at which it works."""
        if (tie := self.tie(name)) is None:
            return self.line(name, tie=works_high)
        if tie != works_high:
            cure = f"give '{pin_doubts.tie_word(works_high)}' or the line that it is wired to"
            self.section.reject(name, f"this tie cannot work{reason}", cure=cure)
        return None

    def optional_line(self, name: str, works_high: bool = True, reason: str = "") -> Line | None:
        """Like `line_or_tie`, and also None for a pin that is left out."""
        return None if self.is_left_out(name) else self.line_or_tie(name, works_high, reason)

    def _parse_pwm(self, name: str, node: Node) -> PwmChannel:
        keys = self._braces(name, node, PwmKeys)
        word, gpio = keys.pwm
        pin = PwmChannel(name, word if gpio is None else f"GPIO{gpio}", keys.channel, gpio, is_forced=keys.force)
        self._refuse(name, node, pin_doubts.about_pwm(word, gpio))
        if not word.isdecimal():
            self._refuse(name, node, self._about_namesake(word, gpio))
        return replace(pin, is_remote=gpio is None and self._known.is_remote(pin))

    def pwm_source(self, name: str) -> tuple[Line, ...] | PwmChannel:
        """A line for the timing thread, or a kernel PWM channel."""
        node = self.section.node_of(name)
        if node and not _has_key(node, "pwm"):
            # With no sound line, no frequency is too high.
            return (line,) if (line := self.line(name)) is not NO_LINE else PwmChannel(name, "", 0)
        return self._claimed(name, lambda node: self._parse_pwm(name, node), PwmChannel(name, "", 0))

    def dac(self, name: str) -> DacChannel:
        def parse(node: Node) -> DacChannel:
            if not _has_key(node, "dac"):
                raise InvalidValueError("only an IIO DAC is allowed here")
            keys = self._braces(name, node, DacKeys)
            if keys.dac.isdecimal():
                self._refuse(name, node, f"no DAC is named {quoted(keys.dac)}; by number, write iio:device{keys.dac}")
            return DacChannel(name, keys.dac, keys.channel, keys.step)

        return self._claimed(name, parse, DacChannel(name, "", 0))
