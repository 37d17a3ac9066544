"""A backlight's active faults: tripping, recovering, backing off and latching."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from logging import ERROR, INFO, WARNING

from ledctld.advice import backlightctl
from ledctld.board.quantities import SECONDS
from ledctld.board.sense import LATCHING_KINDS, SENSE_KINDS, SenseSpec
from ledctld.errors import FaultActiveError, WriteError
from ledctld.log import BacklightLog
from ledctld.loop import do_nothing
from ledctld.loop.clock import Clock, OneShot, doubled
from ledctld.store.boot_format import SavedFaults, Trips

# Most serious first.
FAULT_KINDS = (*SENSE_KINDS, "io", "timing")
FORGET_TRIPS_SECONDS = 600.0
MAX_HOLD_OFF_SECONDS = 3600.0

# A kind of fault, and the label of the line that reports it.
Cause = tuple[str, str]


class _History:
    """One cause's present state and recent trips. Its timer ends the hold-off."""

    def __init__(self, timer: OneShot) -> None:
        self.specs: Sequence[SenseSpec] = ()
        self.active = False
        self.tripped = False
        self.trips = 0
        # When the last hold-off ends or has ended.
        self.over_at = 0.0
        self.timer = timer

    def saved(self, cause: Cause) -> Trips:
        return Trips(*cause, self.trips, None if self.tripped and self.active else self.over_at)

    def restore(self, saved: Trips, now: float) -> None:
        """Go on from an earlier run. If the line was active then, its whole hold-off is still to come."""
        self.trips, self.active = saved.total, saved.over_at is None
        self.over_at = min(saved.over_at or 0.0, now + MAX_HOLD_OFF_SECONDS)
        self.tripped = self.active or self.over_at > now
        if self.tripped and not self.active:
            self.timer.start(self.over_at - now)

    @property
    def hold_off(self) -> float:
        return doubled(max(spec.hold_off for spec in self.specs), self.trips - 1, MAX_HOLD_OFF_SECONDS)


class Faults:
    """One backlight's faults. A sensed fault either latches, or ends once its line has been clear for the hold-off.

    An `io` or `timing` fault mirrors the state of the pins and lines. `on_change` is called after every change.
    """

    def __init__(self, log: BacklightLog, clock: Clock, saved: SavedFaults, on_change: Callable[[], None]) -> None:
        self._clock = clock
        self.latched: set[str] = set()
        self.counts: Counter[str] = Counter()
        self._log = log
        self._on_change = on_change
        # For the history: a fault's kind and line, and how some fault has ended.
        self.on_begin: Callable[[str, str], None] = do_nothing
        self.on_end: Callable[[str], None] = do_nothing
        self._histories: dict[Cause, _History] = {}
        # The trips of causes that are not being watched now.
        self._unwatched: dict[Cause, Trips] = {}
        self._write_failure: WriteError | None = None
        self._line_error: str | None = None
        self._is_configured = False
        self.inherit(saved)

    def inherit(self, saved: SavedFaults) -> None:
        """Add the faults of an earlier run, or of an earlier name. The trips count from the next `configure`."""
        for kind in sorted(saved.latched - self.latched):
            self._log.write_now(WARNING, f"{kind} fault still latched; {self._remedy}", fault=kind, event="latched")
        self.latched |= saved.latched
        self._unwatched |= {(trips.kind, trips.line): trips for trips in saved.trips}

    @property
    def saved(self) -> SavedFaults:
        watched = {cause: history.saved(cause) for cause, history in self._histories.items() if history.trips}
        return SavedFaults(frozenset(self.latched), tuple((self._unwatched | watched).values()))

    @property
    def _remedy(self) -> str:
        return f"remove the cause, then run {backlightctl('clear', name=self._log.name)}"

    @property
    def kinds(self) -> set[str]:
        kinds = self.latched | {kind for (kind, _), history in self._histories.items() if history.tripped}
        if self._line_error:
            kinds.add("io")
        if self._write_failure:
            kinds.add(self._write_failure.kind)
        return kinds

    @property
    def worst(self) -> str:
        return min(self.kinds, key=FAULT_KINDS.index, default="")

    @property
    def hold_off_end(self) -> float | None:
        """When the sensed faults will have ended by themselves. None if there is none, or no end is in sight."""
        tripped = [history for history in self._histories.values() if history.tripped]
        is_open_ended = self.latched or any(history.active for history in tripped)
        return None if is_open_ended else max((history.over_at for history in tripped), default=None)

    def stands(self, kind: str, line: str) -> bool:
        """Whether a fault that began on this line has not ended. A fault of an earlier run may not be watched yet."""
        if kind not in SENSE_KINDS or kind in self.latched:
            return kind in self.kinds
        if history := self._histories.get((kind, line)):
            return history.tripped
        saved = self._unwatched.get((kind, line))
        return saved is not None and not self._is_configured and (saved.over_at or math.inf) > self._clock.now()

    def configure(self, causes: Mapping[Cause, Sequence[SenseSpec]]) -> None:
        """Set the possible causes. An existing cause keeps its history, so a reload does not shorten a hold-off."""
        previous, self._histories = self._histories, {}
        for cause, specs in causes.items():
            history = self._histories[cause] = previous.pop(cause) if cause in previous else self._new_history(cause)
            history.specs = specs
            if (saved := self._unwatched.pop(cause, None)) and not history.trips:
                history.restore(saved, self._clock.now())
        for cause, history in previous.items():
            history.timer.cancel()
            if history.trips:
                self._unwatched[cause] = history.saved(cause)
        self._is_configured = True
        self.on_end("removed" if previous else "recovered")

    def _new_history(self, cause: Cause) -> _History:
        return _History(self._clock.timer(lambda: self._recover(cause)))

    def update_cause(self, cause: Cause, has_tripped: bool, is_active: bool) -> None:
        """Update a cause from its line. `has_tripped` is true after any trip since the previous call, however short."""
        history = self._histories[cause]
        was_active, history.active = history.active, is_active
        if has_tripped or is_active:
            history.timer.cancel()
            if not history.tripped and cause[0] not in self.latched:
                self._trip(cause, history)
        has_cleared = not is_active and (was_active or has_tripped)
        if history.tripped and has_cleared:
            history.over_at = self._clock.now() + history.hold_off
            history.timer.start(history.hold_off)
        if history.tripped and (has_cleared or is_active != was_active):
            self._on_change()

    def _trip(self, cause: Cause, history: _History) -> None:
        """Count a new fault, and decide between a hold-off and a latch."""
        kind, line = cause
        self.counts[kind] += 1
        self.on_begin(kind, line)
        history.trips = 1 if self._clock.now() - history.over_at > FORGET_TRIPS_SECONDS else history.trips + 1
        if kind in LATCHING_KINDS or history.trips >= min(spec.max_trips for spec in history.specs):
            self.latched.add(kind)
            outlook, event = f"latched until ClearFault; {self._remedy}", "latched"
        else:
            history.tripped = True
            outlook, event = f"off until it has been clear for {SECONDS.format(history.hold_off)}", "tripped"
        message = f"{kind} fault on {line}; {outlook}"
        write = self._log.write_now if event == "latched" else self._log.write
        write(ERROR, message, fault=kind, event=event, line=line, count=self.counts[kind])
        self._on_change()

    def _recover(self, cause: Cause) -> None:
        (kind, line), history = cause, self._histories[cause]
        history.tripped = False
        self._log.write(INFO, f"{kind} fault on {line} is over", fault=kind, event="recovered", line=line)
        self.on_end("recovered")
        self._on_change()

    def _count(self, kind: str, cause: str) -> None:
        self.counts[kind] += 1
        self.on_begin(kind, cause)
        self._log.write(ERROR, f"{kind} fault: {cause}", fault=kind, event="tripped")

    def set_write_failure(self, failure: WriteError | None) -> None:
        if failure is not self._write_failure:
            self._write_failure = failure
            self.on_end("recovered")
            if failure:
                self._count(failure.kind, failure.cause)
            self._on_change()

    def set_line_error(self, error: str | None) -> None:
        """Record why a sensed line cannot be read, or None if all can. An unguarded light stays off."""
        if error != self._line_error:
            self._line_error = error
            self.on_end("recovered")
            if error:
                self._count("io", error)
            self._on_change()

    def require_no_cause(self) -> None:
        """Raise FaultActiveError if a sensed line is still active or unreadable."""
        for (kind, line), history in self._histories.items():
            if history.active:
                raise FaultActiveError(f"the {kind} line, {line}, is still active")
        if self._line_error:
            raise FaultActiveError(f"{self._line_error}; it is tried again by itself")

    def clear(self) -> None:
        """End every sensed fault, and reset the trip counts."""
        for kind in sorted(self.kinds.intersection(SENSE_KINDS)):
            self._log.write(INFO, f"{kind} fault cleared", fault=kind, event="cleared")
        self.latched.clear()
        self._unwatched.clear()
        for history in self._histories.values():
            history.timer.cancel()
            history.tripped, history.trips = False, 0
        self.on_end("cleared")
        self._on_change()
