"""The timing threads: one for each GPIO chip, so that a slow chip does not delay another chip's edges."""

import errno
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from ledctld.board.specs import TimingSpec
from ledctld.errors import HardwareError
from ledctld.hw import _native
from ledctld.hw.port import Port
from ledctld.loop import FdWatch, reset_eventfd
from ledctld.wiring import PulseSignal, PwmSignal

log = logging.getLogger("ledctld")
BURST_ATTEMPTS = 10
# The unit's LimitRTPRIO.
TOP_PRIORITY = 90


class TimedSignal:
    """One channel of a timing thread."""

    def __init__(
        self, engine: _native.Engine, slot: int, open_signals: list["TimedSignal"], on_progress: Callable[[], None]
    ) -> None:
        self._open_signals, self.on_progress = open_signals, on_progress
        self._play, self.outcome = partial(engine.play, slot), partial(engine.outcome, slot)
        self.statistics = partial(engine.statistics, slot)
        # Blocks until the thread has released the channel.
        self.close = partial(engine.remove, slot)
        self._outcome_seen: int | None = 0
        open_signals.append(self)

    def play(self, value: int, trip_seen: int) -> None:
        self._play(value, trip_seen)
        self._outcome_seen = None

    def has_new_outcome(self) -> bool:
        """Return whether this channel's outcome has changed since the previous call.

        This is needed because an event on one channel calls `on_progress` for every channel of the thread.
        """
        seen, self._outcome_seen = self._outcome_seen, self.outcome()
        return seen != self._outcome_seen

    def mute(self) -> None:
        """Stop calling `on_progress`."""
        self._open_signals.remove(self)


class TimingThreads:
    """Starts the timing threads, and chooses every native thread's priority: real-time, unless that is refused."""

    def __init__(self) -> None:
        self.spec = TimingSpec(priority=0)
        self.realtime = False
        # For the threads that watch and cut: above the timing threads, if the process may go that high.
        self.cut_priority = 0
        self._all_cpus = sorted(os.sched_getaffinity(0))
        self._threads: dict[_native.Engine, list[TimedSignal]] = {}
        self._by_chip: dict[str | None, _native.Engine] = {}
        self._on_slow_chips: set[_native.Engine] = set()
        self._refused: set[str] = set()
        self._start_thread()

    @property
    def write_priority(self) -> int:
        """The priority for a write that may be a little late, and must not delay an edge."""
        return max(self.spec.priority - 1, 1) if self.realtime else 0

    def _start_thread(self) -> _native.Engine:
        engine = _native.Engine()
        self._threads[engine] = []
        FdWatch(engine.fileno(), partial(self._on_event, engine))
        self._apply(engine, self.spec)
        return engine

    def _warn_once(self, refused: str, error: OSError, outcome: str) -> None:
        if refused not in self._refused:
            self._refused.add(refused)
            log.warning("%s was refused (%s), so %s", refused, error.strerror, outcome)

    @contextmanager
    def warning_if_refused(self) -> Iterator[None]:
        """Catch a refusal to set an interlock thread's priority, and log it once."""
        try:
            yield
        except OSError as error:
            self._warn_once("real time for the fault cut", error, "load can delay a cut; raise RLIMIT_RTPRIO")

    def _apply(self, engine: _native.Engine, spec: TimingSpec) -> None:
        """Give one thread its CPUs, its spin and its priority."""
        try:
            engine.set_cpus(list(spec.cpus) or self._all_cpus)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            allowed = ", ".join(map(str, self._all_cpus))
            raise HardwareError(f"none of the 'cpus' under 'timing' can be used; allowed here: {allowed}") from error
        engine.set_max_spin(round(spec.max_spin * 1e9))
        try:
            engine.set_priority(spec.priority)
            self.realtime = spec.priority > 0
        except OSError as error:
            self.realtime = False
            self._warn_once("real-time scheduling", error, "the light may flicker under load; raise RLIMIT_RTPRIO")
        self.cut_priority = self._highest_for_cuts(engine, spec.priority) if self.realtime else 0

    def _highest_for_cuts(self, engine: _native.Engine, priority: int) -> int:
        """Return the priority for cuts. It is found by trial, since rlimits, capabilities and cgroups all limit it."""
        above = min(priority + 1, TOP_PRIORITY)
        try:
            engine.set_priority(above)
        except OSError as error:
            outcome = f"faults are cut at the timing thread's own priority; raise RLIMIT_RTPRIO to {above}"
            self._warn_once(f"priority {above}", error, outcome)
            return priority
        engine.set_priority(priority)
        return above

    def configure(self, spec: TimingSpec) -> None:
        if spec != self.spec:
            for engine in self._threads:
                self._apply(engine, spec)
            self.spec = spec

    def lock_memory(self) -> None:
        """Keep the process's existing memory resident. Call this again after starting new threads."""
        try:
            if self.realtime:
                _native.lock_memory()
        except OSError as error:
            self._warn_once("locked memory", error, "the light may flicker under load; raise RLIMIT_MEMLOCK")

    def add(
        self,
        port: Port,
        signal: PwmSignal | PulseSignal,
        gate: _native.Gate,
        value: int,
        on_progress: Callable[[], None],
    ) -> TimedSignal:
        """Drive the gate's signal lines, which now show `value`."""
        if (chip := port.timing_chip) not in self._by_chip:
            self._by_chip[chip] = self._start_thread() if self._by_chip else next(iter(self._threads))
        engine = self._by_chip[chip]
        if port.is_slow:
            self._on_slow_chips.add(engine)
        if isinstance(signal, PwmSignal):
            slot = engine.add_pwm(
                gate=gate,
                period=signal.period,
                min_lit=signal.min_lit,
                min_period=signal.min_period,
                max_period=signal.max_period,
                inverted=signal.inverted,
            )
        else:
            slot = engine.add_burst(
                gate=gate,
                count=value,
                low=signal.low,
                high=signal.high,
                max_low=signal.max_low,
                max_high=signal.max_high,
                latch=signal.latch,
                off=signal.off,
                wrap=signal.wrap,
                wake_limit=signal.wake_limit,
                attempts=BURST_ATTEMPTS,
                wake=signal.wake,
            )
        return TimedSignal(engine, slot, self._threads[engine], on_progress)

    def _on_event(self, engine: _native.Engine) -> None:
        reset_eventfd(engine.fileno())
        for signal in list(self._threads[engine]):
            signal.on_progress()

    def ping(self) -> bool:
        """Return whether every timing thread has run since the previous call, or may be waiting for a slow chip."""
        answers = [engine.ping() for engine in self._threads.keys() - self._on_slow_chips]
        return all(answers)
