"""The daemon's connection to D-Bus: required from the start, or made whenever the bus exists.

GLib is imported only when it is needed, so that the light can come on first.
"""

import logging
import os
import time
from collections.abc import Awaitable, Callable
from importlib import import_module
from typing import TYPE_CHECKING

from ledctld.daemon.board_warnings import BoardWarnings
from ledctld.daemon.running_board import RunningBoard
from ledctld.daemon.suspension import Suspension
from ledctld.errors import BusError
from ledctld.loop.clock import doubled
from ledctld.loop.glib import gio_loaded
from ledctld.loop.tasks import Flag, Job, detach, first_of, in_background
from ledctld.names import bus_socket

if TYPE_CHECKING:
    from ledctld.bus.service import Service
    from ledctld.sim.board import SimulatedBoard

log = logging.getLogger("ledctld")
FIRST_RETRY_SECONDS = 0.05
LAST_RETRY_SECONDS = 1.0
# The socket can exist long before the bus runs, and the bus may itself be waiting for this unit.
READY_PATIENCE_SECONDS = 10.0
# A bus that has stopped reading must not hold up the exit.
FLUSH_PATIENCE_SECONDS = 2.0


def bus_is_absent(bus: str) -> bool:
    """Return True if the bus's socket is known and does not exist."""
    path = bus_socket(bus)
    return path is not None and not os.path.exists(path)


class BusLink:
    """With `waits`, reconnects whenever the bus exists. Without `waits`, calls `on_lost` when the bus is lost."""

    def __init__(
        self,
        bus: str,
        waits: bool,
        running: RunningBoard,
        suspension: Suspension,
        simulation: "SimulatedBoard | None",
        warnings: BoardWarnings,
        reload: Job,
        on_lost: Callable[[], None],
    ) -> None:
        self._bus, self._waits, self._simulation, self._on_lost = bus, waits, simulation, on_lost
        self._running, self._reload, self._suspension, self._warnings = running, reload, suspension, warnings
        self._service: Service | None = None
        self._closed = Flag()
        # Calls are answered only after systemd has been told that the daemon is ready.
        self._may_answer = Flag()

    async def _connect(self) -> "Service":
        await gio_loaded()
        await in_background(import_module, "ledctld.bus.service")
        from ledctld.bus.service import Service

        return await Service.connect(self._bus, self._may_answer)

    async def require_bus(self) -> None:
        """Connect, unless the bus may be waited for. A missing bus then fails the start before a pin is touched."""
        if not self._waits:
            self._service = await self._connect()
            self._service.lost.add_done_callback(lambda _: self._on_lost())

    async def _serve(self, service: "Service") -> None:
        """Export every object, and then take the bus name."""
        running, self._service = self._running, service
        service.export_manager(
            reload=self._reload,
            suspend=self._suspension.begin,
            resume=self._suspension.end,
            is_realtime=lambda: running.hardware.timing.realtime,
            board_source=lambda: running.board.source,
            warnings=lambda: self._warnings.texts,
            check_devices=running.check_devices,
        )
        self.publish()
        await service.own_name()

    def publish(self) -> None:
        """Make the objects on the bus match the running backlights."""
        if self._service:
            self._service.export_backlights(self._running.backlights.values(), self._simulation)

    async def join(self, announce_ready: Callable[[], Awaitable[None]]) -> None:
        """Export the backlights, and announce readiness.

        If the bus answers, readiness waits for the bus name, so that a call right after the start cannot fail.
        """
        if self._service:
            await self._running.unless_stopping(self._serve(self._service))
        else:
            first_try = Flag()
            detach(self._keep_connected(first_try))
            await first_of(first_try, self._closed, timeout=READY_PATIENCE_SECONDS)
        await announce_ready()
        self._may_answer.set()

    async def _keep_connected(self, first_try: Flag) -> None:
        """Keep reconnecting until the link is closed. `first_try` is resolved after the first attempt."""
        failures, last_cause = 0, ""
        while not self._closed.done():
            began = time.monotonic()
            try:
                await self._serve_until_lost(first_try)
                cause = "the connection was lost"
            except BusError as error:
                cause = str(error)
            if self._service:
                self._service.close()
                self._service = None
            if time.monotonic() - began > LAST_RETRY_SECONDS:
                failures, last_cause = 0, ""
            if cause != last_cause and not self._closed.done():
                log.info("waiting for the bus (%s); the lights are not affected", cause)
            first_try.set()
            await first_of(self._closed, timeout=doubled(FIRST_RETRY_SECONDS, failures, LAST_RETRY_SECONDS))
            failures, last_cause = failures + 1, cause

    async def _serve_until_lost(self, first_try: Flag) -> None:
        """Connect, and serve until the connection is lost."""
        if bus_is_absent(self._bus):
            raise BusError("it is not there yet")
        service = await self._connect()
        if not self._closed.done():
            await self._serve(service)
            if first_try.done():
                log.info("joined the bus")
            first_try.set()
            await service.lost

    def close(self) -> None:
        """Stop reconnecting. An open connection stays open, so that calls in progress get their replies."""
        self._closed.set()

    async def send_last_replies(self) -> None:
        """Wait for queued replies to leave. Otherwise the process could end first, and a caller would get NoReply."""
        if self._service:
            await first_of(detach(in_background(self._service.flush)), timeout=FLUSH_PATIENCE_SECONDS)
