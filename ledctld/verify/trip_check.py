"""`verify --trip`: the user triggers each sensed line, and the recording shows whether and when the light went off."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ledctld.advice import backlightctl
from ledctld.errors import CannotMeasureError
from ledctld.tracing.recording import Change, Recording
from ledctld.verify.interruption import pause
from ledctld.verify.judge import Judge, between, judgeable
from ledctld.verify.results import BacklightResult, Trip
from ledctld.verify.showing import comes_true, highest_allowed, require_still_shown
from ledctld.verify.subject import SETTLE_SECONDS, Subject
from ledctld.verify.wires import asks_for_light
from ledctld.wiring import PinStates, Wiring

# Movements of a line that are closer together than this are one bouncing contact. It also exceeds any PWM period.
BOUNCE_NS = 25_000_000


class _Line(NamedTuple):
    """A row of GetSensedLines."""

    label: str
    kinds: list[str]
    level: str
    is_active: bool


def cut_time_us(wiring: Wiring, changes: Sequence[Change], alarms: Sequence[int]) -> float | None:
    """The time from the line's first movement until the pins went dark for good; None if either is unknown.

    It is 0 if the line moved between two PWM pulses, and no further pulse began.
    """
    pins: PinStates = {}
    went_off, was_lit = None, False
    for change in changes:
        pins |= change.pins
        is_lit = asks_for_light(wiring, pins)
        if was_lit and not is_lit:
            went_off = change
        was_lit = is_lit
    if was_lit or not went_off or not went_off.is_timed:
        return None
    before = sorted(alarm for alarm in alarms if alarm <= went_off.time + BOUNCE_NS)
    if not before:
        return None
    began = before.pop()
    while before and began - before[-1] <= BOUNCE_NS:
        began = before.pop()
    return max(went_off.time - began, 0) / 1000


class TripCheck:
    """Goes through one backlight's sensed lines. `ask` speaks to the user, who has `patience` seconds for each step."""

    def __init__(self, subject: Subject, result: BacklightResult, ask: Callable[[str], None], patience: float) -> None:
        self._subject, self._result, self._ask, self._patience = subject, result, ask, patience
        self._client, self._name = subject.client, subject.spec.name
        self._cure = f"run {backlightctl('clear', name=self._name)}"

    def _lines(self) -> dict[str, _Line]:
        return {row[0]: _Line(*row) for row in self._client.call(self._name, "GetSensedLines")}

    def _line(self, label: str) -> _Line:
        self._subject.require_same_board()
        return self._lines()[label]

    def _fault(self) -> str:
        return str(self._subject.properties()["Fault"])

    def run(self) -> None:
        """Adds what it finds to the result."""
        lines, fault = self._lines(), self._fault()
        for line in lines.values():
            if line.is_active and fault in line.kinds:
                self._result.failures.append(f"{line.label} is {line.level}, and so active, before it was triggered")
                self._result.cures.append(
                    f"If nothing is wrong on the board, 'active' is the wrong way round for {line.label}, or its "
                    "wire or its pull ('bias') is missing."
                )
                return
        for label in lines:
            self._await_recovery()
            self._check(label)
        if fault := self._fault():
            self._result.notes.append(
                f"The fault '{fault}' still stands, since verify clears none. If it latches, {self._cure}."
            )

    def _await_recovery(self) -> None:
        if fault := self._fault():
            self._ask(f"waiting for the fault '{fault}' to end; if it latches, {self._cure} elsewhere")
            comes_true(lambda: not self._fault(), self._patience)

    def _check(self, label: str) -> None:
        subject, recording = self._subject, Recording()
        level = highest_allowed(self._client, self._name)
        with subject.recording() as recorder:
            dark_at = subject.settle_at(0, recorder)
            lit_at = subject.settle_at(level, recorder, self._patience)
            require_still_shown(self._client, self._name, level)
            line = self._line(label)
            self._ask(f"{label} is {line.level}. Trigger it now ({' and '.join(line.kinds)})")

            def pattern_has_ended() -> bool:
                # Taken as it comes, or a long wait would fill the buffer.
                recording.extend(recorder.take())
                return bool(subject.properties()["Effect"] != "pattern")

            comes_true(pattern_has_ended, self._patience)
            if not self._has_tripped(line, level):
                return
            pause(SETTLE_SECONDS)
            recorder.read_back()
            ended_at, fault_stands = time.monotonic_ns(), bool(self._fault())
            recording.extend(recorder.take())
        if not fault_stands:
            raise CannotMeasureError(f"the fault ended before the light could be judged; hold {label} for a second")
        changes = list(between(judgeable(subject.spec, recording, dark_at), 0, ended_at))
        self._judge(line, changes, [alarm for alarm in recording.alarms if alarm > lit_at], lit_at, ended_at)
        self._ask(f"{label} has tripped. Release it")
        self._await_release(label)

    def _has_tripped(self, line: _Line, level: int) -> bool:
        """Whether the line has tripped.

        False, with the failure noted, if the time ran out. Raises if something else ended the wait.
        """
        lines = self._lines()
        others = [other.label for other in lines.values() if other.is_active and other.label != line.label]
        if self._fault() in line.kinds:
            if others and not self._line(line.label).is_active:
                raise CannotMeasureError(f"{others[0]} was triggered in place of {line.label}")
            return True
        require_still_shown(self._client, self._name, level)
        self._result.failures.append(f"{line.label} did not trip within {self._patience:g} s")
        self._result.cures.append(
            f"If you did trigger {line.label}, check its wire and its pull ('bias'), and that the signal outlasts any "
            f"'debounce'. {backlightctl('status', name=self._name)} shows the line's level."
        )
        return False

    def _judge(self, line: _Line, changes: list[Change], alarms: list[int], lit_at: int, ended_at: int) -> None:
        spec = self._subject.spec
        judge = Judge(spec)
        judge.feed(between(changes, 0, lit_at))
        if not judge.microamps(lit_at):
            raise CannotMeasureError("the recording does not show it lit before the trip; run verify without --trip")
        judge.feed(between(changes, lit_at, ended_at))
        went_dark = not judge.microamps(ended_at)
        cut = cut_time_us(spec.driver.wiring, changes, alarms) if went_dark else None
        self._result.trips.append(Trip(line.label, line.kinds, line.level, went_dark, cut, changes))
        if not went_dark:
            self._result.failures.append(f"{line.label} tripped, but the pins still ask for light")
            self._result.cures.append(
                "Cut the board's power, then see 'journalctl -u ledctld' for a write that failed."
            )

    def _await_release(self, label: str) -> None:
        # A line that counts only while the backlight is lit may well be active while it is dark.
        always_counts = any(
            sense.valid_after is None for sense in self._subject.spec.sense if sense.input.line.identity == label
        )
        if always_counts and not comes_true(lambda: not self._line(label).is_active, self._patience):
            raise CannotMeasureError(f"{label} was not released within {self._patience:g} s")
