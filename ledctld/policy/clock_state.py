"""What is known about the clock that timetables go by. This module is small, so that the client can import it."""

from typing import NamedTuple

UNSET = "timetables go by a clock that has not been set since boot"


class ClockState(NamedTuple):
    """The defaults are for a backlight with no timetable."""

    zone: str = ""
    is_unset: bool = False
