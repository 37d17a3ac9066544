"""Fades and patterns: the level as a function of time. No I/O."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ledctld.errors import InvalidRequestError
from ledctld.levels import Levels
from ledctld.loop.clock import Clock

# A slow ramp needs only one frame for each step of this much lightness: a quarter of the smallest visible step.
LIGHTNESS_PER_FRAME = 0.25
LONGEST_FRAME_SECONDS = 0.1
FOREVER = -1
MAX_PATTERN_STEPS = 1024
# Faster switching would be dimming, at a frequency that a chip may not allow.
MIN_STEP_MS = 20


class Ramp(NamedTuple):
    """A move from one level to another."""

    start: float
    end: float
    seconds: float

    def frame_at(self, elapsed: float, levels: Levels) -> tuple[float, float]:
        """Return the level and how long it lasts. The ramp is linear in lightness, whatever the backlight's scale."""
        left = self.seconds - elapsed
        if self.start == self.end:
            return self.start, left
        start, end = levels.lightness_of(self.start), levels.lightness_of(self.end)
        value = start + (end - start) * elapsed / self.seconds
        is_lit = value >= (levels.lightness_of(0) + levels.lightness_of(1)) / 2
        level = levels.level_at_lightness(value) if is_lit else 0
        frame = LIGHTNESS_PER_FRAME * self.seconds / max(abs(end - start), LIGHTNESS_PER_FRAME)
        frame = min(max(frame, levels.shortest_frame), LONGEST_FRAME_SECONDS)
        # Frames are counted from the ramp's start, so that a late frame does not lower the frame rate.
        return min(max(level, min(self.start, self.end)), max(self.start, self.end)), min(left, frame - elapsed % frame)


class Animation(NamedTuple):
    """Ramps, played one after another. `kind` is fade or pattern."""

    kind: str
    ramps: tuple[Ramp, ...]
    repeat: int = 1

    def at(self, elapsed: float, levels: Levels) -> tuple[float, float] | None:
        """Return the level and how long it lasts, or None once the animation is over."""
        rounds, elapsed = divmod(elapsed, sum(ramp.seconds for ramp in self.ramps))
        if self.repeat != FOREVER and rounds >= self.repeat:
            return None
        for ramp in self.ramps:
            if elapsed < ramp.seconds:
                return ramp.frame_at(elapsed, levels)
            elapsed -= ramp.seconds
        return self.ramps[-1].end, 0.0


def fade(start: float, end: float, seconds: float) -> Animation:
    return Animation("fade", (Ramp(start, end, seconds),))


def pattern(steps: Sequence[tuple[int, int]], repeat: int) -> Animation:
    """Return a pattern. Each (level, ms) step ramps to the next step's level; the last step ramps to the first."""
    if repeat < 1 and repeat != FOREVER:
        raise InvalidRequestError(f"the repeat count is {repeat}; 1 or more, or {FOREVER} for ever, is allowed")
    if len(steps) > MAX_PATTERN_STEPS:
        raise InvalidRequestError(f"the pattern has {len(steps)} steps; {MAX_PATTERN_STEPS} are allowed")
    times = [ms for _, ms in steps if ms]
    if not times or min(times) < MIN_STEP_MS:
        raise InvalidRequestError(f"each time must be 0, or {MIN_STEP_MS} ms or more, and not all may be 0")
    ends = [level for level, _ in (*steps[1:], steps[0])]
    ramps = (Ramp(level, end, ms / 1000) for (level, ms), end in zip(steps, ends, strict=True) if ms)
    return Animation("pattern", tuple(ramps), repeat)


class Player:
    """Plays one animation. It reads the clock and does not count frames, so a late frame causes no drift."""

    def __init__(self, clock: Clock, on_frame: Callable[[], None]) -> None:
        self._clock = clock
        self.animation: Animation | None = None
        self._started = 0.0
        # True during a ramp, and False while the animation holds one level.
        self.is_moving = False
        self._timer = clock.timer(on_frame)

    def play(self, animation: Animation | None) -> None:
        self.animation, self.is_moving = animation, False
        self._started = self._clock.now()
        self._timer.cancel()

    def frame(self, levels: Levels) -> float | None:
        """Return the present level, or None if nothing is playing. Also schedule the next frame."""
        frame = self.animation.at(self._clock.now() - self._started, levels) if self.animation else None
        self.is_moving = frame is not None and frame[1] <= LONGEST_FRAME_SECONDS
        if frame is None:
            self.animation = None
            return None
        self._timer.start(frame[1])
        return frame[0]
