"""A sensed line that the interlock watches. The line belongs to the running board, so it survives a reload."""

import asyncio
import errno
import os
from collections.abc import Callable

from ledctld.board.sense import SenseSpec
from ledctld.errors import HardwareError
from ledctld.hw import _native
from ledctld.hw.backend import GONE, InputLine
from ledctld.hw.interlock.gate import Gate, Hardware
from ledctld.loop import FdWatch, Timer, reset_eventfd
from ledctld.loop.tasks import in_background, until
from ledctld.wiring import SenseLine

BIAS_SETTLE_SECONDS = 0.002
# The kernel rounds a debounce time up to ticks and adds one. A tick is at most 10 ms.
DEBOUNCE_ROUNDING_SECONDS = 0.02
READ_TIMEOUT_SECONDS = 5.0
# Longer than the watch takes to see that a line has stopped chattering.
CHATTER_END_SECONDS = 0.25
# A line on an expander is also polled this often, because any read of the expander can clear its interrupt.
POLL_SECONDS = 0.1
# Such a line counts as unreadable if a read takes this long, since a hung bus may never give an error.
SLOW_READ_SECONDS = 2.0
NO_BLANKING = -1


def _settings(sensed: SenseLine) -> tuple[bool, str | None, float]:
    return sensed.line.active_low, sensed.bias, sensed.debounce


class SensedLine:
    """One requested line and the native thread that watches it. The listeners are called after each reading."""

    def __init__(self, sensed: SenseLine, request: InputLine, hardware: Hardware) -> None:
        self.sensed = sensed
        # The line's first name, so that its faults survive a reload that names the line differently.
        self.label = sensed.line.identity
        self.listeners: list[Callable[[], None]] = []
        poll_every = round(POLL_SECONDS * 1e9) if request.can_lose_events else 0
        self.native = _native.Watch(request.fileno(), request.has_level, poll_every)
        self._request = request
        self._is_settled = self._is_unresponsive = self._chip_is_missing = self._is_closed = False
        self._last_ping = 0
        self._timing = hardware.timing
        self._events = FdWatch(self.native.fileno(), self._on_reading)
        self._patience = Timer(self._check_slow_line)
        if request.can_lose_events:
            self._patience.start(SLOW_READ_SECONDS)
        self.follow_priority()

    @classmethod
    async def request(cls, sensed: SenseLine, hardware: Hardware) -> "SensedLine":
        """Claim a sensed line and start watching it. Await `settle` before making a guard for the line."""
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
        """Why the line cannot be read; None if it can be read."""
        if number := errno.ENODEV if self._chip_is_missing else self.native.state()[2]:
            return os.strerror(number)
        return "it does not answer" if self._is_unresponsive else None

    @property
    def is_gone(self) -> bool:
        """Whether the line's chip was removed, so that the line must be requested again."""
        return self._chip_is_missing or self.native.state()[2] == errno.ENODEV

    @property
    def raw_level(self) -> str:
        return "unreadable" if self.error else "high" if self.active != self.sensed.line.active_low else "low"

    def is_set_up_as(self, sensed: SenseLine) -> bool:
        return self._is_settled and _settings(sensed) == _settings(self.sensed)

    def follow_priority(self) -> None:
        """Give the watch thread the configured priority."""
        with self._timing.warning_if_refused():
            self.native.set_priority(self._timing.cut_priority)

    def _on_reading(self) -> None:
        reset_eventfd(self.native.fileno())
        self._is_unresponsive = False
        self._notify()

    def _notify(self) -> None:
        for listener in list(self.listeners):
            listener()

    def check_device(self) -> None:
        """Check that the line's chip still exists. Older kernels do not wake the watch when a chip is removed."""
        try:
            if not self.is_gone and not self._is_closed:
                self._request.require_held()
        except OSError as error:
            self._chip_is_missing = error.errno in GONE
            self._notify()

    def retry(self) -> None:
        """Read the line again, which clears `error` if the cause has gone."""
        self.native.read_again()

    def ping(self) -> bool:
        """Return False if the daemon's own thread hangs. An expander that hangs only sets `error`."""
        return self._request.can_lose_events or self._has_answered()

    def _check_slow_line(self) -> None:
        self._patience.start(SLOW_READ_SECONDS)
        self._has_answered()

    def _has_answered(self) -> bool:
        """Return whether the thread has read the line since the previous call. If not, set `error`."""
        if self.native.has_read(self._last_ping):
            self._last_ping = self.native.read_again()
            return True
        self._is_unresponsive = True
        self._notify()
        return False

    async def _read_again(self) -> bool:
        ticket = self.native.read_again()
        return await until(lambda: self.native.has_read(ticket), READ_TIMEOUT_SECONDS)

    async def catch_up(self) -> None:
        """Wait until `active` and `error` reflect every event on the line so far."""
        if self._is_closed:
            return
        self._is_unresponsive = not await self._read_again()
        # A line that keeps chattering stays active, which is correct.
        await until(lambda: not self.native.state()[1], CHATTER_END_SECONDS)

    async def settle(self) -> None:
        """Wait until the level is valid. A pull resistor that was just enabled takes time to move the line."""
        if self.sensed.bias != "as-is" and self._request.has_level:
            rounding = DEBOUNCE_ROUNDING_SECONDS if self.sensed.debounce else 0
            await asyncio.sleep(BIAS_SETTLE_SECONDS + self.sensed.debounce + rounding)
        self._is_unresponsive = not await self._read_again()
        if error := self.error:
            raise HardwareError(f"cannot read {self.label}: {error}")
        self._is_settled = True

    async def reconfigure(self, sensed: SenseLine) -> None:
        # A failed change may have been applied in part.
        self.sensed, self._is_settled = sensed, False
        await in_background(self._request.reconfigure, sensed)
        await self.settle()

    async def close(self) -> None:
        self._is_closed = True
        self._events.close()
        self._patience.cancel()
        await in_background(self._release)

    def _release(self) -> None:
        self.native.stop()
        self._request.close()


class LineGuard:
    """Until it is closed, makes the interlock cut one backlight whenever one sensed line is active."""

    def __init__(self, spec: SenseSpec, line: SensedLine, gate: Gate) -> None:
        self.spec, self.line = spec, line
        blanking = NO_BLANKING if spec.valid_after is None else round(spec.valid_after * 1e9)
        self._native = _native.Guard(line.native, gate.native, blanking, spec.kind == "short")
        self.trips, self.trip = self._native.trips, self._native.trip

    def close(self) -> None:
        self._native.close()
