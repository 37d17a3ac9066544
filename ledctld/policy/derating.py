"""Capping a backlight's current by temperature."""

import logging
import math

from ledctld.config.problems import quoted
from ledctld.levels import interpolate
from ledctld.policy.backlight import Backlight
from ledctld.sensors.sampler import Reading


class Derater:
    """Turns temperature readings into the backlight's `limit`. A sensor that cannot be read counts as hot."""

    def __init__(self, backlight: Backlight) -> None:
        self._backlight = backlight
        self._sensor = ""
        # Follows a rise at once, and a fall only from `hysteresis` above it.
        self._held_celsius = -math.inf

    def on_reading(self, reading: Reading | None) -> None:
        """None while there is no sensor, or no answer yet."""
        backlight, spec = self._backlight, self._backlight.spec.derate
        if spec is None or reading is None:
            self._sensor, backlight.derating, backlight.limit = "", "", None if spec else backlight.levels.count
            return
        if spec.sensor != self._sensor:
            self._sensor, self._held_celsius = spec.sensor, -math.inf
        if isinstance(reading, str):
            limit, reason = backlight.levels.highest_within(spec.curve[-1][1]), "sensor-unreadable"
            message = f"the sensor {quoted(spec.sensor)} cannot be read ({reading}), so it is treated as hot"
        else:
            self._held_celsius = min(max(self._held_celsius, reading), reading + spec.hysteresis)
            limit = backlight.levels.highest_within(interpolate(spec.curve, self._held_celsius))
            reason = "hot" if limit < backlight.levels.count else ""
            message = f"{'derating' if reason else 'no longer derating'} at {reading:g} C"
        if reason != backlight.derating:
            severity = logging.WARNING if reason else logging.INFO
            backlight.log.write(severity, f"{message}; the highest level is {limit}", event="derating", limit=limit)
        if (limit, reason) != (backlight.limit, backlight.derating):
            self._set_limit(limit, reason)

    def _set_limit(self, limit: int, reason: str) -> None:
        backlight, before = self._backlight, self._backlight.conditions
        backlight.limit, backlight.derating = limit, reason
        if before.limit is not None and backlight.conditions.resting_level > before.resting_level:
            backlight.drift()
        else:
            backlight.refresh()
