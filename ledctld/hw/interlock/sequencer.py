"""The states of a backlight's pins, and the writes that lead from one state to the next."""

import errno
import math
import time
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from ledctld.errors import WriteError
from ledctld.hw._native import ENABLE, SELECT, SIGNAL, SUPPLY
from ledctld.hw.interlock.gate import Gate
from ledctld.hw.interlock.writes import UNTIL_WOKEN, WRITE_TIMEOUT_SECONDS, Waits, Writer, wait_until, write_error
from ledctld.hw.off_sequence import Step
from ledctld.levels import TOLERANCE, Light

# A supply that is found low fell before this time, because only one process at a time can hold its line.
PROCESS_STARTED = time.monotonic()
# While a cut waits for a slow pin, check this often whether another pin has turned the light off.
SLOW_CUT_POLL_SECONDS = 0.05


class State(Enum):
    """The state of the pins.

    UNPOWERED -> SUPPLY_RISING -> DARK <-> CHANGING <-> LIT. A trip leads from any state to CUTTING,
    and then to DARK or UNPOWERED. While a pin refuses its write, the state is CUT_FAILED.
    """

    # The supply line is low, and so is every input.
    UNPOWERED = auto()
    # The supply line is high, and the inputs are still low.
    SUPPLY_RISING = auto()
    DARK = auto()
    # Between DARK and LIT. The light is off.
    CHANGING = auto()
    LIT = auto()
    # The interlock is writing the pins.
    CUTTING = auto()
    # The last cut failed on a pin, though another pin may have turned the light off. The interlock keeps trying.
    CUT_FAILED = auto()


class Goal(NamedTuple):
    """What the pins are to show. `cap` is the highest share of the full current that may reach the LEDs."""

    light: Light | None
    supplied: bool
    cap: float = math.inf


class Sequencer:
    """Produces moves: generators of a chip's writes and waits, in the chip's order. Output runs the moves."""

    def __init__(self, gate: Gate, found: Light | None, before_dark: Callable[[float], None]) -> None:
        ports = gate.ports
        self._gate, self._wiring, self._off = gate, ports.wiring, ports.off
        self.write = Writer(gate)
        self._before_dark = before_dark
        self.goal = Goal(found, supplied=found is not None)
        self.must_cycle_supply = False
        self.shown = found
        self.failure: WriteError | None = None
        self._ends_failure_once_dark = self.cut_is_awaited = False
        self.state = State.LIT if found else self._off_state()
        self._lit_since = time.monotonic()
        self._supply_is_up = gate.holds(SUPPLY, 1)
        self._supply_changed_at = -math.inf
        if ports.supply_may_have_been_on:
            self._supply_changed_at = PROCESS_STARTED if ports.are_as_found else time.monotonic()

    def record_failure(self, failure: WriteError) -> None:
        """Record a failed write. Until the failure is cleared, the pins only move towards off."""
        self.failure, self._ends_failure_once_dark = failure, False
        if failure.device_is_gone:
            self.shown = None

    def clear_failure(self) -> None:
        """Allow light again after a failure. If a pin refuses to turn off, this takes effect once a cut succeeds."""
        if self.state is State.CUT_FAILED:
            self._ends_failure_once_dark = True
        else:
            self.failure = None

    @property
    def is_lit_as_wanted(self) -> bool:
        """Whether the light is on and is to stay on, perhaps at another level."""
        return self.state is State.LIT and self.goal.light is not None

    @property
    def is_dark(self) -> bool:
        """Whether the last cut or off sequence has succeeded."""
        return self.state in (State.DARK, State.UNPOWERED)

    def _off_state(self) -> State:
        return State.UNPOWERED if self._wiring.supply and not self._gate.holds(SUPPLY, 1) else State.DARK

    def _wants_supply(self) -> bool:
        # With these wirings, power alone would light the LEDs. So the supply is on only when light is wanted.
        lights_by_itself = self._off.needs_power_down or (self._off.low_is_lit and self.state is State.UNPOWERED)
        return self.goal.supplied and (self.goal.light is not None or not lights_by_itself)

    def next_move(self) -> Waits | None:
        """Return the next move towards the goal, or None if the goal is reached or cannot be reached."""
        light, state = self.goal.light, self.state
        supply_must_fall = self._wiring.supply and (self.must_cycle_supply or not self._wants_supply())
        if state in (State.LIT, State.CHANGING) and (supply_must_fall or not light):
            return self._darken()
        if state is not State.UNPOWERED and supply_must_fall:
            return self._lower_supply()
        if self.failure:
            return None
        if state is State.UNPOWERED:
            return self._raise_supply() if self._wants_supply() else None
        if state is State.SUPPLY_RISING:
            return self._set_inputs()
        if light and light != self.shown:
            return self._change(light) if self.shown else self._light(light)
        self.write.check_waveform()
        return None

    def await_cut(self, trip: int) -> Waits:
        """Wait for the interlock's cut. The interlock retries by itself for as long as a write fails."""
        native, began, self.cut_is_awaited = self._gate.native, time.monotonic(), True
        if self.state is not State.CUT_FAILED:
            self.state = State.CUTTING
        while True:
            # Read only once in each pass, because a second result could belong to a later trip.
            error = None if native.outcome() is None else native.cut_outcome(trip)
            waited = time.monotonic() - began
            if error == 0:
                break
            if error is None and waited < WRITE_TIMEOUT_SECONDS:
                if waited >= SLOW_CUT_POLL_SECONDS and self._gate.is_surely_dark:
                    self.shown = None
                yield SLOW_CUT_POLL_SECONDS
            else:
                self._record_failed_cut(write_error(error or errno.ETIMEDOUT))
                yield UNTIL_WOKEN
        self._record_cut(self._off_state())
        if self._ends_failure_once_dark:
            self.failure, self._ends_failure_once_dark = None, False
        self.write.resume_after(trip)

    def _record_failed_cut(self, failure: WriteError) -> None:
        self._record_cut(State.CUT_FAILED)
        if not self.failure or (failure.device_is_gone and not self.failure.device_is_gone):
            self.record_failure(failure)

    def _record_cut(self, state: State) -> None:
        self.shown, self.state, self.cut_is_awaited = None, state, False
        if self._supply_is_up and state is State.UNPOWERED:
            self._supply_is_up, self._supply_changed_at = False, time.monotonic()

    def _change(self, light: Light) -> Waits:
        """Move the pins from one light to another."""
        yield from self.write.step(Step(SELECT, light.setting))
        yield from self.write.step(Step(SIGNAL, light.setting))
        self.shown = light

    def _light(self, light: Light) -> Waits:
        """Move the pins from dark to lit. Enable does not rise if the light is cancelled or capped during the move."""

        def is_cancelled() -> bool:
            return not self.goal.light or light.share > self.goal.cap + TOLERANCE

        wiring, self.state = self._wiring, State.CHANGING
        yield from self.write.step(Step(SELECT, light.setting))
        if wiring.enable_first and not is_cancelled():
            yield from self.write.port(ENABLE, 1)
        if is_cancelled():
            return
        yield from self.write.step(Step(SIGNAL, light.setting))
        if wiring.enable and not wiring.enable_first:
            yield from wait_until(time.monotonic() + wiring.enable_delay / 1e9, is_cancelled)
            if is_cancelled():
                return
            yield from self.write.port(ENABLE, 1)
        self.shown, self.state, self._lit_since = light, State.LIT, time.monotonic()

    def _darken(self) -> Waits:
        """Write the off sequence, with the pauses that the chip needs."""
        was_lit = self.state is State.LIT
        if was_lit:
            self._before_dark(time.monotonic() - self._lit_since)
        for step in self._off.dark:
            yield from self.write.step(step)
            if step.role == ENABLE:
                self.shown, self.state = None, State.CHANGING
            if was_lit:
                yield from wait_until(time.monotonic() + step.pause / 1e9, lambda: False)
        self.shown, self.state = None, State.DARK

    def _lower_supply(self) -> Waits:
        """Turn the supply off with a cut, because a cut sets the inputs low first."""
        self._gate.native.cut(drop_supply=True)
        yield UNTIL_WOKEN

    def _raise_supply(self) -> Waits:
        """Turn the supply on, once it has been off for long enough."""
        assert self._wiring.supply
        off_until = self._supply_changed_at + self._wiring.supply.off_time / 1e9
        yield from wait_until(off_until, lambda: not self._wants_supply())
        if self._wants_supply():
            # Recorded before the write, because the write may take effect even if a trip aborts this move.
            self.must_cycle_supply, self._supply_is_up = False, True
            yield from self.write.port(SUPPLY, 1)
            self.state, self._supply_changed_at = State.SUPPLY_RISING, time.monotonic()

    def _set_inputs(self) -> Waits:
        """Move the inputs from low to their off values, once the chip has power."""
        assert self._wiring.supply
        risen_at = self._supply_changed_at + self._wiring.supply.rise_time / 1e9
        yield from wait_until(risen_at, lambda: not self._wants_supply())
        if self._wants_supply():
            yield from self._darken()
