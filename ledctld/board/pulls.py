"""Which resistors hold a light dark while nothing drives its pins: at boot, and on some kernels after a stop."""

from ledctld.board import header
from ledctld.board.expanders import family_of
from ledctld.wiring import LOW_VOLTS, Line, Pin, SenseLine, Wiring

USUAL_KOHMS = (100, 10, 4.7, 3.3, 1)
# The Pi's own pull is about 50 kohm. GPIO2 and 3 also have 1.8 kohm to 3.3 V on the board, for I2C.
PI_PULL_AMPS = 3.3 / 50e3
I2C_GPIOS = (2, 3)

# A pin, and whether it has to be high.
PinLevel = tuple[Pin, bool]


def pull_down_kohms(amps: float, low_volts: float = LOW_VOLTS) -> float:
    """The largest usual resistor that keeps a pin at or under `low_volts` against a pull-up's current."""
    return next(kohms for kohms in USUAL_KOHMS if kohms * 1000 * amps <= low_volts)


def sensing_objection(sensed: SenseLine, part: str, offset: int | None) -> str | None:
    """Why a line at this offset of this expander would not guard as the board file says; None if it would."""
    if not (family := family_of(part)):
        return None
    name, has_pull_up = sensed.line.identity, bool(family.pull_up_amps)
    if offset in family.outputs_only:
        return (
            f"{name} is offset {offset} of the {part}, which its data sheet allows only as an output; "
            f"sense on an offset other than {' and '.join(map(str, family.outputs_only))}"
        )
    # The driver ignores `bias`, but the pin may be so already.
    if family.has_bias or sensed.bias in (None, "as-is", "pull-up" if has_pull_up else "disabled"):
        return None
    down = min(pull_down_kohms(family.pull_up_amps), 10)
    fit = {"pull-up": "10 kohm to the expander's supply", "pull-down": f"{down} kohm to ground"}.get(sensed.bias or "")
    effect = "stays pulled up" if has_pull_up else "floats, and may never trip"
    return f"the {part} ignores 'bias', so {name} {effect}; remove 'bias'{f', and fit {fit}' if fit else ''}"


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
