"""Reading a backlight's pins back, to detect a device that was removed or reset between writes."""

import errno
from collections.abc import Callable, Hashable

from ledctld.errors import WriteError
from ledctld.hw._native import SIGNAL
from ledctld.hw.backend import GONE
from ledctld.hw.interlock.gate import Gate
from ledctld.hw.interlock.writes import WRITE_TIMEOUT_SECONDS
from ledctld.hw.port import Port
from ledctld.loop.tasks import Flag, OneAtATime, first_of, in_background

# One failed transfer must not blink the light.
READ_ATTEMPTS = 3
# Between two reads of a slow device. Any user can ask for a check, and the device's bus may be shared.
PAUSE_SECONDS = 1.0

# For each role: the port's value, None if the value is unknown, or the error from the read.
Readings = dict[int, int | OSError | None]


def _read_port(port: Port, may_block: bool, attempts: int = READ_ATTEMPTS) -> int | OSError | None:
    try:
        return port.read_back(may_block)
    except OSError as error:
        return _read_port(port, may_block, attempts - 1) if attempts > 1 else error


def _read(ports: dict[int, Port], may_block: bool) -> Readings:
    return {role: _read_port(port, may_block) for role, port in ports.items()}


class Inspection:
    """Compares a gate's ports with the values last written, and calls `on_loss` for each difference or read error.

    `on_loss` is given the error and the port's role.
    `idle_period` returns a value that identifies the present pause between writes, or None during a write.
    """

    def __init__(
        self, gate: Gate, idle_period: Callable[[], Hashable], on_loss: Callable[[WriteError, int], None]
    ) -> None:
        self._gate, self._idle_period, self._on_loss = gate, idle_period, on_loss
        self._slow_ports = {role: port for role, port in gate.ports.by_role.items() if port.is_slow}
        self._slow_reads = OneAtATime()
        self._closed = Flag()

    def run(self) -> None:
        """Check that the devices still exist and still have their settings.

        State that the kernel holds is checked at once. A slow device is read in the background, once the pause
        after its previous read is over.
        """
        if not self._closed.done():
            self._compare(self._idle_period(), _read(self._gate.ports.by_role, may_block=False))
            if self._slow_ports:
                self._slow_reads.run_detached(self._read_slow_ports)

    async def _read_slow_ports(self) -> None:
        if self._closed.done():
            return
        period, reading = self._idle_period(), in_background(_read, self._slow_ports, True)
        await first_of(reading, timeout=WRITE_TIMEOUT_SECONDS)
        if not reading.done():
            self._compare(period, dict.fromkeys(self._slow_ports, OSError(errno.ETIMEDOUT, "the device hangs")))
        self._compare(period, await reading)
        await first_of(self._closed, timeout=PAUSE_SECONDS)

    def _compare(self, period: Hashable, readings: Readings) -> None:
        for role, seen in readings.items():
            if isinstance(seen, OSError):
                cause = f"its pins cannot be reached: {seen.strerror}"
                self._on_loss(WriteError("io", cause, seen.errno in GONE, device_is_in_doubt=True), role)
            elif seen is not None and period and period == self._idle_period() and self._differs(role, seen):
                self._on_loss(WriteError("io", "its pins have lost their setting", device_is_gone=True), role)

    def _differs(self, role: int, seen: int) -> bool:
        gate = self._gate
        # A timing thread changes its lines all the time, so there is no value to compare.
        written = None if role == SIGNAL and gate.timed else gate.native.value(role)
        return written is not None and bool(gate.ports.by_role[role].contradicts(seen, written))

    async def close(self) -> None:
        """Stop, and wait until no read is in progress, so that the ports can be released."""
        self._closed.set()
        await self._slow_reads.idle()
