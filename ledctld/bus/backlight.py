"""io.ledctld1.Backlight."""

import time
from typing import Any

from ledctld.bus.interface import Export, Interface, Method, Property, Variant
from ledctld.loop import Timer
from ledctld.names import BACKLIGHT, backlight_path
from ledctld.policy.backlight import Backlight
from ledctld.policy.faults import FAULT_KINDS

# A little over 1/20 s, so that no second holds a 21st signal.
ANIMATION_SIGNAL_SECONDS = 0.053
TIMING_STATISTICS = ("bursts", "retries", "late-edges", "skipped-periods", "worst-lateness-ns")


def _statistics(light: Backlight) -> dict[str, Any]:
    counts = dict.fromkeys(TIMING_STATISTICS, 0) | light.output.statistics()
    counts |= {f"faults-{kind}": light.protection.counts[kind] for kind in FAULT_KINDS}
    return {name: Variant.new_uint64(count) for name, count in counts.items()}


def _interface(light: Backlight) -> Interface:
    return Interface(
        BACKLIGHT,
        methods={
            "SetBrightness": Method(light.set_brightness, {"level": "u"}),
            "Fade": Method(lambda level, ms: light.set_brightness(level, ms / 1000), {"level": "u", "ms": "u"}),
            "Step": Method(light.step, {"delta": "i"}, "u"),
            "Blink": Method(light.blink, {"on_ms": "u", "off_ms": "u", "repeat": "i"}),
            "Breathe": Method(light.breathe, {"period_ms": "u", "repeat": "i"}),
            "PlayPattern": Method(light.play_pattern, {"steps": "a(uu)", "repeat": "i"}),
            "StopPattern": Method(light.stop_pattern),
            "ClearFault": Method(light.clear_fault),
            "ConfirmPowerCycle": Method(lambda: light.clear_fault(power_was_cycled=True)),
            "GetStatistics": Method(lambda: _statistics(light), gives="a{sv}"),
        },
        properties={
            "Brightness": Property("u", lambda: light.brightness, light.set_brightness),
            "MaxBrightness": Property("u", lambda: light.levels.count),
            "MinBrightness": Property("u", lambda: light.spec.floor),
            "ActualBrightness": Property("u", lambda: light.actual),
            "Percent": Property("d", lambda: light.percent, light.set_percent),
            "Powered": Property("b", lambda: light.powered, light.set_powered),
            "Auto": Property("b", lambda: light.auto, light.set_auto),
            "CurrentMicroamps": Property("u", lambda: light.microamps),
            "Fault": Property("s", lambda: light.fault),
            "BrightnessLimit": Property("u", lambda: light.limit),
            "Derating": Property("s", lambda: light.derating),
            "Effect": Property("s", lambda: light.effect),
            "Idle": Property("b", lambda: light.idle),
            "Name": Property("s", lambda: light.spec.name),
            "Chip": Property("s", lambda: light.spec.chip),
            "Scale": Property("s", lambda: light.levels.scale),
        },
        signals={"FaultChanged": {"kind": "s", "active": "b"}},
    )


class BacklightObject:
    def __init__(self, connection: Any, backlight: Backlight) -> None:
        self.backlight = backlight
        self.path = backlight_path(backlight.spec.name)
        self.export = Export(connection, self.path, _interface(backlight))
        self._faults = backlight.faults
        self._quiet_until = 0.0
        self._was_animating = False
        self._timer = Timer(self._on_change)
        backlight.listeners.append(self._on_change)

    def _on_change(self) -> None:
        faults, previous = self.backlight.faults, self._faults
        now = time.monotonic()
        if now < self._quiet_until and faults == previous:
            if not self._timer.running:
                self._timer.start(self._quiet_until - now)
            return

        animating = bool(self.backlight.effect)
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
        self.backlight.listeners.remove(self._on_change)
        self.export.close()
