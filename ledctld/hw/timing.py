"""The timing thread, as the rest of the daemon uses it."""

import errno
import logging
import os
from collections.abc import Callable

from ledctld.board.specs import TimingSpec
from ledctld.errors import HardwareError
from ledctld.hw import _native
from ledctld.hw.backend import OutputLines
from ledctld.loop import FdWatch, reset_eventfd
from ledctld.tracing.pin_changes import PinChange, Probe
from ledctld.wiring import PulseSignal, PwmSignal

BURST_ATTEMPTS = 10

log = logging.getLogger(__name__)


class TimingError(Exception):
    """Every attempt at a burst was disturbed. The chip has been shut down."""


class TimedSignal:
    """One channel of the timing thread."""

    def __init__(self, engine: _native.Engine, slot: int, on_close: Callable[[int], None]) -> None:
        self._engine = engine
        self._slot = slot
        self._on_close = on_close
        self._awaited = False
        self.on_done: Callable[[], None] = lambda: None

    def play(self, value: int) -> None:
        self._awaited = True
        self._engine.play(self._slot, value)

    def is_done(self) -> bool:
        outcome = self._engine.outcome(self._slot)
        if outcome == _native.FAILURE_TIMING:
            raise TimingError(f"{BURST_ATTEMPTS} bursts in a row were disturbed")
        if outcome:
            raise OSError(outcome, os.strerror(outcome))
        return outcome is not None

    def report(self) -> None:
        outcome = self._engine.outcome(self._slot)
        # A running waveform can fail with no request under way.
        if outcome or (outcome is not None and self._awaited):
            self._awaited = False
            self.on_done()

    def statistics(self) -> dict[str, int]:
        return self._engine.statistics(self._slot)

    def close(self) -> None:
        self._engine.remove(self._slot)
        self._on_close(self._slot)


class TimingThread:
    def __init__(self, probe: Probe | None) -> None:
        self._engine = _native.Engine(record=probe is not None)
        self._probe = probe
        self._signals: dict[int, TimedSignal] = {}
        self._pins: dict[int, tuple[str, list[str]]] = {}
        self._watch = FdWatch(self._engine.fileno(), self._on_news)
        self._all_cpus = sorted(os.sched_getaffinity(0))
        self._spec: TimingSpec | None = None
        self.realtime = False
        if probe:
            probe.take_edges = self._take_edges

    def configure(self, spec: TimingSpec) -> None:
        """Real time is asked for; when it is refused the thread runs on without."""
        if spec == self._spec:
            return
        try:
            self._engine.set_cpus(list(spec.cpus) or self._all_cpus)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            allowed = ", ".join(map(str, self._all_cpus))
            raise HardwareError(f"none of the 'cpus' under 'timing' can be used; allowed here: {allowed}") from error
        self._spec = spec
        self._engine.set_max_spin(round(spec.max_spin * 1e9))
        self.realtime = False
        try:
            self._engine.set_priority(spec.priority)
            self.realtime = spec.priority > 0
            if self.realtime:
                _native.lock_memory()
        except OSError as error:
            refused, limit = ("locked memory", "MEMLOCK") if self.realtime else ("real-time scheduling", "RTPRIO")
            log.warning(
                "%s was refused (%s), so the light may flicker under load; raise RLIMIT_%s",
                refused,
                error.strerror,
                limit,
            )

    def add(self, backlight: str, signal: PwmSignal | PulseSignal, lines: OutputLines, value: int) -> TimedSignal:
        """Drive `lines`, which now show `value`."""
        # The request holds these lines and no others, so the mask is all of it.
        mask = (1 << len(signal.pins)) - 1
        if isinstance(signal, PwmSignal):
            slot = self._engine.add_pwm(
                fd=lines.fd,
                mask=mask,
                read_back=lines.needs_read_back,
                value=value,
                period=signal.period,
                min_lit=signal.min_lit,
                min_period=signal.min_period,
                max_period=signal.max_period,
                inverted=signal.inverted,
            )
        else:
            slot = self._engine.add_burst(
                fd=lines.fd,
                mask=mask,
                read_back=lines.needs_read_back,
                value=value,
                low=signal.low,
                high=signal.high,
                max_low=signal.max_low,
                max_high=signal.max_high,
                latch=signal.latch,
                off=signal.off,
                wrap=signal.wrap,
                attempts=BURST_ATTEMPTS,
            )
        self._pins[slot] = (backlight, [pin.role for pin in signal.pins])
        self._signals[slot] = TimedSignal(self._engine, slot, self._forget)
        return self._signals[slot]

    def _forget(self, slot: int) -> None:
        if self._probe:
            self._probe.deliver()
        del self._signals[slot], self._pins[slot]

    def _take_edges(self) -> tuple[list[PinChange], int]:
        edges, lost = self._engine.take_edges()
        return [
            (time, self._pins[slot][0], dict.fromkeys(self._pins[slot][1], high)) for time, slot, high in edges
        ], lost

    def _on_news(self) -> None:
        reset_eventfd(self._engine.fileno())
        if self._probe:
            self._probe.deliver()
        for signal in list(self._signals.values()):
            signal.report()

    def has_answered(self) -> bool:
        """Whether the thread has run since this was last asked."""
        return self._engine.ping()

    def close(self) -> None:
        self._watch.close()
        self._engine.stop()
