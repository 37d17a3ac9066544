"""Measuring a PWM signal from its edges."""

from collections import deque
from collections.abc import Callable
from statistics import median

from ledctld.sim.model import MS
from ledctld.wiring import Carrier, PinState

# Limits are judged on the median of this many cycles, so that one late edge is no violation.
CYCLES = 15
# The current is the charge of the whole cycles in this time.
CHARGE_WINDOW = 60 * MS
# A signal that stays at one level this long has been switched, not dimmed.
LONGEST_PERIOD = 35 * MS
# Allowed on a typical cycle's frequency and duty, relative to the limit: edges jitter.
TOLERANCE = 0.02


def within(value: float, low: float, high: float) -> bool:
    return low * (1 - TOLERANCE) <= value <= high * (1 + TOLERANCE)


def inverse(state: PinState) -> PinState:
    return Carrier(state.period, state.period - state.high) if isinstance(state, Carrier) else not state


class Meter:
    """Measures a PWM input.

    `on_pulse` and `on_period` see every cycle; `on_typical` sees (hertz, duty) now and then.
    """

    def __init__(
        self,
        on_typical: Callable[[float, float], None] = lambda _hertz, _duty: None,
        on_pulse: Callable[[int], None] = lambda _width: None,
        on_period: Callable[[int], None] = lambda _period: None,
    ) -> None:
        self._on_typical, self._on_pulse, self._on_period = on_typical, on_pulse, on_period
        self._state: PinState = False
        self._rose: int | None = None
        self.changed_at = 0
        self._cycles: deque[tuple[int, int]] = deque(maxlen=CYCLES)
        self._window: deque[tuple[int, int]] = deque()
        self._window_time = self._window_high = 0
        self._unjudged = 0

    def update(self, time: int, state: PinState) -> None:
        """Note that the signal has this state from `time` on."""
        if isinstance(state, Carrier) and state.high in (0, state.period):
            state = state.high > 0
        if state == self._state:
            return
        if isinstance(state, Carrier):
            self._restart()
            self._on_pulse(state.high)
            self._on_period(state.period)
            self._on_typical(1e9 / state.period, state.high / state.period)
        elif state:
            if self._rose is not None:
                self._end_cycle(time - self._rose, self.changed_at - self._rose)
            self._rose = time
        elif self._rose is not None:
            self._on_pulse(time - self._rose)
        self._state, self.changed_at = state, time

    def _restart(self) -> None:
        self._rose, self._unjudged = None, 0
        self._cycles.clear()
        self._window.clear()
        self._window_time = self._window_high = 0

    def _end_cycle(self, period: int, high: int) -> None:
        self._on_period(period)
        if period > LONGEST_PERIOD:
            self._restart()
            return
        self._cycles.append((period, high))
        self._integrate(period, high)
        self._unjudged = (self._unjudged + 1) % CYCLES
        if not self._unjudged:
            self._on_typical(*self._typical())

    def _integrate(self, period: int, high: int) -> None:
        """Add a cycle to those that the mean current is taken over, and drop any that are too old."""
        self._window.append((period, high))
        self._window_time += period
        self._window_high += high
        while self._window_time - self._window[0][0] >= CHARGE_WINDOW:
            period, high = self._window.popleft()
            self._window_time -= period
            self._window_high -= high

    def _typical(self) -> tuple[float, float]:
        hertz = 1e9 / median(period for period, _ in self._cycles)
        return hertz, median(high / period for period, high in self._cycles)

    def duty(self, now: int) -> float:
        """The share of the time that it has lately been high."""
        if isinstance(self._state, Carrier):
            return self._state.high / self._state.period
        if not self._cycles or now - self.changed_at > LONGEST_PERIOD:
            return float(self._state)
        return self._window_high / max(self._window_time, 1)
