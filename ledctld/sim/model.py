"""What every chip model has: pins, a supply, faults and a list of violations."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping
from typing import Any

from ledctld.wiring import Carrier, PinState

Parts = Mapping[str, Any]

US = 1_000
MS = 1_000_000
KEPT_VIOLATIONS = 20


def is_driven(state: PinState) -> bool:
    """Whether the pin is ever high."""
    return state.high > 0 if isinstance(state, Carrier) else bool(state)


class Model(ABC):
    """Times are nanoseconds, and never go back. With no `supply` pin, the chip is always powered."""

    inputs_limited_to_supply = False

    def __init__(self, parts: Parts) -> None:
        self.parts = parts
        self.pins: dict[str, PinState] = {}
        # Faults that the world around the chip is causing now.
        self.causes: set[str] = set()
        self.latched = False
        self.violations: deque[str] = deque(maxlen=KEPT_VIOLATIONS)
        self.violation_count = 0

    @property
    def powered(self) -> bool:
        return bool(self.pins.get("supply", True))

    def violate(self, text: str) -> None:
        self.violations.append(text)
        self.violation_count += 1

    def apply(self, time: int, changes: Mapping[str, PinState]) -> None:
        """These pins, by role, have changed together."""
        self.advance(time)
        self.pins.update(changes)
        if not self.powered:
            self.reset()
            raised = [role for role, state in self.pins.items() if is_driven(state)]
            if raised and self.inputs_limited_to_supply:
                self.violate(f"{', '.join(raised)} high while the supply is off")
        self.on_pins(time)

    def set_cause(self, time: int, kind: str, active: bool) -> None:
        """Start or end a fault around the chip, such as an open LED string."""
        self.advance(time)
        (self.causes.add if active else self.causes.discard)(kind)
        self.on_pins(time)

    def microamps(self, now: int) -> float:
        self.advance(now)
        return self.output_microamps(now) if self.powered and not self.causes and not self.latched else 0.0

    def reset(self) -> None:
        """Forget all state, as when the supply goes."""
        self.latched = False

    def advance(self, now: int) -> None:  # noqa: B027
        """Time has passed with no change on the pins."""

    def on_pins(self, time: int) -> None:  # noqa: B027
        """The pins or the faults have changed. A chip with no timing to keep does nothing."""

    @abstractmethod
    def output_microamps(self, now: int) -> float: ...
