"""The SE3362, from its data sheet."""

from ledctld.sim.meter import LONGEST_PERIOD, Meter, inverse, within
from ledctld.sim.model import MS, US, Model, Parts
from ledctld.wiring import Carrier, PinState

GAIN = 400
RSET_VOLTS = 1.25
MAX_MICROAMPS = 30_000
MODE_DELAY = 100 * US
# A Pi sets the lines of one write one after another, within this time.
ONE_WRITE = US // 2
SHORTEST_PERIOD = 1 * MS
# Table 1: (CTRL1, CTRL0) to the number of LEDs that are on.
LEDS_ON = {(False, False): 2, (False, True): 3, (True, False): 4, (True, True): 0}
# 200 k and 0.22 uF, falling from 3 V to EN's low threshold of 0.4 V.
RC_RUN_DOWN = 89 * MS


def _levels(state: PinState) -> set[bool]:
    """The levels that a pin spends time at."""
    if isinstance(state, Carrier):
        return {level for level, time in ((True, state.high), (False, state.period - state.high)) if time}
    return {bool(state)}


class _Se3362(Model):
    """What both ways of wiring it have in common."""

    inputs_limited_to_supply = True

    def set_microamps(self) -> float:
        """Table 3: each closed switch puts its resistor in parallel with the fixed one."""
        ladder = [ohms for n, ohms in enumerate(self.parts.get("ladder", ()), 1) if self.pins.get(f"s{n}")]
        return float(GAIN * RSET_VOLTS * 1e6 * sum(1 / ohms for ohms in (self.parts["rset"], *ladder)))


class Se3362(_Se3362):
    """EN, CTRL0 and CTRL1 on pins of their own. A CTRL that is not there is tied for `leds`."""

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        self._tied = next(pair for pair, count in LEDS_ON.items() if count == parts["leds"])
        self._meter = Meter(on_pulse=self._judge_pulse, on_period=self._judge_period)
        # Numbers of LEDs that are not this board's, and since when they have been lit.
        self._stray: set[int] = set()
        self._stray_since = 0

    @property
    def _is_enabled(self) -> bool:
        # Nothing is known of the CTRL pins before the first write.
        return self.powered and bool(self.pins.get("en", self.parts.get("en-tied") and self._ctrl_is_driven))

    @property
    def _ctrl_is_driven(self) -> bool:
        return all(role in self.pins for role in self.parts["ctrl-pins"])

    def _judge_pulse(self, width: int) -> None:
        if width < MODE_DELAY and self._is_enabled:
            self.violate(f"lit for {width / US:.1f} us, under the 100 us of Table 4")

    def _judge_period(self, period: int) -> None:
        if period < SHORTEST_PERIOD and self._is_enabled:
            self.violate(f"a CTRL period of {period / US:.1f} us, faster than 1 kHz")

    def advance(self, now: int) -> None:
        while self._stray and now - self._stray_since > ONE_WRITE:
            self.violate(f"{self._stray.pop()} LEDs lit on a board with {self.parts['leds']}")

    def on_pins(self, time: int) -> None:
        ctrl1, ctrl0 = self.pins.get("ctrl1", self._tied[0]), self.pins.get("ctrl0", self._tied[1])
        counts = {LEDS_ON[one, zero] for one in _levels(ctrl1) for zero in _levels(ctrl0)}
        self._stray, self._stray_since = counts - {0, self.parts["leds"]} if self._is_enabled else set(), time
        if self._is_enabled and self.set_microamps() > MAX_MICROAMPS:
            self.violate(f"{self.set_microamps() / 1000:.1f} mA, over 30 mA")
        carrier = next((state for state in (ctrl0, ctrl1) if isinstance(state, Carrier)), None)
        lit = inverse(carrier) if carrier and 0 in counts else counts != {0}
        self._meter.update(time, lit if self._is_enabled else False)

    def output_microamps(self, now: int) -> float:
        return self.set_microamps() * self._meter.duty(now) if self._is_enabled else 0.0


class Se3362GpioPwm(_Se3362):
    """One pin drives CTRL, and holds EN up through a diode and an RC."""

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        self._meter = Meter(self._judge)
        self._charged = False
        self._flash_reported = False

    def _judge(self, hertz: float, duty: float) -> None:
        if not within(hertz, 500, 1500) and not within(hertz, 20e3, 30e3):
            self.violate(f"{hertz:.0f} Hz, outside 0.5-1.5 kHz and 20-30 kHz")
        if not within(1 - duty, 0.05, 0.70):
            self.violate(f"a duty of {duty:.1%}, outside 30 to 95 %")

    def reset(self) -> None:
        super().reset()
        self._charged = False

    def advance(self, now: int) -> None:
        low_for = now - self._meter.changed_at if _levels(self.pins.get("en", False)) == {False} else 0
        if self._charged and low_for > LONGEST_PERIOD and not self._flash_reported:
            self._flash_reported = True
            self.violate("full current while the RC runs down")
        if low_for > RC_RUN_DOWN:
            self._charged = False

    def on_pins(self, time: int) -> None:
        state = self.pins.get("en", False)
        if True in _levels(state):
            self._charged, self._flash_reported = True, False
        self._meter.update(time, state)

    def output_microamps(self, now: int) -> float:
        return self.set_microamps() * (1 - self._meter.duty(now)) if self._charged else 0.0
