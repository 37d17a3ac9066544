"""Single writes through a gate, as generators that wait for their outcome."""

import errno
import math
import os
import time
from collections.abc import Callable, Generator

from ledctld.hw import sysfs
from ledctld.hw._native import FAILURE_TIMING, SELECT, SIGNAL
from ledctld.hw.backend import GONE
from ledctld.hw.gate import Gate
from ledctld.hw.off_sequence import Step
from ledctld.hw.timing import BURST_ATTEMPTS

# Work that waits: it yields the most seconds to wait, and is resumed sooner whenever a write or a cut has ended.
Waits = Generator[float, None, None]
UNTIL_WOKEN = math.inf
# Only a dead thread or device takes this long over one value.
WRITE_TIMEOUT_SECONDS = 5.0


class WriteError(Exception):
    """The pins did not take a value. `kind` is the fault that this makes: io or timing."""

    def __init__(self, kind: str, cause: str, device_is_gone: bool = False, device_is_in_doubt: bool = False) -> None:
        super().__init__(cause)
        self.kind, self.cause = kind, cause
        # The device has been removed or has forgotten its set-up, so only claiming its pins anew can help.
        self.device_is_gone = device_is_gone
        # The device did not answer a read. It may have lost its set-up by the time that it answers again.
        self.device_is_in_doubt = device_is_in_doubt

    @classmethod
    def from_outcome(cls, outcome: int) -> "WriteError":
        if outcome == FAILURE_TIMING:
            return cls("timing", f"{BURST_ATTEMPTS} bursts in a row were disturbed")
        return cls("io", f"writing to the pins failed: {os.strerror(outcome)}", outcome in GONE)


def wait_until(deadline: float, or_until: Callable[[], bool]) -> Waits:
    """Until the deadline has passed, or sooner if the condition comes true."""
    while not or_until() and (left := deadline - time.monotonic()) > 0:
        yield left


def _outcome_of(outcome: Callable[[], int | None], kind: str, silence: str) -> Generator[float, None, int]:
    # A write that a trip has cancelled never ends: following the cut replaces whatever waited for it.
    deadline = time.monotonic() + WRITE_TIMEOUT_SECONDS
    while (result := outcome()) is None or result == errno.ECANCELED:
        if (left := deadline - time.monotonic()) <= 0:
            raise WriteError(kind, silence)
        yield left
    return result


class Writer:
    """Makes one ordinary write at a time, and raises WriteError if it fails."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._trip_seen = 0
        self._has_played = False
        self._distrusted: set[int] = set()

    def resume_after(self, trip: int) -> None:
        """Let later writes pass the gate, once the cut for `trip` has succeeded and the policy knows of it."""
        self._trip_seen, self._has_played = trip, False

    def distrust_ports(self) -> None:
        """Make the next writes even if the pins seem to have their values."""
        self._distrusted = {SIGNAL, SELECT}

    def port(self, role: int, *numbers: int) -> Waits:
        """Write the first of `numbers` that the port's driver takes. A port that the wiring lacks is skipped."""
        gate = self._gate
        if role not in gate.ports.by_role or (gate.holds(role, numbers[0]) and role not in self._distrusted):
            return
        self._distrusted.discard(role)
        for number in numbers:
            gate.native.write(role, number, self._trip_seen)
            outcome = yield from _outcome_of(gate.native.outcome, "io", "the pins do not answer")
            if outcome not in sysfs.OUT_OF_RANGE:
                break
        if outcome:
            raise WriteError.from_outcome(outcome)

    def step(self, step: Step) -> Waits:
        """Make one write of an off sequence.

        A signal on GPIO lines goes through the timing thread, which keeps the chip's times.
        """
        if step.role == SIGNAL and (timed := self._gate.timed):
            self._has_played = True
            timed.play(step.setting.value, self._trip_seen)
            if outcome := (yield from _outcome_of(timed.outcome, "timing", "the timing thread does not answer")):
                raise WriteError.from_outcome(outcome)
        elif step.role in self._gate.ports.by_role:
            yield from self.port(step.role, *self._gate.ports.numbers_for(step))

    def check_waveform(self) -> None:
        """Raise if the running waveform has failed, which it can with no request under way."""
        outcome = self._gate.timed.outcome() if self._gate.timed and self._has_played else None
        if outcome and outcome != errno.ECANCELED:
            raise WriteError.from_outcome(outcome)
