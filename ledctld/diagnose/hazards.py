"""Warnings about wiring that is allowed, but will not do what its author hopes."""

from ledctld.board import header
from ledctld.board.expanders import family_of
from ledctld.board.pulls import is_lit_by_idle_pwm, pins_to_pull, pull_kohms, ways_to_darken
from ledctld.board.schema import Section
from ledctld.board.specs import BacklightSpec
from ledctld.wiring import Line, Pin, PwmChannel, Wiring


def _lighting_lines(wiring: Wiring) -> list[Line]:
    """The lines that turn something on when the Pi's pin is high."""
    inverted = wiring.pwm and wiring.pwm.inverted
    lines = [wiring.enable] if wiring.enable else [] if inverted else list(wiring.signal_lines)
    return [line for line in (*lines, *([wiring.supply.line] if wiring.supply else [])) if not line.active_low]


def _warn_of_expanders_at_power_on(wiring: Wiring, keys: Section) -> None:
    for pin, is_up in pins_to_pull(wiring):
        if not isinstance(pin, Line) or is_up or not (family := family_of(pin.part)):
            continue
        lit = f"so '{pin.role}' is on from power-on until ledctld starts"
        if not (kohms := pull_kohms(pin, is_up, wiring)):
            cure = f"use a header pin above GPIO{header.LAST_PULLED_UP}, or a pin of an MCP23017"
            keys.warn(
                "lines",
                f"{pin.identity} is on the {pin.part}, where a high is only a pull-up, {lit}; a pull-down would "
                f"keep the light off for good, so {cure}",
            )
        elif family.pull_up_amps:
            keys.warn(
                "lines",
                f"the {pin.part} pulls {pin.identity} up, {lit}, unless the pin is pulled down with {kohms} kohm",
            )


def _is_write_only(pin: Pin) -> bool:
    family = family_of(pin.part) if isinstance(pin, Line) else None
    return not family.can_be_read if family else isinstance(pin, PwmChannel) and pin.is_remote


def _warn_if_never_confirmed(wiring: Wiring, keys: Section) -> None:
    unread = [[pin.identity for pin, _ in way if _is_write_only(pin)] for way in ways_to_darken(wiring)]
    if all(unread):
        keys.warn(
            "lines",
            f"ledctld cannot confirm that this light is off, since {unread[0][0]} cannot be read back; "
            "to be sure, put a 'supply' line on a header pin",
        )


def warn_of_hazards(spec: BacklightSpec, keys: Section) -> None:
    wiring = spec.driver.wiring
    _warn_of_expanders_at_power_on(wiring, keys)
    _warn_if_never_confirmed(wiring, keys)
    for line in _lighting_lines(wiring):
        if line.gpio is not None and line.gpio <= header.LAST_PULLED_UP:
            keys.warn(
                "lines",
                f"{line.identity} is pulled up while the Pi boots, so '{line.role}' is on before ledctld can guard it; "
                f"use a pin above GPIO{header.LAST_PULLED_UP}",
            )
    if not wiring.supply and any(sense.kind == "short" for sense in spec.sense):
        keys.warn(
            "sense",
            "a 'short' sense without 'supply' protects nothing where the supply feeds the short with the chip off, "
            "as in a boost converter; add a load switch",
        )
    if is_lit_by_idle_pwm(wiring):
        # The SE3362's one-pin circuit has no enable line.
        needed = {"pwm": "an 'enable' or 'supply' line", "gpio-pwm": "a 'supply' line"}.get(spec.driver.dimming)
        keys.warn(
            "lines",
            "this light is fully on from when the PWM driver loads until ledctld starts, since an idle channel is low "
            f"whatever pulls the pin up; add {needed or 'a line for EN'}",
        )
    if wiring.supply and not wiring.enable and wiring.grounded != wiring.dark:
        if spec.chip == "pwm":
            keys.warn("lines", "an inverted chip is lit while its supply rises, since its input is low; add 'enable'")
        elif wiring.supply.line.gpio is None:
            keys.warn(
                "lines",
                "at a short or a stop, this chip is fully lit from when its input goes low until its supply has "
                "fallen, which an expander can make 90 ms; put 'supply' on a header pin",
            )
