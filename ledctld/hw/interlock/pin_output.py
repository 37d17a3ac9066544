"""The output for a backlight on pins: it takes the requested light, and reports when the pins show that light."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

from ledctld.board.sense import SenseSpec
from ledctld.errors import WriteError
from ledctld.hw.interlock.gate import Gate
from ledctld.hw.interlock.inspection import Inspection
from ledctld.hw.interlock.sensed_line import LineGuard, SensedLine
from ledctld.hw.interlock.sequencer import Goal, Sequencer, State
from ledctld.hw.interlock.writes import UNTIL_WOKEN, Waits
from ledctld.levels import Levels, Light
from ledctld.loop import Timer, do_nothing, guarded
from ledctld.loop.tasks import Flag
from ledctld.wiring import Pin, SenseLine


class PinOutput:
    """Runs the sequencer's moves on the main loop, always towards the most recently requested light.

    It is a policy.hardware.Output. `found` is the light that the pins already show, if that light is to stay on.
    """

    def __init__(self, gate: Gate, found: Light | None) -> None:
        self._gate = gate
        self.pins: Collection[Pin] = gate.ports.wiring.pins
        self._on_change: Callable[[], None] = do_nothing
        self._on_trip: Callable[[], None] = do_nothing
        self._before_dark: Callable[[float], None] = do_nothing
        self._sequencer = Sequencer(gate, found, lambda seconds: self._before_dark(seconds))
        self._move: Waits | None = None
        self._trips_seen = self._moves_begun = 0
        self._inspection = Inspection(gate, self._idle_period, self._on_loss)
        self._is_parked = self._is_closed = self._is_advancing = self._was_dark_at_loss = False
        self._reported = self._state_to_report()
        self._timer = Timer(self._advance)
        # Callers of `settled`. A caller that came after the present move began must also wait for the next move.
        self._waiting_for_move: list[Flag] = []
        self._waiting: list[Flag] = []
        gate.on_done = self._advance
        if gate.ports.are_as_found and not found:
            gate.native.cut(drop_supply=True)

    @property
    def shown(self) -> Light | None:
        return self._sequencer.shown

    @property
    def failure(self) -> WriteError | None:
        return self._sequencer.failure

    @property
    def _cut_has_failed(self) -> bool:
        return self._sequencer.state is State.CUT_FAILED

    @property
    def stuck(self) -> bool:
        """Whether the light may be on, because no pin is known to hold it off."""
        is_in_doubt = self._cut_has_failed or (bool(self._gate.gone_while_lit) and self._sequencer.is_dark)
        return is_in_doubt and not self._gate.is_surely_dark

    @property
    def is_lost(self) -> bool:
        """Whether the pins must be claimed again. Pins that may still be turned off do not count as lost."""
        failure, went_dark = self.failure, self._sequencer.is_dark or self._was_dark_at_loss
        return bool(failure and (failure.device_is_gone or (failure.device_is_in_doubt and went_dark)))

    @property
    def refuses_off(self) -> bool:
        """Whether a pin that still exists has failed its write in the off sequence."""
        return self._cut_has_failed and not self.is_lost

    def _state_to_report(self) -> tuple[object, ...]:
        return self.shown, self.failure, self.stuck, self.is_lost

    def listen(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change

    def listen_for_cuts(self, on_trip: Callable[[], None], before_dark: Callable[[float], None]) -> None:
        """Call `on_trip` after each trip, and `before_dark` just before a request turns the light off.

        After a trip, the light stays off until `on_trip` has returned. `before_dark` is given the number of seconds
        for which the light has been on.
        """
        self._on_trip, self._before_dark = on_trip, before_dark

    def show(self, light: Light | None, supplied: bool = True, cap: float = math.inf) -> None:
        if not self._is_parked:
            self._sequencer.goal = Goal(light, supplied, cap)
        self._advance()

    def renumber(self, levels: Levels) -> None:
        """Recompute the level of `shown` for a new table of levels. The pins do not change."""
        if shown := self.shown:
            self._sequencer.shown = levels.light_found(shown.setting, shown.share)

    def cycle_supply(self) -> None:
        """Remove the chip's power for its whole off time, before the light next comes on."""
        self._sequencer.must_cycle_supply = True

    def _idle_period(self) -> tuple[int, int] | None:
        """Return a value that identifies the present pause between moves, or None during a move or a cut."""
        trips = self._gate.native.trips()
        return (self._moves_begun, trips) if self._move is None and trips == self._trips_seen else None

    def _on_loss(self, loss: WriteError, role: int) -> None:
        known = self.failure
        if not loss.device_is_in_doubt:
            # A read has contradicted the last write, so the cut must not skip this port.
            self._gate.native.forget(role)
        elif loss.device_is_gone and self.shown:
            self._gate.gone_while_lit.add(role)
        if not self._is_closed and not (known and (known.device_is_gone or not loss.device_is_gone)):
            self._was_dark_at_loss = self._sequencer.is_dark
            self._sequencer.record_failure(loss)
            self._gate.native.cut(drop_supply=False)
            self._advance()

    @property
    def _may_retry(self) -> bool:
        failure = self.failure
        return not self._is_closed and not (failure and (failure.device_is_gone or failure.device_is_in_doubt))

    def retry(self) -> None:
        """Clear the failure, and try the pins again."""
        if self.failure and self._may_retry:
            self._sequencer.clear_failure()
            if self._cut_has_failed:
                self._gate.native.cut(drop_supply=False)
            self._advance()

    def reprogram(self) -> None:
        """Turn the light off and write every pin again, for a chip that has lost its setting."""
        if self._may_retry:
            self._sequencer.clear_failure()
            self._sequencer.write.distrust_ports()
            self._gate.native.cut(drop_supply=False)
            self._advance()

    def park(self) -> None:
        """Start turning the light and its supply off, and ignore `show` until `unpark`."""
        # An expander may have lost its power since the light went off. A cut reads its pins again.
        if self._sequencer.is_dark and self._gate.is_checked and not (self._is_parked or self._is_closed):
            self._gate.native.cut(drop_supply=True)
        self._is_parked = True
        self._sequencer.goal = Goal(None, supplied=False)
        self._advance()

    def unpark(self) -> None:
        self._is_parked = False

    def parking_steps(self) -> str:
        """Return this output's lines for park.list."""
        return self._gate.ports.parking_steps()

    def emergency_cut(self) -> None:
        """Turn the light and its supply off, using only native code."""
        self._gate.native.cut(drop_supply=True)

    def make_guards(self, senses: Sequence[SenseSpec], lines: Mapping[SenseLine, SensedLine]) -> list[LineGuard]:
        """Return an armed guard for each entry of `sense`."""
        return [LineGuard(sense, lines[sense.input], self._gate) for sense in senses]

    def check_devices(self) -> None:
        """Set `failure` if a device is gone or has lost its setting."""
        self._inspection.run()

    def apply_priority(self) -> None:
        self._gate.apply_priority()

    def ping(self) -> bool:
        """Return False if the daemon's own threads hang. A device that hangs sets `failure` instead."""
        return self._is_closed or self._gate.ping()

    def statistics(self) -> dict[str, int]:
        return self._gate.timed.statistics() if self._gate.timed and not self._is_closed else {}

    async def settled(self) -> None:
        future = Flag()
        self._waiting.append(future)
        self._advance()
        await future

    async def close(self) -> None:
        """Release the pins without changing their levels."""
        if not self._is_closed:
            self._is_closed, self._move = True, None
            self._timer.cancel()
            self._advance()
            await self._inspection.close()
            await self._gate.close()

    def _advance(self) -> None:
        """Run the moves as far as possible without waiting. Called for every request, timer and finished write."""
        # A listener may make a new request. The loop that is already running then handles that request.
        if not self._is_advancing:
            # An exception here could lose a trip, so it ends the daemon even during a client's request.
            guarded(self._advance_and_report)

    def _advance_and_report(self) -> None:
        self._is_advancing = True
        try:
            while not self._is_closed:
                self._run_until_waiting()
                if self._reported == (now := self._state_to_report()):
                    break
                self._reported = now
                self._on_change()
        finally:
            self._is_advancing = False
        if self._move is None or (self._cut_has_failed and not self._sequencer.cut_is_awaited):
            self._release(self._waiting_for_move)
            self._release(self._waiting)

    @staticmethod
    def _release(waiting: list[Flag]) -> None:
        while waiting:
            waiting.pop(0).set()

    def _begin_next_move(self) -> Waits | None:
        # During a fade the pins never stop changing, so one complete move between two lights counts as settled.
        if self._sequencer.is_lit_as_wanted and not self._is_parked:
            self._release(self._waiting_for_move)
        self._waiting_for_move += self._waiting
        self._waiting.clear()
        move = self._sequencer.next_move()
        self._moves_begun += move is not None
        return move

    def _run_until_waiting(self) -> None:
        """Run moves until a move has to wait. A trip aborts any move at once."""
        while True:
            if (trips := self._gate.native.trips()) != self._trips_seen:
                self._trips_seen = trips
                self._move = self._sequencer.await_cut(trips)
                self._on_trip()
            try:
                self._move = self._move or self._begin_next_move()
                wait = next(self._move, None) if self._move else UNTIL_WOKEN
            except WriteError as failure:
                self._sequencer.record_failure(failure)
                self._gate.native.cut(drop_supply=False)
                continue
            if wait is None:
                self._move = None
            elif wait == UNTIL_WOKEN:
                return self._timer.cancel()
            else:
                return self._timer.start(wait)
