"""One sensed line guarding one backlight."""

import time

from ledctld.board.specs import SenseSpec
from ledctld.hw.sensed_line import SenseWatcher
from ledctld.loop import Timer
from ledctld.policy.backlight import Backlight


class Guard:
    def __init__(self, spec: SenseSpec, backlight: Backlight, watcher: SenseWatcher) -> None:
        self._spec = spec
        self._backlight = backlight
        self._output = backlight.output
        self._watcher = watcher
        self._closed = False
        self._blanking = Timer(self.evaluate)
        self._line = watcher.watch(spec.input, self)
        backlight.listeners.append(self._time_blanking)

    @property
    def broken(self) -> bool:
        return self._line.error is not None

    def _blanking_left(self) -> float | None:
        """None while the light is off."""
        lit_since = self._output.lit_since
        return None if lit_since is None else lit_since + (self._spec.blanking or 0) - time.monotonic()

    def _is_valid(self) -> bool:
        return self._spec.blanking is None or ((left := self._blanking_left()) is not None and left <= 0)

    def _time_blanking(self) -> None:
        if self._spec.blanking is not None and (left := self._blanking_left()) is not None:
            if left > 0:
                self._blanking.start(left)
            elif self._line.active and not self._blanking.running:
                self._blanking.start(0)

    def trip(self) -> bool:
        if valid := self._is_valid():
            self._output.cut()
        return valid

    def report(self, tripped: bool) -> None:
        protection = self._backlight.protection
        if tripped and not self.broken and protection.has(self._spec):
            protection.sensed(self._spec, True)
        if not self._closed:
            self.evaluate()
        if tripped:
            self._output.cut_reported()

    def evaluate(self) -> None:
        """Tell the backlight how the line stands now."""
        if self.broken:
            self._backlight.lose_sense(f"{self._spec.input.line.identity} cannot be read: {self._line.error}")
            return
        protection = self._backlight.protection
        protection.sensed(self._spec, self._line.active and self._is_valid())
        # Tripping has turned the light off, after which a while-on line means nothing.
        if not self._is_valid():
            protection.sensed(self._spec, False)
        self._time_blanking()

    def close(self) -> None:
        self._closed = True
        self._blanking.cancel()
        self._backlight.listeners.remove(self._time_blanking)
        self._watcher.unwatch(self._spec.input, self)
