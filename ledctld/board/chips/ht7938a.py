"""HT7938A-3: a boost converter that holds 300 mV across RFB."""

import math
from typing import NamedTuple

from ledctld.board import values
from ledctld.board.chips.common import read_period, read_pwm_levels, read_smooth_levels
from ledctld.board.chips.driver import Driver
from ledctld.board.pins import Pins
from ledctld.board.quantities import OHMS, VOLTS
from ledctld.board.schema import Section
from ledctld.wiring import AnalogSignal, Line, PwmSignal, Wiring

FEEDBACK_VOLTS = 0.3
EN_LOW_VOLTS = 0.8
PWM_HZ = (100, 200_000)
DEFAULT_HZ = 1_000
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


def _en_pwm(keys: Section, pins: Pins, full_amps: float) -> Driver:
    """PWM on the EN pin."""
    source = pins.pwm_source("en")
    period = read_period(keys, source, DEFAULT_HZ, PWM_HZ)
    signal = PwmSignal(source, period, min_lit=math.ceil(period * MIN_DUTY))
    return Driver("en-pwm", Wiring(signal), read_pwm_levels(keys, signal, full_amps), parts={})


class _FeedbackNetwork(NamedTuple):
    """The two resistors through which a control voltage pushes current into FB. More voltage is less light."""

    # fb-control over fb-series.
    ratio: float
    max_volts: float
    settle_ns: int

    @classmethod
    def read(cls, keys: Section) -> "_FeedbackNetwork":
        resistor = values.quantity(OHMS, 100, 10e6)
        series = keys.required("fb-series", resistor, 10e3, "the resistor between FB and RFB, such as 10k")
        control = keys.required("fb-control", resistor, 100e3, "the resistance from the control signal to FB")
        volts = keys.optional("fb-voltage", values.quantity(VOLTS, 1, MAX_FB_VOLTS), 3.3)
        return cls(
            control / series, volts, keys.optional("fb-settle", values.or_zero(values.nanoseconds(0, 2)), 50_000_000)
        )

    def volts_for(self, share: float) -> float:
        """The control voltage that gives this share of the full current."""
        return FEEDBACK_VOLTS * (1 + self.ratio * (1 - share))

    def shares_up_to(self, volts: float) -> tuple[float, float]:
        """The least and most of the full current that control voltages up to `volts` give."""
        return max(1 - (volts / FEEDBACK_VOLTS - 1) / self.ratio, MIN_DUTY), 1.0

    def wiring(self, signal: PwmSignal | AnalogSignal, enable: Line) -> Wiring:
        return Wiring(signal, enable=enable, enable_delay=self.settle_ns, signal_darkens=False)

    @property
    def parts(self) -> dict[str, float]:
        return {"fb-ratio": self.ratio, "fb-voltage": self.max_volts}


def _fb_pwm(keys: Section, pins: Pins, full_amps: float) -> Driver:
    """PWM that the board filters into a control voltage for FB."""
    enable, source, network = pins.line("en"), pins.pwm_source("fb"), _FeedbackNetwork.read(keys)
    period = read_period(keys, source, DEFAULT_HZ, PWM_HZ, reaches_leds=False)
    at_zero, at_full = (period * (1 - network.volts_for(share) / network.max_volts) for share in (0, 1))
    levels = read_smooth_levels(
        keys, full_amps, network.shares_up_to(network.max_volts * MAX_FB_DUTY), (at_zero, at_full)
    )
    wiring = network.wiring(PwmSignal(source, period, inverted=True), enable)
    return Driver("fb-pwm", wiring, levels, network.parts)


def _fb_dac(keys: Section, pins: Pins, full_amps: float) -> Driver:
    """A DAC's voltage as the control voltage for FB."""
    enable, dac, network = pins.line("en"), pins.dac("fb"), _FeedbackNetwork.read(keys)
    microvolts = (network.volts_for(0) * 1e6, network.volts_for(1) * 1e6)
    levels = read_smooth_levels(keys, full_amps, network.shares_up_to(network.max_volts), microvolts)
    wiring = network.wiring(AnalogSignal(dac, dark=levels.setting(1).value), enable)
    return Driver("fb-dac", wiring, levels, network.parts)


def _check_drive_tables(keys: Section) -> None:
    """Warns of an LED array that the data sheet does not promise to drive."""
    series = keys.optional("series", values.or_nothing(values.integer(1, 100)), None)
    parallel = keys.optional("parallel", values.or_nothing(values.integer(1, 100)), None) or 1
    vin = keys.optional("vin", values.or_nothing(values.quantity(VOLTS, 0.1, 100)), None) or VIN_VOLTS[0]
    if not VIN_VOLTS[0] <= vin <= VIN_VOLTS[1]:
        keys.warn("vin", f"{VOLTS.format(vin)} is outside the HT7938A-3's {VIN_VOLTS[0]} to {VIN_VOLTS[1]} V")
    table = MAX_PARALLEL_AT_HIGH_VIN if vin >= HIGH_VIN_VOLTS else MAX_PARALLEL
    if series is not None and series not in table:
        keys.warn(
            "series", f"the HT7938A-3's drive tables cover {min(table)} to {max(table)} LEDs in series, not {series}"
        )
    elif parallel > (most := table[series or min(table)]):
        supply = (
            f"from {HIGH_VIN_VOLTS:g} V" if vin >= HIGH_VIN_VOLTS else f"unless 'vin' is {HIGH_VIN_VOLTS:g} V or more"
        )
        keys.warn("parallel", f"{parallel} strings is beyond the HT7938A-3's drive table, which allows {most} {supply}")


METHODS = {"en-pwm": _en_pwm, "fb-pwm": _fb_pwm, "fb-dac": _fb_dac}


def read(keys: Section, pins: Pins) -> Driver:
    dimming = keys.deciding("dimming", values.choice(METHODS), "en-pwm")
    rfb = keys.required("rfb", values.quantity(OHMS, MIN_RFB_OHMS, 1000), 15.0, "the sense resistor, such as 15R")
    _check_drive_tables(keys)
    driver = METHODS[dimming](keys, pins, FEEDBACK_VOLTS / rfb)
    wiring = driver.wiring._replace(inputs_limited_to_supply=False, low_volts=EN_LOW_VOLTS)
    return driver._replace(wiring=wiring, parts={**driver.parts, "rfb": rfb}, latches_until_power_cycle=True)
