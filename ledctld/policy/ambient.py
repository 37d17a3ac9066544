"""Automatic brightness: lux to level, smoothed and with hysteresis."""

import math
from logging import WARNING

from ledctld.board.features import AutoSpec
from ledctld.levels import interpolate
from ledctld.names import quoted
from ledctld.policy.core import PolicyCore
from ledctld.sensors.sampler import Reading

# The smoothed value has converged when it is this close to the reading.
CONVERGED = 0.01
# A change of one count is noise. Few sensors report the size of a count, so the smallest step seen is used.
NOISE_COUNTS = 1.5
MAX_NOISE_LUX = 2.0
# A count that spans much of the curve is not noise, as with a sensor that gives only 0 or 1.
MAX_NOISE_OF_CURVE = 0.1


class AmbientFollower:
    """Converts a light sensor's readings to levels. It works in log(1 + lux), because the eye perceives ratios."""

    def __init__(self, policy: PolicyCore) -> None:
        self._policy = policy
        self._spec: AutoSpec | None = None
        self._applied: tuple[object, ...] = ()
        self._reset()

    def _reset(self) -> None:
        self._log_curve = [(math.log1p(lux), level) for lux, level in self._policy.resolved.auto_curve]
        self._smoothed: float | None = None
        # The centre of the hysteresis band; None while the level is tracking a change.
        self._anchor: float | None = None
        self._last_lux = self._steady_lux = self._count_lux = math.inf
        self._is_readable = True
        self._policy.choice.curve_level = None

    def apply_spec(self, reading: Reading | None) -> None:
        """Apply the spec after a start or a reload. `reading` is the sensor's newest reading."""
        if (resolved := self._policy.resolved).auto != self._applied:
            self._spec, self._applied = resolved.spec.auto, resolved.auto
            self._reset()
            if reading is not None:
                self.on_reading(reading)
        elif self._smoothed is not None and self._policy.choice.auto:
            self._move_to(self._smoothed if self._anchor is None else self._anchor)

    def _without_noise(self, lux: float) -> float:
        """Return the last reading that changed by more than noise."""
        if step := abs(lux - self._last_lux):
            self._count_lux = min(self._count_lux, step)
        self._last_lux = lux
        assert self._spec
        span = self._spec.curve[-1][0] - self._spec.curve[0][0]
        noise = min(NOISE_COUNTS * self._count_lux, MAX_NOISE_LUX, MAX_NOISE_OF_CURVE * span)
        if abs(lux - self._steady_lux) > noise or not self._on_curve(math.log1p(lux)):
            self._steady_lux = lux
        return self._steady_lux

    def _on_curve(self, value: float) -> float:
        """Return the level that the curve gives for this log(1 + lux)."""
        return interpolate(self._log_curve, value)

    def on_reading(self, reading: Reading) -> None:
        """Smooth the reading, and change the level if the result is outside the hysteresis band."""
        spec, choice = self._spec, self._policy.choice
        assert spec
        was_readable, self._is_readable = self._is_readable, not isinstance(reading, str)
        if isinstance(reading, str):
            if was_readable:
                message = f"the light sensor {quoted(spec.sensor)} cannot be read ({reading}); the level stays"
                self._policy.log.write(WARNING, message, event="light-sensor")
            return

        value = math.log1p(self._without_noise(max(reading, 0)))
        weight = 1 - math.exp(-spec.interval / spec.smoothing) if spec.smoothing else 1.0
        smoothed = value if self._smoothed is None else self._smoothed + weight * (value - self._smoothed)
        converged = abs(value - smoothed) < CONVERGED
        self._smoothed = value if converged else smoothed
        # Neither noise nor hysteresis may keep the light on where the curve says off.
        if not choice.auto or choice.curve_level is None or not self._on_curve(self._smoothed):
            self._anchor = None
        if choice.auto and (self._anchor is None or abs(self._smoothed - self._anchor) > math.log1p(spec.hysteresis)):
            self._move_to(self._smoothed)
            # Tracking continues until the value has converged, so that the level does not stop part-way.
            near = converged or abs(value - smoothed) < math.log1p(spec.hysteresis) / 4
            self._anchor = self._smoothed if near else None

    def _move_to(self, value: float) -> None:
        policy, choice = self._policy, self._policy.choice
        is_first, before = choice.curve_level is None and not policy.actual, choice.brightness
        choice.follow_curve(self._on_curve(value))
        if choice.brightness != before:
            policy.drift(at_once=is_first)
