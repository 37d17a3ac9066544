"""Dimming, and then going dark, after a time without activity; and going there at once on request."""

import math
from logging import WARNING

from ledctld.advice import backlightctl
from ledctld.errors import NotSupportedError
from ledctld.policy.core import PolicyCore
from ledctld.policy.hardware import Inputs
from ledctld.sensors.activity import Gesture, Hold

# Input this soon after `sleep` still belongs to the touch, key or click that asked for it.
SLEEP_GRACE_SECONDS = 0.5
# A `toggle` this soon after the press that woke a dark screen was started by that very press.
SAME_PRESS_SECONDS = 2.0
# With no input device nothing could wake the light, so it comes back. A device that only reconnects has this long.
RECONNECT_SECONDS = 5.0


class IdleDimmer:
    """Keeps the time of the last activity, and sets the backlight's `idle_level` by it."""

    def __init__(self, policy: PolicyCore) -> None:
        self._policy, self._clock = policy, policy.clock
        self._inputs: Inputs | None = None
        self._is_running = self._has_complained = self._key_is_held = False
        self.is_inhibited = False
        # Idle time counts from here, which during a fade lies ahead.
        self._active_at = self._clock.now()
        # Until when something is known to be able to wake the light.
        self._wakeable_until = -math.inf
        self._asleep_since: float | None = None
        self._waking_press_at = -math.inf
        # The entry of idle's timetable that is in force: its local time and its level.
        self._turn: tuple[int, int] | None = None
        self._timer = self._clock.timer(self._review)
        policy.listeners.append(self._swallow_while_dark)

    def apply_spec(self, inputs: Inputs | None) -> None:
        """Take up the spec after a start or reload, with the input devices that the spec names."""
        if inputs and inputs is not self._inputs:
            self._has_complained = False
            inputs.listen(self._on_gesture, self._review)
        self._inputs, self._is_running = inputs, self._policy.spec.idle is not None
        self._review()

    def set_entry(self, turn: tuple[int, int] | None) -> None:
        """Take on the timetable's entry that is in force. A new one ends `sleep`, so that the morning is lit."""
        previous, self._turn = self._turn, turn
        if previous and turn and previous[0] != turn[0] and self._asleep_since is not None and self._policy.spec.idle:
            self._active_at, self._asleep_since = self._clock.now() - self._policy.spec.idle.after, None
        if turn != previous:
            self._review()

    def close(self) -> None:
        """End any dimming, for good."""
        self._inputs, self._is_running = None, False
        self._review()

    def _note_devices(self, now: float) -> None:
        """Take in whether any device could wake the light, and whether one holds a key."""
        spec, inputs = self._policy.spec.idle, self._inputs
        if self._is_running and spec and (not spec.needs_device or (inputs and inputs.any_open)):
            # The light has been on all the while, and its time begins only now.
            if now >= self._wakeable_until:
                self._active_at = max(self._active_at, now)
            self._wakeable_until = math.inf
        else:
            self._wakeable_until = min(self._wakeable_until, now + RECONNECT_SECONDS if self._is_running else now)
        # The time counts from the release, even if that comes as the loss of the device.
        if self._key_is_held:
            self._active_at = max(self._active_at, now)
        self._key_is_held = bool(inputs and inputs.holds_a_key)
        if inputs and inputs.complaint and not self._has_complained:
            self._has_complained = True
            self._policy.log.write(WARNING, inputs.complaint, event="idle")

    def _level_at(self, now: float) -> tuple[int | None, float]:
        """The level that idle allows, and when that will next change by itself."""
        spec = self._policy.spec.idle
        if not self._is_running or not spec:
            self._asleep_since = None
            return None, math.inf
        if now >= self._wakeable_until:
            self._asleep_since = None
            return None, math.inf
        if self._asleep_since is not None:
            return spec.stages(spec.level)[-1][1], self._wakeable_until
        if self.is_inhibited or self._key_is_held:
            return None, math.inf
        first_level = self._turn[1] if self._turn else spec.level
        stages = [(self._active_at + after, level) for after, level in spec.stages(first_level)]
        reached = [level for due, level in stages if due <= now]
        return reached[-1] if reached else None, min([self._wakeable_until, *(due for due, _ in stages if due > now)])

    def _update(self) -> bool:
        """Whether `idle_level` has changed."""
        now, before = self._clock.now(), self._policy.idle_level
        self._note_devices(now)
        self._policy.idle_level, next_change = self._level_at(now)
        if next_change == math.inf:
            self._timer.cancel()
        else:
            self._timer.start(next_change - now)
        return self._policy.idle_level != before

    def _review(self) -> None:
        if self._update():
            self._policy.drift(at_once=self._policy.idle_level is None)

    def restart(self, fade_seconds: float) -> None:
        """Note a request, whose fade is to be seen to its end. The caller moves the light."""
        self._active_at, self._asleep_since = self._clock.now() + fade_seconds, None
        self._waking_press_at = -math.inf
        self._update()

    def wake(self) -> None:
        self._active_at, self._asleep_since = max(self._active_at, self._clock.now()), None
        self._review()

    def sleep(self) -> None:
        """Go to the darkest stage now, and stay there until the next activity, even if idle is inhibited."""
        if not self._policy.spec.idle:
            raise NotSupportedError(
                f"{self._policy.spec.name} has no 'idle' in the board file, so nothing would wake it; "
                f"add that, or use {backlightctl('off', name=self._policy.spec.name)}"
            )
        self._active_at = self._asleep_since = self._clock.now()
        # With no input device yet, one may be just about to open.
        self._wakeable_until = max(self._wakeable_until, self._clock.now() + RECONNECT_SECONDS)
        self._waking_press_at = -math.inf
        self._update()
        if self._policy.choice.powered:
            self._policy.move(self._policy.spec.transition)
        else:
            self._policy.refresh()

    def _on_gesture(self, gesture: Gesture) -> None:
        """Input wakes the light, unless it belongs to the press that asked for sleep."""
        now = self._clock.now()
        since = self._asleep_since
        if since is not None and (gesture is Gesture.GOES_ON or now < since + SLEEP_GRACE_SECONDS):
            return
        if self._policy.idle_level == 0 or (gesture is Gesture.GOES_ON and self._waking_press_at > -math.inf):
            self._waking_press_at = now
        elif gesture is Gesture.PRESS:
            self._waking_press_at = -math.inf
        self.wake()

    @property
    def was_just_woken(self) -> bool:
        """The newest press found the screen dark, and has only just ended."""
        return self._clock.now() < self._waking_press_at + SAME_PRESS_SECONDS

    def set_inhibited(self, inhibited: bool) -> None:
        self.is_inhibited = inhibited
        self.wake()
        self._policy.refresh()

    def _swallow_while_dark(self) -> None:
        policy, spec, hold = self._policy, self._policy.spec.idle, Hold.NOTHING
        if spec and self._inputs:
            # A compositor that has turned the display off must see the touch, or the picture would not come back.
            if spec.swallow_wake and not policy.actual and not policy.display_is_off:
                if policy.idle_level == 0:
                    hold = Hold.EVERYTHING
                elif spec.swallows_always and policy.dark_reasons:
                    hold = Hold.TOUCH_SCREENS
            self._inputs.swallow(hold)
