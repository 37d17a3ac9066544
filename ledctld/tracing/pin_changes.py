"""A logic analyser on the daemon's own outputs, for --trace and --simulate."""

import logging
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Carrier:
    """A waveform made by a kernel PWM channel, in nanoseconds."""

    period: int
    high: int


# A line's level as the chip sees it, a kernel PWM's waveform, or a DAC's volts.
PinState = bool | Carrier | float
PinChange = tuple[int, str, dict[str, PinState]]


class Observer(Protocol):
    def observe(self, time_ns: int, backlight: str, pins: dict[str, PinState]) -> None:
        """These pins, by role, changed together."""


class Probe:
    """Merges Python's writes with the timing thread's edges, in order of time."""

    def __init__(self, observers: list[Observer]) -> None:
        self._observers = observers
        self._noted: deque[PinChange] = deque()
        self._delivered_until = 0
        self.take_edges: Callable[[], tuple[list[PinChange], int]] = lambda: ([], 0)
        self.lost_edges = 0

    def note(self, backlight: str, pins: dict[str, PinState]) -> None:
        """Safe from any thread."""
        self._noted.append((time.monotonic_ns(), backlight, pins))

    def deliver(self) -> int:
        """Hand everything on, and return the time up to which the observers now know."""
        now = time.monotonic_ns()
        changes, lost = self.take_edges()
        changes += [self._noted.popleft() for _ in range(len(self._noted))]
        if lost:
            self.lost_edges += lost
            log.warning("%d edges were not recorded, because the main thread fell behind", lost)
        for time_ns, backlight, pins in sorted(changes, key=lambda change: change[0]):
            # An edge stamped just before the last delivery may be published just after it.
            self._delivered_until = max(self._delivered_until, time_ns)
            for observer in self._observers:
                observer.observe(self._delivered_until, backlight, pins)
        return max(now, self._delivered_until)
