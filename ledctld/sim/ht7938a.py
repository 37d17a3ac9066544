"""The HT7938A-3, from its data sheet."""

from ledctld.sim.meter import Meter, within
from ledctld.sim.model import Model, Parts, is_driven

VFB = 0.3
# Each leaves FB at zero, so the output rises until the over-voltage protection latches.
LATCHING_CAUSES = {"ovp", "open", "short"}


class Ht7938a(Model):
    """A model of the HT7938A-3.

    Its current is the voltage across RFB, times the duty on EN. An over-voltage latches it off.
    """

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        self._en = Meter(self._judge)
        self._fb = Meter()

    def _judge(self, hertz: float, duty: float) -> None:
        if not within(hertz, 100, 200e3):
            self.violate(f"EN dimmed at {hertz:.0f} Hz, outside 100 Hz to 200 kHz")
        if not within(duty, 0.05, 1):
            self.violate(f"an EN duty of {duty:.1%}, under 5 %")

    def on_pins(self, time: int) -> None:
        enable = self.pins.get("en", False)
        self._en.update(time, enable)
        if self.parts["dimming"] == "fb-pwm":
            self._fb.update(time, self.pins.get("fb", False))
        if self.powered and self.causes & LATCHING_CAUSES and (is_driven(enable) or self._en.duty(time)):
            self.latched = True

    def _rfb_volts(self, now: int) -> float:
        """FB stays at VFB, so the two resistors that meet there carry the same current."""
        if self.parts["dimming"] == "en-pwm":
            return VFB
        pin = self.pins.get("fb", 0.0)
        control = pin if isinstance(pin, float) else self._fb.duty(now) * self.parts["fb-voltage"]
        return max(VFB - float((control - VFB) / self.parts["fb-ratio"]), 0.0)

    def output_microamps(self, now: int) -> float:
        return float(1e6 * self._rfb_volts(now) / self.parts["rfb"] * self._en.duty(now))
