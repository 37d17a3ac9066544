"""The daemon's start, reload and stop. Modules that the first light does not need are imported late."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ledctld.board.reader import parse_board, read_bytes
from ledctld.board.specs import Board
from ledctld.daemon import systemd
from ledctld.daemon.board_warnings import BoardWarnings
from ledctld.daemon.bus_link import BusLink, bus_is_absent
from ledctld.daemon.clock_watch import ClockWatch
from ledctld.daemon.crash_watch import CrashWatch
from ledctld.daemon.neighbours import Neighbours
from ledctld.daemon.park import park_orphans
from ledctld.daemon.running_board import RunningBoard
from ledctld.daemon.suspension import Suspension
from ledctld.daemon.sysfs_entries import SysfsEntries
from ledctld.daemon.unit_status import UnitStatus
from ledctld.errors import BoardError, BusError, HardwareError, LedctldError, NoBoardError, StoppingError, StuckError
from ledctld.hw import _native
from ledctld.hw.gpio.gpio_chips import LineNames
from ledctld.hw.interlock.gate import Hardware
from ledctld.hw.interlock.timing import TimingThreads
from ledctld.hw.linux import LinuxBackend
from ledctld.log import outbox as log_outbox
from ledctld.loop import Timer, guarded, main_loop, on_bug, on_signal
from ledctld.loop.tasks import OneAtATime, detach, first_of, in_background, run_loop
from ledctld.policy.policy import Stores
from ledctld.store import tree_cache
from ledctld.store.boot_record import BootRecord
from ledctld.store.history import History
from ledctld.store.saved_levels import SavedState
from ledctld.tracing.pin_changes import Observer, Probe

log = logging.getLogger("ledctld")
# A start or reload that is blocked in a device may delay the stop for this long. The lights are already off.
CHANGE_PATIENCE_SECONDS = 15.0
# After a bug, the orderly stop may not work either. The unit then parks the pins.
STOP_AFTER_BUG_SECONDS = 3.0
BUG = "an internal error has ended the daemon"


class InternalError(LedctldError):
    """A bug in the daemon. Protection may no longer work, so the daemon ends and systemd restarts it."""

    exit_code = os.EX_SOFTWARE


class Options(NamedTuple):
    """The command line, and the directories that systemd has set."""

    config: Path
    bus: str
    state_dir: Path | None
    runtime_dir: Path | None
    simulate: bool
    trace: Path | None
    wait_for_bus: bool = False
    cache_dir: Path | None = None


class Daemon:
    """Connects the layers and runs the main loop. The start and the reloads run one at a time; a stop aborts them."""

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
        self._entries = SysfsEntries()
        self._status = UnitStatus(options.simulate)
        self._clock = ClockWatch(options.runtime_dir if options.runtime_dir != options.state_dir else None)
        self._neighbours = Neighbours()
        self._changes = OneAtATime()
        self._crash_watch: CrashWatch | None = None
        # The backlights have been made, and any crash of the last run has been noted.
        self._has_begun = False
        # The error that `run` raises, if the daemon has stopped by itself.
        self._failure: LedctldError | None = None

    def run(self) -> None:
        """Run the daemon until SIGTERM or SIGINT. The outputs are stopped before this returns or raises."""
        try:
            self._run()
        finally:
            if self._crash_watch:
                self._crash_watch.close()

    def _run(self) -> None:
        options = self._options
        for number in (signal.SIGTERM, signal.SIGINT):
            on_signal(number, self._begin_stop)
        # A failed reload logs its own error.
        on_signal(signal.SIGHUP, lambda: detach(self.reload(), tolerating=LedctldError))
        source = read_bytes(options.config)
        # Before the record is read, since the last run's park-pins may still be changing that.
        watch = self._crash_watch = (
            CrashWatch(options.runtime_dir) if options.runtime_dir and not options.simulate else None
        )
        boot = BootRecord(options.runtime_dir, options.simulate, watch.directory if watch else None)
        # Nobody may be there to read an error, so the lights that can work must work.
        is_unattended = self._is_early_boot() or boot.has_run(source)
        try:
            board = self._parse_board(source, is_unattended)
        except NoBoardError as error:
            if self._is_early_boot():
                return self._report_no_board(error)
            raise
        machine = LinuxBackend()
        hardware = Hardware(self.simulation or machine, TimingThreads(), self._probe)
        self._warnings = BoardWarnings(None if self.simulation else machine)
        history: History = History(options.state_dir, lambda since: self._clock.check_for(history, since))
        stores = Stores(SavedState(options.state_dir), boot, history)
        on_new_pins = self.simulation.fit if self.simulation else lambda _spec: None
        self.running = RunningBoard(hardware, stores, on_new_pins, self._on_new_levels)
        bus, waits = options.bus, options.wait_for_bus
        self._watchdog = systemd.Watchdog(self.running.ping_threads, self.running.check_devices)
        suspension = Suspension(self.running, self._watchdog)
        self._link = BusLink(
            bus, waits, self.running, suspension, self.simulation, self._warnings, self.reload, self._on_bus_lost
        )
        on_signal(signal.SIGTSTP, lambda: detach(suspension.freeze()))
        # Or a write to the log could stop a daemon that runs in a terminal's background.
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
        on_bug(self._on_bug)
        with ExitStack() as stack:
            self._start_trace(board, stack)
            run_loop(self._main(self._changes.run(partial(self._start, board, is_unattended))))
        if self._failure:
            raise self._failure
        return None

    def _is_early_boot(self) -> bool:
        """Return whether this start is part of the boot. Only at boot does the unit start before the bus's socket."""
        return self._options.wait_for_bus and bus_is_absent(self._options.bus)

    def _parse_board(self, source: bytes, is_tolerant: bool) -> Board:
        file, cache, known = str(self._options.config), self._options.cache_dir, LineNames()
        try:
            return parse_board(source, file, known, partial(tree_cache.parse_through, cache) if cache else None)
        except BoardError as error:
            if not is_tolerant:
                raise
            from ledctld.board.salvage import salvage_board

            return salvage_board(source, file, known, error)

    def _load_board(self) -> Board:
        return self._parse_board(read_bytes(self._options.config), is_tolerant=False)

    def _report_no_board(self, error: NoBoardError) -> None:
        """Report an empty board file without failing. At boot, a package that is not configured yet is no error."""
        log.info("%s", error)
        systemd.ready("no backlight is described yet")

    def _start_trace(self, board: Board, stack: ExitStack) -> None:
        if self._options.trace and self._probe:
            from ledctld.tracing.vcd import VcdWriter

            wirings = {name: spec.driver.wiring for name, spec in board.backlights.items()}
            self._observers.append(writer := VcdWriter(self._options.trace, wirings))
            stack.callback(writer.close)
            stack.callback(self._probe.deliver)

    @property
    def _may_keep_lit(self) -> bool:
        """Whether `on-stop: keep` applies. It does not apply after a failed start or a bug."""
        return self._status.is_ready and not isinstance(self._failure, InternalError)

    async def _main(self, starting: asyncio.Future[None]) -> None:
        """Wait for the start and then for the stop request, and stop the backlights."""
        await first_of(starting)
        guarded(partial(self._check_start, starting))
        await self.running.stopping
        if self._status.is_ready:
            systemd.stopping()
        self._begin_stop()
        await first_of(self._changes.idle(), timeout=CHANGE_PATIENCE_SECONDS)
        self._entries.update([])
        if self._has_begun and not isinstance(self._failure, InternalError):
            self.running.stores.boot.set_running(False)
        try:
            await self.running.stop(self._may_keep_lit)
        except StuckError as stuck:
            self._add_to_failure(stuck)
        await self._link.send_last_replies()

    def _check_start(self, starting: asyncio.Future[None]) -> None:
        """Note why the start has failed, if it has. Any other exception propagates, as a bug."""
        try:
            starting.result()
        except StoppingError:
            pass
        except LedctldError as error:
            self._failure = self._failure or (error.located() if isinstance(error, HardwareError) else error)

    def _add_to_failure(self, stuck: StuckError) -> None:
        """Report a stuck light after the cause of the stop, and never in its place."""
        if isinstance(self._failure, InternalError):
            self._failure = InternalError(f"{BUG}; {stuck}")
        else:
            self._failure = stuck.prefixed(f"{self._failure}; at the stop") if self._failure else stuck

    async def _start(self, board: Board, is_unattended: bool) -> None:
        """Turn the lights on, then join the bus, and only then notify systemd."""
        running = self.running
        try:
            await running.unless_stopping(self._link.require_bus())
            if not self.simulation:
                await running.unless_stopping(park_orphans(board, running.stores.boot))
            await running.start(board, is_unattended, self._on_backlights_made)
            if self._crash_watch:
                self._crash_watch.start()
            gc.freeze()
            gc.enable()
            await running.unless_stopping(self._warnings.examine(board))
            await self._link.join(self._announce_ready)
        except Exception:
            # Now, so that a queued reload cannot begin.
            self._begin_stop()
            raise

    def _on_backlights_made(self) -> None:
        _, boot, history = self.running.stores
        for name in self.running.backlights if boot.last_end == "crash" else ():
            history.begin(name, "crash", "the daemon did not end in order")
            history.end(name, "restart", lambda fault: fault.kind != "crash")
        boot.set_running(True)
        self._has_begun = True
        self._publish()
        if self._crash_watch:
            self._crash_watch.start_after_first_light(each.policy for each in self.running.backlights.values())

    async def _announce_ready(self) -> None:
        self._watchdog.start()
        log.info("ready: %s", self._status.text())
        self._status.announce_ready()
        await systemd.outbox.sent()
        await log_outbox.sent()

    def _publish(self) -> None:
        """Update the bus, sysfs and the unit's status for the board file that is now in force."""
        policies = [backlight.policy for backlight in self.running.backlights.values()]
        if self.simulation:
            self.simulation.set_board(self.running.board)
        self.running.stores.history.set_backlights(self.running.backlights)
        self._update_entries()
        self._link.publish()
        self._status.update(policies)
        self._clock.update(policies)
        self._neighbours.update(self.running.backlights.values())

    def _on_new_levels(self) -> None:
        self._update_entries()
        self._warnings.examine_again()

    def _update_entries(self) -> None:
        self._entries.update([backlight.policy for backlight in self.running.backlights.values()])

    async def reload(self) -> None:
        await self._changes.run(self._reload)

    async def _reload(self) -> None:
        from ledctld.daemon.transaction import Transaction

        self.running.require_no_stop()
        self.running.check_devices()
        systemd.reloading()
        remark = "the last reload failed"
        try:
            board = await self.running.unless_stopping(in_background(self._load_board))
            await Transaction(self.running, board).run(self._publish)
            await first_of(detach(self._warnings.examine(board)), self.running.stopping)
            log.info("reloaded %s", self._options.config)
            remark = ""
        except Exception as error:
            reported = error.located() if isinstance(error, HardwareError) else error
            log.error("the board file was not reloaded, and the old one stays in force:\n%s", reported)
            raise reported from None
        finally:
            if not self.running.stopping.done():
                self._status.announce_ready(remark)
            await log_outbox.sent()

    def _begin_stop(self) -> None:
        self.running.begin_stop(self._may_keep_lit)
        self._link.close()

    def _on_bus_lost(self) -> None:
        self._failure = self._failure or BusError("the connection to the bus was lost")
        self._begin_stop()

    def _on_bug(self) -> None:
        """Turn the lights off and end, because any exception on the main loop may have come from protection code."""
        if isinstance(self._failure, InternalError):
            return
        self._failure = InternalError(f"{BUG}, so the lights have been turned off")
        Timer(main_loop().stop).start(STOP_AFTER_BUG_SECONDS)
        # This cut does not depend on the Python code that has just failed.
        for output in self.running.outputs:
            output.emergency_cut()
        with contextlib.suppress(Exception):
            self._begin_stop()
