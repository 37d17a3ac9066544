"""Moving a backlight's pins, in the order its chip needs, to the newest state asked for."""

import errno
import math
import time
from collections.abc import Callable
from functools import partial

from ledctld.hw._native import ENABLE, SUPPLY
from ledctld.hw.gate import Gate
from ledctld.hw.writes import UNTIL_NEWS, WRITE_TIMEOUT_SECONDS, Steps, WriteError, Writer, wait_until
from ledctld.levels import TOLERANCE, Levels, Light
from ledctld.loop import Mailbox, Timer
from ledctld.loop.tasks import Future

# An earlier process had let go of the pins by then.
PROCESS_STARTED = time.monotonic()


class Output:
    """`found` is the light on the pins, if it is to stay."""

    def __init__(self, gate: Gate, found: Light | None) -> None:
        self.gate = gate
        self.on_change: Callable[[], None] = lambda: None
        # The gate opens again only after this has returned.
        self.on_trip: Callable[[], None] = lambda: None
        # Told how long the light has been on, just before it is turned off on request.
        self.before_dark: Callable[[float], None] = lambda _seconds: None
        self.shown = found
        self.failure: WriteError | None = None
        # No pin could be turned off, so the light may be on.
        self.stuck = False
        # At least one pin could not.
        self.cut_has_failed = False
        self.closed = False
        self.must_cycle_supply = False

        self._wiring = gate.ports.wiring
        self._write = Writer(gate)
        self._wanted, self._cap = found, math.inf
        self._supply_wanted = self._engaged = found is not None
        self._is_parked = False
        self._lit_since = time.monotonic()
        self._inputs_are_set = not self._wiring.supply or found is not None
        self._supplied = gate.holds(SUPPLY, 1)
        self._supply_changed_at = self._when_supply_fell()

        self._reported: tuple[Light | None, WriteError | None, bool] = (found, None, False)
        self._trips_seen = 0
        self._steps: Steps | None = None
        self._is_advancing = False
        self._timer = Timer(self._advance)
        self._settling: list[Future[None]] = []
        gate.on_news = self._advance
        if gate.ports.are_as_found and not found:
            gate.native.cut(True)

    def _when_supply_fell(self) -> float:
        ports = self.gate.ports
        if not ports.supply_may_have_been_on:
            return -math.inf
        return PROCESS_STARTED if ports.are_as_found else time.monotonic()

    def show(self, light: Light | None, supplied: bool = True, cap: float = math.inf) -> None:
        """`cap` is the highest share of the full current that may reach the LEDs."""
        if not self._is_parked:
            self._wanted, self._supply_wanted, self._cap = light, supplied, cap
        self._advance()

    def renumber(self, levels: Levels) -> None:
        if self.shown:
            self.shown = levels.light_found(self.shown.setting, self.shown.share)

    def retry(self) -> None:
        if self.failure and not self.closed:
            self.failure = None
            if self.cut_has_failed:
                self.gate.native.cut(False)
            self._advance()

    def start_over(self) -> None:
        """Go through the off state and write every pin again, for a chip that has forgotten its setting."""
        if not self.closed:
            self.failure = None
            self._write.distrust_ports()
            self.gate.native.cut(False)
            self._advance()

    def park(self) -> None:
        """Start going to the off state, and stay there until `unpark`."""
        self._wanted, self._supply_wanted, self._is_parked = None, False, True
        self._advance()

    def unpark(self) -> None:
        self._is_parked = False

    def statistics(self) -> dict[str, int]:
        return self.gate.timed.statistics() if self.gate.timed and not self.closed else {}

    async def settled(self) -> None:
        """Ends once the pins have reached what was asked, or failed to."""
        future: Future[None] = Future()
        self._settling.append(future)
        self._advance()
        await future

    async def close(self) -> None:
        """Release the pins as they are."""
        if not self.closed:
            self.closed, self._steps = True, None
            self._timer.cancel()
            self._advance()
            await self.gate.close()

    def _advance(self) -> None:
        # A listener may ask for something new, which the loop below then picks up.
        if self._is_advancing:
            return
        self._is_advancing = True
        try:
            while not self.closed:
                self._run()
                if self._reported == (state := (self.shown, self.failure, self.stuck)):
                    break
                self._reported = state
                self.on_change()
        finally:
            self._is_advancing = False
        if self._steps is None or (self.cut_has_failed and self.failure):
            self._wake(self._settling)

    def _wake(self, waiting: list[Future[None]]) -> None:
        self._settling = [future for future in self._settling if future not in waiting]
        for future in waiting:
            Mailbox().post(partial(future.resolve, None))

    def _run(self) -> None:
        while True:
            if (trips := self.gate.native.trips()) != self._trips_seen:
                self._trips_seen = trips
                self._steps = self._follow_cut(trips)
                self.on_trip()
            try:
                self._steps = self._steps or self._next_sequence()
                wait = next(self._steps, None) if self._steps else UNTIL_NEWS
            except WriteError as failure:
                self.failure = failure
                self.gate.native.cut(False)
                continue
            if wait is None:
                self._steps = None
            elif wait == UNTIL_NEWS:
                return self._timer.cancel()
            else:
                return self._timer.start(wait)

    def _next_sequence(self) -> Steps | None:
        supply_must_fall = self._wiring.supply and (self.must_cycle_supply or not self._supply_wanted)
        if self._engaged and (supply_must_fall or not self._wanted):
            return self._darken()
        if self._supplied and supply_must_fall:
            return self._lower_supply()
        if self.failure:
            return None
        if self._wiring.supply and not self._supplied:
            return self._raise_supply() if self._supply_wanted else None
        if not self._inputs_are_set:
            return self._set_inputs()
        if self._wanted and self._wanted != self.shown:
            return self._change(self._wanted) if self.shown else self._light(self._wanted)
        self._write.check_waveform()
        return None

    def _follow_cut(self, trip: int) -> Steps:
        """The interlock has the pins, and tries again by itself for as long as a write fails."""
        native = self.gate.native

        def outcome() -> int | None:
            return None if native.outcome() is None else native.cut_outcome()

        self._write.forget_waveform()
        yield from wait_until(time.monotonic() + WRITE_TIMEOUT_SECONDS, lambda: outcome() is not None)
        while (error := outcome()) != 0:
            self._note_cut()
            self.cut_has_failed, self.stuck = True, not self.gate.is_surely_dark
            if not self.failure or (error in (errno.ENODEV, errno.ENOENT) and not self.failure.device_is_gone):
                self.failure = WriteError.from_outcome(error or errno.ETIMEDOUT)
            yield UNTIL_NEWS
        self._note_cut()
        self.cut_has_failed = self.stuck = False
        native.allow(trip)

    def _note_cut(self) -> None:
        self.shown, self._engaged = None, False
        if self._supplied != self.gate.holds(SUPPLY, 1):
            self._note_supply(not self._supplied)

    def _note_supply(self, supplied: bool) -> None:
        self._supplied, self._supply_changed_at = supplied, time.monotonic()
        self._inputs_are_set = False

    def _change(self, light: Light) -> Steps:
        waiting = list(self._settling)
        yield from self._write.select(light.setting.select)
        yield from self._write.signal(light.setting.value)
        self.shown = light
        # During a fade the pins may never be at rest.
        if self._wanted:
            self._wake(waiting)

    def _light(self, light: Light) -> Steps:
        def is_called_off() -> bool:
            return not self._wanted or light.share > self._cap + TOLERANCE

        self._engaged = True
        yield from self._write.select(light.setting.select)
        if self._wiring.enable_first and not is_called_off():
            yield from self._write.port(ENABLE, 1)
        if not is_called_off():
            yield from self._write.signal(light.setting.value)
            if not self._wiring.enable or self._wiring.enable_first:
                self.shown, self._lit_since = light, time.monotonic()
                return
        yield from wait_until(time.monotonic() + self._wiring.enable_delay / 1e9, is_called_off)
        if not is_called_off():
            yield from self._write.port(ENABLE, 1)
            self.shown, self._lit_since = light, time.monotonic()

    def _darken(self) -> Steps:
        was_lit = self.shown is not None
        if was_lit:
            self.before_dark(time.monotonic() - self._lit_since)
        if self._wiring.enable and not self._wiring.enable_first:
            yield from self._write.port(ENABLE, 0)
            self.shown = None
            yield from wait_until(time.monotonic() + self._wiring.disable_delay / 1e9, lambda: not was_lit)
        yield from self._write.signal(self._wiring.rest.value)
        yield from self._write.port(ENABLE, 0)
        self.shown = None
        yield from self._write.select(self._wiring.rest.select)
        self._engaged = False

    def _lower_supply(self) -> Steps:
        self.gate.native.cut(True)
        yield UNTIL_NEWS

    def _raise_supply(self) -> Steps:
        assert self._wiring.supply
        off_until = self._supply_changed_at + self._wiring.supply.off_time / 1e9
        yield from wait_until(off_until, lambda: not self._supply_wanted)
        if self._supply_wanted:
            self.must_cycle_supply = False
            yield from self._write.port(SUPPLY, 1)
            self._note_supply(True)

    def _set_inputs(self) -> Steps:
        assert self._wiring.supply
        risen_at = self._supply_changed_at + self._wiring.supply.rise_time / 1e9
        yield from wait_until(risen_at, lambda: not self._supply_wanted)
        if self._supply_wanted:
            yield from self._write.signal(self._wiring.rest.value)
            yield from self._write.select(self._wiring.rest.select)
            self._inputs_are_set = True
