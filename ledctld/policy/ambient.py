"""Automatic brightness: lux to level, smoothed and with hysteresis. No I/O."""

import logging
import math

from ledctld.board.specs import AutoSpec
from ledctld.config.problems import quoted
from ledctld.levels import interpolate, nearest
from ledctld.policy.backlight import Backlight

FADE_SECONDS = 1.0
# Nearer than this to the reading, the smoothed value has arrived.
ARRIVED = 0.01


class AmbientFollower:
    """Works in log(1 + lux), since the eye judges light by ratios."""

    def __init__(self, spec: AutoSpec, backlight: Backlight) -> None:
        self.spec = spec
        self._backlight = backlight
        self._curve = [(math.log1p(lux), level) for lux, level in spec.curve]
        self._weight = 1 - math.exp(-spec.interval / spec.smoothing) if spec.smoothing else 1.0
        self._smoothed: float | None = None
        # Where the light last came to rest; None while it is following a change.
        self._anchor: float | None = None
        self._is_readable = True

    def on_reading(self, reading: float | str) -> None:
        was_readable, self._is_readable = self._is_readable, not isinstance(reading, str)
        if isinstance(reading, str):
            if was_readable:
                message = f"the light sensor {quoted(self.spec.sensor)} cannot be read ({reading}); the level stays"
                self._backlight.log.write(logging.WARNING, message, event="light-sensor")
            return

        value = math.log1p(max(reading, 0))
        smoothed = value if self._smoothed is None else self._smoothed + self._weight * (value - self._smoothed)
        arrived = abs(value - smoothed) < ARRIVED
        self._smoothed = value if arrived else smoothed
        if not self._backlight.auto:
            self._anchor = None
        elif self._anchor is None or abs(self._smoothed - self._anchor) > math.log1p(self.spec.hysteresis):
            self._follow(self._smoothed)
            # Following on until the light has arrived keeps it from resting part-way.
            near = arrived or abs(value - smoothed) < math.log1p(self.spec.hysteresis) / 4
            self._anchor = self._smoothed if near else None

    def _follow(self, value: float) -> None:
        level = nearest(interpolate(self._curve, value))
        if max(level, self._backlight.spec.floor) != self._backlight.brightness:
            self._backlight.follow_ambient(level, self._backlight.spec.transition or FADE_SECONDS)
