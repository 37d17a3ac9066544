"""Single writes through a gate, as steps that wait for their outcome."""

import errno
import math
import os
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass

from ledctld.hw import sysfs
from ledctld.hw._native import FAILURE_TIMING, SELECT, SIGNAL
from ledctld.hw.gate import Gate
from ledctld.hw.ports import to_bits
from ledctld.hw.timing import BURST_ATTEMPTS

# A step yields the most seconds to wait before it is resumed. Any news resumes it sooner.
Steps = Generator[float, None, None]
UNTIL_NEWS = math.inf
# Only a dead thread or device takes this long over one value.
WRITE_TIMEOUT_SECONDS = 5.0


@dataclass(eq=False)
class WriteError(Exception):
    kind: str
    cause: str
    # The device has been removed, so only claiming its pins anew can help.
    device_is_gone: bool = False

    @classmethod
    def from_outcome(cls, outcome: int) -> "WriteError":
        if outcome == FAILURE_TIMING:
            return cls("timing", f"{BURST_ATTEMPTS} bursts in a row were disturbed")
        return cls("io", f"writing to the pins failed: {os.strerror(outcome)}", outcome in (errno.ENODEV, errno.ENOENT))


def wait_until(deadline: float, or_until: Callable[[], bool]) -> Steps:
    while not or_until() and (left := deadline - time.monotonic()) > 0:
        yield left


def _outcome_of(outcome: Callable[[], int | None], silence: WriteError) -> Generator[float, None, int]:
    # A write that a trip has cancelled never ends: the trip replaces the whole sequence.
    deadline = time.monotonic() + WRITE_TIMEOUT_SECONDS
    while (result := outcome()) is None or result == errno.ECANCELED:
        if (left := deadline - time.monotonic()) <= 0:
            raise silence
        yield left
    return result


class Writer:
    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._has_played = False
        self._distrusted: set[int] = set()

    def distrust_ports(self) -> None:
        self._distrusted = {SIGNAL, SELECT}

    def port(self, role: int, *numbers: int) -> Steps:
        """Later numbers stand in for one that is refused. A port that is not there takes anything."""
        gate = self._gate
        if role not in gate.ports.by_role or (gate.holds(role, numbers[0]) and role not in self._distrusted):
            return
        self._distrusted.discard(role)
        for number in numbers:
            gate.native.write(role, number)
            outcome = yield from _outcome_of(gate.native.outcome, WriteError("io", "the pins do not answer"))
            if outcome not in sysfs.OUT_OF_RANGE:
                break
        if outcome:
            raise WriteError.from_outcome(outcome)

    def select(self, states: tuple[bool, ...]) -> Steps:
        return self.port(SELECT, to_bits(states))

    def signal(self, value: int) -> Steps:
        if timed := self._gate.timed:
            self._has_played = True
            timed.play(value)
            outcome = yield from _outcome_of(timed.outcome, WriteError("timing", "the timing thread does not answer"))
            if outcome:
                raise WriteError.from_outcome(outcome)
        elif SIGNAL in self._gate.ports.by_role:
            yield from self.port(SIGNAL, *self._gate.signal_numbers(value))

    def forget_waveform(self) -> None:
        self._has_played = False

    def check_waveform(self) -> None:
        """A running waveform can fail with no request under way."""
        outcome = self._gate.timed.outcome() if self._gate.timed and self._has_played else None
        if outcome and outcome != errno.ECANCELED:
            raise WriteError.from_outcome(outcome)
