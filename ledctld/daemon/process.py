"""The composition root: start, reload and stop."""

import gc
import logging
import signal
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ledctld.board.reader import load_board
from ledctld.board.specs import Board
from ledctld.config import nodes
from ledctld.daemon import systemd
from ledctld.daemon.bus_link import BusLink
from ledctld.daemon.park import park_orphans
from ledctld.daemon.running_board import RunningBoard, StoppingError
from ledctld.daemon.running_light import RunningLight, Stores
from ledctld.daemon.sysfs_entries import SysfsEntries
from ledctld.daemon.transaction import Transaction
from ledctld.errors import AccessError, BusError, LedctldError, NoBoardError
from ledctld.hw import _native
from ledctld.hw.gate import Hardware
from ledctld.hw.gpio_chips import LineNames
from ledctld.hw.linux import LinuxBackend
from ledctld.hw.timing import TimingThreads
from ledctld.log import outbox as log_outbox
from ledctld.loop import MainLoop
from ledctld.loop.tasks import Future, detach, first_of, in_background, sleep, spawn
from ledctld.store import tree_cache
from ledctld.store.boot_record import BootRecord
from ledctld.store.saved_levels import SavedState
from ledctld.tracing.pin_changes import Observer, Probe

# A reload that is stuck in a device may hold up the stop for this long. The lights are off by then.
RELOAD_PATIENCE_SECONDS = 15.0
# Early in the boot, udev may not have granted the devices yet.
UDEV_PATIENCE_SECONDS = 10.0
UDEV_POLL_SECONDS = 0.05

log = logging.getLogger(__name__)


class Options(NamedTuple):
    config: Path
    bus: str
    state_dir: Path | None
    runtime_dir: Path | None
    simulate: bool
    trace: Path | None
    wait_for_bus: bool = False
    cache_dir: Path | None = None


class Daemon:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._observers: list[Observer] = []
        self._probe = Probe(self._observers, _native.take_records) if options.simulate or options.trace else None
        self.simulation = None
        if self._probe:
            _native.start_recording()
        if self._probe and options.simulate:
            from ledctld.sim.board import SimulatedBoard

            self.simulation = SimulatedBoard(self._probe)
            self._observers.append(self.simulation)
        self._link = BusLink(options.bus, options.wait_for_bus, self._on_bus_lost)
        self._entries = SysfsEntries()
        self._bus_was_lost = self._is_ready = False
        self._shown_faults: dict[RunningLight, str] = {}
        # Ends when the newest start or reload has. Each waits for the one before.
        self._last_change: Future[None] = Future()

    def run(self) -> None:
        """Returns after SIGTERM or SIGINT. However it ends, the outputs are put away first."""
        options, loop = self._options, MainLoop()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.on_signal(number, self._begin_stop)
        loop.on_signal(signal.SIGHUP, lambda: detach(self._reload_on_signal()))
        try:
            board = self._load_board()
        except NoBoardError as error:
            if options.wait_for_bus and self._link.is_absent():
                return self._rest_until_described(error)
            raise
        hardware = Hardware(self.simulation or LinuxBackend(), TimingThreads(), self._probe)
        stores = Stores(SavedState(options.state_dir), BootRecord(options.runtime_dir))
        self.running = RunningBoard(hardware, stores, self.simulation.fit if self.simulation else lambda _spec: None)
        with ExitStack() as stack:
            self._start_trace(board, stack)
            life = spawn(self._live(board))
            life.when_done(loop.quit)
            loop.run()
        life.result()
        if self._bus_was_lost:
            raise BusError("the connection to the bus was lost")
        return None

    def _load_board(self) -> Board:
        config, cache = self._options.config, self._options.cache_dir
        return load_board(config, LineNames(), partial(tree_cache.parse_through, cache) if cache else nodes.parse)

    def _rest_until_described(self, error: NoBoardError) -> None:
        """At boot, a package that nobody has set up yet is no failure. Started by hand, it is."""
        log.info("%s", error)
        systemd.ready("no backlight is described yet")

    def _start_trace(self, board: Board, stack: ExitStack) -> None:
        if self._options.trace and self._probe:
            from ledctld.tracing.vcd import VcdWriter

            wirings = {name: spec.driver.wiring for name, spec in board.backlights.items()}
            self._observers.append(writer := VcdWriter(self._options.trace, wirings))
            stack.callback(writer.close)
            stack.callback(self._probe.deliver)

    async def _live(self, board: Board) -> None:
        try:
            await self._start(board)
            await self.running.stopping
            systemd.stopping()
        except StoppingError:
            pass
        finally:
            self._begin_stop()
            await first_of(self._last_change, timeout=RELOAD_PATIENCE_SECONDS)
            self._entries.follow([])
            await self.running.stop(may_keep=self._is_ready)

    async def _start(self, board: Board) -> None:
        started = self._last_change
        try:
            await self._link.require_bus()
            if not self.simulation:
                await park_orphans(board, self.running.stores.boot)
            await self._first_transaction(board)
            gc.freeze()
            gc.enable()
            await self._link.join(self, self._announce_ready)
        finally:
            started.resolve(None)

    async def _first_transaction(self, board: Board) -> None:
        is_early_boot = self._options.wait_for_bus and self._link.is_absent()
        deadline = time.monotonic() + UDEV_PATIENCE_SECONDS * is_early_boot
        while True:
            try:
                return await Transaction(self.running, board).run(self._publish)
            except AccessError:
                if time.monotonic() >= deadline or self.running.stopping.done:
                    raise
            await sleep(UDEV_POLL_SECONDS)

    async def _announce_ready(self) -> None:
        self._is_ready = True
        systemd.Watchdog(self.running.hardware.timing.have_answered)
        log.info("ready: %s", self._status())
        systemd.ready(self._status())
        await systemd.outbox.sent()
        await log_outbox.sent()

    def _publish(self) -> None:
        for warning in self.running.board.warnings:
            log.warning("%s", warning)
        lights = self.running.lights.values()
        if self.simulation:
            self.simulation.follow(self.running.board)
        self._entries.follow([light.controls for light in lights])
        self._link.publish()
        for light in set(lights) - self._shown_faults.keys():
            light.backlight.listeners.append(partial(self._update_status, light))
        self._shown_faults = {light: light.backlight.faults.worst for light in lights}

    def _status(self) -> str:
        lights = self.running.lights
        count = f"{len(lights)} {'simulated ' if self.simulation else ''}backlight{'s' * (len(lights) != 1)}"
        faults = {name: light.backlight.faults.worst for name, light in lights.items()}
        return "; ".join([count, *(f"{name}: {fault} fault" for name, fault in faults.items() if fault)])

    def _update_status(self, light: RunningLight) -> None:
        if self._shown_faults.get(light) != (fault := light.backlight.faults.worst):
            self._shown_faults[light] = fault
            if self._is_ready:
                systemd.status(self._status())

    async def reload(self) -> None:
        earlier, self._last_change = self._last_change, Future()
        own = self._last_change
        try:
            await earlier
            self.running.require_no_stop()
            await self._reload()
        finally:
            own.resolve(None)

    async def _reload(self) -> None:
        systemd.reloading()
        outcome = "; the last reload failed"
        try:
            loading = in_background(self._load_board)
            await first_of(loading, self.running.stopping)
            self.running.require_no_stop()
            await Transaction(self.running, loading.result()).run(self._publish)
            log.info("reloaded %s", self._options.config)
            outcome = ""
        except Exception as error:
            log.error("the board file was not reloaded, and the old one stays in force:\n%s", error)
            raise
        finally:
            if not self.running.stopping.done:
                systemd.ready(self._status() + outcome)
            await log_outbox.sent()

    async def _reload_on_signal(self) -> None:
        try:
            await self.reload()
        except LedctldError:
            return

    def _begin_stop(self) -> None:
        self.running.begin_stop()
        self._link.close()

    def _on_bus_lost(self) -> None:
        self._bus_was_lost = True
        self._begin_stop()
