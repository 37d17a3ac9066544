"""The interfaces of outputs, sensed lines, sensors and input devices. A test can provide its own."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

from ledctld.board.specs import SenseSpec
from ledctld.levels import Levels, Light
from ledctld.sensors.activity import Gesture, Hold
from ledctld.sensors.sampler import Reading
from ledctld.wiring import Pin, SenseLine

if TYPE_CHECKING:
    from ledctld.hw.sensed_line import SensedLine


class Failure(Protocol):
    """Why a write failed. `kind` is the resulting fault: io or timing."""

    kind: str
    cause: str


class Output(Protocol):
    """What drives one backlight. The policy and the daemon use nothing else of it.

    hw/output.py documents each member. The defaults here are those of an output with no pins: they do nothing.
    """

    has_pins: bool = False
    pins: Collection[Pin] = ()

    @property
    def shown(self) -> Light | None: ...

    @property
    def failure(self) -> Failure | None: ...

    @property
    def stuck(self) -> bool: ...

    @property
    def refuses_off(self) -> bool: ...

    @property
    def is_lost(self) -> bool: ...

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

    def reprogram(self) -> None:
        return

    def statistics(self) -> dict[str, int]:
        return {}

    async def settled(self) -> None:
        return

    # Only the daemon calls the methods below.

    def make_guards(self, senses: Sequence[SenseSpec], lines: Mapping[SenseLine, "SensedLine"]) -> Sequence["Guard"]:
        return []

    def check_devices(self) -> None:
        return

    def park(self) -> None:
        return

    def unpark(self) -> None:
        return

    def parking_steps(self) -> str:
        return ""

    def emergency_cut(self) -> None:
        return

    def apply_priority(self) -> None:
        return

    def ping(self) -> bool:
        return True

    async def close(self) -> None:
        return


class NoOutput(Output):
    """The Output of a backlight that has no pins. It keeps the `failure` and `stuck` of the previous output."""

    shown: Light | None = None
    failure: Failure | None = None
    stuck = refuses_off = is_lost = False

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
    """Cuts one backlight whenever one line is active, without help from Python, and counts the trips."""

    @property
    def spec(self) -> SenseSpec: ...

    @property
    def line(self) -> WatchedLine: ...

    def trips(self) -> int: ...

    def trip(self) -> None: ...

    def close(self) -> None: ...


class Inputs(Protocol):
    """One backlight's input devices. sensors/input_devices.py says what each member does."""

    complaint: str | None

    @property
    def any_open(self) -> bool: ...

    @property
    def holds_a_key(self) -> bool: ...

    def listen(self, on_gesture: Callable[[Gesture], None], on_change: Callable[[], None]) -> None: ...

    def swallow(self, hold: Hold) -> None: ...


class Sensor(Protocol):
    """A sensor that is polled. sensors/sampler.py says what each member does."""

    reading: Reading | None
    on_reading: Callable[[Reading], None]


class Sensors(Protocol):
    """One backlight's sensors. A member is None if the spec does not name such a sensor."""

    @property
    def temperature(self) -> Sensor | None: ...

    @property
    def light(self) -> Sensor | None: ...

    @property
    def display(self) -> Sensor | None: ...

    @property
    def input(self) -> Inputs | None: ...
