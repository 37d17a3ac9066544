"""A port: pins that change in one write, and what the device behind them can promise."""

from typing import NamedTuple, Protocol

from ledctld.hw.off_sequence import Step
from ledctld.wiring import PinStates


class Traits(NamedTuple):
    """What the device behind a pin can promise."""

    # The device is behind I2C, SPI or USB, so a write can block for an unbounded time.
    is_slow: bool = False
    # A read must come after each write, to flush the write or to learn that it was lost.
    needs_read_back: bool = False
    # The levels (low is False) that the pin is sure to show in that read.
    checked_levels: tuple[bool, ...] = ()
    # The device still gives a very short pulse at a duty of 0.
    leaks: bool = False
    # The N of the device's gpiochipN.
    chip_number: int = 0


class PortDescription(NamedTuple):
    """One port as the native gate takes it. native/port.h says what each field is for."""

    fd: int = -1
    path: bytes = b""
    mask: int = 0
    read_back: bool = False
    checked_ones: int = 0
    checked_zeros: int = 0
    tag: int = 0
    value: int = 0
    chip: int = 0
    falls_first: bool = False
    active_low: int = 0


class Port(Protocol):
    """Claimed pins that change in one write. A port's "number" is what that write takes."""

    # The number on the pins when they were claimed.
    initial: int
    # Whether `read_back` can wait for the device.
    is_slow: bool
    # The GPIO chip whose timing thread can make edges on the port. None if the device makes its own signal.
    timing_chip: str | None

    def numbers_for(self, step: Step) -> list[int]:
        """The number that puts the step on the pins, then the numbers to try if the driver refuses it."""

    def initial_value(self) -> int | None:
        """For the signal's port: the signal's value when it was claimed. None for lines that show no light."""

    def decode(self, number: int) -> PinStates: ...

    def read_back(self, may_block: bool) -> int | None:
        """The number on the pins, or None if that is not known. Raises OSError if the device has gone."""

    def contradicts(self, seen: int, written: int) -> int:
        """Not 0 if reading `seen` shows that `written` is not on the pins."""

    def describe_for_gate(self) -> PortDescription: ...

    def parking_line(self, number: int) -> str:
        """One write of `number`, as systemd/park-pins reads it."""

    def close(self) -> None: ...
