"""The questions that every kind of output answers. Other code asks these, and never which kind a pin is."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeVar

from ledctld.board.specs import BacklightSpec
from ledctld.hw.off_sequence import Step
from ledctld.hw.port import Port, Traits
from ledctld.wiring import Pin, PinState, Wiring

if TYPE_CHECKING:
    from ledctld.hw.owners.pin_owners import Clash, PinOwners
    from ledctld.hw.panel.entry_files import EntryFiles

P = TypeVar("P", bound=Pin)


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

    def owner(self, pin: P, owners: "PinOwners") -> Path | None:
        """The device whose kernel driver has the pin, or will have it."""
        return None

    def objection(self, pin: P, spec: BacklightSpec, owners: "PinOwners") -> "Clash | None":
        """Why the pin's device, as far as it is known yet, cannot do what the spec asks of the pin."""
        return None

    def read_state(self, pin: P) -> PinState | None:
        """For `verify`: the pin's present state. None if the kernel's trace shows every change."""
        return None

    def pwm_trace_name(self, pin: P) -> str | None:
        """For `verify`: the pin's name in the kernel's trace of PWM settings, if the pin is there."""
        return None
