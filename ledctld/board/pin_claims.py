"""What is known of the machine's lines while a file is read, and which pins the file has used so far."""

from ledctld.wiring import Line, Pin, PwmChannel, SenseLine


class KnownLines:
    """What is known of a machine's lines while a file is read. This base knows nothing."""

    def has_line(self, name: str) -> bool:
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
    """The pins that the file has used so far, so that a second use can be refused."""

    def __init__(self, known: KnownLines) -> None:
        self.known = known
        self._claims: dict[str, tuple[int, object]] = {}
        self._sensed: dict[str, SenseLine] = {}

    def copy(self) -> "PinClaims":
        other = PinClaims(self.known)
        other._claims, other._sensed = dict(self._claims), dict(self._sensed)
        return other

    def first_spelling(self, sensed: SenseLine) -> SenseLine:
        """One object for a shared line, whether it is written as GPIO5 or as 5."""
        return self._sensed.setdefault(sensed.line.identity, sensed)

    def add(self, pin: Pin, line: int, shared_as: object) -> str | None:
        """Note that this line of the file uses the pin. Returns the objection, unless `shared_as` is as before."""
        identity = pin.identity if pin.gpio is None else f"GPIO{pin.gpio}"
        if identity not in self._claims:
            self._claims[identity] = (line, shared_as)
            return None
        first_line, first_shared_as = self._claims[identity]
        if shared_as is None or first_shared_as is None:
            return f"{identity} is already used on line {first_line}; a pin may have only one job"
        if shared_as != first_shared_as:
            return f"{identity} is also sensed on line {first_line}; 'active', 'bias' and 'debounce' must be the same"
        return None
