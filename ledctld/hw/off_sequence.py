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
    # Nanoseconds that the chip needs before the next step. A request waits for them; a cut does not.
    pause: int = 0


Steps = tuple[Step, ...]


class OffSequence(NamedTuple):
    """The ways to turn one backlight's light off."""

    # What a trip writes first: steps that each turn the light off, and are not behind a slow bus.
    quick: Steps
    # Darkens a chip that keeps its power, in the order that its data sheet asks for.
    dark: Steps
    # Takes every input low, as a chip with no power needs.
    ground: Steps
    # Removes the power. Each step is safe only after the steps before it. Empty with no supply line.
    power_down: Steps
    # Leads from any state, even an unknown state, to how the pins are left when no daemon runs.
    parked: Steps
    # The light is off if every step of any one of these groups is known to be on the pins.
    sufficient: tuple[Steps, ...]
    # With power, `ground` gives full light: the signal is inverted, and there is no enable line.
    low_is_lit: bool
    # Only the supply can make this light really dark.
    needs_power_down: bool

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


def _first_quick_low(ground: Steps, quick: Steps) -> Steps:
    """The first quick step that takes an input low, if any. A chip that may have no power allows no other."""
    writes = {(step.role, step.setting.value) for step in quick}
    return tuple(low for low in ground if (low.role, low.setting.value) in writes)[:1]


def off_sequence(wiring: Wiring, slow: Collection[int] = (), signal_leaks: bool = False) -> OffSequence:
    """Work out the off sequence for a wiring.

    `slow` are the ports behind I2C or the like. A signal leaks if its device still pulses at a duty of 0.
    """
    roles = port_pins(wiring)

    def steps(setting: Setting, *order: int) -> Steps:
        pauses = {ENABLE: wiring.disable_delay}
        return tuple(Step(role, setting, pauses.get(role, 0)) for role in order if role in roles)

    enable, supply = steps(wiring.dark, ENABLE), steps(wiring.grounded, SUPPLY)
    # A leaking signal counts only if there is no enable or supply line. --check then asks for such a line.
    signal_darkens = wiring.signal_darkens and not (signal_leaks and (enable or supply))
    by_signal = steps(wiring.dark, SIGNAL, SELECT) if signal_darkens and wiring.signal else ()
    low_is_lit = not enable and wiring.dark != wiring.grounded
    ground = steps(wiring.grounded, ENABLE, SIGNAL, SELECT)

    quick = tuple(step for step in (*enable, *by_signal[:1]) if step.role not in slow)
    if not quick and SUPPLY not in slow and not wiring.inputs_limited_to_supply:
        quick = supply
    # Grounding first would give full light for as long as the slow supply takes.
    supply_first = low_is_lit and SUPPLY in slow and not wiring.inputs_limited_to_supply
    dark = steps(wiring.dark, *((SIGNAL, ENABLE) if wiring.enable_first else (ENABLE, SIGNAL)), SELECT)
    power_down = ((*supply, *ground) if supply_first else (*ground, *supply)) if supply else ()
    first = quick
    if supply:
        can_lead = ground[0].role in slow and SUPPLY not in slow and not wiring.inputs_limited_to_supply
        first = () if supply_first else _first_quick_low(ground, quick) or supply * can_lead
    return OffSequence(
        quick=quick,
        dark=dark,
        ground=ground,
        power_down=power_down,
        parked=(*first, *(step for step in power_down or dark if step not in first)),
        sufficient=tuple(group for group in (enable, by_signal, supply) if group),
        low_is_lit=low_is_lit,
        needs_power_down=not enable and not by_signal,
    )
