"""What reading a chip's keys gives."""

from typing import Any, NamedTuple

from ledctld.levels import Levels
from ledctld.wiring import Wiring


class Driver(NamedTuple):
    """How one backlight's chip is driven: by which method, on which pins, and with which levels."""

    dimming: str
    wiring: Wiring
    levels: Levels
    # The board's own figures, such as resistor values, from which the simulator builds its model of the chip.
    parts: dict[str, Any]
    # The chip's own protection stays tripped until its supply is restarted.
    latches_until_power_cycle: bool = False
    # The light may be the only screen, and its driver cannot promise darkness. So a failure does not turn it off.
    fails_lit: bool = False
    # The default of `min-brightness` and of idle's `brightness`, as a percentage. 0 stands for level 1.
    lowest_visible_percent: int = 0

    @property
    def lowest_visible(self) -> int:
        return max(self.levels.from_percent(self.lowest_visible_percent), 1)
