"""What the policy needs of an output and of the sensors. A test can provide its own."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from ledctld.board.specs import SenseSpec
from ledctld.levels import Levels, Light
from ledctld.sensors.sampler import Sampler
from ledctld.wiring import Pin, SenseLine

if TYPE_CHECKING:
    from ledctld.hw.sensed_line import LineGuard, SensedLine
    from ledctld.hw.writes import WriteError
    from ledctld.sensors.input_devices import InputDevices


class Output(Protocol):
    """What drives one backlight. The policy and the daemon use only these members; see hw/output.py for details."""

    has_pins: bool
    # The display's driver holds the light off.
    is_blanked: bool
    pins: Collection[Pin]

    @property
    def shown(self) -> Light | None: ...
    @property
    def failure(self) -> "WriteError | None": ...
    # The light may be on; a pin failed its write in the off sequence; the device must be claimed again.
    @property
    def stuck(self) -> bool: ...
    @property
    def refuses_off(self) -> bool: ...
    @property
    def is_lost(self) -> bool: ...
    def listen(self, on_change: Callable[[], None]) -> None: ...
    def listen_for_cuts(self, on_trip: Callable[[], None], before_dark: Callable[[float], None]) -> None: ...
    def listen_for_requests(self, on_request: Callable[[int], None]) -> None: ...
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
    ) -> Sequence["LineGuard"]: ...
    def check_devices(self) -> None: ...
    def set_parking_level(self, level: int) -> bool: ...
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
    failure: "WriteError | None" = None
    has_pins = is_blanked = stuck = refuses_off = is_lost = False
    pins: Collection[Pin] = ()
    listen = listen_for_cuts = listen_for_requests = show = renumber = cycle_supply = retry = reprogram = _returns(None)
    check_devices = set_parking_level = park = unpark = emergency_cut = apply_priority = _returns(None)
    statistics, make_guards, parking_steps, ping = _returns({}), _returns(()), _returns(""), _returns(True)

    def __init__(self, failure: "WriteError | None" = None, stuck: bool = False) -> None:
        self.failure, self.stuck = failure, stuck

    async def settled(self) -> None: ...
    async def close(self) -> None: ...


class Sensors(Protocol):
    """One backlight's sensors. A member is None if the spec does not name such a sensor.

    `light` reads the ambient light, and `display` reads whether the display is on.
    """

    temperature: Sampler | None
    light: Sampler | None
    display: Sampler | None

    @property
    def input(self) -> "InputDevices | None": ...
