"""The composition root: start, reload and stop."""

import logging
import signal
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ledctld.board.reader import load_board
from ledctld.board.specs import Board
from ledctld.bus.service import Service
from ledctld.daemon import systemd
from ledctld.daemon.running_board import Rig
from ledctld.daemon.running_light import Surroundings
from ledctld.errors import BusError, LedctldError
from ledctld.hw.linux import LinuxBackend
from ledctld.hw.ports import Hardware
from ledctld.hw.sensed_line import SenseWatcher
from ledctld.hw.timing import TimingThread
from ledctld.loop import MainLoop
from ledctld.policy.backlight import Backlight
from ledctld.sim.board import SimulatedBoard
from ledctld.store.boot_record import BootRecord
from ledctld.store.saved_levels import SavedState
from ledctld.tracing.pin_changes import Observer, Probe
from ledctld.tracing.vcd import VcdWriter

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    config: Path
    bus: str
    state_dir: Path | None
    runtime_dir: Path | None
    simulate: bool
    trace: Path | None


class Daemon:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._loop = MainLoop()
        self._bus_was_lost = False
        self._is_ready = False
        self._shown_faults: dict[Backlight, str] = {}

    def run(self) -> None:
        """Returns after SIGTERM or SIGINT. However it ends, the outputs are put away first."""
        for number in (signal.SIGTERM, signal.SIGINT):
            self._loop.on_signal(number, self._loop.quit)
        self._loop.on_signal(signal.SIGHUP, self._reload_on_signal)
        board = self._load_board()
        self._service = Service(self._options.bus, self._on_bus_lost)
        with ExitStack() as stack:
            self._start(board, stack)
            self._loop.run()
            systemd.stopping()
        if self._bus_was_lost:
            raise BusError("the connection to the bus was lost")

    def _load_board(self) -> Board:
        board = load_board(self._options.config)
        for warning in board.warnings:
            log.warning("%s", warning)
        return board

    def _surroundings(self, board: Board, stack: ExitStack) -> Surroundings:
        options = self._options
        observers: list[Observer] = []
        probe = Probe(observers) if options.simulate or options.trace else None
        self._simulation = SimulatedBoard(probe) if options.simulate and probe else None
        backend = self._simulation or LinuxBackend()
        if self._simulation:
            observers.append(self._simulation)
        if options.trace:
            observers.append(stack.enter_context(closing(VcdWriter(options.trace, board))))
        timing = stack.enter_context(closing(TimingThread(probe)))
        if probe:
            stack.callback(probe.deliver)
        state = SavedState(options.state_dir)
        stack.callback(state.flush)
        return Surroundings(
            Hardware(backend, timing, probe),
            stack.enter_context(closing(SenseWatcher(backend))),
            state,
            BootRecord(options.runtime_dir),
            self._simulation.fit if self._simulation else lambda _spec, _new_pins: None,
        )

    def _start(self, board: Board, stack: ExitStack) -> None:
        around = self._around = self._surroundings(board, stack)
        self._rig = Rig(around)
        stack.callback(self._stop)
        self._rig.apply(board)
        around.record.set_running_board(board.source)
        self._service.export_manager(lambda: around.hardware.timing.realtime, self.reload)
        self._publish()
        self._service.own_name()
        self._rig.resume()
        self._is_ready = True
        systemd.Watchdog(lambda: around.hardware.timing.has_answered() and around.sense.alive)
        systemd.ready(self._status())
        log.info("ready: %s", self._status())

    def _stop(self) -> None:
        self._rig.stop(may_keep=self._is_ready)
        if self._rig.backlights:
            self._around.record.set_running_board(None)

    def _publish(self) -> None:
        backlights = self._rig.backlights
        self._service.export_backlights(backlights, self._simulation)
        for backlight in set(backlights.values()) - self._shown_faults.keys():
            backlight.listeners.append(partial(self._update_status, backlight))
        self._shown_faults = {backlight: backlight.fault for backlight in backlights.values()}

    def _status(self) -> str:
        backlights = self._rig.backlights
        count = f"{len(backlights)} {'simulated ' if self._simulation else ''}backlight{'s' * (len(backlights) != 1)}"
        return "; ".join(
            [count, *(f"{name}: {light.fault} fault" for name, light in backlights.items() if light.fault)]
        )

    def _update_status(self, backlight: Backlight) -> None:
        if self._shown_faults.get(backlight) != (fault := backlight.fault):
            self._shown_faults[backlight] = fault
            systemd.status(self._status())

    def reload(self) -> None:
        systemd.reloading()
        outcome = ""
        try:
            board = self._load_board()
            self._rig.apply(board)
            self._around.record.set_running_board(board.source)
            log.info("reloaded %s", self._options.config)
        except LedctldError as error:
            log.error("the board file was not reloaded, and the old one stays in force:\n%s", error)
            outcome = "; the last reload failed"
            raise
        finally:
            self._publish()
            self._rig.resume()
            systemd.ready(self._status() + outcome)

    def _reload_on_signal(self) -> None:
        try:
            self.reload()
        except LedctldError:
            return

    def _on_bus_lost(self) -> None:
        self._bus_was_lost = True
        self._loop.quit()
