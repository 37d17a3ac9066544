"""What the daemon needs of a board. The real board and the simulated board both provide it."""

import errno
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from ledctld.board.specs import BacklightSpec, Board
from ledctld.errors import HardwareError
from ledctld.hw.kind import Kind
from ledctld.wiring import Pin, SenseLine

# Where each pin of a board file really is: equal for any two names of one pin.
Addresses = dict[Pin, Hashable]

# The errors of a call on a device that has been removed.
GONE = (errno.ENODEV, errno.ENOENT)


@contextmanager
def errors_about(pin: Pin) -> Iterator[None]:
    """Note in a HardwareError which pin it is about."""
    try:
        yield
    except HardwareError as error:
        error.pin, error.where = error.pin or pin.identity, error.where or pin.where
        raise


class InputLine(Protocol):
    """A requested sensed line. Its descriptor does not block, and gives the kernel's edge events."""

    has_level: bool
    # The line is on an expander, whose interrupt can be lost.
    can_lose_events: bool

    def fileno(self) -> int: ...

    def reconfigure(self, sensed: SenseLine, /) -> None: ...

    def require_held(self) -> None:
        """Raises OSError if the request has outlived its chip. Never waits for a device."""

    def close(self) -> None: ...


class Backend(Protocol):
    """A board's pins. Any of these calls may wait for a device, so none is for the main thread."""

    def require_fit(self, board: Board, specs: Iterable[BacklightSpec]) -> None:
        """Raise UnfitError if this machine must not or cannot run one of these backlights of the board."""

    def locate_pins(self, board: Board, specs: Iterable[BacklightSpec]) -> Addresses:
        """Search again for these backlights' pins. Raises HardwareError unless each is fit, and is free or ours."""

    def kind_of(self, pin: Pin) -> Kind[Any]: ...

    def request_input(self, sensed: SenseLine) -> InputLine: ...
