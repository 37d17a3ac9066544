"""Reading lines, ties, PWM channels and DAC channels, and noticing a pin that is used twice."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ledctld.board import header, pin_doubts, values
from ledctld.board.problems import AlreadyReportedError, InvalidValueError
from ledctld.board.quantities import VOLTS
from ledctld.board.schema import Section
from ledctld.board.spelling import folded
from ledctld.board.syntax.nodes import Mapping, Node, Text
from ledctld.names import quoted
from ledctld.wiring import DacChannel, Line, Pin, PwmChannel, SenseLine, is_header_chip

MAX_OFFSET = 65535
LINE_HINT = "the line that it is wired to, such as GPIO17"
NO_LINE = Line("", name="")
TIES = {"tiedhigh": True, "tiedlow": False}

P = TypeVar("P", bound=Pin)


class KnownLines:
    """What is known of a machine's lines while a file is read. This base knows nothing."""

    def __call__(self, name: str) -> bool:
        """Whether a GPIO chip has a line of this name, or will have one when its driver has loaded."""
        return False

    @property
    def has_pi_header(self) -> bool:
        """Whether GPIO17 and the like mean the header's pins, whatever lines have those names."""
        return True

    def placed(self, line: Line) -> Line:
        """The line with its `part` and `part_offset`, as far as they are known."""
        return line

    def is_remote(self, channel: PwmChannel) -> bool:
        return False


class PinClaims:
    """Which pins the file has used so far, so that a second use can be refused.

    `is_real_name` says whether a GPIO chip of this machine has a line of some name. A KnownLines tells more.
    """

    def __init__(self, is_real_name: Callable[[str], bool]) -> None:
        self.is_real_name = is_real_name
        self.known = is_real_name if isinstance(is_real_name, KnownLines) else KnownLines()
        self._claims: dict[str, tuple[int, object]] = {}
        self._sensed: dict[str, SenseLine] = {}

    def copy(self) -> "PinClaims":
        other = PinClaims(self.is_real_name)
        other._claims, other._sensed = dict(self._claims), dict(self._sensed)
        return other

    def first_spelling(self, sensed: SenseLine) -> SenseLine:
        """One object for a shared line, whether it is written as GPIO5 or as 5."""
        return self._sensed.setdefault(sensed.line.identity, sensed)

    def claim(self, section: Section, key: str, pin: P, shared_as: object = None) -> P:
        """Note that the file uses this pin.

        A pin may be claimed again only with an equal `shared_as`. Returns it with its FILE:LINE.
        """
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


def _finished(details: Section, pin: P) -> P:
    """Returns `pin` if the mapping that describes it had no error."""
    details.close()
    if not details.sound():
        raise AlreadyReportedError
    return pin


class Pins:
    """The pins in one mapping, such as a backlight's `lines`."""

    def __init__(self, section: Section, claims: PinClaims) -> None:
        self.section = section
        self.claims = claims

    def _refuse(self, node: Node, doubt: str | None) -> None:
        """The pin stays as it was read, so that a light that an earlier release left on it can still be turned off."""
        if doubt:
            self.section.problems.errors.append((node.line, doubt))

    def _on_header(self, line: Line, node: Node, tie: bool | None) -> Line:
        """Adds the BCM number that a name stands for, and refuses a line that may be meant as something else."""
        name, known = line.name, self.claims.known
        if line.chip is not None and not is_header_chip(line.chip):
            self._refuse(node, pin_doubts.about_chip(line.chip))
            return known.placed(line)
        if name is None:
            # Under `offset:`, a small number can be nothing else.
            if line.offset is not None and (isinstance(node, Text) or line.offset > pin_doubts.LAST_OFFSET):
                self._refuse(node, pin_doubts.about_number(line.offset, tie))
            return line
        is_header_pin = _is_plain(name) and header.pin_number(header.bcm_number(name)) and known.has_pi_header
        if not is_header_pin and self.claims.is_real_name(name):
            return known.placed(line)
        if doubt := pin_doubts.about_level(name, tie) or self._about_namesake(name, header.bcm_number(name)):
            self._refuse(node, doubt)
        elif warning := pin_doubts.unknown_name_warning(name, tie):
            self.section.problems.warnings.append((node.line, warning))
        return replace(line, bcm=header.bcm_number(name))

    def _about_namesake(self, name: str, gpio: int | None) -> str | None:
        """For a word such as io5 that could be a header pin, on a machine that has a line IO5."""
        for real in (name.upper(), name.lower()):
            if gpio is not None and not _is_plain(name.upper()) and self.claims.is_real_name(real):
                doubt = f"{quoted(name)} could be the line {quoted(real)} or a header pin"
                return f"{doubt}; write the line's name exactly, or for the header's pin write GPIO{gpio}"
        return None

    def parse_line(self, role: str, node: Node, tie: bool | None = None) -> Line:
        """Read one GPIO line.

        `tie` is the level at which this pin could have been strapped instead, for the advice in an error.
        """
        if _has_key(node, "pwm") or _has_key(node, "dac"):
            raise InvalidValueError("only a line is allowed here; a channel cannot do this pin's job")
        if _tie(node) is not None:
            raise InvalidValueError(
                "this pin cannot be tied, since it has to change; give the line that it is wired to"
            )
        if not isinstance(node, Mapping):
            word = values.text(node)
            if values.is_whole_number(word):
                return self._on_header(Line(role, offset=values.integer(0, MAX_OFFSET)(node)), node, tie)
            return self._on_header(Line(role, name=word), node, tie)

        details = Section(node, "pin", f"'{role}'", self.section.problems)
        line = Line(
            role,
            chip=details.optional("chip", values.text, None),
            offset=details.optional("offset", values.integer(0, MAX_OFFSET), None),
            name=details.optional("name", values.text, None),
            active_low=details.optional("active-low", values.boolean, False),
            is_forced=details.optional("force", values.boolean, False),
        )
        if ("offset" in details) == ("name" in details):
            details.reject("offset", "a line needs either 'offset' or 'name'")
        return self._on_header(_finished(details, line), node, tie)

    def line(self, key: str, role: str | None = None, tie: bool | None = None) -> Line:
        """A line that must be given."""
        line = self.section.required(key, lambda node: self.parse_line(role or key, node, tie), NO_LINE, LINE_HINT)
        return self.claims.claim(self.section, key, line)

    def is_tied(self, key: str) -> bool:
        return self.section.optional(key, _tie, None) is not None

    def is_left_out(self, key: str) -> bool:
        """Whether the key is missing, or says `none` or the like and no line is really so named."""

        def says_none(node: Node) -> bool:
            return values.says_nothing(node) and not self.claims.is_real_name(values.text(node))

        return self.section.optional(key, says_none, True)

    def line_or_tie(self, key: str, works_high: bool = True, reason: str = "") -> Line | None:
        """Read a pin's line. None for a pin that the board ties to the one level at which it works."""
        if (tie := self.section.optional(key, _tie, None)) is None:
            return self.line(key, tie=works_high)
        if tie != works_high:
            level = pin_doubts.tie_word(works_high)
            self.section.reject(key, f"this tie cannot work{reason}; give '{level}' or {LINE_HINT}")
        return None

    def optional_line(self, key: str, works_high: bool = True, reason: str = "") -> Line | None:
        """Like `line_or_tie`, and also None for a pin that is left out."""
        return None if self.is_left_out(key) else self.line_or_tie(key, works_high, reason)

    def _parse_pwm(self, key: str, node: Node) -> PwmChannel:
        details = Section(node, "pin", f"'{key}'", self.section.problems)

        def device(name_node: Node) -> tuple[str, int | None]:
            name = _device_name(name_node)
            return name, values.integer(0, 255)(name_node) if values.is_whole_number(name) else header.bcm_number(name)

        stand_in: tuple[str, int | None] = ("", None)
        name, gpio = details.required("pwm", device, stand_in, "a pin such as GPIO18, or the device's name")
        channel = details.optional("channel", values.integer(0, 255), 0)
        if gpio is not None and "channel" in details:
            cure = "remove it, or name a device such as pwmchip0"
            details.reject(
                "channel", f"{quoted(name)} is read as GPIO{gpio}, and the channel follows from the pin; {cure}"
            )
        is_forced = details.optional("force", values.boolean, False)
        pin = PwmChannel(key, name if gpio is None else f"GPIO{gpio}", channel, gpio, is_forced=is_forced)
        _finished(details, pin)
        self._refuse(node, pin_doubts.about_pwm(name, gpio))
        if not name.isdecimal():
            self._refuse(node, self._about_namesake(name, gpio))
        return replace(pin, is_remote=gpio is None and self.claims.known.is_remote(pin))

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
            details = Section(node, "pin", f"'{key}'", self.section.problems)
            device = details.required("dac", _device_name, "", "the device's name")
            if device.isdecimal():
                self._refuse(node, f"no DAC is named {quoted(device)}; by number, write iio:device{device}")
            channel = details.optional("channel", values.integer(0, 255), 0)
            step = details.optional("step", values.quantity(VOLTS, 1e-6, 0.1), None)
            return _finished(details, DacChannel(key, device, channel, step))

        return self.claims.claim(self.section, key, self.section.required(key, parse, DacChannel(key, "", 0), hint))
