"""Dimming, and then going dark, after a time without activity."""

import logging

from ledctld.policy.backlight import Backlight
from ledctld.sensors.input_devices import InputDevices

DIM_SECONDS = 1.0


class IdleDimmer:
    def __init__(self, backlight: Backlight) -> None:
        self._backlight = backlight
        self._devices: InputDevices | None = None
        self.is_inhibited = False
        self._active_at = self._backlight.clock.now()
        self._timer = backlight.clock.timer(self._review)
        backlight.listeners.append(self._swallow_while_dark)

    def follow_spec(self, devices: InputDevices | None) -> None:
        if devices and not self._devices:
            self._active_at = self._backlight.clock.now()
        if devices and devices is not self._devices:
            devices.on_activity = self.wake
            if complaint := devices.complaint():
                self._backlight.log.write(logging.WARNING, complaint, event="idle")
        self._devices = devices
        self._review()

    def _review(self) -> None:
        light, spec = self._backlight, self._backlight.spec.idle
        level, quiet = None, self._backlight.clock.now() - self._active_at
        self._timer.cancel()
        # With no device, nothing could ever bring the light back.
        if spec and self._devices and self._devices.any_open and not self.is_inhibited:
            for after, stage_level in spec.stages:
                if quiet < after:
                    self._timer.start(after - quiet)
                    break
                level = stage_level
        if level != light.idle_level:
            light.idle_level = level
            light.drift(0 if level is None else light.spec.transition or DIM_SECONDS)

    def restart(self) -> None:
        """Note activity, and leave it to the caller to move the light."""
        self._active_at, self._backlight.idle_level = self._backlight.clock.now(), None
        self._review()

    def wake(self) -> None:
        self._active_at = self._backlight.clock.now()
        self._review()

    def set_inhibited(self, inhibited: bool) -> None:
        self.is_inhibited = inhibited
        self.wake()
        self._backlight.refresh()

    def _swallow_while_dark(self) -> None:
        light, spec = self._backlight, self._backlight.spec.idle
        if spec and self._devices:
            self._devices.swallow(spec.swallow_wake and light.idle_level == 0 and not light.actual)
