"""The questions that every kind of output answers. Other code asks these, and never which kind a pin is."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, TypeVar

from ledctld.board.specs import BacklightSpec, Board
from ledctld.hw.off_sequence import Step
from ledctld.levels import KernelLevels, Levels
from ledctld.wiring import Pin, PinState, PinStates, Wiring

if TYPE_CHECKING:
    from ledctld.hw.entry_files import EntryFiles
    from ledctld.hw.findings import Clash, Findings, Machine
    from ledctld.hw.pin_owners import PinOwners

P = TypeVar("P", bound=Pin)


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


class Kind(ABC, Generic[P]):
    """One kind of output. Any of these calls may wait for a device, so none is for the daemon's main thread."""

    # For `verify`: why nothing can be judged, what a pass does not prove, and what to try if the levels were wrong.
    cannot_verify = blind_spot = ""
    cure_for_wrong_levels = "See that no other program writes to these outputs, and run 'sudo backlightctl doctor'."

    @abstractmethod
    def locate(self, pin: P, board_pins: Sequence[Pin]) -> Hashable:
        """The pin's address. Raises HardwareError unless the pin exists, and is free or ours."""

    def traits(self, pin: P) -> Traits:
        return Traits()

    def is_held_by_other_daemon(self, pin: P) -> bool:
        """Whether another ledctld has the pin."""
        return False

    def is_driven(self, pin: P, wiring: Wiring) -> bool:
        """Whether the firmware or an earlier process has left the pin as an output."""
        return False

    @abstractmethod
    def open(self, pins: Sequence[P], wiring: Wiring, step: Step) -> Port:
        """Claim the pins, with the step on them."""

    def open_as_found(self, pins: Sequence[P], wiring: Wiring) -> Port | None:
        """Claim the pins without changing them. None, with nothing claimed, if they turn out not to be driven."""
        return None

    def open_ungated(self, pin: P) -> "EntryFiles | None":
        """Open a device that needs no gate, because a kernel driver runs it. None for every other kind."""
        return None

    def read_levels(self, pin: P) -> tuple[Levels, int]:
        """For a backlight whose levels come from its device: the levels, and the level that is set now.

        A simulated device has the default 100 levels.
        """
        return KernelLevels(), 0

    def owner(self, pin: P, owners: "PinOwners") -> Path | None:
        """The device whose kernel driver has the pin, or will have it."""
        return None

    def objection(self, pin: P, spec: BacklightSpec, owners: "PinOwners") -> "Clash | None":
        """Why the pin's device, as far as it is known yet, cannot do what the spec asks of the pin."""
        return None

    def warnings(self, pin: P, board: Board) -> Iterator[str]:
        """What `--check` has to say about the pin on this machine."""
        return iter(())

    def examine(self, topic: str, pin: P, board: Board, machine: "Machine") -> "Findings":
        """What doctor has to say: whether the pin exists, is free, and may be used by the daemon."""
        return iter(())

    def read_state(self, pin: P) -> PinState | None:
        """For `verify`: the pin's present state. None if the kernel's trace shows every change."""
        return None

    def pwm_trace_name(self, pin: P) -> str | None:
        """For `verify`: the pin's name in the kernel's trace of PWM settings, if the pin is there."""
        return None
