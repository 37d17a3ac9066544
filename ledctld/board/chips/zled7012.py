"""ZLED7012: a charge pump whose level is the number of rising edges on EN/SET."""

from ledctld.board.chips.common import Capped, pulse_signal
from ledctld.board.chips.driver import Chip, Driver
from ledctld.board.pins import Pins
from ledctld.board.schema import Section
from ledctld.wiring import Setting, Wiring

# Table 2.1, by number of edges. One edge is the brightest.
MILLIAMPS = (20.0, 17.0, 14.0, 12.0, 10.0, 8.6, 7.0, 6.0, 5.0, 4.2, 3.6, 3.0, 2.4, 1.8)
LOW_NS = (300, 75_000)
HIGH_NS = (50, 75_000)
LATCH_NS = 500_000
OFF_NS = 500_000


class PulseCount(Capped):
    DIMMING = "pulse-count"

    def driver(self, section: Section, pins: Pins) -> Driver:
        # The data sheet does not say whether the waking edge counts.
        signal = pulse_signal(pins.line("en"), LOW_NS, HIGH_NS, LATCH_NS, OFF_NS)._replace(wake_limit=len(MILLIAMPS))
        steps = [(milliamps / 1000, Setting(edges)) for edges, milliamps in enumerate(MILLIAMPS, 1)]
        return Driver(self.DIMMING, Wiring(signal), self.stepped_levels(section, steps), parts={})


CHIP = Chip(PulseCount, chooser="dimming")
