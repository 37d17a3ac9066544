"""io.ledctld1.Backlight."""

import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any

from gi.repository import Gio

from ledctld.bus.interface import Endpoint, Export, Interface, Method, Property, Variant
from ledctld.loop import Timer
from ledctld.names import BACKLIGHT, backlight_path
from ledctld.policy.backlight import Backlight
from ledctld.policy.controls import Controls
from ledctld.policy.faults import FAULT_KINDS
from ledctld.policy.idle import IdleDimmer

# A little over 1/20 s, so that no second holds a 21st signal.
ANIMATION_SIGNAL_SECONDS = 0.053
TIMING_STATISTICS = ("bursts", "retries", "late-edges", "skipped-periods", "worst-lateness-ns")
LEVELS_PER_CALL = 256


@dataclass(frozen=True)
class Exposed:
    controls: Controls
    # Each sensor's value, or why there is none.
    readings: Callable[[], Mapping[str, float | str]]
    # Ends once a cleared latch would stay cleared after a crash.
    recorded: Callable[[], Awaitable[None]]


def _statistics(light: Backlight) -> dict[str, Any]:
    counts = dict.fromkeys(TIMING_STATISTICS, 0) | light.output.statistics()
    counts |= {f"faults-{kind}": light.faults.counts[kind] for kind in FAULT_KINDS}
    return {name: Variant.new_uint64(count) for name, count in counts.items()}


def _levels(light: Backlight, first: int) -> list[tuple[int, int, float, str]]:
    levels, wiring = light.levels, light.spec.driver.wiring
    return [
        (level, levels.microamps(level), levels.share(level), wiring.describe(levels.setting(level)))
        for level in range(max(first, 1), levels.count + 1)[:LEVELS_PER_CALL]
    ]


def _sensed_lines(controls: Controls) -> list[tuple[str, list[str], str, bool]]:
    return [(line.label, controls.guards.kinds_on(line), line.raw_level, line.active) for line in controls.guards.lines]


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
    controls, light = exposed.controls, exposed.controls.backlight

    async def clear(power_was_cycled: bool) -> None:
        await controls.clear_fault(power_was_cycled)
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
        "Wake": Method(controls.idle.wake),
        "InhibitIdle": Method(inhibitors.add, takes_sender=True),
        "AllowIdle": Method(inhibitors.remove, takes_sender=True),
        "ClearFault": Method(lambda: clear(power_was_cycled=False)),
        "ConfirmPowerCycle": Method(lambda: clear(power_was_cycled=True)),
        "Refresh": Method(controls.program_afresh),
        "GetStatistics": Method(lambda: _statistics(light), gives="a{sv}"),
        "GetLevels": Method(lambda first: _levels(light, first), {"first": "u"}, "a(uuds)"),
        "GetSensedLines": Method(lambda: _sensed_lines(controls), gives="a(sassb)"),
        "GetReadings": Method(lambda: _readings(exposed), gives="a{sv}"),
    }


def _properties(controls: Controls) -> dict[str, Property]:
    light, choice = controls.backlight, controls.backlight.choice
    return {
        "Brightness": Property("u", lambda: choice.brightness, controls.set_brightness),
        "MaxBrightness": Property("u", lambda: light.levels.count),
        "MinBrightness": Property("u", lambda: light.spec.floor),
        "ActualBrightness": Property("u", lambda: light.actual),
        "Percent": Property("d", lambda: 100 * choice.brightness / light.levels.count, controls.set_percent),
        "Powered": Property("b", lambda: choice.powered, controls.set_powered),
        "Auto": Property("b", lambda: choice.auto, controls.set_auto),
        "CurrentMicroamps": Property("u", lambda: light.microamps),
        "Fault": Property("s", lambda: light.faults.worst),
        "Stuck": Property("b", lambda: light.output.stuck),
        "DarkReasons": Property("as", lambda: light.conditions.dark_reasons()),
        "WaitingFor": Property("s", lambda: light.waiting_for),
        "BrightnessLimit": Property("u", lambda: light.limit or 0),
        "Derating": Property("s", lambda: light.derating),
        "Effect": Property("s", lambda: light.effect),
        "Idle": Property("b", lambda: light.idle_level is not None),
        "IdleInhibited": Property("b", lambda: controls.idle.is_inhibited),
        "Name": Property("s", lambda: light.spec.name),
        "Chip": Property("s", lambda: light.spec.chip),
        "Scale": Property("s", lambda: light.levels.scale),
    }


class BacklightObject:
    def __init__(self, endpoint: Endpoint, exposed: Exposed) -> None:
        light = self._backlight = exposed.controls.backlight
        self.path = backlight_path(light.spec.name)
        self._inhibitors = _Inhibitors(endpoint.connection, exposed.controls.idle)
        signals = {"FaultChanged": {"kind": "s", "active": "b"}}
        interface = Interface(BACKLIGHT, _methods(exposed, self._inhibitors), _properties(exposed.controls), signals)
        self.export = Export(endpoint, self.path, interface)
        self._faults = light.faults.kinds
        self._quiet_until = 0.0
        self._was_animating = False
        self._timer = Timer(self._on_change)
        light.listeners.append(self._on_change)

    def _on_change(self) -> None:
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
