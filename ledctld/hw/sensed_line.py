"""A sensed line under the interlock's watch. It belongs to the running board, not to a board file."""

import errno
import os
from collections.abc import Callable

from ledctld.board.specs import SenseSpec
from ledctld.errors import HardwareError
from ledctld.hw import _native
from ledctld.hw.backend import GONE, InputLine
from ledctld.hw.gate import Gate, Hardware
from ledctld.loop import FdWatch, reset_eventfd
from ledctld.loop.tasks import in_background, sleep, until
from ledctld.wiring import SenseLine

BIAS_SETTLE_SECONDS = 0.002
# The kernel rounds a debounce time up to ticks and adds one. A tick is at most 10 ms.
DEBOUNCE_ROUNDING_SECONDS = 0.02
READ_TIMEOUT_SECONDS = 5.0
# Longer than the watch takes to see that a line has stopped chattering.
CHATTER_END_SECONDS = 0.25
# A line on an expander is read this often too, since any read of its chip can clear its interrupt.
POLL_SECONDS = 0.1
NO_BLANKING = -1


def _settings(sensed: SenseLine) -> tuple[bool, str, float]:
    return sensed.line.active_low, sensed.bias, sensed.debounce


class SensedLine:
    """One requested line and the native thread that watches it. Its listeners hear of each reading."""

    def __init__(self, sensed: SenseLine, request: InputLine, hardware: Hardware) -> None:
        self.sensed = sensed
        # As it was first spelled, so that its faults outlast another spelling.
        self.label = sensed.line.identity
        self.listeners: list[Callable[[], None]] = []
        poll_every = round(POLL_SECONDS * 1e9) if request.can_lose_events else 0
        self.native = _native.Watch(request.fileno(), request.has_level, poll_every)
        self._request = request
        self._is_settled = self._is_silent = self._is_missed = self._is_closed = False
        self._last_ping = 0
        self._timing = hardware.timing
        self._events = FdWatch(self.native.fileno(), self._on_reading)
        self.follow_priority()

    @classmethod
    async def request(cls, sensed: SenseLine, hardware: Hardware) -> "SensedLine":
        """Claim a sensed line and start watching it. No guard may use it before it has settled."""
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
        """Why the line cannot be read, while that is so."""
        if number := errno.ENODEV if self._is_missed else self.native.state()[2]:
            return os.strerror(number)
        return "it does not answer" if self._is_silent else None

    @property
    def is_gone(self) -> bool:
        """Whether its chip has been removed, so only a new request can help."""
        return self._is_missed or self.native.state()[2] == errno.ENODEV

    @property
    def raw_level(self) -> str:
        return "unreadable" if self.error else "high" if self.active != self.sensed.line.active_low else "low"

    def is_set_up_as(self, sensed: SenseLine) -> bool:
        return self._is_settled and _settings(sensed) == _settings(self.sensed)

    def follow_priority(self) -> None:
        with self._timing.warning_if_refused():
            self.native.set_priority(self._timing.cut_priority)

    def _on_reading(self) -> None:
        reset_eventfd(self.native.fileno())
        self._is_silent = False
        self._tell_listeners()

    def _tell_listeners(self) -> None:
        for listener in list(self.listeners):
            listener()

    def check_device(self) -> None:
        """See whether its chip is still there. Older kernels do not wake the watch when it goes."""
        try:
            if not self.is_gone and not self._is_closed:
                self._request.require_held()
        except OSError as error:
            self._is_missed = error.errno in GONE
            self._tell_listeners()

    def retry(self) -> None:
        """Read the line again, which ends an error that has passed."""
        self.native.read_again()

    def ping(self) -> bool:
        """Whether the thread has read the line since the last ping. Until it has, the line guards nothing."""
        if self.native.has_read(self._last_ping):
            self._last_ping = self.native.read_again()
            return True
        self._is_silent = True
        self._tell_listeners()
        return False

    async def _read_afresh(self) -> bool:
        ticket = self.native.read_again()
        return await until(lambda: self.native.has_read(ticket), READ_TIMEOUT_SECONDS)

    async def catch_up(self) -> None:
        """Wait until `active` and `error` cover all that the line has done so far."""
        if self._is_closed:
            return
        self._is_silent = not await self._read_afresh()
        # If it goes on chattering, it stays active, which is the right answer.
        await until(lambda: not self.native.state()[1], CHATTER_END_SECONDS)

    async def settle(self) -> None:
        """Wait until the level can be trusted: a pull that was only now switched on takes time to move it."""
        if self.sensed.bias != "as-is" and self._request.has_level:
            rounding = DEBOUNCE_ROUNDING_SECONDS if self.sensed.debounce else 0
            await sleep(BIAS_SETTLE_SECONDS + self.sensed.debounce + rounding)
        self._is_silent = not await self._read_afresh()
        if error := self.error:
            raise HardwareError(f"cannot read {self.label}: {error}")
        self._is_settled = True

    async def reconfigure(self, sensed: SenseLine) -> None:
        # A refused change may have been made in part.
        self.sensed, self._is_settled = sensed, False
        await in_background(self._request.reconfigure, sensed)
        await self.settle()

    async def close(self) -> None:
        self._is_closed = True
        self._events.close()
        await in_background(self._release)

    def _release(self) -> None:
        self.native.stop()
        self._request.close()


class LineGuard:
    """Has the interlock cut one backlight whenever one sensed line is active, from now until it is closed."""

    def __init__(self, spec: SenseSpec, line: SensedLine, gate: Gate) -> None:
        self.spec, self.line = spec, line
        blanking = NO_BLANKING if spec.blanking is None else round(spec.blanking * 1e9)
        self._native = _native.Guard(line.native, gate.native, blanking, spec.kind == "short")

    def trips(self) -> int:
        return self._native.trips()

    def trip(self) -> None:
        self._native.trip()

    def close(self) -> None:
        self._native.close()
