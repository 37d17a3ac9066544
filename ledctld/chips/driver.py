"""What reading a chip's keys gives."""

from dataclasses import dataclass, field
from typing import Any

from ledctld.levels import Levels
from ledctld.wiring import Wiring


@dataclass(frozen=True)
class Driver:
    dimming: str
    wiring: Wiring
    levels: Levels
    # The board's own parts and figures, such as resistors, from which a model is built.
    parts: dict[str, Any] = field(default_factory=dict)
    # The chip's own protection stays tripped until its supply is restarted.
    latches_until_power_cycle: bool = False
