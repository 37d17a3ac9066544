"""Capping a backlight's current by temperature. No I/O."""

import logging
import math

from ledctld.board.specs import DerateSpec
from ledctld.config.problems import quoted
from ledctld.levels import interpolate
from ledctld.policy.backlight import Backlight


class Derater:
    def __init__(self, spec: DerateSpec, backlight: Backlight) -> None:
        self.spec = spec
        self._backlight = backlight
        # Follows a rise at once, and a fall only from `hysteresis` above it.
        self._held_celsius = -math.inf
        self._reason = ""

    def on_reading(self, reading: float | str) -> None:
        levels = self._backlight.levels
        if isinstance(reading, str):
            limit, reason = levels.highest_within(self.spec.curve[-1][1]), "sensor-unreadable"
            news = f"the sensor {quoted(self.spec.sensor)} cannot be read ({reading}), so it is treated as hot"
        else:
            self._held_celsius = min(max(self._held_celsius, reading), reading + self.spec.hysteresis)
            limit = levels.highest_within(interpolate(self.spec.curve, self._held_celsius))
            reason = "hot" if limit < levels.count else ""
            news = f"{'derating' if reason else 'no longer derating'} at {reading:g} C"
        self._backlight.set_limit(limit, reason)
        if reason != self._reason:
            self._reason = reason
            self._backlight.log.write(
                logging.WARNING if reason else logging.INFO,
                f"{news}; the highest level is {limit}",
                event="derating",
                limit=limit,
            )
