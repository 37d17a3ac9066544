"""Moving a backlight's pins, in the order its chip needs, to the newest state asked for."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ledctld.hw.ports import Ports
from ledctld.hw.timing import TimingError
from ledctld.loop import Timer
from ledctld.wiring import Setting, Wiring

# A sequence yields the nanoseconds to wait, or UNTIL_SIGNAL.
Steps = Iterator[int]
UNTIL_SIGNAL = -1
SETTLE_POLL_SECONDS = 0.0002
# Only a dead timing thread takes this long over one value.
SIGNAL_TIMEOUT_SECONDS = 5.0


@dataclass(frozen=True)
class Light:
    level: int
    microamps: int
    setting: Setting


@dataclass(frozen=True)
class Failure:
    kind: str
    cause: str


RELEASED = Failure("io", "the pins could not be requested again; call Reload")


class Output:
    """Only `cut` and `lit_since` are for other threads."""

    def __init__(self, wiring: Wiring, ports: Ports, kept: Light | None) -> None:
        self.on_change: Callable[[], None] = lambda: None
        self.shown = kept
        self.closed = False
        self.failure: Failure | None = None
        # When the light came on; None from just before it goes off.
        self.lit_since = time.monotonic() if kept else None

        self._wiring = wiring
        self._ports = ports
        self._wanted = kept
        self._engaged = kept is not None
        self._supplied = self._supply_wanted = self._engaged or not wiring.supply
        self._must_cycle_supply = False
        self._supply_fell_at = 0
        self._unreported_cuts = 0
        self._was_cut = False

        self._lock = threading.Lock()
        self._steps: Steps | None = None
        self._resume_at = 0.0
        self._timer = Timer(self._advance)
        ports.signal.on_done = self._advance

    def show(self, light: Light | None, supplied: bool = True) -> None:
        self._wanted = light
        self._supply_wanted = supplied or not self._wiring.supply
        self._advance()

    def cycle_supply(self) -> None:
        """Restart the chip before it is next lit."""
        self._must_cycle_supply = True

    def cut(self) -> None:
        """Go dark at once, and stay so until `cut_reported`."""
        with self._lock:
            self._unreported_cuts += 1
            if self._engaged and not self._was_cut:
                self._force_dark()

    def cut_reported(self) -> None:
        with self._lock:
            self._unreported_cuts -= 1
        self._advance()

    def retry(self) -> None:
        self.failure = RELEASED if self.closed else None

    def statistics(self) -> dict[str, int]:
        return {} if self.closed else self._ports.signal.statistics()

    def settle(self) -> None:
        """Block until the pins have reached what was asked, or failed to."""
        self._advance()
        while self._steps:
            if time.monotonic() > self._resume_at + SIGNAL_TIMEOUT_SECONDS:
                with self._lock:
                    self._fail(Failure("timing", "the timing thread does not answer"))
                return
            time.sleep(max(self._resume_at - time.monotonic(), SETTLE_POLL_SECONDS))
            self._advance()

    def park(self) -> None:
        """Start going to the off state. Nobody is told of changes any more."""
        self.on_change = lambda: None
        self.retry()
        self.show(None, supplied=False)

    def close(self) -> None:
        """Release the pins as they are once settled."""
        if self.closed:
            return
        self.settle()
        self._timer.cancel()
        with self._lock:
            self._engaged = False
            self.closed, self.failure = True, RELEASED
            self._ports.close()

    def _force_dark(self) -> None:
        self.lit_since = None
        self._was_cut = True
        # One broken line must not spare the other; the next orderly darkening reports it.
        with contextlib.suppress(OSError):
            self._ports.enable.write(False)
        with contextlib.suppress(OSError):
            self._ports.signal.play((self._wiring.rest if self._supplied else self._wiring.grounded).value)

    def _fail(self, failure: Failure) -> None:
        self.failure = failure
        self._steps = None
        self._force_dark()

    def _advance(self) -> None:
        before = (self.shown, self.failure)
        with self._lock:
            try:
                self._run()
            except TimingError as error:
                self._fail(Failure("timing", str(error)))
            except OSError as error:
                self._fail(Failure("io", f"writing to the pins failed: {error.strerror}"))
            if self._was_cut:
                self.shown = None
        if (self.shown, self.failure) != before:
            self.on_change()

    def _run(self) -> None:
        if self.failure:
            return
        if (remaining := self._resume_at - time.monotonic()) > 0:
            self._timer.start(remaining)
            return
        while True:
            if self._steps is None:
                self._steps = self._next_sequence()
                self._resume_at = time.monotonic()
            if self._steps is None:
                # Raises if a running waveform has hit an error.
                self._ports.signal.is_done()
                return
            wait = next(self._steps, None)
            if wait is None:
                self._steps = None
            elif wait == UNTIL_SIGNAL:
                return
            elif wait:
                self._resume_at = time.monotonic() + wait / 1e9
                self._timer.start(wait / 1e9)
                return

    def _next_sequence(self) -> Steps | None:
        supply_must_fall = self._must_cycle_supply or not self._supply_wanted
        target = None if self._unreported_cuts or supply_must_fall else self._wanted
        if self._was_cut or (self._engaged and target is None):
            return self._darken()
        if self._supplied and supply_must_fall:
            return self._lower_supply()
        if not self._supplied and self._supply_wanted:
            return self._raise_supply()
        return self._light(target) if target and target != self.shown else None

    def _play(self, value: int) -> Steps:
        self._ports.signal.play(value)
        while not self._ports.signal.is_done():
            yield UNTIL_SIGNAL

    def _apply(self, setting: Setting) -> Steps:
        yield from self._play(setting.value)
        self._ports.select.write(*setting.select)

    def _light(self, light: Light) -> Steps:
        starting, self._engaged = self.shown is None, True
        self._ports.select.write(*light.setting.select)
        if self._wiring.enable_first:
            self._ports.enable.write(True)
        yield from self._play(light.setting.value)
        if starting:
            yield self._wiring.enable_delay
        # A request for darkness that came in the meantime must not see a flash first.
        if self._was_cut or (starting and self._wanted is None):
            return
        self._ports.enable.write(True)
        self.shown = light
        if starting:
            self.lit_since = time.monotonic()

    def _darken(self) -> Steps:
        self.lit_since = None
        if self._wiring.enable and not self._wiring.enable_first:
            self._ports.enable.write(False)
            self.shown = None
            yield self._wiring.disable_delay
        yield from self._apply(self._wiring.rest if self._supplied else self._wiring.grounded)
        self._ports.enable.write(False)
        self.shown = None
        self._engaged = self._was_cut = False

    def _lower_supply(self) -> Steps:
        # An input may not stand above the chip's supply.
        yield from self._apply(self._wiring.grounded)
        self._ports.supply.write(False)
        self._supplied = False
        self._supply_fell_at = time.monotonic_ns()

    def _raise_supply(self) -> Steps:
        assert self._wiring.supply
        yield max(self._supply_fell_at + self._wiring.supply.off_time - time.monotonic_ns(), 0)
        if not self._supply_wanted:
            return
        self._ports.supply.write(True)
        self._supplied, self._must_cycle_supply = True, False
        yield self._wiring.supply.rise_time
        yield from self._apply(self._wiring.rest)
