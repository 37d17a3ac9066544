"""What the policy needs of pins, sensed lines and input devices. A test can provide its own."""

from collections.abc import Callable
from typing import Protocol

from ledctld.board.specs import SenseSpec
from ledctld.levels import Levels, Light
from ledctld.sensors.activity import Gesture, Hold
from ledctld.sensors.sampler import Reading


class Failure(Protocol):
    """Why the pins did not take a value. `kind` is the fault that this makes: io or timing."""

    kind: str
    cause: str


class Output(Protocol):
    """One backlight's pins. hw/output.py says what each member does; with no pins, each does nothing."""

    @property
    def shown(self) -> Light | None: ...

    @property
    def failure(self) -> Failure | None: ...

    @property
    def stuck(self) -> bool: ...

    def listen(self, on_change: Callable[[], None]) -> None:
        return

    def listen_for_darkness(self, on_trip: Callable[[], None], before_dark: Callable[[float], None]) -> None:
        return

    def show(self, light: Light | None, supplied: bool, cap: float) -> None:
        return

    def renumber(self, levels: Levels) -> None:
        return

    def cycle_supply(self) -> None:
        return

    def retry(self) -> None:
        return

    def start_over(self) -> None:
        return

    def statistics(self) -> dict[str, int]:
        return {}

    async def settled(self) -> None:
        return


class NoOutput(Output):
    """The Output of a backlight that has no pins. It shows nothing, and remembers how the last ones were left."""

    shown: Light | None = None
    failure: Failure | None = None
    stuck: bool = False

    def __init__(self, failure: Failure | None = None, stuck: bool = False) -> None:
        self.failure, self.stuck = failure, stuck


class WatchedLine(Protocol):
    """A sensed line. hw/sensed_line.py says what each member does."""

    label: str
    listeners: list[Callable[[], None]]

    @property
    def active(self) -> bool: ...

    @property
    def error(self) -> str | None: ...

    @property
    def raw_level(self) -> str: ...

    def retry(self) -> None: ...

    async def catch_up(self) -> None: ...


class Guard(Protocol):
    """Cuts one backlight by itself whenever one line is active, and counts how often it has."""

    @property
    def spec(self) -> SenseSpec: ...

    @property
    def line(self) -> WatchedLine: ...

    def trips(self) -> int: ...

    def trip(self) -> None: ...

    def close(self) -> None: ...


class Inputs(Protocol):
    """The input devices that count for one backlight. sensors/input_devices.py says what each member does."""

    complaint: str | None

    @property
    def any_open(self) -> bool: ...

    @property
    def holds_a_key(self) -> bool: ...

    def listen(self, on_gesture: Callable[[Gesture], None], on_change: Callable[[], None]) -> None: ...

    def swallow(self, hold: Hold) -> None: ...


class Sensor(Protocol):
    """Something that is read again and again. sensors/sampler.py says what each member does."""

    reading: Reading | None
    on_reading: Callable[[Reading], None]


class Sensors(Protocol):
    """What one backlight's spec names, each None if it names none."""

    @property
    def temperature(self) -> Sensor | None: ...

    @property
    def light(self) -> Sensor | None: ...

    @property
    def display(self) -> Sensor | None: ...

    @property
    def input(self) -> Inputs | None: ...
