"""A logic analyser on the daemon's own outputs, for --trace and --simulate."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable
from itertools import count
from typing import Protocol

from ledctld.wiring import PinState

log = logging.getLogger("ledctld")


# The time of a write, its port's tag and the number written.
Record = tuple[int, int, int]
# From a number written to the states of the port's pins, by role.
Decoder = Callable[[int], dict[str, PinState]]


class Observer(Protocol):
    """Whatever follows the pins: the simulated board, a VCD file or a recording."""

    def observe(self, time_ns: int, backlight: str, pins: dict[str, PinState]) -> None:
        """These pins, by role, changed together."""


class Probe:
    """Hands the writes that the native code has recorded to the observers, in order of time.

    A port is a group of pins that one write sets. The native code knows it only by a tag.
    """

    def __init__(self, observers: list[Observer], take_records: Callable[[], tuple[list[Record], int]]) -> None:
        self._observers = observers
        self._take_records = take_records
        self._ports: dict[int, tuple[str, Decoder]] = {}
        self._tags = count(1)
        self._noted: deque[Record] = deque()
        self._delivered_until = 0
        self.lost_edges = 0

    def add_observer(self, observer: Observer) -> None:
        """Tell the observer of changes from now on."""
        self.deliver()
        self._observers.append(observer)

    def remove_observer(self, observer: Observer) -> None:
        self._observers.remove(observer)

    def add_port(self, backlight: str, decode: Decoder, number: int) -> int:
        """A port that now holds `number`. Returns its tag. Safe from any thread."""
        tag = next(self._tags)
        self._ports[tag] = (backlight, decode)
        self._noted.append((time.monotonic_ns(), tag, number))
        return tag

    def remove_ports(self, tags: Iterable[int]) -> None:
        self.deliver()
        for tag in tags:
            del self._ports[tag]

    def deliver(self) -> int:
        """Hand everything on, and return the time up to which the observers now know."""
        now = time.monotonic_ns()
        records, lost = self._take_records()
        records += [self._noted.popleft() for _ in range(len(self._noted))]
        if lost:
            self.lost_edges += lost
            log.warning("%d edges were not recorded, because the main thread fell behind", lost)
        for time_ns, tag, number in sorted(records, key=lambda record: record[0]):
            # An edge stamped just before the last delivery may be published just after it.
            self._delivered_until = max(self._delivered_until, time_ns)
            if tag in self._ports:
                backlight, decode = self._ports[tag]
                pins = decode(number)
                for observer in self._observers:
                    observer.observe(self._delivered_until, backlight, pins)
        return max(now, self._delivered_until)
