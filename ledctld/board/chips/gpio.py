"""Any backlight that one line switches on and off."""

from ledctld.board.chips.common import read_full_current
from ledctld.board.chips.driver import Driver
from ledctld.board.pins import Pins
from ledctld.board.schema import Section
from ledctld.levels import SteppedLevels
from ledctld.wiring import Setting, Wiring

LOGIC_LOW_VOLTS = 0.8


def read(keys: Section, pins: Pins) -> Driver:
    amps = read_full_current(keys)
    levels = SteppedLevels(((1.0, Setting()),), amps * 1e6)
    wiring = Wiring(enable=pins.line("en"), inputs_limited_to_supply=False, low_volts=LOGIC_LOW_VOLTS)
    return Driver("on-off", wiring, levels, {"current": amps})
