"""One backlight: its devices, its sensors, its policy and its stage. It does not depend on any other backlight."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection, Hashable, Mapping
from contextlib import suppress
from enum import Enum, auto
from logging import ERROR, INFO, WARNING
from typing import TYPE_CHECKING, NamedTuple

from ledctld.board.resolve import Resolved, resolve, resolve_what_fits
from ledctld.board.specs import BacklightSpec
from ledctld.daemon.backlight_sensors import BacklightSensors, warn_if_ambiguous
from ledctld.daemon.claims import Claim, Claims, DeviceOutput
from ledctld.errors import HardwareError, StuckError, TwoJobsError, UnfitError
from ledctld.hw.backend import Addresses
from ledctld.hw.interlock.pin_output import PinOutput
from ledctld.hw.interlock.sensed_line import SensedLine
from ledctld.loop.clock import SystemClock, WallClock
from ledctld.loop.tasks import Flag, await_turn, detach, first_of, spawn, until
from ledctld.policy.hardware import NoOutput
from ledctld.policy.policy import Policy, Stores
from ledctld.wiring import Pin, SenseLine

if TYPE_CHECKING:
    from ledctld.hw.panel.panel_output import PanelOutput

# The boot waits for this unit, so the unit waits no longer than this for a device.
BOOT_PATIENCE_SECONDS = 3.0
# A missing device is polled often at first, and then at a twentieth of the time that it has been missing.
SHORTEST_POLL_SECONDS, LONGEST_POLL_SECONDS = 0.05, 2.0
POLLS_PER_WAIT = 20
# A shorter wait is not logged.
QUIET_SECONDS = 0.3
# After this long a device is not just late, so the log gives the full error.
COMPLAIN_SECONDS = 10.0
# How long a stop waits for a thread that is blocked in a device, or for the disk.
STOP_PATIENCE_SECONDS = 5.0
# How long a pin that refuses to turn off is retried.
STUCK_PATIENCE_SECONDS = 1.0


class Stage(Enum):
    """WAITING -> RUNNING -> FAILED -> WAITING, and from any stage to CLOSED."""

    # The light is off, and the backlight keeps trying to claim its missing devices.
    WAITING = auto()
    # The backlight has all its devices. A failed write is a fault; the stage stays RUNNING.
    RUNNING = auto()
    # A device was removed or has lost its set-up. The light is being turned off, and the device released.
    FAILED = auto()
    CLOSED = auto()


class Services(NamedTuple):
    """What a backlight is handed by its owner."""

    stores: Stores
    claims: Claims
    stopping: Flag
    reload_lock: asyncio.Lock
    # Returns the addresses of a backlight's pins. Raises HardwareError if a pin is missing or in use.
    find_pins: Callable[["Backlight"], Awaitable[Addresses]]
    # The pins of all backlights.
    board_pins: Callable[[], list[Pin]]
    # Rewrites park.list. The future is done once the file is written.
    update_park_list: Callable[[], Flag]
    # Called when a backlight has taken other levels from its device, or has been refused.
    on_new_levels: Callable[[], None]


def _make_wall_clock(callback: Callable[[], None]) -> WallClock:
    # Imported late, because ctypes would delay the first light of a board that has no schedule.
    from ledctld.loop.wall_clock import SystemWallClock

    return SystemWallClock(callback)


class Backlight:
    """Exists for as long as its name is in the board file. Hold `lock` to claim or release its devices."""

    def __init__(self, resolved: Resolved, services: Services, is_suspended: bool) -> None:
        self._services, self._boot, self._stopping = services, services.stores.boot, services.stopping
        self.policy = Policy(resolved, services.stores, SystemClock(), _make_wall_clock, self.retry)
        self.policy.is_suspended = is_suspended
        self.sensors, self.history = BacklightSensors(), services.stores.history
        self.lock = asyncio.Lock()
        self.output: DeviceOutput | None = None
        # The addresses of the pins and sensed lines that the backlight holds, or is claiming now.
        self.addresses: Addresses = {}
        self._lines: Mapping[SenseLine, SensedLine] = {}
        # The firmware or an earlier process may have left the light on.
        self._may_be_on = self._is_first_claim = True
        # The backlight has had its devices, or may wait for them. After a failed start, they are not ours to touch.
        self._is_entitled = False
        self._wake_up = Flag()
        self._park_list_written: asyncio.Future[None] = self._boot.written()
        self._logged_errors: list[str] = []
        self.begin_waiting()
        self.policy.listeners += [self._fail_if_device_lost, self._update_parking_level]
        self._log_errors()

    @property
    def spec(self) -> BacklightSpec:
        return self.policy.spec

    @property
    def _pins(self) -> PinOutput | None:
        return self.output if isinstance(self.output, PinOutput) else None

    @property
    def _panel(self) -> "PanelOutput | None":
        return None if isinstance(self.output, PinOutput) else self.output

    @property
    def _has_lost_output(self) -> bool:
        return self.output is not None and self.output.is_lost

    @property
    def awaits_entry(self) -> bool:
        """Whether this is a kernel backlight that is not claimed. Its driver may have bound since the last search."""
        is_claimed = self.output and not self.output.is_lost
        return self._is_entitled and self.spec.driver.fails_lit and not (is_claimed or self.spec.is_refused)

    def readings(self) -> dict[str, float | str]:
        return self.sensors.readings()

    def statistics(self) -> dict[str, int]:
        return self._pins.statistics() if self._pins else {}

    def recorded(self) -> Flag:
        """Return a future that is done once the limits and latched faults would survive a crash."""
        return self._boot.written()

    def check_devices(self) -> None:
        """Check that the devices still exist and still have their settings."""
        for line in self._lines.values():
            line.check_device()
        if self.output:
            self.output.check_devices()

    def retry(self) -> None:
        """Retry every failed or missing device now."""
        self.check_devices()
        self.policy.guards.retry()
        self.policy.output.retry()
        if self.stage is Stage.WAITING:
            self._wake_up.set()

    # Starting and running.

    def open_sensors(self, may_be_late: bool) -> None:
        """Open the sensors and start the policy. This comes before `start`."""
        self.connect_sensors(BacklightSensors(self.spec, may_be_late=may_be_late))
        self.policy.resume()

    async def start(self, found: Addresses, may_wait: bool, on_failure: Callable[[], None]) -> None:
        """Claim the devices, and return once the light shows its level.

        With `may_wait`, a missing or unfit device is no error, and delays the return by a few seconds at most.
        """

        async def show_first_light() -> None:
            detach(self._log_late_sensor())
            async with self.lock:
                detach(self.run())
                try:
                    await (self.try_claim(found) if may_wait else self._claim(found, is_tolerant=False))
                except Exception:
                    # While the lock is held, so that `run` cannot claim again.
                    on_failure()
                    raise
            await self.settled()

        shown = spawn(show_first_light())
        await first_of(shown, timeout=BOOT_PATIENCE_SECONDS if may_wait else None)
        if shown.done():
            shown.result()
        else:
            detach(shown)

    async def run(self) -> None:
        """The backlight's task: release lost devices and poll for missing ones, until the stage is CLOSED."""
        while self.stage is not Stage.CLOSED:
            async with self.lock:
                if self.stage is Stage.FAILED:
                    await self.release(with_pins=self._has_lost_output)
                    # Another device may later get the paths that are in the list.
                    self._services.update_park_list()
                self._wake_up = Flag()
            poll = (time.monotonic() - self._waiting_since) / POLLS_PER_WAIT
            poll = min(max(poll, SHORTEST_POLL_SECONDS), LONGEST_POLL_SECONDS)
            await first_of(self._wake_up, timeout=None if self.stage is Stage.RUNNING else poll)
            async with self.lock:
                if self.stage is Stage.WAITING:
                    await self.try_claim({})

    async def settled(self) -> None:
        """Wait until the output shows what the policy asks for."""
        for awaited in (self._park_list_written, *self.sensors.answers.values()):
            await first_of(awaited, self._stopping)
        await self.policy.output.settled()

    def begin_waiting(self) -> None:
        """Enter WAITING. The light stays off until the next claim has succeeded."""
        self.stage, self._waiting_since, self._logged_wait = Stage.WAITING, time.monotonic(), ""
        self.policy.await_device("its pins")
        self._wake_up.set()

    def _fail_if_device_lost(self) -> None:
        has_lost_a_line = self.stage is Stage.RUNNING and any(line.is_gone for line in self._lines.values())
        if self.stage is not Stage.CLOSED and (self._has_lost_output or has_lost_a_line):
            self.stage = Stage.FAILED
            self._wake_up.set()

    def _update_parking_level(self) -> None:
        panel = self._panel
        if panel and (level := self.policy.level_after_stop) is not None and panel.set_parking_level(level):
            self._services.update_park_list()

    # Claiming and releasing devices.

    async def try_claim(self, found: Addresses) -> None:
        """Try once to claim the devices. On failure, report what is missing and make sure that the light is off."""
        spec = self.spec
        try:
            await self._claim(found, is_tolerant=True)
        except UnfitError as error:
            # A reload may be mending the cause, and counts on the devices that the spec has now.
            if self.spec is spec and not self._services.reload_lock.locked():
                self._refuse(error)
                await self.try_claim({})
        except HardwareError as error:
            self._report_wait(error)
            self._forget_unheld_addresses()
            # A light on another backlight's pin is not ours to turn off.
            self._may_be_on &= not isinstance(error, TwoJobsError)
            awaited_entry, self._is_entitled = self.awaits_entry, not isinstance(error, TwoJobsError)
            if self.awaits_entry != awaited_entry:
                self._services.update_park_list()
            with suppress(HardwareError):
                await self._services.claims.unless_hung(self.spec.driver.wiring.pins, self._park_unclaimed())

    def _refuse(self, error: UnfitError) -> None:
        """Go on with only the pins that hold the light dark. If even those are unfit, go on with none."""
        refused = self.spec.refused(str(error).splitlines(), keeps_pins=not self.spec.is_refused)
        self._connect(resolve(refused, self.policy.resolved.device), None, None)
        self.connect_sensors(BacklightSensors())
        self.policy.resume()
        self._services.on_new_levels()

    def _log_errors(self) -> None:
        if (errors := self.spec.error_report) and errors != self._logged_errors:
            self.policy.log.write_now(ERROR, "\n".join(errors), event="board-error")
        self._logged_errors = errors

    async def _claim(self, found: Addresses, is_tolerant: bool) -> None:
        """Claim the devices and enter RUNNING. If `found` is empty, search for the pins first."""
        services = self._services
        if self._stopping.done():
            return
        found = found or await services.find_pins(self)
        self.addresses = {pin: found[pin] for pin in self.spec.pins}
        may_be_kept = self._is_first_claim and not self.spec.is_refused
        as_found = may_be_kept and self._boot.can_trust_pin_levels(self.spec.driver.wiring)
        claim = await services.claims.claim(self.spec, found, not self.output, as_found)
        # Only now, since a reload that changes no device may have brought another spec meanwhile.
        device = claim.device_levels or self.policy.resolved.device
        try:
            resolved = (resolve_what_fits if is_tolerant else resolve)(self.spec, device)
        except UnfitError:
            # A device with levels of its own is only some open files, so this does not wait.
            assert claim.ports
            claim.ports.close()
            raise
        has_new_levels = self.policy.resolved.awaits_levels or resolved.levels != self.policy.levels
        self._connect(resolved, claim, services.claims.make_output(resolved, claim.ports) if claim.ports else None)
        if has_new_levels:
            self.policy.use_sensors(self.sensors)
            services.on_new_levels()
        self._allow_light_after(services.update_park_list())

    def _connect(self, resolved: Resolved, claim: Claim | None, new_output: "DeviceOutput | None") -> None:
        """Pause the policy, give it the spec and the output, and guard the output at once."""
        if claim:
            self.stage, self._is_first_claim, self._is_entitled = Stage.RUNNING, False, True
            self.addresses, self._lines = claim.addresses, claim.lines
        self.output = new_output or self.output
        spec, pins = resolved.spec, self._pins
        if pins and resolved.levels != self.policy.levels:
            pins.renumber(resolved.levels)
        self.policy.pause(resolved, self.output or self.policy.output, self._panel)
        self._log_errors()
        if claim:
            self.policy.inherit_faults({str(claim.addresses[pin]) for pin in spec.driver.wiring.pins})
        if self.stage is Stage.RUNNING:
            self.policy.guards.replace(pins.make_guards(spec.sense, self._lines) if pins else (), pins)

    def _allow_light_after(self, written: Flag) -> None:
        """Resume the policy, but keep the light off until park.list has its pins."""

        async def allow_light() -> None:
            await written
            if (
                self._park_list_written is asyncio.current_task()
                and self.stage is Stage.RUNNING
                and not self._stopping.done()
            ):
                self.policy.await_device("")

        self._park_list_written = detach(allow_light())
        if not self._stopping.done():
            self.policy.is_parked = False
            if self.output:
                self.output.unpark()
        self.policy.await_device("the record for --park to be written")
        self.policy.resume()

    def _report_wait(self, error: HardwareError) -> None:
        what = error.pin or f"its pins ({error})"
        self.policy.await_device(what)
        waited = time.monotonic() - self._waiting_since
        severity, text = INFO, f"waiting for {what}"
        if waited >= COMPLAIN_SECONDS:
            severity, text = WARNING, f"still waiting: {error.located()}"
        if text != self._logged_wait and waited >= QUIET_SECONDS:
            self._logged_wait = text
            self.policy.log.write(severity, text, event="waiting")

    def park(self) -> None:
        """Start turning the light and its supply off, whatever the policy asks for."""
        self.policy.is_parked = True
        if self.output:
            self.output.park()

    async def turn_off(self) -> None:
        """Park the output and wait for the result. `output.refuses_off` is true if that failed."""
        self.park()
        if output := self.output:
            await output.settled()
            await until(lambda: not output.refuses_off, STUCK_PATIENCE_SECONDS)

    async def _park_unclaimed(self) -> None:
        """Turn off a light that may be on while its pins are not claimed, because nothing guards that light."""
        if self._may_be_on and not self.output:
            is_off = await self._services.claims.park_unclaimed(self.spec.driver.wiring, self._services.board_pins())
            if is_off is not None:
                self._drop_output(may_be_on=not is_off)

    async def _leave_unclaimed_entry_at(self, level: int | None) -> None:
        async def write(level: int) -> None:
            try:
                await self._services.claims.leave_entry_at(self.spec.driver.wiring, level, self.policy.levels.count)
            except HardwareError as error:
                self.policy.log.write_now(ERROR, str(error), event="fault")

        if self.awaits_entry and level is not None:
            await first_of(detach(write(level)), timeout=STOP_PATIENCE_SECONDS)

    def _drop_output(self, may_be_on: bool) -> None:
        """Continue without pins. The guards stay, so a sensed fault still counts."""
        self.output, self._may_be_on = None, may_be_on
        self.policy.pause(self.policy.resolved, NoOutput(self.policy.output.failure, stuck=may_be_on))
        self.policy.resume()

    def _forget_unheld_addresses(self) -> None:
        """Keep only the addresses of what is held, because another device may get the other addresses."""
        held = {address for address, line in self._services.claims.lines.items() if not line.is_gone}
        pins = self.output.pins if self.output else ()
        self.addresses = {pin: at for pin, at in self.addresses.items() if pin in pins or at in held}

    async def release(self, with_pins: bool) -> None:
        """Turn the light off, release the sensed lines that are gone and optionally the pins, and enter WAITING."""
        await self.turn_off()
        if with_pins and (output := self.output):
            self._drop_output(may_be_on=output.stuck)
            with suppress(HardwareError):
                await self._services.claims.unless_hung(output.pins, output.close())
        self._forget_unheld_addresses()
        await self._services.claims.release_lines(lambda _address, line: line.is_gone)
        if self.stage is not Stage.CLOSED:
            self.begin_waiting()

    # Sensors.

    def connect_sensors(self, sensors: BacklightSensors) -> None:
        """Switch to these sensors, and close the previous sensors that are not among them."""
        previous, self.sensors = self.sensors, sensors
        self.policy.use_sensors(sensors)
        if (derate := self.spec.derate) and sensors.temperature is not previous.temperature:
            detach(warn_if_ambiguous(derate.sensor, self.policy.log))
        previous.close(keep=sensors)
        self._await_sensors()

    def _await_sensors(self) -> None:
        """Keep the light from coming on until every sensor has answered."""

        def update() -> None:
            self.policy.await_sensor(self.sensors.awaited)

        self.sensors.listen(update)
        update()

    async def _log_late_sensor(self) -> None:
        await asyncio.sleep(QUIET_SECONDS)
        if awaited := self.sensors.awaited:
            self.policy.log.write(INFO, f"waiting for {awaited}", event="waiting")

    # Reloading.

    def require_off(self) -> None:
        """Raise StuckError if `turn_off` has failed and the light may still be on."""
        output = self.output
        if output and output.stuck and output.failure and not output.is_lost:
            raise StuckError(
                f"{self.spec.name} cannot be turned off ({output.failure.cause}), so its pins and "
                "sensed lines stay as they are; mend that, or restart ledctld"
            )

    def remove_guards(self, addresses: Collection[Hashable]) -> None:
        """Remove the guards on the sensed lines at these addresses. The light must be off and WAITING."""
        for sensed, line in self._lines.items():
            if self.addresses.get(sensed.line) in addresses:
                self.policy.guards.remove(line)

    def hand_over(self, spec: BacklightSpec) -> DeviceOutput:
        """Give the output up as it is, to the backlight that has this kernel backlight in the new file."""
        output, self.output = self.output, None
        assert output
        if spec.name != self.spec.name:
            self.policy.save_as(spec.name)
        self.policy.pause(self.policy.resolved, NoOutput())
        output.pins = spec.pins
        return output

    def begin_reload(
        self, resolved: Resolved, sensors: BacklightSensors, claim: Claim | None, new_output: "DeviceOutput | None"
    ) -> None:
        """Take a new spec, its sensors and any newly claimed devices. Nothing is shown until `finish_reload`."""
        self._connect(resolved, claim, new_output)
        self.connect_sensors(sensors)

    def finish_reload(self, has_claimed: bool, park_list_written: Flag) -> None:
        if has_claimed and self.policy.awaited_device:
            self._allow_light_after(park_list_written)
        self.policy.resume()
        self.retry()

    # Suspending.

    async def suspend(self) -> None:
        """Turn the light and its supply off, and wait for that."""
        if self.stage is Stage.CLOSED:
            return
        self.policy.set_suspended(True)
        self.check_devices()
        await self._leave_unclaimed_entry_at(0)
        await self.policy.output.settled()

    async def reread_inputs(self) -> None:
        """Read every sensor and sensed line again, because nothing was watching them during a suspend."""
        self.sensors.ask_again()
        self._await_sensors()
        self.check_devices()
        await self.policy.guards.catch_up()

    def end_suspend(self) -> None:
        self.policy.output.reprogram()
        self.policy.set_suspended(False)

    # Stopping.

    async def stop(self, may_keep_lit: bool) -> None:
        """Turn the light off, or leave it on for `on-stop: keep`. Then release the pins, and close."""
        await first_of(spawn(await_turn(self.lock)), timeout=STOP_PATIENCE_SECONDS)
        self.stage = Stage.CLOSED
        if not (may_keep_lit and self.spec.keep_on_stop and await self._leave_on()):
            await self.turn_off()
        await self._leave_unclaimed_entry_at(self.policy.level_after_stop)
        closing = self.output.close() if self.output else self._park_unclaimed()
        await first_of(detach(closing), timeout=STOP_PATIENCE_SECONDS)
        self.close()

    async def _leave_on(self) -> bool:
        """Make the light steady and record it as kept. Return False if it cannot stay on without the process."""
        wiring = self.spec.driver.wiring
        if self.sensors.display:
            self.sensors.display.close()
        self.policy.make_steady()
        await self.policy.output.settled()
        shown = self.policy.output.shown
        if not shown or self.policy.faults.kinds or not wiring.outlives_process(shown.setting):
            return False
        self._boot.keep(self.spec.name, wiring, shown)
        return True

    def close(self) -> None:
        """Enter CLOSED, and close the policy and the sensors. The pins must have been released."""
        self.stage = Stage.CLOSED
        self._wake_up.set()
        self.policy.close()
        self.sensors.close()
