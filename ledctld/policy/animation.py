"""Fades and patterns: the level as a function of time. No I/O."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ledctld.errors import InvalidRequestError
from ledctld.levels import Levels, lightness, share_at_lightness
from ledctld.loop.clock import Clock

FRAME_SECONDS = 0.008
FOREVER = -1
MAX_PATTERN_STEPS = 1024
# Faster switching would be dimming, at a frequency that a chip may not allow.
MIN_STEP_MS = 20


class Ramp(NamedTuple):
    """A move from one level to another."""

    start: float
    end: float
    seconds: float

    def level_after(self, elapsed: float, levels: Levels) -> float:
        """Moves evenly in lightness, whatever the backlight's own scale."""
        if self.start == self.end:
            return self.start
        dimmest = lightness(levels.share(1))
        # Off counts as one step below level 1, since no light lies between the two.
        off = 2 * dimmest - lightness(levels.share(2)) if levels.count > 1 else 0.0
        start, end = (lightness(levels.share(level)) if level else off for level in (self.start, self.end))
        value = start + (end - start) * elapsed / self.seconds
        level = levels.level_at(share_at_lightness(value)) if value >= (off + dimmest) / 2 else 0
        return min(max(level, min(self.start, self.end)), max(self.start, self.end))


class Animation(NamedTuple):
    """Ramps, played one after another. `kind` is fade or pattern."""

    kind: str
    ramps: tuple[Ramp, ...]
    repeat: int = 1

    def at(self, elapsed: float, levels: Levels) -> tuple[float, float] | None:
        """The level and how long it holds, or None once the animation is over."""
        rounds, elapsed = divmod(elapsed, sum(ramp.seconds for ramp in self.ramps))
        if self.repeat != FOREVER and rounds >= self.repeat:
            return None
        for ramp in self.ramps:
            if elapsed < ramp.seconds:
                left = ramp.seconds - elapsed
                return ramp.level_after(elapsed, levels), left if ramp.start == ramp.end else min(left, FRAME_SECONDS)
            elapsed -= ramp.seconds
        return self.ramps[-1].end, 0.0


def fade(start: float, end: float, seconds: float) -> Animation:
    return Animation("fade", (Ramp(start, end, seconds),))


def pattern(steps: Sequence[tuple[int, int]], repeat: int) -> Animation:
    """Each (level, ms) moves to the next step's level in that time; the last, to the first's."""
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
    """Plays one animation. It follows the clock and not a count of frames, so a late frame lengthens nothing."""

    def __init__(self, clock: Clock, on_frame: Callable[[], None]) -> None:
        self._clock = clock
        self.animation: Animation | None = None
        self._started = 0.0
        self._timer = clock.timer(on_frame)

    def play(self, animation: Animation | None) -> None:
        self.animation = animation
        self._started = self._clock.now()
        self._timer.cancel()

    def frame(self, levels: Levels) -> float | None:
        """The level now, or None when nothing plays. Also schedules the next frame."""
        frame = self.animation.at(self._clock.now() - self._started, levels) if self.animation else None
        if frame is None:
            self.animation = None
            return None
        self._timer.start(frame[1])
        return frame[0]
