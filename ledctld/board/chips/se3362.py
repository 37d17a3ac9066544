"""SE3362: a charge pump whose current is set by RSET and gated by CTRL0 and CTRL1."""

import math
from dataclasses import replace
from itertools import product

from ledctld.board import values
from ledctld.board.chips.common import Capped, Smooth, frequency_key, period_of
from ledctld.board.chips.driver import Chip, Driver, EnableLines, PulsedEnableLines, lines_key
from ledctld.board.pins import Pins, PwmKeys, claim, line_key, pin_key
from ledctld.board.problems import AlreadyReportedError, InvalidValueError
from ledctld.board.quantities import AMPS, OHMS
from ledctld.board.schema import Key, Section, Spec, entries
from ledctld.board.syntax.nodes import Node
from ledctld.wiring import Line, PwmChannel, PwmSignal, Setting, Wiring

# 400 times the 1.25 V on RSET.
SET_VOLTS = 500
MAX_AMPS = 0.030
MAX_RSET_OHMS = 10e6
MIN_LIT_NS = 100_000
# The data sheet has no lower limit; under 50 Hz the light blinks rather than dims.
CTRL_HZ = (50, 1_000)
# Table 1: (CTRL0, CTRL1) by the number of LEDs. Both high lights none.
CTRL_FOR_LEDS = {2: (False, False), 3: (True, False), 4: (False, True)}
MAX_LADDER_RESISTORS = 3
GPIO_HZ = ((500, 1_500), (20_000, 30_000))
# The timing thread sizes each cycle to its pulse, so it keeps this far from the ends of the band.
SAFE_GPIO_HZ = (550, 1_400)
# The pin is high for 30 to 95 % of a cycle, and lights the LEDs while it is low.
GPIO_LIT_SHARES = (0.05, 0.70)


def _over_limit(ohms: float) -> str | None:
    """The complaint, if this RSET asks for more current than the chip may give."""
    if SET_VOLTS / ohms <= MAX_AMPS:
        return None
    return (
        f"{OHMS.format(ohms)} gives {AMPS.format(SET_VOLTS / ohms)}, over the SE3362's "
        f"{AMPS.format(MAX_AMPS)}; {OHMS.format(math.ceil(SET_VOLTS / MAX_AMPS))} or more is allowed"
    )


_resistor = values.quantity(OHMS, 1, MAX_RSET_OHMS)


def _rset(node: Node) -> float:
    ohms = _resistor(node)
    if cause := _over_limit(ohms):
        raise InvalidValueError(cause)
    return ohms


class Se3362Keys(Capped):
    """The keys of all three circuits."""

    rset = Key(_rset, 25e3, "25k", "the resistor on the RSET pin", is_required=True)
    leds = Key(values.integer(2, 4), 4, "4", "how many LEDs are fitted")


class CtrlLines(EnableLines):
    ctrl0 = pin_key("the line to CTRL0", PwmKeys)
    ctrl1 = pin_key("the line to CTRL1", PwmKeys)


class CtrlPwm(Se3362Keys, Smooth):
    """PWM on the CTRL pins, which light the LEDs while they are low."""

    DIMMING = "ctrl-pwm"

    lines = lines_key(CtrlLines)
    frequency = frequency_key(500, CTRL_HZ)

    def driver(self, section: Section, pins: Pins) -> Driver:
        leds = self.leds
        enable: Line | None = None
        if pins.is_left_out("supply") or pins.tie("supply") is not None:
            enable = pins.line_or_tie("en")
        elif pins.tie("en") is not None:
            pins.section.reject("en", "tied high, the LEDs would light whenever the supply rises; give a line")
        else:
            enable = pins.line("en")
        source: tuple[Line, ...] | PwmChannel
        held: tuple[Line, ...] = ()
        if leds == 2:
            # A Pi sets the two in turn, so LEDs 3 and 4 get a sliver. A write each would make that far longer.
            source = (pins.line("ctrl0"), pins.line("ctrl1"))
        else:
            pulsed, steady = ("ctrl0", "ctrl1") if leds == 4 else ("ctrl1", "ctrl0")
            if pins.tie(pulsed) is not None:
                cause = f"with 'leds: {leds}' this is the pulsed pin, and only '{steady}' may be tied"
                pins.section.reject(pulsed, cause)
                raise AlreadyReportedError
            source = pins.pwm_source(pulsed)
            held = (line,) if (line := pins.line_or_tie(steady, reason=": the LEDs could not go off")) else ()
        period = period_of(self.frequency, source, section)
        signal = PwmSignal(
            source, period, inverted=True, min_lit=MIN_LIT_NS, min_period=10**9 // CTRL_HZ[1], min_pulse=MIN_LIT_NS
        ).with_room_to_stretch()
        high = (True,) * len(held)
        wiring = Wiring(signal, select=held, select_when_dark=high, enable=enable, enable_first=True)
        levels = self.pwm_levels(section, signal, SET_VOLTS / self.rset, select=high)
        ctrl_pins = tuple(pin.role for pin in (*signal.pins, *held))
        parts = {"rset": self.rset, "leds": leds, "en-tied": not enable, "ctrl-pins": ctrl_pins}
        return Driver(self.DIMMING, wiring, levels, parts)


class Rung(Spec):
    PLACE = "in an entry of 'ladder'"

    line = line_key("the line that switches the resistor in")
    resistor = Key(_resistor, MAX_RSET_OHMS, "150k", "the switched resistor", is_required=True, also="r resistance")

    def check(self, section: Section) -> None:
        self.line = claim(section, "line", self.line)


class LadderLines(EnableLines):
    ctrl0 = pin_key("the line to CTRL0", is_required=False)
    ctrl1 = pin_key("the line to CTRL1", is_required=False)


class RsetLadder(Se3362Keys):
    """Resistors that are switched in parallel with RSET. Each combination is a steady level."""

    DIMMING = "rset-ladder"

    lines = lines_key(LadderLines)
    ladder = entries(Rung, "[{line: YOUR_PIN, resistor: 150k}]", "the switched resistors", is_required=True)

    def driver(self, section: Section, pins: Pins) -> Driver:
        if not 1 <= len(self.ladder) <= MAX_LADDER_RESISTORS and section.sound("ladder"):
            section.reject("ladder", f"1 to {MAX_LADDER_RESISTORS} entries are needed")
        rungs = self.ladder[:MAX_LADDER_RESISTORS]
        switches = [replace(rung.line, role=f"s{number}") for number, rung in enumerate(rungs, 1)]

        def in_parallel(closed: tuple[bool, ...]) -> float:
            return 1 / (1 / self.rset + sum(1 / rung.resistor for rung, on in zip(rungs, closed, strict=True) if on))

        if section.sound("rset") and (cause := _over_limit(in_parallel((True,) * len(rungs)))):
            section.reject("rset", f"with every switch of 'ladder' closed, {cause}", section.line_of("ladder"))
        enable = pins.line("en")
        ctrl = {
            line: high
            for name, high in zip(("ctrl0", "ctrl1"), CTRL_FOR_LEDS[self.leds], strict=True)
            if (line := pins.optional_line(name, high, f" with 'leds: {self.leds}'"))
        }
        steps = [
            (SET_VOLTS / in_parallel(closed), Setting(select=(*closed, *ctrl.values())))
            for closed in product((False, True), repeat=len(rungs))
        ]
        wiring = Wiring(select=(*switches, *ctrl), select_when_dark=steps[0][1].select, enable=enable)
        parts = {"rset": self.rset, "leds": self.leds, "ladder": tuple(rung.resistor for rung in rungs)}
        return Driver(self.DIMMING, wiring, self.stepped_levels(section, steps), parts)


class GpioPwm(Se3362Keys, Smooth):
    """One pin, which pulses CTRL and holds EN up through a diode and an RC."""

    DIMMING = "gpio-pwm"

    lines = lines_key(PulsedEnableLines)
    frequency = frequency_key(1_000, *GPIO_HZ)

    def driver(self, section: Section, pins: Pins) -> Driver:
        source = pins.pwm_source("en")
        period = period_of(self.frequency, source, section)
        if isinstance(source, tuple):
            period = min(max(period, round(1e9 / SAFE_GPIO_HZ[1])), round(1e9 / SAFE_GPIO_HZ[0]))
        # Off is the pin held high: held low, it passes full current until the RC has run down.
        min_lit = math.ceil(period * GPIO_LIT_SHARES[0])
        signal = PwmSignal(source, period, inverted=True, min_lit=min_lit, max_period=10**9 // GPIO_HZ[0][0])
        levels = self.pwm_levels(section, signal, SET_VOLTS / self.rset, GPIO_LIT_SHARES[1])
        return Driver(self.DIMMING, Wiring(signal), levels, {"rset": self.rset, "leds": self.leds})


CHIP = Chip(CtrlPwm, RsetLadder, GpioPwm, chooser="dimming")
