"""What reading a chip's keys gives."""

from typing import Any, NamedTuple

from ledctld.levels import Levels
from ledctld.wiring import Wiring


class Driver(NamedTuple):
    dimming: str
    wiring: Wiring
    levels: Levels
    # The board's own parts and figures, such as resistors, from which a model is built.
    parts: dict[str, Any]
    # The chip's own protection stays tripped until its supply is restarted.
    latches_until_power_cycle: bool = False
