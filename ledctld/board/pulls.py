"""Which resistors hold a light dark while nothing drives its pins: at boot, and on some kernels after a stop."""

from ledctld.config import header
from ledctld.wiring import Pin, Wiring


def _pull(pin: Pin, high_at_chip: bool) -> str:
    is_up = high_at_chip != pin.active_low
    name = pin.identity if pin.gpio is None else f"GPIO{pin.gpio}"
    # The Pi's own pull is about 50 kohm, so one that opposes it has to be much stronger.
    fights_the_pi = pin.gpio is not None and is_up != (pin.gpio <= header.LAST_PULLED_UP)
    return f"{name} is pulled {'up' if is_up else 'down'} ({'10' if fights_the_pi else '100'} kohm)"


def is_lit_by_idle_pwm(wiring: Wiring) -> bool:
    """Whether the light is on at boot whatever the resistors.

    The pin goes to the PWM block when its driver loads, and the idle block drives it low.
    """
    pwm = wiring.pwm
    return bool(pwm and pwm.inverted and not pwm.in_software and not wiring.enable and not wiring.supply)


def pulls_needed(wiring: Wiring) -> list[str]:
    """The resistors that together keep the light off while no pin is driven."""
    if switch := wiring.supply.line if wiring.supply else wiring.enable:
        return [_pull(switch, high_at_chip=False)]
    assert wiring.signal
    is_dark_when_high = wiring.signal.dark != wiring.signal.grounded
    signal = [_pull(pin, is_dark_when_high) for pin in wiring.signal.pins]
    return [*signal, *map(_pull, wiring.select, wiring.select_when_dark)]
