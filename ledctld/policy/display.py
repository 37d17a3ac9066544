"""Keeping a backlight dark while its display is off."""

from collections.abc import Callable
from logging import WARNING

from ledctld.policy.backlight import Backlight
from ledctld.sensors.sampler import Reading


class DisplayFollower:
    """Turns a connector's readings into `display_is_off`. A display comes on for somebody, so that calls `wake`."""

    def __init__(self, backlight: Backlight, wake: Callable[[], None]) -> None:
        self._backlight, self._wake = backlight, wake
        self._complaint: str | None = None

    def on_reading(self, reading: Reading | None) -> None:
        """A connector that is not there, or not yet, leaves the light on."""
        backlight, complaint = self._backlight, reading if isinstance(reading, str) else None
        if complaint and complaint != self._complaint:
            backlight.log.write(WARNING, f"the light does not follow its display: {complaint}", event="display")
        self._complaint = complaint
        if backlight.display_is_off != (reading == 0):
            if reading == 1:
                self._wake()
            backlight.display_is_off = reading == 0
            backlight.refresh()
