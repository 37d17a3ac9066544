"""ZLED7012: a charge pump whose level is the number of rising edges on EN/SET."""

from ledctld.board import values
from ledctld.board.chips.common import pulse_signal, read_stepped_levels
from ledctld.board.chips.driver import Driver
from ledctld.board.pins import Pins
from ledctld.board.schema import Section
from ledctld.wiring import Setting, Wiring

# Table 2.1, by number of edges. One edge is the brightest.
MILLIAMPS = (20.0, 17.0, 14.0, 12.0, 10.0, 8.6, 7.0, 6.0, 5.0, 4.2, 3.6, 3.0, 2.4, 1.8)
LOW_NS = (300, 75_000)
HIGH_NS = (50, 75_000)
LATCH_NS = 500_000
OFF_NS = 500_000


def read(keys: Section, pins: Pins) -> Driver:
    dimming = keys.optional("dimming", values.choice(("pulse-count",)), "pulse-count")
    # The data sheet does not say whether the waking edge counts.
    signal = pulse_signal(pins.line("en"), LOW_NS, HIGH_NS, LATCH_NS, OFF_NS)._replace(wake_limit=len(MILLIAMPS))
    steps = [(milliamps / 1000, Setting(edges)) for edges, milliamps in enumerate(MILLIAMPS, 1)]
    return Driver(dimming, Wiring(signal), read_stepped_levels(keys, steps), parts={})
