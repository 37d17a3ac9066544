"""Dimming the light and then turning it off, after a time without activity or on a `sleep` request."""

import math
from logging import WARNING
from typing import TYPE_CHECKING

from ledctld.advice import backlightctl
from ledctld.errors import NotSupportedError
from ledctld.names import LIMIT_PREFIX
from ledctld.policy.core import PolicyCore
from ledctld.policy.limits import SCHEDULE_KEY
from ledctld.policy.schedule import ScheduleEntry
from ledctld.sensors.activity import Gesture, Hold

if TYPE_CHECKING:
    from ledctld.sensors.input_devices import InputDevices

# Input this soon after `sleep` is still part of the touch, key or click that requested the sleep.
SLEEP_GRACE_SECONDS = 0.5
# A `toggle` this soon after the press that woke a dark screen was caused by the same press.
SAME_PRESS_SECONDS = 2.0
# With no input device nothing could wake the light, so dimming ends. A device gets this long to reconnect.
RECONNECT_SECONDS = 5.0
REQUEST = "a request"
SCHEDULED_DARKNESS = LIMIT_PREFIX + SCHEDULE_KEY


def _is_by_request(dark_reason: str) -> bool:
    is_limit = dark_reason.startswith(LIMIT_PREFIX) and dark_reason != SCHEDULED_DARKNESS
    return is_limit or dark_reason in ("off", "level-0")


class IdleDimmer:
    """Tracks the time of the last activity, and sets the policy's `idle_level` from that time."""

    def __init__(self, policy: PolicyCore) -> None:
        self._policy, self._clock = policy, policy.clock
        self._inputs: InputDevices | None = None
        self._is_running = self._has_warned = self._key_is_held = self._misses_keys = False
        self.is_inhibited = False
        # Idle time counts from this moment. During a requested fade, this is the end of the fade.
        self._active_at = self._clock.now()
        # Dimming is allowed until this time, because until then something can wake the light.
        self._wakeable_until = -math.inf
        self._asleep_since: float | None = None
        # In words, and when.
        self.last_activity = "the start", self._clock.now()
        self._waking_press_at = -math.inf
        # The entry of the idle timetable that is in force.
        self._entry: ScheduleEntry | None = None
        self._timer = self._clock.timer(self._refresh)
        policy.listeners.append(self._swallow_while_dark)

    def apply_spec(self, inputs: "InputDevices | None") -> None:
        """Apply the spec after a start or a reload. `inputs` are the input devices that the spec names."""
        if inputs and inputs is not self._inputs:
            self._has_warned = False
            inputs.listen(self._on_gesture, self._refresh)
        self._inputs, self._is_running = inputs, self._policy.spec.idle is not None
        self._refresh()

    def set_entry(self, entry: ScheduleEntry | None) -> None:
        """Set the timetable entry in force. A new entry ends `sleep`, so that the light returns in the morning."""
        previous, self._entry = self._entry, entry
        if previous and entry and previous[0] != entry[0] and self._asleep_since is not None and self._policy.spec.idle:
            self._active_at, self._asleep_since = self._clock.now() - self._policy.spec.idle.after, None
        if entry != previous:
            self._refresh()

    def close(self) -> None:
        """End idle dimming permanently."""
        self._inputs, self._is_running = None, False
        self._refresh()

    def _update_devices(self, now: float) -> None:
        """Update whether any device can wake the light, and whether a key is held down."""
        spec, inputs = self._policy.spec.idle, self._inputs
        if self._is_running and spec and (spec.devices is None or (inputs and inputs.any_open)):
            # Dimming was not allowed until now, so the idle time starts now.
            if now >= self._wakeable_until:
                self._active_at = max(self._active_at, now)
            self._wakeable_until = math.inf
        else:
            self._wakeable_until = min(self._wakeable_until, now + RECONNECT_SECONDS if self._is_running else now)
        # Idle time counts from the key's release. Losing the device counts as a release.
        if self._key_is_held or self._misses_keys:
            self._active_at = max(self._active_at, now)
        self._key_is_held = bool(inputs and inputs.holds_a_key)
        missed_keys, self._misses_keys = self._misses_keys, bool(inputs and inputs.unread_keyboard)
        if inputs and self._misses_keys and not missed_keys:
            self._policy.log.write(WARNING, inputs.unread_keyboard, event="idle")
        if inputs and inputs.complaint and not self._has_warned:
            self._has_warned = True
            self._policy.log.write(WARNING, inputs.complaint, event="idle")

    def _level_at(self, now: float) -> tuple[int | None, float]:
        """Return the level that idle dimming allows (None for any), and the time of its next change."""
        spec = self._policy.spec.idle
        if not self._is_running or not spec or now >= self._wakeable_until:
            self._asleep_since = None
            return None, math.inf
        if self._asleep_since is not None:
            return 0, self._wakeable_until
        if self.is_inhibited or self._key_is_held or self._misses_keys:
            return None, math.inf
        first_level = self._entry[1] if self._entry else self._policy.resolved.idle_level
        stages = [(self._active_at + after, level) for after, level in spec.stages(first_level)]
        reached = [level for due, level in stages if due <= now]
        return reached[-1] if reached else None, min([self._wakeable_until, *(due for due, _ in stages if due > now)])

    def _update(self) -> bool:
        """Recompute `idle_level`, and return whether it has changed."""
        now, before = self._clock.now(), self._policy.idle_level
        self._update_devices(now)
        self._policy.idle_level, next_change = self._level_at(now)
        if next_change == math.inf:
            self._timer.cancel()
        else:
            self._timer.start(next_change - now)
        return self._policy.idle_level != before

    def _refresh(self) -> None:
        if self._update():
            self._policy.drift(at_once=self._policy.idle_level is None)

    def restart(self, fade_seconds: float) -> None:
        """Count a request as activity that lasts until its fade ends. The caller changes the level."""
        self.last_activity = REQUEST, self._clock.now()
        self._active_at, self._asleep_since = self._clock.now() + fade_seconds, None
        self._waking_press_at = -math.inf
        self._update()

    def wake(self, cause: str = REQUEST) -> None:
        self.last_activity = cause, self._clock.now()
        self._active_at, self._asleep_since = max(self._active_at, self._clock.now()), None
        self._refresh()

    def sleep(self) -> None:
        """Go dark now, and stay dark until the next activity, even if idle is inhibited."""
        if not self._policy.spec.idle:
            raise NotSupportedError(
                f"{self._policy.spec.name} has no 'idle' in the board file, so nothing would wake it; "
                f"add that, or use {backlightctl('off', name=self._policy.spec.name)}"
            )
        self._active_at = self._asleep_since = self._clock.now()
        # An input device may be about to open.
        self._wakeable_until = max(self._wakeable_until, self._clock.now() + RECONNECT_SECONDS)
        self._waking_press_at = -math.inf
        self._update()
        if self._policy.choice.powered:
            self._policy.move(self._policy.spec.transition)
        else:
            self._policy.refresh()

    def _on_gesture(self, gesture: Gesture, device: str) -> None:
        """Wake the light, unless the input is part of the press that requested the sleep."""
        now = self._clock.now()
        since = self._asleep_since
        if since is not None and (gesture is Gesture.GOES_ON or now < since + SLEEP_GRACE_SECONDS):
            return
        if self._policy.idle_level == 0 or (gesture is Gesture.GOES_ON and self._waking_press_at > -math.inf):
            self._waking_press_at = now
        elif gesture is Gesture.PRESS:
            self._waking_press_at = -math.inf
        self.wake(device)

    @property
    def was_just_woken(self) -> bool:
        """Whether the latest press woke a dark screen, and ended only a moment ago."""
        return self._clock.now() < self._waking_press_at + SAME_PRESS_SECONDS

    def set_inhibited(self, inhibited: bool) -> None:
        self.is_inhibited = inhibited
        self.wake()
        self._policy.refresh()

    def _swallow_while_dark(self) -> None:
        policy, spec, hold = self._policy, self._policy.spec.idle, Hold.NOTHING
        if spec and self._inputs:
            if spec.swallows and not policy.actual and not policy.must_pass_touches:
                others = set(policy.dark_reasons) - {"idle"}
                # A program that has asked for darkness may be waiting for a touch.
                is_asked_for = any(map(_is_by_request, others))
                if others and (spec.swallows_always or (SCHEDULED_DARKNESS in others and not is_asked_for)):
                    hold = Hold.TOUCH_SCREENS
                elif policy.idle_level == 0 and not is_asked_for:
                    hold = Hold.EVERYTHING
            self._inputs.swallow(hold)
