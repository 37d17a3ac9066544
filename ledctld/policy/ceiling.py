"""The ceiling: the lowest of a backlight's caps. Each cap fades to its target separately. No I/O."""

import math
from collections.abc import Callable, Mapping

from ledctld.levels import Levels
from ledctld.loop.clock import Clock
from ledctld.policy.animation import Ramp


class _Cap:
    """One cap. Lowering the target keeps the earlier fades running, so it can never raise the cap."""

    def __init__(self, target: int) -> None:
        self.target = target
        # Each fade is a start time and a ramp.
        self.fades: list[tuple[float, Ramp]] = []

    def frame(self, now: float, levels: Levels) -> tuple[float, float]:
        """Return the cap's present level, and how long that level lasts."""
        if not self.fades:
            return self.target, math.inf
        running = [ramp.frame_at(now - began, levels) for began, ramp in self.fades if now < began + ramp.seconds]
        # A finished downward fade still limits the cap while a later fade runs.
        falls = {ramp.end: now >= began + ramp.seconds for began, ramp in self.fades if ramp.end < ramp.start}
        reached = [(end, math.inf) for end, has_ended in ({self.target: True} | falls).items() if has_ended]
        if not running:
            self.fades = []
        frames = [*running, *reached]
        return min(level for level, _ in frames), min(seconds for _, seconds in frames)

    def move(self, target: int, now: float, levels: Levels, seconds: float, span: tuple[float, float]) -> None:
        """Start a fade to a new target.

        Only the visible part of the change is faded. `span` is the level that is shown and the level that is wanted.
        """
        level, (shown, wanted) = self.frame(now, levels)[0], span
        if target > self.target:
            self.fades = []
        self.target = target
        if target < min(level, shown):
            self.fades.append((now, Ramp(min(level, shown), target, seconds)))
        elif level < min(target, wanted) and not self.fades:
            self.fades.append((now, Ramp(level, min(target, wanted), seconds)))


class Ceiling:
    """The lowest of several named caps. It calls `on_frame` for each frame of a fade."""

    def __init__(self, clock: Clock, on_frame: Callable[[], None]) -> None:
        self._clock = clock
        self._caps: dict[str, _Cap] = {}
        self._timer = clock.timer(on_frame)

    @property
    def is_moving(self) -> bool:
        return any(cap.fades for cap in self._caps.values())

    def reset(self) -> None:
        """Drop every cap and its fades. The next call of `level` creates the caps again."""
        self._caps = {}
        self._timer.cancel()

    def level(self, targets: Mapping[str, int], levels: Levels, seconds: float, span: tuple[float, float]) -> float:
        """Return the present ceiling. A cap whose target has changed starts a fade that takes `seconds`."""
        now, lowest, hold = self._clock.now(), float(levels.count), math.inf
        for key in targets.keys() | self._caps.keys():
            cap = self._caps[key] = self._caps.get(key) or _Cap(levels.count)
            if (target := targets.get(key, levels.count)) != cap.target:
                cap.move(target, now, levels, seconds, span)
            level, holds = cap.frame(now, levels)
            lowest, hold = min(lowest, level), min(hold, holds)
            if key not in targets and not cap.fades:
                del self._caps[key]
        if hold == math.inf:
            self._timer.cancel()
        else:
            self._timer.start(hold)
        return lowest
