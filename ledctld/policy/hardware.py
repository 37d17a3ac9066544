"""What the policy needs of an output and of the sensors. A test can provide its own."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from ledctld.errors import WriteError
from ledctld.levels import Light
from ledctld.sensors.sampler import Sampler

if TYPE_CHECKING:
    from ledctld.sensors.input_devices import InputDevices


class Output(Protocol):
    """What shows one backlight's light: our own pins, or a kernel backlight."""

    @property
    def shown(self) -> Light | None: ...

    @property
    def failure(self) -> WriteError | None: ...

    @property
    def stuck(self) -> bool:
        """Whether the light should be off, and may be on."""

    def listen(self, on_change: Callable[[], None]) -> None:
        """Call `on_change` whenever the output's state has changed."""

    def show(self, light: Light | None, supplied: bool, cap: float) -> None:
        """Start moving to this light. `supplied` says whether the chip may have power.

        `cap` is the highest share of the full current that may reach the LEDs during the move.
        """

    def retry(self) -> None:
        """Try again after a failure."""

    def reprogram(self) -> None:
        """Write everything again, for a device that has lost its setting."""

    async def settled(self) -> None:
        """Wait until the device shows the requested light, or a write has failed."""


class Panel(Protocol):
    """A kernel backlight, which its display's driver and other programs act on too."""

    # The display's driver holds the light off.
    is_blanked: bool

    def unblank(self) -> None:
        """Clear `bl_power`, unless a display will."""

    def listen_for_requests(self, on_request: Callable[[int], None]) -> None:
        """Call `on_request` with each level that another program sets."""


class NoOutput(Output):
    """Stands in while a backlight has no device. It keeps the `failure` and `stuck` of the previous output."""

    shown: Light | None = None
    failure: WriteError | None = None
    stuck = False

    def __init__(self, failure: WriteError | None = None, stuck: bool = False) -> None:
        self.failure, self.stuck = failure, stuck

    def listen(self, on_change: Callable[[], None]) -> None: ...
    def show(self, light: Light | None, supplied: bool, cap: float) -> None: ...
    def retry(self) -> None: ...
    def reprogram(self) -> None: ...
    async def settled(self) -> None: ...


class Sensors(Protocol):
    """One backlight's sensors. A member is None if the spec does not name such a sensor.

    `light` reads the ambient light, and `display` reads whether the display is on.
    """

    temperature: Sampler | None
    light: Sampler | None
    display: Sampler | None

    @property
    def input(self) -> "InputDevices | None": ...
