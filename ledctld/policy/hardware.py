"""The interfaces of outputs, sensed lines, sensors and input devices. A test can provide its own."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from ledctld.board.specs import SenseSpec
from ledctld.levels import Levels, Light
from ledctld.sensors.activity import Gesture, Hold
from ledctld.sensors.sampler import Sampler
from ledctld.wiring import Pin, SenseLine

if TYPE_CHECKING:
    from ledctld.hw.sensed_line import SensedLine


class Failure(Protocol):
    """Why a write failed. `kind` is the resulting fault: io or timing."""

    kind: str
    cause: str


class Output(Protocol):
    """What drives one backlight. The policy and the daemon use nothing else of it; hw/output.py documents it."""

    has_pins: bool
    pins: Collection[Pin]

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
    def listen(self, on_change: Callable[[], None]) -> None: ...
    def listen_for_darkness(self, on_trip: Callable[[], None], before_dark: Callable[[float], None]) -> None: ...
    def show(self, light: Light | None, supplied: bool, cap: float) -> None: ...
    def renumber(self, levels: Levels) -> None: ...
    def cycle_supply(self) -> None: ...
    def retry(self) -> None: ...
    def reprogram(self) -> None: ...
    def statistics(self) -> dict[str, int]: ...
    async def settled(self) -> None: ...

    # Only the daemon calls the methods below.
    def make_guards(
        self, senses: Sequence[SenseSpec], lines: Mapping[SenseLine, "SensedLine"]
    ) -> Sequence["Guard"]: ...
    def check_devices(self) -> None: ...
    def park(self) -> None: ...
    def unpark(self) -> None: ...
    def parking_steps(self) -> str: ...
    def emergency_cut(self) -> None: ...
    def apply_priority(self) -> None: ...
    def ping(self) -> bool: ...
    async def close(self) -> None: ...


def _returns(result: object) -> Callable[..., Any]:
    return lambda *_: result


class NoOutput(Output):
    """The Output of a backlight that has no pins. It keeps the `failure` and `stuck` of the previous output."""

    shown: Light | None = None
    failure: Failure | None = None
    has_pins = stuck = refuses_off = is_lost = False
    pins: Collection[Pin] = ()
    listen = listen_for_darkness = show = renumber = cycle_supply = retry = reprogram = _returns(None)
    check_devices = park = unpark = emergency_cut = apply_priority = _returns(None)
    statistics, make_guards, parking_steps, ping = _returns({}), _returns(()), _returns(""), _returns(True)

    def __init__(self, failure: Failure | None = None, stuck: bool = False) -> None:
        self.failure, self.stuck = failure, stuck

    async def settled(self) -> None: ...
    async def close(self) -> None: ...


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


class Sensors(Protocol):
    """One backlight's sensors. A member is None if the spec does not name such a sensor."""

    temperature: Sampler | None
    light: Sampler | None
    display: Sampler | None

    @property
    def input(self) -> Inputs | None: ...
