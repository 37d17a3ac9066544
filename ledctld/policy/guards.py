"""Turns what a backlight's guards have done into faults. The cut itself has happened by then."""

from collections import defaultdict
from collections.abc import Sequence

from ledctld.board.specs import SenseSpec
from ledctld.policy.core import PolicyCore
from ledctld.policy.faults import Cause
from ledctld.policy.hardware import Guard, WatchedLine


class _Tally:
    """What has been made of one guard so far."""

    def __init__(self, guard: Guard) -> None:
        self.guard = guard
        self.is_standing = True
        self._trips_seen = 0
        self._suspect_seconds = 0.0

    @property
    def cause(self) -> Cause:
        return self.guard.spec.kind, self.guard.line.label

    @property
    def holds_dark(self) -> bool:
        """A `while-on` line means nothing once the light is off."""
        return self.is_standing and self.guard.spec.blanking is None and self.guard.line.active

    def take_trips(self) -> bool:
        """Whether it has tripped since this was last asked."""
        seen, self._trips_seen = self._trips_seen, self.guard.trips()
        return seen != self._trips_seen

    def end_flash(self, seconds: float) -> None:
        """Count a flash that is ending towards `blanking`.

        A blinking light may never outlast the blanking time, so flashes that end with the line active add up.
        """
        if (blanking := self.guard.spec.blanking) is not None:
            self._suspect_seconds = self._suspect_seconds + seconds if self.guard.line.active else 0.0
            if self._suspect_seconds > blanking:
                self._suspect_seconds = 0.0
                self.guard.trip()

    def lift(self) -> None:
        self.is_standing = False
        self.guard.close()


class Guards:
    """Keeps one backlight's Faults up to date with its sensed lines: their trips, levels and errors."""

    def __init__(self, policy: PolicyCore) -> None:
        self._policy = policy
        self._tallies: list[_Tally] = []

    @property
    def lines(self) -> list[WatchedLine]:
        return list(dict.fromkeys(tally.guard.line for tally in self._tallies))

    def kinds_on(self, line: WatchedLine) -> list[str]:
        return sorted({tally.guard.spec.kind for tally in self._tallies if tally.guard.line is line})

    def replace(self, guards: Sequence[Guard]) -> None:
        """Take these guards in place of the old. They stand already, so the light is never unguarded."""
        self.close()
        self._tallies = [_Tally(guard) for guard in guards]
        causes: defaultdict[Cause, list[SenseSpec]] = defaultdict(list)
        for tally in self._tallies:
            causes[tally.cause].append(tally.guard.spec)
        self._policy.faults.configure(causes)
        for line in self.lines:
            line.listeners.append(self.review)
        self._policy.output.listen_for_darkness(self.review, self._end_flash)
        self.review()

    def remove(self, line: WatchedLine) -> None:
        """Stop guarding, for a line that is about to change. The light must be held dark until the next `replace`."""
        self.review()
        for tally in self._tallies:
            if tally.guard.line is line:
                tally.lift()
        self.review()

    def review(self) -> None:
        """Tell Faults what has happened since the last time."""
        # The trips come first, so that a line which has just tripped is not taken for clear.
        tripped = {tally.cause for tally in self._tallies if tally.take_trips()}
        active = {tally.cause for tally in self._tallies if tally.holds_dark}
        causes = [tally.cause for tally in self._tallies if tally.is_standing or tally.cause in tripped]
        broken = (f"{line.label} cannot be read: {error}" for line in self.lines if (error := line.error))
        self._policy.faults.set_loss(next(broken, None))
        for cause in dict.fromkeys(causes):
            self._policy.faults.sensed(cause, cause in tripped, cause in active)

    def retry(self) -> None:
        """Read again any line that could not be read."""
        for line in self.lines:
            if line.error:
                line.retry()

    async def catch_up(self) -> None:
        """Wait until Faults knows of all that the lines have done so far."""
        for line in self.lines:
            await line.catch_up()
        self.review()

    def _end_flash(self, seconds: float) -> None:
        for tally in self._tallies:
            tally.end_flash(seconds)

    def close(self) -> None:
        for tally in self._tallies:
            tally.guard.close()
        self.review()
        for line in self.lines:
            line.listeners.remove(self.review)
        self._tallies = []
