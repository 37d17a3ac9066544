"""A chip that counts rising edges on one pin."""

from ledctld.sim.model import US, Model, Parts


class PulseCounter(Model):
    """Parts: `currents` by count, (min, max) `low` and `high` widths, `latch`, `off` and `wake` times."""

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        self._high = False
        self._since = 0
        self._awake = self._is_waking = False
        self._counter = 0
        self._register = 0

    def reset(self) -> None:
        super().reset()
        self._awake = False
        self._counter = self._register = 0

    def advance(self, now: int) -> None:
        held = now - self._since
        if self._high and self._counter and held >= self.parts["latch"]:
            self._latch()
        elif not self._high and held >= self.parts["off"]:
            self.reset()

    def _latch(self) -> None:
        """Make the edges counted so far the level, once the pin has stayed high for the latch time."""
        count, self._counter = self._counter, 0
        steps = len(self.parts["currents"])
        if self.parts["dimming"] == "relative":
            self._register = (self._register + count - 1) % steps + 1
        elif count <= steps:
            self._register = count
        else:
            self.violate(f"{count} rising edges; the highest count is {steps}")

    def _judge(self, phase: str, width: int) -> None:
        shortest, longest = self.parts[phase]
        if width < shortest or (longest and width > longest):
            self.violate(f"EN {phase} for {width / US:.2f} us, outside {shortest / US:g} to {longest / US:g} us")

    def on_pins(self, time: int) -> None:
        # Whether a level survives the chip's own shutdown is not documented, so here it does not.
        if self.causes:
            self._register = 0
        high = bool(self.pins.get("en"))
        if high == self._high:
            return
        if high and self._awake:
            self._judge("low", time - self._since)
        elif not high and (self._counter or (self._awake and not self.parts["latch"])):
            self._judge("high", time - self._since)
        if not high and self._is_waking and time - self._since < self.parts.get("wake", 0):
            self.violate(f"a first high of {(time - self._since) / US:.2f} us, too short to wake it")
        self._is_waking = high and self.powered and not self._awake
        if high and self.powered:
            if self._awake or self.parts.get("waking-edge-counts", True):
                self._counter += 1
            self._awake = True
        self._high, self._since = high, time

    def output_microamps(self, now: int) -> float:
        return float(self.parts["currents"][self._register - 1] * 1e6) if self._register else 0.0
