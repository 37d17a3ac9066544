"""Which resistors hold a light dark while nothing drives its pins: at boot, and on some kernels after a stop."""

from ledctld.board import header
from ledctld.hw.gpio.expanders import family_of, pull_down_kohms
from ledctld.wiring import Line, Pin, Wiring

# The Pi's own pull is about 50 kohm. GPIO2 and 3 also have 1.8 kohm to 3.3 V on the board, for I2C.
PI_PULL_AMPS = 3.3 / 50e3
I2C_GPIOS = (2, 3)

# A pin, and whether it has to be high.
PinLevel = tuple[Pin, bool]


def pull_kohms(pin: Pin, is_up: bool, wiring: Wiring) -> float | None:
    """The resistor that holds an undriven pin. None if one that is strong enough would keep the pin from switching."""
    if isinstance(pin, Line) and (family := family_of(pin.part)):
        if not family.drives_high:
            return 10 if is_up else None
        return 100 if is_up else pull_down_kohms(family.pull_up_amps)
    if pin.gpio is None or is_up == (pin.gpio <= header.LAST_PULLED_UP):
        return 100
    if pin.gpio in I2C_GPIOS:
        return None
    return 10 if is_up else pull_down_kohms(PI_PULL_AMPS, wiring.low_volts)


def ways_to_darken(wiring: Wiring) -> list[list[PinLevel]]:
    """Groups of pins that each turn the light off by themselves, the most thorough first."""
    ways: list[list[PinLevel]] = [
        [(line, False)] for line in (wiring.supply and wiring.supply.line, wiring.enable) if line
    ]
    if wiring.signal and wiring.signal_darkens:
        is_dark_when_high = wiring.signal.dark != wiring.signal.grounded
        by_signal = [(pin, is_dark_when_high) for pin in wiring.signal.pins]
        ways.append([*by_signal, *zip(wiring.select, wiring.select_when_dark, strict=True)])
    return [[(pin, high_at_chip != pin.active_low) for pin, high_at_chip in way] for way in ways]


def is_lit_by_idle_pwm(wiring: Wiring) -> bool:
    """Whether the light is on at boot whatever the resistors.

    The pin goes to the PWM block when its driver loads, and the idle block drives it low.
    """
    pwm = wiring.pwm
    return bool(pwm and pwm.inverted and not pwm.in_software and not wiring.enable and not wiring.supply)


def pins_to_pull(wiring: Wiring) -> list[PinLevel]:
    """The first way to darken the light that resistors can hold, or else simply the first."""
    ways = ways_to_darken(wiring)
    # An idle PWM channel is driven low.
    holdable = (
        way
        for way in ways
        if all(pull_kohms(pin, is_up, wiring) and (isinstance(pin, Line) or not is_up) for pin, is_up in way)
    )
    return next(holdable, ways[0])


def pulls_needed(wiring: Wiring) -> list[str]:
    """The resistors that together keep the light off while no pin is driven."""
    needs = []
    for pin, is_up in pins_to_pull(wiring):
        name, kohms = pin.identity if pin.gpio is None else f"GPIO{pin.gpio}", pull_kohms(pin, is_up, wiring)
        pulled = f"is pulled {'up' if is_up else 'down'} ({kohms} kohm)"
        needs.append(f"{name} {pulled if kohms else 'gives way to another pin, since no resistor can hold it low'}")
    return needs
