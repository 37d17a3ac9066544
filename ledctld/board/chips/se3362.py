"""SE3362: a charge pump whose current is set by RSET and gated by CTRL0 and CTRL1."""

import math
from itertools import product

from ledctld.board import values
from ledctld.board.chips.common import read_period, read_pwm_levels, read_stepped_levels
from ledctld.board.chips.driver import Driver
from ledctld.board.pins import Pins
from ledctld.board.problems import InvalidValueError
from ledctld.board.quantities import AMPS, OHMS
from ledctld.board.schema import Section, UndecidedError
from ledctld.board.syntax.nodes import Node
from ledctld.wiring import Line, PwmChannel, PwmSignal, Setting, Wiring

# 400 times the 1.25 V on RSET.
SET_VOLTS = 500
MAX_AMPS = 0.030
MAX_RSET_OHMS = 10e6
MIN_LIT_NS = 100_000
# The data sheet has no lower limit; under 50 Hz the light blinks rather than dims.
CTRL_HZ = (50, 1_000)
DEFAULT_CTRL_HZ = 500
# Table 1: (CTRL0, CTRL1) by the number of LEDs. Both high lights none.
CTRL_FOR_LEDS = {2: (False, False), 3: (True, False), 4: (False, True)}
MAX_LADDER_RESISTORS = 3
GPIO_HZ = ((500, 1_500), (20_000, 30_000))
# The timing thread sizes each cycle to its pulse, so it keeps this far from the ends of the band.
SAFE_GPIO_HZ = (550, 1_400)
DEFAULT_GPIO_HZ = 1_000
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


def _ctrl_pwm(keys: Section, pins: Pins, rset: float, leds: int) -> Driver:
    """PWM on the CTRL pins, which light the LEDs while they are low."""
    enable: Line | None = None
    if pins.is_left_out("supply") or pins.is_tied("supply"):
        enable = pins.line_or_tie("en")
    elif pins.is_tied("en"):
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
        if pins.is_tied(pulsed):
            pins.section.reject(pulsed, f"with 'leds: {leds}' this is the pulsed pin, and only '{steady}' may be tied")
            raise UndecidedError
        source, steady_line = pins.pwm_source(pulsed), pins.line_or_tie(steady, reason=": the LEDs could not go off")
        held = (steady_line,) if steady_line else ()
    period = read_period(keys, source, DEFAULT_CTRL_HZ, CTRL_HZ)
    signal = PwmSignal(
        source, period, inverted=True, min_lit=MIN_LIT_NS, min_period=10**9 // CTRL_HZ[1], min_pulse=MIN_LIT_NS
    ).with_room_to_stretch()
    high = (True,) * len(held)
    wiring = Wiring(signal, select=held, select_when_dark=high, enable=enable, enable_first=True)
    levels = read_pwm_levels(keys, signal, SET_VOLTS / rset, select=high)
    ctrl_pins = tuple(pin.role for pin in (*signal.pins, *held))
    return Driver(
        "ctrl-pwm", wiring, levels, {"rset": rset, "leds": leds, "en-tied": not enable, "ctrl-pins": ctrl_pins}
    )


def _rset_ladder(keys: Section, pins: Pins, rset: float, leds: int) -> Driver:
    """Resistors that are switched in parallel with RSET. Each combination is a steady level."""
    rungs = keys.children("ladder")
    if not 1 <= len(rungs) <= MAX_LADDER_RESISTORS:
        keys.reject("ladder", f"1 to {MAX_LADDER_RESISTORS} entries like {{line: GPIO6, resistor: 150k}} are needed")
    switches, resistors = [], []
    for number, rung in enumerate(rungs[:MAX_LADDER_RESISTORS], 1):
        switches.append(Pins(rung, pins.claims).line("line", role=f"s{number}"))
        resistors.append(rung.required("resistor", _resistor, MAX_RSET_OHMS, "the switched resistor, such as 150k"))
        rung.close()

    def in_parallel(closed: tuple[bool, ...]) -> float:
        return 1 / (1 / rset + sum(1 / ohms for ohms, on in zip(resistors, closed, strict=True) if on))

    if keys.sound("rset") and (cause := _over_limit(in_parallel((True,) * len(resistors)))):
        keys.reject("ladder", f"with every switch closed, {cause}")

    enable = pins.line("en")
    ctrl = {
        line: high
        for key, high in zip(("ctrl0", "ctrl1"), CTRL_FOR_LEDS[leds], strict=True)
        if (line := pins.optional_line(key, high, f" with 'leds: {leds}'"))
    }
    steps = [
        (SET_VOLTS / in_parallel(closed), Setting(select=(*closed, *ctrl.values())))
        for closed in product((False, True), repeat=len(resistors))
    ]
    wiring = Wiring(select=(*switches, *ctrl), select_when_dark=steps[0][1].select, enable=enable)
    parts = {"rset": rset, "leds": leds, "ladder": tuple(resistors)}
    return Driver("rset-ladder", wiring, read_stepped_levels(keys, steps), parts)


def _gpio_pwm(keys: Section, pins: Pins, rset: float, leds: int) -> Driver:
    """One pin, which pulses CTRL and holds EN up through a diode and an RC."""
    source = pins.pwm_source("en")
    period = read_period(keys, source, DEFAULT_GPIO_HZ, *GPIO_HZ)
    if isinstance(source, tuple):
        period = min(max(period, round(1e9 / SAFE_GPIO_HZ[1])), round(1e9 / SAFE_GPIO_HZ[0]))
    # Off is the pin held high: held low, it passes full current until the RC has run down.
    min_lit = math.ceil(period * GPIO_LIT_SHARES[0])
    signal = PwmSignal(source, period, inverted=True, min_lit=min_lit, max_period=10**9 // GPIO_HZ[0][0])
    levels = read_pwm_levels(keys, signal, SET_VOLTS / rset, GPIO_LIT_SHARES[1])
    return Driver("gpio-pwm", Wiring(signal), levels, {"rset": rset, "leds": leds})


METHODS = {"ctrl-pwm": _ctrl_pwm, "rset-ladder": _rset_ladder, "gpio-pwm": _gpio_pwm}


def read(keys: Section, pins: Pins) -> Driver:
    dimming = keys.deciding("dimming", values.choice(METHODS), "ctrl-pwm")
    rset = keys.required("rset", _rset, 25e3, "the resistor on the RSET pin, such as 25k")
    leds = keys.optional("leds", values.integer(2, 4), 4)
    return METHODS[dimming](keys, pins, rset, leds)
