"""Starting each backlight alone: claim its sensed lines and pins, guard it, light it.

At boot, one whose devices are not there yet waits for them and holds up no other. A start by hand fails instead.
"""

import contextlib
import logging
import time
from collections.abc import Callable, Hashable

from ledctld.board.specs import BacklightSpec, Board
from ledctld.daemon.backlight_sensors import BacklightSensors
from ledctld.daemon.park import park_if_driven
from ledctld.daemon.running_backlight import RunningBacklight
from ledctld.daemon.running_board import NO_BOARD, RunningBoard, StoppingError
from ledctld.errors import HardwareError
from ledctld.hw.backend import Addresses
from ledctld.hw.ports import Ports
from ledctld.hw.sensed_line import SensedLine
from ledctld.loop.tasks import Future, all_of, detach, first_of, in_background, sleep, spawn
from ledctld.wiring import Pin, SenseLine

# The rest of the boot waits for this unit, so it waits no longer than this for a device.
BOOT_PATIENCE_SECONDS = 3.0
# A missing device is looked for often at first, and then at a twentieth of the time that it has been missing.
SHORTEST_POLL_SECONDS, LONGEST_POLL_SECONDS = 0.05, 2.0
POLLS_PER_WAIT = 20
# A shorter wait is not worth a line in the log.
QUIET_SECONDS = 0.3
# After this long the device is not just late, so the log gives the whole cause, with its cure.
COMPLAIN_SECONDS = 10.0


class _MissingPinError(HardwareError):
    """A pin cannot be located, which at boot mostly means that its driver has not loaded yet."""

    def __init__(self, pin: Pin, cause: HardwareError) -> None:
        super().__init__(str(cause))
        self.pin, self.where = pin, pin.where


def located(error: HardwareError) -> HardwareError:
    """The error with the pin's FILE:LINE before it, where that is known."""
    return error.prefixed(error.where) if error.where else error


class Starter:
    """Brings a RunningBoard from nothing to its first board file. With `at_boot`, it waits for missing devices."""

    def __init__(self, running: RunningBoard, board: Board, at_boot: bool) -> None:
        self._running, self._board, self._at_boot = running, board, at_boot
        self._backend = running.hardware.backend
        # After a crash that nothing cleaned up, what the pins show means nothing.
        self._as_found = not running.stores.boot.was_left_running
        self._began = self._scanned_at = time.monotonic()
        self._scan: Future[None] | None = None
        self._line_requests: dict[Hashable, Future[None]] = {}
        self._tried: set[str] = set()
        self._known_dark: set[str] = set()
        self._tasks: list[Future[None]] = []
        self._paused: Future[None] = Future()

    async def start(self, on_backlights_made: Callable[[], None]) -> None:
        """Returns once every light shows its level, or at boot after a few seconds at most."""
        running, board = self._running, self._board
        try:
            running.addresses = await running.unless_stopping(in_background(self._backend.survey, board))
        except HardwareError as error:
            if not self._at_boot:
                raise located(error) from error
        running.hardware.timing.configure(board.timing)
        running.board = board
        for name, spec in board.backlights.items():
            running.backlights[name] = self._make_backlight(spec)
        self.resume()
        on_backlights_made()
        shown = spawn(self._all_shown())
        await first_of(shown, running.stopping, timeout=BOOT_PATIENCE_SECONDS if self._at_boot else None)
        for task in (*self._tasks, shown):
            if task.done:
                task.result()
        running.require_no_stop()

    def _make_backlight(self, spec: BacklightSpec) -> RunningBacklight:
        """With its sensors open and its policy running, but no pins yet."""
        backlight, sensors = self._running.make_backlight(spec), BacklightSensors()
        sensors.open(spec, self._at_boot)
        backlight.connect_sensors(sensors)
        backlight.policy.await_device("its pins")
        backlight.resume()
        if self._at_boot and sensors.awaited:
            detach(self._mention_late_sensor(backlight))
        return backlight

    async def _mention_late_sensor(self, backlight: RunningBacklight) -> None:
        await sleep(QUIET_SECONDS)
        if awaited := backlight.sensors.awaited:
            backlight.policy.log.write(logging.INFO, f"waiting for {awaited}", event="waiting")

    async def _all_shown(self) -> None:
        """Ends once every backlight has its pins and its first readings, and shows its level."""
        for task in self._tasks:
            await task
        for backlight in self._running.backlights.values():
            for answer in backlight.sensors.first_answers.values():
                await answer
        await all_of(*(output.settled() for output in self._running.outputs.values()))
        self._running.hardware.timing.lock_memory()

    async def pause(self) -> None:
        """Ends once no claim is under way, so that a reload or the stop has the pins to itself."""
        self._paused.resolve(None)
        for task in self._tasks:
            await first_of(task)

    def resume(self) -> None:
        """Go on with the backlights that still have no pins."""
        self._paused, self._line_requests = Future(), {}
        waiting = [backlight for backlight in self._running.backlights.values() if not backlight.output]
        self._tasks = [spawn(self._bring_up(backlight)) for backlight in waiting]
        for task in self._tasks:
            detach(self._stop_if_failed(task))
        if not waiting:
            self._running.stores.boot.set_waiting(False)

    async def _stop_if_failed(self, task: Future[None]) -> None:
        try:
            await task
        except HardwareError:
            self._running.begin_stop(may_keep=False)

    async def _bring_up(self, backlight: RunningBacklight) -> None:
        """One backlight's own task: try to claim it, and at boot go on trying."""
        running, said = self._running, ""
        while not self._paused.done and not running.stopping.done:
            try:
                with contextlib.suppress(StoppingError):
                    await self._claim(backlight)
                return
            except HardwareError as error:
                if not self._at_boot:
                    raise located(error) from error
                said = self._note_wait(backlight, error, said)
            await self._darken(backlight.spec)
            delay = (time.monotonic() - self._began) / POLLS_PER_WAIT
            delay = min(max(delay, SHORTEST_POLL_SECONDS), LONGEST_POLL_SECONDS)
            await first_of(self._paused, running.stopping, timeout=delay)

    def _note_wait(self, backlight: RunningBacklight, error: HardwareError, said: str) -> str:
        """Returns what the log has been told by now, so that nothing is said twice."""
        what = error.pin.identity if isinstance(error, _MissingPinError) else f"its pins ({error})"
        backlight.policy.await_device(what)
        self._running.stores.boot.set_waiting(True)
        waited = time.monotonic() - self._began
        severity, text = logging.INFO, f"waiting for {what}"
        if waited >= COMPLAIN_SECONDS:
            severity, text = logging.WARNING, f"still waiting: {f'{error.where}: ' if error.where else ''}{error}"
        if text == said or waited < QUIET_SECONDS:
            return said
        backlight.policy.log.write(severity, text, event="waiting")
        return text

    def _locate(self, spec: BacklightSpec) -> Addresses:
        """Not for the main thread."""
        addresses: Addresses = {}
        for pin in _pins_of(spec):
            try:
                addresses[pin] = self._backend.locate(pin, self._board.pins)
            except HardwareError as error:
                raise _MissingPinError(pin, error) from error
            except OSError as error:
                raise HardwareError(f"cannot look at {pin.identity}: {error.strerror}") from error
        return addresses

    async def _find_pins(self, spec: BacklightSpec) -> None:
        """Look afresh for the backlight's pins, and note their addresses."""
        # One scan serves all the backlights that look at about the same time.
        if not self._scan or (self._scan.done and time.monotonic() - self._scanned_at >= SHORTEST_POLL_SECONDS / 2):
            self._scan, self._scanned_at = in_background(self._backend.scan), time.monotonic()
        await self._scan
        known = self._running.addresses
        for pin, address in (await in_background(self._locate, spec)).items():
            if other := next((other for other in known if other != pin and known[other] == address), None):
                raise HardwareError(f"{other.identity} and {pin.identity} are the same pin; it may have only one job")
            known[pin] = address

    async def _watch(self, sensed: SenseLine) -> None:
        """Backlights that share the line share one request."""
        address = self._running.addresses[sensed.line]
        request = self._line_requests.get(address)
        if not request or request.done:
            request = self._line_requests[address] = spawn(self._request_line(address, sensed))
        await request

    async def _request_line(self, address: Hashable, sensed: SenseLine) -> None:
        lines = self._running.lines
        if address not in lines:
            line = lines[address] = await SensedLine.request(sensed, self._running.hardware)
            try:
                await line.settle()
            except HardwareError:
                await lines.pop(address).close()
                raise

    async def _claim(self, backlight: RunningBacklight) -> None:
        """The sensed lines come before the pins, so that a light that is found on is guarded from the first moment."""
        running, spec = self._running, backlight.spec
        # The survey will do for a first try, if it passed.
        if self._at_boot and (spec.name in self._tried or not running.addresses.keys() >= set(_pins_of(spec))):
            await self._find_pins(spec)
        self._tried.add(spec.name)
        await all_of(*(self._watch(sense.input) for sense in spec.sense))
        running.require_no_stop()
        ports = await in_background(Ports, spec.driver.wiring, self._backend, self._as_found)
        try:
            output = running.make_output(spec, ports)
        except Exception:
            await in_background(ports.close)
            raise
        backlight.connect(spec, output, running.lines_by_spec())
        backlight.resume()
        backlight.policy.await_device("the record for --park to be written")
        if len(running.outputs) == len(running.backlights):
            running.stores.boot.forget_kept()
            running.stores.boot.set_waiting(False)
        await running.unless_stopping(running.record_for_parking(self._board, running.outputs))
        backlight.policy.await_device("")

    async def _darken(self, spec: BacklightSpec) -> None:
        """A light that was found on, and cannot be guarded, must not stay on."""
        if spec.name not in self._known_dark:
            board_pins = self._board.pins
            if await in_background(park_if_driven, self._backend, spec.driver.wiring, board_pins):
                self._known_dark.add(spec.name)

    async def give_up(self) -> None:
        """At the stop: turn off what has been left on, and was never taken over."""
        running = self._running
        await self.pause()
        running.stores.boot.set_waiting(False)
        board = self._board if running.board is NO_BOARD else running.board
        await all_of(*(self._darken(spec) for name, spec in board.backlights.items() if name not in running.outputs))


def _pins_of(spec: BacklightSpec) -> list[Pin]:
    return [*(sense.input.line for sense in spec.sense), *spec.driver.wiring.pins]
