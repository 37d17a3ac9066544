"""Keeping a backlight dark while its display is off."""

from collections.abc import Callable
from logging import WARNING

from ledctld.policy.core import PolicyCore
from ledctld.sensors.sampler import Reading


class DisplayFollower:
    """Turns a connector's readings into `display_is_off`. A display comes on for somebody, so that calls `wake`."""

    def __init__(self, policy: PolicyCore, wake: Callable[[], None]) -> None:
        self._policy, self._wake = policy, wake
        self._complaint: str | None = None

    def on_reading(self, reading: Reading | None) -> None:
        """A connector that is not there, or not yet, leaves the light on."""
        policy, complaint = self._policy, reading if isinstance(reading, str) else None
        if complaint and complaint != self._complaint:
            policy.log.write(WARNING, f"the light does not follow its display: {complaint}", event="display")
        self._complaint = complaint
        if policy.display_is_off != (reading == 0):
            if reading == 1:
                self._wake()
            policy.display_is_off = reading == 0
            policy.refresh()
