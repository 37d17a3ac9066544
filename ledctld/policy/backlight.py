"""One backlight's policy: requests, faults and limits in, the level to show out. No I/O."""

import logging
from collections.abc import Callable, Sequence

from ledctld.board.specs import LATCHING_KINDS, BacklightSpec
from ledctld.errors import FaultActiveError, InvalidRequestError, NotSupportedError, PowerCycleNeededError
from ledctld.hw.output import Failure, Light, Output
from ledctld.levels import Levels, nearest, stepped
from ledctld.log import BacklightLog
from ledctld.policy import animation
from ledctld.policy.faults import FAULT_KINDS, Protection
from ledctld.store.saved_levels import Saved


class Backlight:
    """Shows nothing until `light_up`, so that sensors can have their say first."""

    def __init__(self, spec: BacklightSpec, output: Output, saved: Saved | None, latched: Sequence[str]) -> None:
        self.spec = spec
        self.log = BacklightLog(spec.name)
        self.protection = Protection(self.log, latched)
        self.protection.on_change = self._refresh
        self.listeners: list[Callable[[], None]] = []

        # What the user last chose by hand; `brightness` leaves it only under Auto.
        self._chosen = max(saved.level_on(self.levels), spec.floor) if saved else max(spec.default_level, spec.floor)
        self.brightness = self._chosen
        self.powered = True
        self._auto_wanted = saved.auto if saved else True
        self.idle = False
        self.requests = 0
        self._player = animation.Player(self._refresh)
        self._position = 0.0
        self.attach(spec, output)

    def attach(self, spec: BacklightSpec, output: Output) -> None:
        """Take on a board file's view of this backlight, paused."""
        self._paused = True
        if spec.driver.levels != self.levels:
            self._player.play(None)
            self._chosen = self.saved.level_on(spec.driver.levels)
            self.brightness = self._chosen
        self.spec = spec
        self.output = output
        output.on_change = self._output_changed
        self.protection.configure(spec.sense)
        self.limit = self.levels.count
        self.derating = ""
        self.idle = self.idle and spec.idle is not None
        self._lost_sense: str | None = None
        self._failure: Failure | None = None

    def light_up(self) -> None:
        """Start moving the pins, and tell nobody yet: the level on them may be in an old file's numbers."""
        self._show()

    def resume(self) -> None:
        self.output.settle()
        self._paused = False
        self._refresh()

    def pause(self) -> None:
        self._paused = True

    def show_resting_level(self) -> None:
        """End any fade, pattern or idle dimming, and wait for the pins. For a light that is left on."""
        self.idle = False
        self._player.play(None)
        self._show()
        self.output.settle()

    @property
    def levels(self) -> Levels:
        return self.spec.driver.levels

    @property
    def actual(self) -> int:
        return self.output.shown.level if self.output.shown else 0

    @property
    def microamps(self) -> int:
        return self.output.shown.microamps if self.output.shown else 0

    @property
    def percent(self) -> float:
        return 100 * self.brightness / self.levels.count

    @property
    def auto(self) -> bool:
        return self._auto_wanted and self.spec.auto is not None

    @property
    def effect(self) -> str:
        return self._player.animation.kind if self._player.animation else ""

    @property
    def saved(self) -> Saved:
        return Saved(self._chosen, self.levels.count, self._auto_wanted)

    @property
    def faults(self) -> set[str]:
        kinds = self.protection.kinds
        if self._lost_sense:
            kinds.add("io")
        if self.output.failure:
            kinds.add(self.output.failure.kind)
        return kinds

    @property
    def fault(self) -> str:
        return min(self.faults, key=FAULT_KINDS.index, default="")

    def set_brightness(self, level: int, seconds: float | None = None) -> None:
        self._require_level(level)
        self.brightness = self._chosen = level
        self._auto_wanted = self.spec.auto is None
        self._take_request(self.spec.transition if seconds is None else seconds)

    def set_percent(self, percent: float) -> None:
        if not 0 <= percent <= 100:
            raise InvalidRequestError(f"{percent:g} is out of range; 0 to 100 is allowed")
        self.set_brightness(self.levels.from_percent(percent))

    def step(self, delta: int) -> int:
        self.set_brightness(stepped(self.brightness, delta, self.spec.floor, self.levels.count))
        return self.brightness

    def set_powered(self, powered: bool) -> None:
        if powered != self.powered:
            self.powered = powered
            self._take_request(0)

    def play_pattern(self, steps: Sequence[tuple[int, int]], repeat: int) -> None:
        for level, _ in steps:
            self._require_level(level)
        pattern = animation.pattern(steps, repeat)
        if self.fault:
            raise FaultActiveError(f"no pattern plays during a {self.fault} fault")
        self._player.play(pattern)
        self._refresh()

    def blink(self, on_ms: int, off_ms: int, repeat: int) -> None:
        peak = self.brightness or self.levels.count
        self.play_pattern([(peak, on_ms), (peak, 0), (0, off_ms), (0, 0)], repeat)

    def breathe(self, period_ms: int, repeat: int) -> None:
        peak = self.brightness or self.levels.count
        self.play_pattern([(peak, period_ms // 2), (1 if peak > 1 else 0, period_ms - period_ms // 2)], repeat)

    def stop_pattern(self) -> None:
        if self.effect == "pattern":
            self._move(0)

    def set_auto(self, auto: bool) -> None:
        if auto and self.spec.auto is None:
            raise NotSupportedError("this backlight has no light sensor; add 'auto' to the board file")
        if auto != self.auto:
            self._auto_wanted, self._chosen = auto, self.brightness
            self._notify()

    def follow_ambient(self, level: int, seconds: float) -> None:
        self.brightness = max(level, self.spec.floor)
        self._drift(seconds)

    def set_idle(self, idle: bool, seconds: float) -> None:
        if idle != self.idle:
            self.idle = idle
            self._drift(seconds)

    def set_limit(self, limit: int, derating: str) -> None:
        if (limit, derating) != (self.limit, self.derating):
            self.limit, self.derating = limit, derating
            self._refresh()

    def lose_sense(self, cause: str) -> None:
        """An unguarded light stays off."""
        if not self._lost_sense:
            self._lost_sense = cause
            self._note_failure(Failure("io", cause))
            self._refresh()

    def clear_fault(self, power_was_cycled: bool = False) -> None:
        self.protection.require_no_cause()
        if self._lost_sense:
            raise FaultActiveError(f"{self._lost_sense}; call Reload once it is back")
        if self.spec.driver.latches_until_power_cycle and self.protection.latched & set(LATCHING_KINDS):
            if self.spec.driver.wiring.supply:
                self.output.cycle_supply()
            elif not power_was_cycled:
                raise PowerCycleNeededError(
                    "the chip stays off until its power is restarted, and there is no 'supply' line to do it with; "
                    "restart the chip's power, then call ConfirmPowerCycle"
                )
        had_failed = self.output.failure is not None
        self.protection.clear()
        self.output.retry()
        self._refresh()
        if had_failed:
            self.output.settle()
        if self.output.failure:
            raise FaultActiveError(self.output.failure.cause)

    def _require_level(self, level: int) -> None:
        if level > self.levels.count:
            raise InvalidRequestError(f"level {level} is out of range; 0 to {self.levels.count} is allowed")

    def _resting_level(self) -> int:
        idle = self.spec.idle
        return min(self.brightness, self.limit, idle.level if idle and self.idle else self.limit)

    def _take_request(self, seconds: float) -> None:
        self.requests += 1
        self.idle = False
        # Unlike a sensed fault, a failed write is worth another try.
        self.output.retry()
        self._move(seconds)

    def _move(self, seconds: float) -> None:
        target = self._resting_level()
        fades = seconds > 0 and target != self._position and not self._paused
        self._player.play(animation.fade(self._position, target, seconds) if fades else None)
        self._refresh()

    def _drift(self, seconds: float) -> None:
        """A change that nobody asked for just now does not interrupt a pattern."""
        if self.effect == "pattern":
            self._notify()
        else:
            self._move(seconds)

    def _refresh(self) -> None:
        if not self._paused:
            self._show()
            self._notify()

    def _show(self) -> None:
        faults = self.faults
        if faults or not self.powered:
            self._player.play(None)
            self._position = 0
        else:
            frame = self._player.frame(self.levels)
            self._position = self._resting_level() if frame is None else min(frame, self.limit)
        level, levels = nearest(self._position), self.levels
        light = Light(level, levels.microamps(level), levels.setting(self._position)) if level else None
        # A boost converter feeds a short through its diode even when it is shut down.
        self.output.show(light, supplied="short" not in faults)

    def _note_failure(self, failure: Failure) -> None:
        self.protection.counts[failure.kind] += 1
        self.log.write(logging.ERROR, f"{failure.kind} fault: {failure.cause}", fault=failure.kind, event="tripped")

    def _output_changed(self) -> None:
        failure, previous = self.output.failure, self._failure
        self._failure = failure
        if failure and failure is not previous:
            self._note_failure(failure)
            self._refresh()
        else:
            self._notify()

    def _notify(self) -> None:
        if not self._paused:
            for listener in self.listeners:
                listener()
