"""Any backlight that one line switches on and off."""

from ledctld.board.chips.common import current_key
from ledctld.board.chips.driver import Chip, Driver, PinMethod
from ledctld.board.pins import Pins
from ledctld.board.schema import Section
from ledctld.levels import SteppedLevels
from ledctld.wiring import Setting, Wiring

LOGIC_LOW_VOLTS = 0.8


class OnOff(PinMethod):
    DIMMING = "on-off"

    current = current_key()

    def driver(self, section: Section, pins: Pins) -> Driver:
        amps = self.current or 0.0
        levels = SteppedLevels(((1.0, Setting()),), amps * 1e6)
        wiring = Wiring(enable=pins.line("en"), inputs_limited_to_supply=False, low_volts=LOGIC_LOW_VOLTS)
        return Driver(self.DIMMING, wiring, levels, {"current": amps})


CHIP = Chip(OnOff)
