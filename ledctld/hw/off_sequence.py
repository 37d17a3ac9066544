"""What "off" means for a wiring, as data. No I/O.

A trip, a request, a stop, `ledctld --park` and park-pins all play what `off_sequence` gives, and nothing else.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

from ledctld.hw._native import ENABLE, SELECT, SIGNAL, SUPPLY
from ledctld.wiring import Pin, Setting, Wiring


class Step(NamedTuple):
    """One write: all pins of the port `role` go to `setting` together. Enable and the supply always go off."""

    role: int
    setting: Setting
    # Nanoseconds that the chip likes before the next step. A request waits for them, and a cut does not.
    pause: int = 0


Steps = tuple[Step, ...]


class OffSequence(NamedTuple):
    """Every way to darkness for one backlight."""

    # What a trip writes before all else: steps that darken by themselves and wait for no slow bus.
    quick: Steps
    # Darkens a chip that keeps its power, in the order that the chip likes.
    dark: Steps
    # Takes every input low, as a chip with no power needs.
    ground: Steps
    # Takes the power away. Each step is safe only after those before it. Empty with no supply line.
    power_down: Steps
    # The light is off if every step of any one of these groups is known to be on the pins.
    sufficient: tuple[Steps, ...]
    # With power, `ground` gives full light: the signal is inverted, and there is no enable line.
    low_is_lit: bool
    # Only the supply can make this light really dark.
    needs_power_down: bool

    @property
    def parked(self) -> Steps:
        """The way from any state, even an unknown one, to how the pins are left when no daemon runs."""
        return self.power_down or (*self.quick, *(step for step in self.dark if step not in self.quick))

    def is_dark(self, is_on_pins: Callable[[Step], bool]) -> bool:
        return any(all(map(is_on_pins, group)) for group in self.sufficient)


def port_pins(wiring: Wiring) -> dict[int, tuple[Pin, ...]]:
    """The pins of each port that the wiring has. A port is a group of pins that change in one write."""
    pins: dict[int, tuple[Pin, ...]] = {
        ENABLE: (wiring.enable,) if wiring.enable else (),
        SIGNAL: wiring.signal.pins if wiring.signal else (),
        SELECT: wiring.select,
        SUPPLY: (wiring.supply.line,) if wiring.supply else (),
    }
    return {role: group for role, group in pins.items() if group}


def off_sequence(wiring: Wiring, slow: Collection[int] = (), signal_leaks: bool = False) -> OffSequence:
    """Work out the ways to darkness for a wiring.

    `slow` are the ports behind I2C or the like. A signal leaks if its device still pulses at a duty of 0.
    """
    roles = port_pins(wiring)

    def steps(setting: Setting, *order: int) -> Steps:
        pauses = {ENABLE: wiring.disable_delay}
        return tuple(Step(role, setting, pauses.get(role, 0)) for role in order if role in roles)

    enable, supply = steps(wiring.rest, ENABLE), steps(wiring.grounded, SUPPLY)
    # With no other way, a leaking signal is the best there is; --check asks for one.
    signal_darkens = wiring.signal_darkens and not (signal_leaks and (enable or supply))
    by_signal = steps(wiring.rest, SIGNAL, SELECT) if signal_darkens and wiring.signal else ()
    low_is_lit = not enable and wiring.rest != wiring.grounded
    ground = steps(wiring.grounded, ENABLE, SIGNAL, SELECT)

    quick = tuple(step for step in (*enable, *by_signal[:1]) if step.role not in slow)
    if not quick and SUPPLY not in slow and not wiring.inputs_limited_to_supply:
        quick = supply
    # Grounding first would give full light for as long as the slow supply takes.
    supply_first = low_is_lit and SUPPLY in slow and not wiring.inputs_limited_to_supply
    return OffSequence(
        quick=quick,
        dark=steps(wiring.rest, *((SIGNAL, ENABLE) if wiring.enable_first else (ENABLE, SIGNAL)), SELECT),
        ground=ground,
        power_down=((*supply, *ground) if supply_first else (*ground, *supply)) if supply else (),
        sufficient=tuple(group for group in (enable, by_signal, supply) if group),
        low_is_lit=low_is_lit,
        needs_power_down=not enable and not by_signal,
    )
