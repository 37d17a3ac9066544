"""Single writes through a gate, as generators that wait for their outcome."""

import errno
import math
import os
import time
from collections.abc import Callable, Generator

from ledctld.errors import WriteError
from ledctld.hw import sysfs
from ledctld.hw._native import FAILURE_TIMING, SELECT, SIGNAL
from ledctld.hw.backend import GONE
from ledctld.hw.interlock.gate import Gate
from ledctld.hw.interlock.timing import BURST_ATTEMPTS
from ledctld.hw.off_sequence import Step

# A generator that yields the longest time to wait, in seconds. It is resumed earlier when a write or a cut ends.
Waits = Generator[float, None, None]
UNTIL_WOKEN = math.inf
# Only a dead thread or device takes this long for one write.
WRITE_TIMEOUT_SECONDS = 5.0


def write_error(outcome: int) -> WriteError:
    """The error for a native write's outcome."""
    if outcome == FAILURE_TIMING:
        return WriteError("timing", f"{BURST_ATTEMPTS} bursts in a row were disturbed")
    return WriteError("io", f"writing to the pins failed: {os.strerror(outcome)}", outcome in GONE)


def wait_until(deadline: float, condition: Callable[[], bool]) -> Waits:
    """Wait until the deadline has passed or the condition is true."""
    while not condition() and (left := deadline - time.monotonic()) > 0:
        yield left


def _outcome_of(outcome: Callable[[], int | None], kind: str, timeout_message: str) -> Generator[float, None, int]:
    # A write that a trip has cancelled never completes: Output replaces this generator with `await_cut`.
    deadline = time.monotonic() + WRITE_TIMEOUT_SECONDS
    while (result := outcome()) is None or result == errno.ECANCELED:
        if (left := deadline - time.monotonic()) <= 0:
            raise WriteError(kind, timeout_message)
        yield left
    return result


class Writer:
    """Makes one write at a time, outside a cut. Raises WriteError if the write fails."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._trip_seen = 0
        self._has_played = False
        self._distrusted: set[int] = set()

    def resume_after(self, trip: int) -> None:
        """Let later writes pass the gate. Call this once the cut for `trip` has succeeded and the policy knows."""
        self._trip_seen, self._has_played = trip, False

    def distrust_ports(self) -> None:
        """Make the next writes even if the pins seem to have those values already."""
        self._distrusted = {SIGNAL, SELECT}

    def port(self, role: int, *numbers: int) -> Waits:
        """Write the first of `numbers` that the port's driver accepts. Do nothing if the wiring has no such port."""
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
            raise write_error(outcome)

    def step(self, step: Step) -> Waits:
        """Write one step.

        A signal on GPIO lines goes through the timing thread, which meets the chip's timing.
        """
        if step.role == SIGNAL and (timed := self._gate.timed):
            self._has_played = True
            timed.play(step.setting.value, self._trip_seen)
            if outcome := (yield from _outcome_of(timed.outcome, "timing", "the timing thread does not answer")):
                raise write_error(outcome)
        elif step.role in self._gate.ports.by_role:
            yield from self.port(step.role, *self._gate.ports.numbers_for(step))

    def check_waveform(self) -> None:
        """Raise WriteError if the running waveform has failed. A waveform can fail between requests."""
        outcome = self._gate.timed.outcome() if self._gate.timed and self._has_played else None
        if outcome and outcome != errno.ECANCELED:
            raise write_error(outcome)
