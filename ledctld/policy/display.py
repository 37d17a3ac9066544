"""Blanking a backlight while its display is off."""

import logging

from ledctld.policy.backlight import Backlight
from ledctld.sensors.sampler import Reading


class DisplayFollower:
    def __init__(self, backlight: Backlight) -> None:
        self._backlight = backlight
        self._complaint: str | None = None

    def on_reading(self, reading: Reading | None) -> None:
        """A connector that is not there, or not yet, leaves the light on."""
        light, complaint = self._backlight, reading if isinstance(reading, str) else None
        if complaint and complaint != self._complaint:
            light.log.write(logging.WARNING, f"the light does not follow its display: {complaint}", event="display")
        self._complaint = complaint
        if light.display_is_off != (reading == 0):
            light.display_is_off = reading == 0
            light.refresh()
