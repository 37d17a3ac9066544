"""io.ledctld1.Backlight."""

import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from gi.repository import Gio

from ledctld.bus.interface import Endpoint, Export, Interface, Method, Property, Variant
from ledctld.loop import Timer
from ledctld.names import BACKLIGHT, backlight_path
from ledctld.policy.backlight import Backlight
from ledctld.policy.controls import Controls
from ledctld.policy.faults import FAULT_KINDS
from ledctld.policy.idle import IdleDimmer
from ledctld.policy.schedule import Schedule

# A little over 1/20 s, so that no second holds a 21st signal.
ANIMATION_SIGNAL_SECONDS = 0.053
TIMING_STATISTICS = ("bursts", "retries", "late-edges", "skipped-periods", "worst-lateness-ns")
LEVELS_PER_CALL = 256


@dataclass(frozen=True)
class Exposed:
    """What the bus may reach of one backlight."""

    controls: Controls
    # Each sensor's value, or why there is none.
    readings: Callable[[], Mapping[str, float | str]]
    # Ends once a limit or a cleared latch would outlast a crash.
    recorded: Callable[[], Awaitable[None]]
    # Sees whether its devices are still there, so that no answer speaks of a light that is not.
    look: Callable[[], None]
    schedule: Schedule


def _statistics(backlight: Backlight) -> dict[str, Any]:
    counts = dict.fromkeys(TIMING_STATISTICS, 0) | backlight.output.statistics()
    counts |= {f"faults-{kind}": backlight.faults.counts[kind] for kind in FAULT_KINDS}
    return {name: Variant.new_uint64(count) for name, count in counts.items()}


def _levels(backlight: Backlight, first: int) -> list[tuple[int, int, float, str]]:
    levels, wiring = backlight.levels, backlight.spec.driver.wiring
    return [
        (level, levels.microamps(level), levels.share(level), wiring.describe(levels.setting(level)))
        for level in range(max(first, 1), levels.count + 1)[:LEVELS_PER_CALL]
    ]


def _sensed_lines(controls: Controls) -> list[tuple[str, list[str], str, bool]]:
    guards, senses = controls.guards, controls.backlight.spec.sense
    if guards.lines:
        return [(line.label, guards.kinds_on(line), line.raw_level, line.active) for line in guards.lines]
    # A backlight that has never had its devices watches nothing yet.
    kinds = {sense.input.line.identity: {s.kind for s in senses if s.input == sense.input} for sense in senses}
    return [(label, sorted(kinds[label]), "unreadable", False) for label in kinds]


def _readings(exposed: Exposed) -> dict[str, Any]:
    return {kind: Variant("s" if isinstance(value, str) else "d", value) for kind, value in exposed.readings().items()}


class _Inhibitors:
    """Holds idle off for each caller until it says so or leaves the bus."""

    def __init__(self, connection: Any, idle: IdleDimmer) -> None:
        self._connection, self._idle = connection, idle
        self._watches: dict[str, int] = {}

    def add(self, sender: str) -> None:
        if sender not in self._watches:
            self._watches[sender] = Gio.bus_watch_name_on_connection(
                self._connection, sender, Gio.BusNameWatcherFlags.NONE, None, lambda *_: self.remove(sender)
            )
            self._idle.set_inhibited(True)

    def remove(self, sender: str) -> None:
        if sender in self._watches:
            Gio.bus_unwatch_name(self._watches.pop(sender))
            self._idle.set_inhibited(bool(self._watches))

    def close(self) -> None:
        for sender in list(self._watches):
            self.remove(sender)


def _methods(exposed: Exposed, inhibitors: _Inhibitors) -> dict[str, Method]:
    controls, backlight = exposed.controls, exposed.controls.backlight

    async def clear(power_was_cycled: bool) -> None:
        await controls.clear_fault(power_was_cycled)
        await exposed.recorded()

    async def lasting(change: Callable[..., None], *arguments: Any) -> None:
        change(*arguments)
        await exposed.recorded()

    return {
        "SetBrightness": Method(controls.set_brightness, {"level": "u"}),
        "Fade": Method(lambda level, ms: controls.set_brightness(level, ms / 1000), {"level": "u", "ms": "u"}),
        "FadePowered": Method(lambda on, ms: controls.set_powered(on, ms / 1000), {"powered": "b", "ms": "u"}),
        "Step": Method(controls.step, {"delta": "i"}, "u"),
        "Blink": Method(controls.blink, {"on_ms": "u", "off_ms": "u", "repeat": "i"}),
        "Breathe": Method(controls.breathe, {"period_ms": "u", "repeat": "i"}),
        "PlayPattern": Method(controls.play_pattern, {"steps": "a(uu)", "repeat": "i"}),
        "StopPattern": Method(controls.stop_pattern),
        "TurnOn": Method(lambda ms: controls.turn_on(ms / 1000), {"ms": "u"}),
        "Toggle": Method(lambda ms: controls.toggle(ms / 1000), {"ms": "u"}, "b"),
        "SetLimit": Method(partial(lasting, controls.set_limit), {"key": "s", "level": "u"}),
        "ClearLimit": Method(partial(lasting, controls.clear_limit), {"key": "s"}),
        "Wake": Method(controls.idle.wake),
        "Sleep": Method(controls.idle.sleep),
        "InhibitIdle": Method(inhibitors.add, takes_sender=True),
        "AllowIdle": Method(inhibitors.remove, takes_sender=True),
        "ClearFault": Method(lambda: clear(power_was_cycled=False)),
        "ConfirmPowerCycle": Method(lambda: clear(power_was_cycled=True)),
        "Refresh": Method(controls.program_afresh),
        "GetStatistics": Method(lambda: _statistics(backlight), gives="a{sv}"),
        "GetLevels": Method(lambda first: _levels(backlight, first), {"first": "u"}, "a(uuds)"),
        "GetSensedLines": Method(lambda: _sensed_lines(controls), gives="a(sassb)"),
        "GetReadings": Method(lambda: _readings(exposed), gives="a{sv}"),
    }


def _properties(controls: Controls, schedule: Schedule) -> dict[str, Property]:
    backlight, choice = controls.backlight, controls.backlight.choice
    return {
        "Brightness": Property("u", lambda: choice.brightness, controls.set_brightness),
        "MaxBrightness": Property("u", lambda: backlight.levels.count),
        "MinBrightness": Property("u", lambda: backlight.spec.floor),
        "ActualBrightness": Property("u", lambda: backlight.actual),
        "Percent": Property("d", lambda: 100 * choice.brightness / backlight.levels.count, controls.set_percent),
        "Powered": Property("b", lambda: choice.powered, controls.set_powered),
        "Auto": Property("b", lambda: choice.auto, controls.set_auto),
        "CurrentMicroamps": Property("u", lambda: backlight.microamps),
        "Fault": Property("s", lambda: backlight.faults.worst),
        "Stuck": Property("b", lambda: backlight.output.stuck),
        "DarkReasons": Property("as", lambda: backlight.dark_reasons),
        "WaitingFor": Property("s", lambda: backlight.waiting_for),
        "BrightnessLimit": Property("u", lambda: backlight.highest_allowed),
        "Limits": Property("a{su}", lambda: backlight.limits.levels),
        "NextEntries": Property("a{s(xu)}", lambda: schedule.upcoming),
        "Derating": Property("s", lambda: backlight.derating),
        "Effect": Property("s", lambda: backlight.effect),
        "Idle": Property("b", lambda: backlight.idle_level is not None),
        "IdleInhibited": Property("b", lambda: controls.idle.is_inhibited),
        "Name": Property("s", lambda: backlight.spec.name),
        "Chip": Property("s", lambda: backlight.spec.chip),
        "Scale": Property("s", lambda: backlight.levels.scale),
    }


class BacklightObject:
    """One backlight's object on the bus. It signals every change, but spaces the signals out during an animation."""

    def __init__(self, endpoint: Endpoint, exposed: Exposed) -> None:
        backlight = self._backlight = exposed.controls.backlight
        self.path = backlight_path(backlight.spec.name)
        self._inhibitors = _Inhibitors(endpoint.connection, exposed.controls.idle)
        signals = {"FaultChanged": {"kind": "s", "active": "b"}}
        methods, properties = _methods(exposed, self._inhibitors), _properties(exposed.controls, exposed.schedule)
        self.export = Export(endpoint, self.path, Interface(BACKLIGHT, methods, properties, signals, exposed.look))
        self._faults = backlight.faults.kinds
        self._quiet_until = 0.0
        self._was_animating = False
        self._timer = Timer(self._on_change)
        backlight.listeners.append(self._on_change)

    def _on_change(self) -> None:
        """Signal what has changed. In a fade that may wait a moment, but a change of fault never does."""
        faults, previous = self._backlight.faults.kinds, self._faults
        now = time.monotonic()
        if now < self._quiet_until and faults == previous:
            if not self._timer.running:
                self._timer.start(self._quiet_until - now)
            return

        animating = bool(self._backlight.effect)
        if self.export.publish_changes():
            # The pins follow an animation's end a moment later; that signal is spaced out too.
            if animating or self._was_animating:
                self._quiet_until = now + ANIMATION_SIGNAL_SECONDS
            self._was_animating = animating
        self._faults = faults
        for kind in sorted(faults ^ previous, key=FAULT_KINDS.index):
            self.export.emit("FaultChanged", kind, kind in faults)

    def close(self) -> None:
        self._timer.cancel()
        self._backlight.listeners.remove(self._on_change)
        self._inhibitors.close()
        self.export.close()
