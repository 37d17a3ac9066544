"""The ceiling: where a backlight's caps stand at this moment. Each fades to its level by itself. No I/O."""

import math
from collections.abc import Callable, Mapping

from ledctld.levels import Levels
from ledctld.loop.clock import Clock
from ledctld.policy.animation import Ramp


class _Cap:
    """One cap. Lowering it ends none of its earlier fades, so it is never higher than it would have been."""

    def __init__(self, target: int) -> None:
        self.target = target
        # Each with the time at which it began.
        self.fades: list[tuple[float, Ramp]] = []

    def frame(self, now: float, levels: Levels) -> tuple[float, float]:
        """The cap's level now, and how long that holds."""
        if not self.fades:
            return self.target, math.inf
        running = [ramp.frame_at(now - began, levels) for began, ramp in self.fades if now < began + ramp.seconds]
        # A fall that has ended still binds while a later one is under way.
        falls = {ramp.end: now >= began + ramp.seconds for began, ramp in self.fades if ramp.end < ramp.start}
        reached = [(end, math.inf) for end, has_ended in ({self.target: True} | falls).items() if has_ended]
        if not running:
            self.fades = []
        frames = [*running, *reached]
        return min(level for level, _ in frames), min(seconds for _, seconds in frames)

    def move(self, target: int, now: float, levels: Levels, seconds: float, span: tuple[float, float]) -> None:
        """Start the cap towards a new level.

        Only the part of the way that can be seen is faded: `span` is the level that is shown, and that wanted.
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
    """The lowest of some named caps. It calls `on_frame` whenever it has moved."""

    def __init__(self, clock: Clock, on_frame: Callable[[], None]) -> None:
        self._clock = clock
        self._caps: dict[str, _Cap] = {}
        self._timer = clock.timer(on_frame)

    @property
    def is_moving(self) -> bool:
        return any(cap.fades for cap in self._caps.values())

    def forget(self) -> None:
        """End every fade. The caps then come in afresh."""
        self._caps = {}
        self._timer.cancel()

    def level(self, targets: Mapping[str, int], levels: Levels, seconds: float, span: tuple[float, float]) -> float:
        """Where it stands now. A cap whose target has changed sets out for it, and takes `seconds`."""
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
