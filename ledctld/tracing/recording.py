"""A stretch of one backlight's pin changes, kept to be judged afterwards."""

import json
import time
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from ledctld.errors import NotSupportedError
from ledctld.tracing.pin_changes import Probe
from ledctld.wiring import Carrier, PinState

# Ten seconds of the fastest PWM that the timing thread makes.
MAX_KEPT_EVENTS = 100_000


class Change(NamedTuple):
    """Pins, by role, that changed together. Every time here is CLOCK_MONOTONIC's, in nanoseconds."""

    time: int
    pins: dict[str, PinState]
    # False for a state that was only read afterwards, so that the change itself came at some time before.
    is_timed: bool = True


@dataclass
class Recording:
    """The changes in order of time, and what else a judge has to know."""

    changes: list[Change] = field(default_factory=list)
    # The times at which a sensed line was seen to move.
    alarms: list[int] = field(default_factory=list)
    # Events that could not be kept. If there are any, the rest must not be judged.
    lost: int = 0

    def extend(self, later: Self) -> None:
        # Each CPU's events are read in turn, so the two may overlap a little.
        self.changes += later.changes
        self.changes.sort(key=lambda change: change.time)
        self.alarms += later.alarms
        self.lost += later.lost

    def to_json(self) -> str:
        """The recording as text, for the bus.

        Packing thousands of changes as variants would hold up the daemon for seconds.
        """
        return json.dumps(
            {"changes": [change[:2] for change in self.changes], "alarms": self.alarms, "lost": self.lost}
        )

    @classmethod
    def from_json(cls, text: str) -> Self:
        data = json.loads(text)
        changes = [
            Change(at, {role: Carrier(*state) if isinstance(state, list) else state for role, state in pins.items()})
            for at, pins in data["changes"]
        ]
        return cls(changes, data["alarms"], data["lost"])


class ProbeRecorder:
    """Records one backlight inside the daemon. It keeps a bounded amount, since its client may vanish."""

    def __init__(self, probe: Probe, backlight: str) -> None:
        self._probe, self._backlight = probe, backlight
        self._recording: Recording | None = None
        self._lost_before = 0

    def start(self) -> None:
        """Begin recording. Anything recorded so far is forgotten."""
        self.stop()
        self._probe.add_observer(self)
        self._recording, self._lost_before = Recording(), self._probe.lost_edges

    def observe(self, time_ns: int, backlight: str, pins: dict[str, PinState]) -> None:
        if self._recording and backlight == self._backlight:
            if len(self._recording.changes) < MAX_KEPT_EVENTS:
                self._recording.changes.append(Change(time_ns, pins))
            else:
                self._recording.lost += 1

    def note_alarm(self) -> None:
        if self._recording and len(self._recording.alarms) < MAX_KEPT_EVENTS:
            self._recording.alarms.append(time.monotonic_ns())

    def take(self) -> Recording:
        """All that was recorded since the start or the last call. Recording goes on."""
        if not self._recording:
            raise NotSupportedError("the pins are not being recorded; a reload or another client has ended that")
        self._probe.deliver()
        taken, self._recording = self._recording, Recording()
        taken.lost += self._probe.lost_edges - self._lost_before
        self._lost_before = self._probe.lost_edges
        return taken

    def stop(self) -> None:
        if self._recording:
            self._probe.remove_observer(self)
            self._recording = None
