"""Models of `chip: pwm`, `chip: gpio` and `chip: kernel`, which have no data sheet."""

from ledctld.sim.meter import Meter, inverse, within
from ledctld.sim.model import Model, Parts

# Stands in where the board file gives no current, so that light still shows.
NOMINAL_AMPS = 0.001


def _full_microamps(parts: Parts) -> float:
    return float((parts["current"] or NOMINAL_AMPS) * 1e6)


class PwmChip(Model):
    """A chip whose current follows the duty of its PWM input, while it is enabled."""

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        self._meter = Meter(self._judge)

    def _judge(self, _hertz: float, duty: float) -> None:
        lowest, highest = self.parts["min-duty"], self.parts["max-duty"]
        if not within(duty, lowest, highest):
            self.violate(f"a duty of {duty:.1%}, outside {lowest:.1%} to {highest:.1%}")

    def on_pins(self, time: int) -> None:
        if "pwm" in self.pins:
            self._meter.update(time, inverse(self.pins["pwm"]) if self.parts["inverted"] else self.pins["pwm"])

    def output_microamps(self, now: int) -> float:
        return _full_microamps(self.parts) * self._meter.duty(now) if self.pins.get("enable", True) else 0.0


class Switch(Model):
    """Full current while its one pin is high."""

    def output_microamps(self, now: int) -> float:
        return _full_microamps(self.parts) if self.pins.get("en") else 0.0


class KernelPanel(Model):
    """A kernel backlight, whose light is in proportion to its number."""

    LEVELS = 100

    def output_microamps(self, now: int) -> float:
        number = self.pins.get("device")
        return NOMINAL_AMPS * 1e6 * number / self.LEVELS if isinstance(number, float) else 0.0
