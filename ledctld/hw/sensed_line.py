"""A sensed line under the interlock's watch. It belongs to the running board, not to a board file."""

import contextlib
import os
from collections.abc import Callable

from ledctld.errors import HardwareError
from ledctld.hw import _native
from ledctld.hw.backend import InputLine
from ledctld.hw.gate import Hardware
from ledctld.loop import FdWatch, reset_eventfd
from ledctld.loop.tasks import in_background, sleep, until
from ledctld.wiring import SenseLine

BIAS_SETTLE_SECONDS = 0.002
# The kernel rounds a debounce time up to ticks and adds one. A tick is at most 10 ms.
DEBOUNCE_ROUNDING_SECONDS = 0.02
READ_TIMEOUT_SECONDS = 5.0


def _settings(sensed: SenseLine) -> tuple[bool, str, float]:
    return sensed.line.active_low, sensed.bias, sensed.debounce


class SensedLine:
    def __init__(self, sensed: SenseLine, request: InputLine, hardware: Hardware) -> None:
        self.sensed = sensed
        # As it was first spelled, so that its faults outlast another spelling.
        self.label = sensed.line.identity
        self.listeners: list[Callable[[], None]] = []
        self.native = _native.Watch(request.fileno(), request.has_level)
        self._request = request
        self._is_settled = False
        self._timing = hardware.timing
        self._news = FdWatch(self.native.fileno(), self._on_news)
        self.follow_priority()

    @classmethod
    async def request(cls, sensed: SenseLine, hardware: Hardware) -> "SensedLine":
        """It is to guard nothing before it has settled."""
        request = await in_background(hardware.backend.request_input, sensed)
        try:
            return cls(sensed, request, hardware)
        except BaseException:
            request.close()
            raise

    @property
    def active(self) -> bool:
        return self.native.state()[0]

    @property
    def error(self) -> str | None:
        """Set once the line can no longer be read."""
        number = self.native.state()[2]
        return os.strerror(number) if number else None

    @property
    def raw_level(self) -> str:
        return "unreadable" if self.error else "high" if self.active != self.sensed.line.active_low else "low"

    def is_set_up_as(self, sensed: SenseLine) -> bool:
        return self._is_settled and not self.error and _settings(sensed) == _settings(self.sensed)

    def follow_priority(self) -> None:
        # The timing thread has already warned if real time is refused.
        with contextlib.suppress(PermissionError):
            self.native.set_priority(self._timing.cut_priority)

    def _on_news(self) -> None:
        reset_eventfd(self.native.fileno())
        for listener in list(self.listeners):
            listener()

    async def reading_done(self) -> None:
        await until(lambda: not self.native.state()[1], READ_TIMEOUT_SECONDS)

    async def settle(self) -> None:
        """Wait until the level can be trusted: a pull that was only now switched on takes time to move it."""
        if self.sensed.bias != "as-is" and self._request.has_level:
            debounce = self.sensed.debounce
            await sleep(BIAS_SETTLE_SECONDS + (debounce and debounce + DEBOUNCE_ROUNDING_SECONDS))
        self.native.read_again()
        await self.reading_done()
        if self.error or self.native.state()[1]:
            raise HardwareError(f"cannot read {self.label}: {self.error or 'it does not answer'}")
        self._is_settled = True

    async def reconfigure(self, sensed: SenseLine) -> None:
        # A refused change may have been made in part.
        self.sensed, self._is_settled = sensed, False
        await in_background(self._request.reconfigure, sensed)
        await self.settle()

    async def close(self) -> None:
        self._news.close()
        await in_background(self._release)

    def _release(self) -> None:
        self.native.stop()
        self._request.close()
