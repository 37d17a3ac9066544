"""Capping a backlight's current by temperature."""

import math
from collections.abc import Callable
from logging import INFO, WARNING

from ledctld.levels import interpolate
from ledctld.names import quoted
from ledctld.policy.core import PolicyCore
from ledctld.sensors.sampler import Reading


class Derater:
    """Converts temperature readings to the policy's `heat_cap`. A sensor that cannot be read counts as hot."""

    def __init__(self, policy: PolicyCore, on_temperature: Callable[[float | None], None]) -> None:
        self._policy, self._on_temperature = policy, on_temperature
        self._sensor = ""
        # The temperature with hysteresis: it rises at once, and stays up to `hysteresis` above a falling reading.
        self._held_celsius = -math.inf

    def on_reading(self, reading: Reading | None) -> None:
        """Update the cap. `reading` is None if there is no sensor, or the sensor has not answered yet."""
        policy, spec = self._policy, self._policy.spec.derate
        self._on_temperature(None if isinstance(reading, str) or not spec else reading)
        if spec is None or reading is None:
            self._sensor, policy.derating, policy.heat_cap = "", "", None if spec else policy.levels.count
            return
        if spec.sensor != self._sensor:
            self._sensor, self._held_celsius = spec.sensor, -math.inf
        if isinstance(reading, str):
            cap, reason = policy.levels.highest_within(policy.resolved.derate_curve[-1][1]), "sensor-unreadable"
            message = f"the sensor {quoted(spec.sensor)} cannot be read ({reading}), so it is treated as hot"
        else:
            self._held_celsius = min(max(self._held_celsius, reading), reading + spec.hysteresis)
            cap = policy.levels.highest_within(interpolate(policy.resolved.derate_curve, self._held_celsius))
            reason = "hot" if cap < policy.levels.count else ""
            message = f"{'derating' if reason else 'no longer derating'} at {reading:g} C"
        if reason != policy.derating:
            severity = WARNING if reason else INFO
            policy.log.write(severity, f"{message}; the highest level is {cap}", event="derating", limit=cap)
        if (cap, reason) != (policy.heat_cap, policy.derating):
            self._set_cap(cap, reason)

    def _set_cap(self, cap: int, reason: str) -> None:
        self._policy.heat_cap, self._policy.derating = cap, reason
        self._policy.refresh()
