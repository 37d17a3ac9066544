"""Keeping a backlight dark while its display is off."""

from collections.abc import Callable
from logging import WARNING

from ledctld.policy.core import PolicyCore
from ledctld.sensors.sampler import Reading


class DisplayFollower:
    """Converts a connector's readings to `display_is_off`. A display that turns on is activity, and calls `wake`."""

    def __init__(self, policy: PolicyCore, wake: Callable[[], None]) -> None:
        self._policy, self._wake = policy, wake
        self._error: str | None = None
        self._was_blanked = False
        policy.listeners.append(self._wake_if_unblanked)

    def _wake_if_unblanked(self) -> None:
        panel = self._policy.panel
        was_blanked, self._was_blanked = self._was_blanked, self._policy.is_blanked
        if was_blanked and panel and not panel.is_blanked:
            self._wake()

    def on_reading(self, reading: Reading | None) -> None:
        """Apply a reading. If the connector is missing, the light stays on."""
        policy, error = self._policy, reading if isinstance(reading, str) else None
        if error and error != self._error:
            policy.log.write(WARNING, f"the light does not follow its display: {error}", event="display")
        self._error = error
        if policy.display_is_off != (reading == 0):
            if reading == 1:
                self._wake()
            policy.display_is_off = reading == 0
            policy.refresh()
