"""HT7938A-3: a boost converter that holds 300 mV across RFB."""

import math

from ledctld.board import values
from ledctld.board.chips.common import Smooth, frequency_key, period_of
from ledctld.board.chips.driver import Chip, Driver, EnableLines, PulsedEnableLines, lines_key
from ledctld.board.pins import DacKeys, Pins, PwmKeys, pin_key
from ledctld.board.quantities import OHMS, VOLTS
from ledctld.board.schema import Key, Section
from ledctld.levels import Levels
from ledctld.wiring import AnalogSignal, Line, PwmSignal, Wiring

FEEDBACK_VOLTS = 0.3
EN_LOW_VOLTS = 0.8
PWM_HZ = (100, 200_000)
MIN_DUTY = 0.05
# Below this, the current through RFB alone would pass the switch's 1 A limit.
MIN_RFB_OHMS = 0.3
VIN_VOLTS = (2.6, 5.5)
MAX_FB_VOLTS = 5.5
HIGH_VIN_VOLTS = 5.0
# The drive tables: most parallel strings by LEDs in series, for any VIN and from 5 V.
MAX_PARALLEL = {3: 3, 4: 2, 5: 2, 6: 1, 7: 1, 8: 1, 9: 1, 10: 1}
MAX_PARALLEL_AT_HIGH_VIN = {3: 13, 4: 8, 5: 4, 6: 4, 7: 3, 8: 2, 9: 2, 10: 2}
# Keeps the low pulses of fb-pwm wide enough to make.
MAX_FB_DUTY = 0.98


_count = values.or_nothing(values.integer(1, 100))
_fb_resistor = values.quantity(OHMS, 100, 10e6)


class Ht7938aKeys(Smooth):
    """The keys of all three circuits."""

    rfb = Key(values.quantity(OHMS, MIN_RFB_OHMS, 1000), 15.0, "15R", "the sense resistor", is_required=True)
    series = Key(_count, None, "3", "the LEDs in each string")
    parallel = Key(_count, None, "1", "the number of strings")
    vin = Key(values.or_nothing(values.quantity(VOLTS, 0.1, 100)), None, "5V", "the lowest supply voltage")

    @property
    def full_amps(self) -> float:
        return FEEDBACK_VOLTS / self.rfb

    def check(self, section: Section) -> None:
        """Warns of an LED array that the data sheet does not promise to drive."""
        series, parallel, vin = self.series, self.parallel or 1, self.vin or VIN_VOLTS[0]
        if not VIN_VOLTS[0] <= vin <= VIN_VOLTS[1]:
            section.warn("vin", f"{VOLTS.format(vin)} is outside the HT7938A-3's {VIN_VOLTS[0]} to {VIN_VOLTS[1]} V")
        table = MAX_PARALLEL_AT_HIGH_VIN if vin >= HIGH_VIN_VOLTS else MAX_PARALLEL
        if series is not None and series not in table:
            covered = f"{min(table)} to {max(table)} LEDs in series"
            section.warn("series", f"the HT7938A-3's drive tables cover {covered}, not {series}")
        elif parallel > (most := table[series or min(table)]):
            high = f"{HIGH_VIN_VOLTS:g} V"
            allowed = f"{most} from {high}" if vin >= HIGH_VIN_VOLTS else f"{most} unless 'vin' is {high} or more"
            section.warn(
                "parallel", f"{parallel} strings is beyond the HT7938A-3's drive table, which allows {allowed}"
            )

    def _driver(self, wiring: Wiring, levels: Levels, parts: dict[str, float]) -> Driver:
        wiring = wiring._replace(inputs_limited_to_supply=False, low_volts=EN_LOW_VOLTS)
        return Driver(self.DIMMING, wiring, levels, {**parts, "rfb": self.rfb}, latches_until_power_cycle=True)


class EnPwm(Ht7938aKeys):
    """PWM on the EN pin."""

    DIMMING = "en-pwm"

    lines = lines_key(PulsedEnableLines)
    frequency = frequency_key(1_000, PWM_HZ)

    def driver(self, section: Section, pins: Pins) -> Driver:
        source = pins.pwm_source("en")
        period = period_of(self.frequency, source, section)
        signal = PwmSignal(source, period, min_lit=math.ceil(period * MIN_DUTY))
        return self._driver(Wiring(signal), self.pwm_levels(section, signal, self.full_amps), {})


class Feedback(Ht7938aKeys):
    """A control voltage pushes current into FB through two resistors. More voltage is less light."""

    fb_series = Key(_fb_resistor, 10e3, "10k", "the resistor between FB and RFB", is_required=True)
    fb_control = Key(_fb_resistor, 100e3, "100k", "the resistance from the control signal to FB", is_required=True)
    fb_voltage = Key(values.quantity(VOLTS, 1, MAX_FB_VOLTS), 3.3, "3.3V", "the highest control voltage")
    fb_settle = Key(values.or_zero(values.nanoseconds(0, 2)), 50_000_000, "50ms", "the voltage's time to settle")

    @property
    def _ratio(self) -> float:
        return self.fb_control / self.fb_series

    def _volts_for(self, share: float) -> float:
        """The control voltage that gives this share of the full current."""
        return FEEDBACK_VOLTS * (1 + self._ratio * (1 - share))

    def _shares_up_to(self, volts: float) -> tuple[float, float]:
        """The least and most of the full current that control voltages up to `volts` give."""
        return max(1 - (volts / FEEDBACK_VOLTS - 1) / self._ratio, MIN_DUTY), 1.0

    def _feedback_driver(self, signal: PwmSignal | AnalogSignal, enable: Line, levels: Levels) -> Driver:
        wiring = Wiring(signal, enable=enable, enable_delay=self.fb_settle, signal_darkens=False)
        return self._driver(wiring, levels, {"fb-ratio": self._ratio, "fb-voltage": self.fb_voltage})


class FbPwmLines(EnableLines):
    fb = pin_key("the line or the kernel PWM channel that feeds FB", PwmKeys)


class FbPwm(Feedback):
    """PWM that the board filters into the control voltage."""

    DIMMING = "fb-pwm"

    lines = lines_key(FbPwmLines)
    frequency = frequency_key(1_000, PWM_HZ)

    def driver(self, section: Section, pins: Pins) -> Driver:
        enable, source = pins.line("en"), pins.pwm_source("fb")
        period = period_of(self.frequency, source, section, reaches_leds=False)
        at_zero, at_full = (period * (1 - self._volts_for(share) / self.fb_voltage) for share in (0, 1))
        shares = self._shares_up_to(self.fb_voltage * MAX_FB_DUTY)
        levels = self.smooth_levels(section, self.full_amps, shares, (at_zero, at_full))
        return self._feedback_driver(PwmSignal(source, period, inverted=True), enable, levels)


class FbDacLines(EnableLines):
    fb = pin_key("the IIO DAC that feeds FB", DacKeys)


class FbDac(Feedback):
    """A DAC's voltage as the control voltage."""

    DIMMING = "fb-dac"

    lines = lines_key(FbDacLines)

    def driver(self, section: Section, pins: Pins) -> Driver:
        enable, dac = pins.line("en"), pins.dac("fb")
        microvolts = (self._volts_for(0) * 1e6, self._volts_for(1) * 1e6)
        levels = self.smooth_levels(section, self.full_amps, self._shares_up_to(self.fb_voltage), microvolts)
        return self._feedback_driver(AnalogSignal(dac, dark=levels.setting(1).value), enable, levels)


CHIP = Chip(EnPwm, FbPwm, FbDac, chooser="dimming")
