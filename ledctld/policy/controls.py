"""The requests that a user can make, over the bus or through sysfs. A refused request changes nothing."""

from collections.abc import Callable, Sequence
from logging import INFO

from ledctld.advice import backlightctl
from ledctld.board.sense import LATCHING_KINDS
from ledctld.errors import (
    BoardError,
    FaultActiveError,
    InvalidRequestError,
    NotSupportedError,
    PowerCycleNeededError,
    StuckError,
)
from ledctld.levels import stepped
from ledctld.loop.tasks import until
from ledctld.policy import animation
from ledctld.policy.core import PolicyCore
from ledctld.policy.guards import Guards
from ledctld.policy.idle import IdleDimmer

# Longer than any output waits for a write before it counts the write as failed.
OFF_PATIENCE_SECONDS = 6.0


class Controls:
    """Checks each request, records it in the Choice, and starts the change of level. `retry` retries failed devices."""

    def __init__(self, policy: PolicyCore, guards: Guards, idle: IdleDimmer, retry: Callable[[], None]) -> None:
        self._retry = retry
        self.policy = policy
        self.guards = guards
        self.idle = idle
        self._choice = policy.choice

    def require_no_refusal(self) -> None:
        if (spec := self.policy.spec).is_refused:
            cure = f"correct the board file, then run {backlightctl('reload')}"
            raise BoardError("\n".join([*spec.error_report, cure]))

    def _require_level(self, level: int) -> None:
        self.require_no_refusal()
        if level > (count := self.policy.levels.count):
            raise InvalidRequestError(f"level {level} is out of range; 0 to {count} is allowed")

    def _require_devices(self) -> None:
        """Raise FaultActiveError while the backlight is waiting for its pins or sensed lines."""
        self.require_no_refusal()
        if awaited := self.policy.awaited_device:
            raise FaultActiveError(f"{self.policy.spec.name} is waiting for {awaited}")

    def _apply(self, seconds: float) -> None:
        """Apply a changed Choice, with a fade of `seconds`."""
        self.idle.restart(seconds)
        # Unlike a sensed fault, a failed write is worth another try.
        self._retry()
        self.policy.move(seconds)

    def set_brightness(self, level: int, seconds: float | None = None) -> None:
        self._require_level(level)
        was_auto = self._choice.auto
        self._choice.set_manual_level(level)
        if was_auto and not self._choice.auto:
            cure = backlightctl("auto", "on", name=self.policy.spec.name)
            ended = f"a level was set by hand, so automatic brightness is off until {cure}"
            self.policy.log.write(INFO, f"{ended}; without 'on-manual: stop' it would stay on", event="auto-off")
        self._apply(self.policy.spec.transition if seconds is None else seconds)

    def adopt_level(self, level: int) -> None:
        """Take a level that another program has put on the device. The light is on already, so it stays on."""
        self._choice.powered |= level > 0
        self.set_brightness(level, 0)

    def set_percent(self, percent: float) -> None:
        if not 0 <= percent <= 100:
            raise InvalidRequestError(f"{percent:g} is out of range; 0 to 100 is allowed")
        self.set_brightness(self.policy.levels.from_percent(percent))

    def step(self, delta: int, seconds: float | None = None) -> int:
        floor, top = self.policy.resolved.floor, self.policy.levels.count
        self.set_brightness(stepped(self._choice.brightness, delta, floor, top), seconds)
        return self._choice.brightness

    def _unblank(self) -> None:
        if self.policy.panel:
            self.policy.panel.unblank()

    def set_powered(self, powered: bool, seconds: float = 0) -> None:
        """Set `Powered`. Turning on a light that is already on still counts as activity, and retries failed pins."""
        self.require_no_refusal()
        if powered:
            self._unblank()
        is_fading_out = not powered and self.policy.effect
        if powered != self._choice.powered or is_fading_out or (powered and self.policy.idle_level is not None):
            self._choice.powered = powered
            self._apply(seconds)
        elif powered:
            self.idle.wake()
            self._retry()

    def turn_on(self, seconds: float) -> None:
        """Turn the light on, whether it is off by `Powered`, by idle dimming, by `bl_power` or at level 0."""
        self.require_no_refusal()
        was_at_0 = not self._choice.brightness
        self._choice.leave_level_0()
        if was_at_0 or self.idle.was_just_woken:
            self._choice.powered = True
            self._apply(seconds)
            self._unblank()
        else:
            self.set_powered(True, seconds)

    @property
    def counts_as_off(self) -> bool:
        """Whether a toggle should turn the light on.

        A screen that was just woken counts as off, because the toggle's own key wakes it before the request arrives.
        """
        is_dark = not (self._choice.powered and self._choice.brightness) or self.policy.idle_level == 0
        return is_dark or self.policy.is_blanked or self.idle.was_just_woken

    def toggle(self, seconds: float, others: Sequence["Controls"] = ()) -> bool:
        """Turn this backlight and `others` off if any is on, and otherwise on. Return whether they are now on."""
        for controls in (self, *others):
            controls.require_no_refusal()
        turns_on = all(controls.counts_as_off for controls in (self, *others))
        for controls in (self, *others):
            if turns_on:
                controls.turn_on(seconds)
            else:
                controls.set_powered(False, seconds)
        return turns_on

    def set_limit(self, key: str, level: int) -> None:
        self._require_level(level)
        self.policy.set_limit(key, level)

    def clear_limit(self, key: str) -> None:
        self.policy.set_limit(key, None)

    def set_auto(self, auto: bool) -> None:
        self.require_no_refusal()
        if auto and self.policy.spec.auto is None:
            raise NotSupportedError("this backlight has no light sensor; add 'auto' to the board file")
        before = self._choice.brightness
        self._choice.set_auto(auto)
        if self._choice.brightness == before:
            self.policy.refresh()
        else:
            self.policy.drift()

    def play_pattern(self, steps: Sequence[tuple[int, int]], repeat: int) -> None:
        for level, _ in steps:
            self._require_level(level)
        pattern = animation.pattern(steps, repeat)
        if fault := self.policy.faults.worst:
            raise FaultActiveError(f"no pattern plays during a {fault} fault")
        self._require_devices()
        if self._choice.powered:
            self.policy.play(pattern)

    def blink(self, on_ms: int, off_ms: int, repeat: int) -> None:
        peak = self._choice.brightness or self.policy.levels.count
        self.play_pattern([(peak, on_ms), (peak, 0), (0, off_ms), (0, 0)], repeat)

    def breathe(self, period_ms: int, repeat: int) -> None:
        peak = self._choice.brightness or self.policy.levels.count
        self.play_pattern([(peak, period_ms // 2), (1 if peak > 1 else 0, period_ms - period_ms // 2)], repeat)

    def stop_pattern(self) -> None:
        if self.policy.effect == "pattern":
            self.policy.move(0)

    async def confirm_off(self) -> None:
        """Wait for the pins after a request for darkness, but not for a fade. Raises StuckError if they refuse."""
        policy = self.policy
        await policy.output.settled()
        await until(lambda: policy.wants_light or not policy.output.shown, OFF_PATIENCE_SECONDS)
        if policy.output.stuck:
            raise StuckError(
                f"{policy.spec.name} cannot be turned off, and may be on; {backlightctl('doctor')} says more"
            )

    async def reprogram(self) -> None:
        self._require_devices()
        self.policy.output.reprogram()
        await self._require_working_pins()

    async def clear_fault(self, power_was_cycled: bool = False) -> None:
        """Clear latched faults, and retry failed pins.

        Raises FaultActiveError while a cause remains, and PowerCycleNeededError for a chip that has latched.
        """
        self.require_no_refusal()
        await self.guards.catch_up()
        policy, driver = self.policy, self.policy.spec.driver
        policy.faults.require_no_cause()
        if policy.faults.kinds:
            self._require_devices()
        if driver.latches_until_power_cycle and policy.faults.latched & set(LATCHING_KINDS):
            if driver.wiring.supply:
                self.guards.cycle_supply()
            elif not power_was_cycled:
                cure = backlightctl("clear", "--power-cycled", name=policy.spec.name)
                raise PowerCycleNeededError(
                    "the chip stays off until its power is restarted, and there is no 'supply' line to do it with; "
                    f"restart the chip's power, then run {cure} or call ConfirmPowerCycle"
                )
        had_failed = policy.output.failure is not None
        policy.faults.clear()
        if had_failed:
            policy.output.retry()
            await self._require_working_pins()

    async def _require_working_pins(self) -> None:
        await self.policy.output.settled()
        if failure := self.policy.output.failure:
            raise FaultActiveError(failure.cause)
