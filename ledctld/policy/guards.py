"""Converts the trips of a backlight's guards to faults. Native code has already cut the light by then."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ledctld.board.sense import SenseSpec
from ledctld.loop.tasks import all_of
from ledctld.policy.core import PolicyCore
from ledctld.policy.faults import Cause

if TYPE_CHECKING:
    from ledctld.hw.interlock.pin_output import PinOutput
    from ledctld.hw.interlock.sensed_line import LineGuard, SensedLine

# How long a `uvlo` line may stay active after the supply should have risen. A supervisor chip adds a delay of its own.
SUPPLY_PATIENCE_SECONDS = 1.0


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
        return self.is_armed and self.guard.spec.valid_after is None and self.guard.line.active

    def take_trips(self) -> bool:
        """Return whether the guard has tripped since the previous call."""
        seen, self._trips_seen = self._trips_seen, self.guard.trips()
        return seen != self._trips_seen

    def end_flash(self, seconds: float) -> None:
        """Count a flash that is ending towards `blanking`.

        A blinking light may never stay on for the blanking time, so flashes that end with the line active are added up.
        """
        if (blanking := self.guard.spec.valid_after) is not None:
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
        self._pins: PinOutput | None = None
        # From our own dropping of the supply, until the supply has risen again or has had its time to rise.
        self._supply_may_be_low = False
        self._rise = policy.clock.timer(self._expect_supply)
        policy.listeners.append(self._follow_supply)

    @property
    def lines(self) -> list["SensedLine"]:
        return list(dict.fromkeys(state.guard.line for state in self._states))

    def kinds_on(self, line: "SensedLine") -> list[str]:
        return sorted({state.guard.spec.kind for state in self._states if state.guard.line is line})

    def replace(self, guards: Sequence["LineGuard"], pins: "PinOutput | None") -> None:
        """Replace the old guards. The new guards are already armed, so the light is never unguarded."""
        self.close()
        self._states = [_GuardState(guard) for guard in guards]
        causes: defaultdict[Cause, list[SenseSpec]] = defaultdict(list)
        for state in self._states:
            causes[state.cause].append(state.guard.spec)
        self._policy.faults.configure(causes)
        for line in self.lines:
            line.listeners.append(self.update_faults)
        self._pins = pins
        if pins:
            pins.listen_for_cuts(self.update_faults, self._end_flash)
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
        policy, was_low = self._policy, self._policy.supply_is_low
        # Read the trips first, so that a line which has just tripped is not taken as clear.
        tripped = {state.cause for state in self._states if state.take_trips()}
        active = self._active_causes()
        causes = [state.cause for state in self._states if state.is_armed or state.cause in tripped]
        broken = (f"{line.label} cannot be read: {error}" for line in self.lines if (error := line.error))
        if was_low and not self._excused(active):
            self._supply_may_be_low = policy.withholds_supply
        # Once the supply is wanted, only a line that is still active is excused, and not a brief dip.
        excused = self._excused(active | tripped if policy.withholds_supply else active)
        # The wait for the supply begins before a fault can end, and ends after a fault has begun.
        policy.supply_is_low |= bool(excused)
        policy.faults.set_line_error(next(broken, None))
        for cause in dict.fromkeys(causes):
            policy.faults.update_cause(cause, cause in tripped - excused, cause in active - excused)
        policy.supply_is_low = bool(self._excused(self._active_causes()))
        if policy.supply_is_low != was_low:
            policy.refresh()

    def _active_causes(self) -> set[Cause]:
        return {state.cause for state in self._states if state.holds_dark}

    def _excused(self, causes: set[Cause]) -> set[Cause]:
        """Return the causes that our own dropping of the supply explains. Those are no faults."""
        is_ours = (self._supply_may_be_low or self._policy.withholds_supply) and not self._policy.output.shown
        return {cause for cause in causes if is_ours and cause[0] == "uvlo"}

    def cycle_supply(self) -> None:
        """Restart the chip's power before the light next comes on."""
        self._supply_may_be_low = True
        self._rise.cancel()
        if self._pins:
            self._pins.cycle_supply()

    def _follow_supply(self) -> None:
        policy, supply = self._policy, self._policy.spec.driver.wiring.supply
        if policy.output.shown or policy.withholds_supply:
            self._supply_may_be_low = not policy.output.shown
            self._rise.cancel()
        elif self._supply_may_be_low and not self._rise.running:
            self._rise.start(SUPPLY_PATIENCE_SECONDS + ((supply.off_time + supply.rise_time) / 1e9 if supply else 0))

    def _expect_supply(self) -> None:
        self._supply_may_be_low = False
        self.update_faults()

    def retry(self) -> None:
        """Read every unreadable line again."""
        for line in self.lines:
            if line.error:
                line.retry()

    async def catch_up(self) -> None:
        """Wait until Faults has been told of every event on the lines so far."""
        await all_of(*(line.catch_up() for line in self.lines))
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
