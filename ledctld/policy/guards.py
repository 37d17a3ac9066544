"""Converts the trips of a backlight's guards to faults. Native code has already cut the light by then."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ledctld.board.specs import SenseSpec
from ledctld.policy.core import PolicyCore
from ledctld.policy.faults import Cause

if TYPE_CHECKING:
    from ledctld.hw.sensed_line import LineGuard, SensedLine


class _GuardState:
    """One guard, with the trips that have been handled so far."""

    def __init__(self, guard: "LineGuard") -> None:
        self.guard = guard
        self.is_armed = True
        self._trips_seen = 0
        self._suspect_seconds = 0.0

    @property
    def cause(self) -> Cause:
        return self.guard.spec.kind, self.guard.line.label

    @property
    def holds_dark(self) -> bool:
        """Whether the line keeps the light off. A `while-on` line does not, because it is valid only while lit."""
        return self.is_armed and self.guard.spec.blanking is None and self.guard.line.active

    def take_trips(self) -> bool:
        """Return whether the guard has tripped since the previous call."""
        seen, self._trips_seen = self._trips_seen, self.guard.trips()
        return seen != self._trips_seen

    def end_flash(self, seconds: float) -> None:
        """Count a flash that is ending towards `blanking`.

        A blinking light may never stay on for the blanking time, so flashes that end with the line active are added up.
        """
        if (blanking := self.guard.spec.blanking) is not None:
            self._suspect_seconds = self._suspect_seconds + seconds if self.guard.line.active else 0.0
            if self._suspect_seconds > blanking:
                self._suspect_seconds = 0.0
                self.guard.trip()

    def disarm(self) -> None:
        self.is_armed = False
        self.guard.close()


class Guards:
    """Keeps one backlight's Faults up to date with its sensed lines: their trips, levels and errors."""

    def __init__(self, policy: PolicyCore) -> None:
        self._policy = policy
        self._states: list[_GuardState] = []

    @property
    def lines(self) -> list["SensedLine"]:
        return list(dict.fromkeys(state.guard.line for state in self._states))

    def kinds_on(self, line: "SensedLine") -> list[str]:
        return sorted({state.guard.spec.kind for state in self._states if state.guard.line is line})

    def replace(self, guards: Sequence["LineGuard"]) -> None:
        """Replace the old guards. The new guards are already armed, so the light is never unguarded."""
        self.close()
        self._states = [_GuardState(guard) for guard in guards]
        causes: defaultdict[Cause, list[SenseSpec]] = defaultdict(list)
        for state in self._states:
            causes[state.cause].append(state.guard.spec)
        self._policy.faults.configure(causes)
        for line in self.lines:
            line.listeners.append(self.update_faults)
        self._policy.output.listen_for_cuts(self.update_faults, self._end_flash)
        self.update_faults()

    def remove(self, line: "SensedLine") -> None:
        """Remove the guards on a line that is about to change. The light must stay off until the next `replace`."""
        self.update_faults()
        for state in self._states:
            if state.guard.line is line:
                state.disarm()
        self.update_faults()

    def update_faults(self) -> None:
        """Report to Faults what has happened since the previous call."""
        # Read the trips first, so that a line which has just tripped is not taken as clear.
        tripped = {state.cause for state in self._states if state.take_trips()}
        active = {state.cause for state in self._states if state.holds_dark}
        causes = [state.cause for state in self._states if state.is_armed or state.cause in tripped]
        broken = (f"{line.label} cannot be read: {error}" for line in self.lines if (error := line.error))
        self._policy.faults.set_line_error(next(broken, None))
        for cause in dict.fromkeys(causes):
            self._policy.faults.update_cause(cause, cause in tripped, cause in active)

    def retry(self) -> None:
        """Read every unreadable line again."""
        for line in self.lines:
            if line.error:
                line.retry()

    async def catch_up(self) -> None:
        """Wait until Faults has been told of every event on the lines so far."""
        for line in self.lines:
            await line.catch_up()
        self.update_faults()

    def _end_flash(self, seconds: float) -> None:
        for state in self._states:
            state.end_flash(seconds)

    def close(self) -> None:
        for state in self._states:
            state.guard.close()
        self.update_faults()
        for line in self.lines:
            line.listeners.remove(self.update_faults)
        self._states = []
