"""Warnings about wiring that is allowed, but will not do what its author hopes."""

from collections.abc import Iterator
from contextlib import suppress

from ledctld.board import header
from ledctld.board.specs import BacklightSpec, Board
from ledctld.diagnose.pulls import is_lit_by_idle_pwm, pins_to_pull, pull_kohms, ways_to_darken
from ledctld.errors import HardwareError
from ledctld.hw.gpio.expanders import family_of
from ledctld.hw.linux import LinuxBackend
from ledctld.hw.owners.pin_owners import PinOwners
from ledctld.hw.pwm import pwm_devices
from ledctld.hw.pwm.kernel_pwm import leaks
from ledctld.wiring import Line, Pin, PwmChannel, Wiring

MISSES_PULSES = "is on an expander, which can miss a fault that lasts under 0.1 s, and can take that long to see any"
USE_A_HEADER_PIN = "use a header pin for a brief fault, such as over-voltage"
WEAK_WHEN_OFF = (
    "is high when the light is off, and its expander only pulls up weakly. If the load holds that high below the "
    "input's threshold, as a transistor's base does, ledctld cannot confirm that the light is off"
)
SPARE_THE_HIGH = "drive only a logic input or a MOSFET's gate from this pin, or use a pin that is low when off"
PIO_CRASHES = "pwm-pio is reported to crash or hang the Pi 5 kernels 6.12.34 and 6.18.34"
PIO_LEAKS = "pwm-pio gives a pulse of about 10 ns in each period even at a duty of 0, so the chip may never shut down"

# The key to point at, and the warning.
Doubts = Iterator[tuple[str, str]]


def _lighting_lines(wiring: Wiring) -> list[Line]:
    """The lines that turn something on when the Pi's pin is high."""
    inverted = wiring.pwm and wiring.pwm.inverted
    lines = [wiring.enable] if wiring.enable else [] if inverted else list(wiring.signal_lines)
    return [line for line in (*lines, *([wiring.supply.line] if wiring.supply else [])) if not line.active_low]


def _of_expanders_at_power_on(wiring: Wiring) -> Doubts:
    for pin, is_up in pins_to_pull(wiring):
        if not isinstance(pin, Line) or is_up or not (family := family_of(pin.part)):
            continue
        lit = f"so '{pin.role}' is on from power-on until ledctld starts"
        if not (kohms := pull_kohms(pin, is_up, wiring)):
            cure = f"use a header pin above GPIO{header.LAST_PULLED_UP}, or a pin of an MCP23017"
            yield (
                "lines",
                f"{pin.identity} is on the {pin.part}, where a high is only a pull-up, {lit}; a pull-down would "
                f"keep the light off for good, so {cure}",
            )
        elif family.pull_up_amps:
            yield (
                "lines",
                f"the {pin.part} pulls {pin.identity} up, {lit}, unless the pin is pulled down with {kohms} kohm",
            )


def _is_write_only(pin: Pin) -> bool:
    family = family_of(pin.part) if isinstance(pin, Line) else None
    return not family.can_be_read if family else isinstance(pin, PwmChannel) and pin.is_remote


def _of_write_only_pins(wiring: Wiring) -> Doubts:
    unread = [[pin.identity for pin, _ in way if _is_write_only(pin)] for way in ways_to_darken(wiring)]
    if all(unread):
        yield (
            "lines",
            f"ledctld cannot confirm that this light is off, since {unread[0][0]} cannot be read back; "
            "to be sure, put a 'supply' line on a header pin",
        )


def wiring_hazards(spec: BacklightSpec) -> Doubts:
    """Those that follow from the board file alone."""
    wiring = spec.driver.wiring
    yield from _of_expanders_at_power_on(wiring)
    yield from _of_write_only_pins(wiring)
    for line in _lighting_lines(wiring):
        if line.gpio is not None and line.gpio <= header.LAST_PULLED_UP:
            yield (
                "lines",
                f"{line.identity} is pulled up while the Pi boots, so '{line.role}' is on before ledctld can guard it; "
                f"use a pin above GPIO{header.LAST_PULLED_UP}",
            )
    if not wiring.supply and any(sense.kind == "short" for sense in spec.sense):
        yield (
            "sense",
            "a 'short' sense without 'supply' protects nothing where the supply feeds the short with the chip off, "
            "as in a boost converter; add a load switch",
        )
    if is_lit_by_idle_pwm(wiring):
        # The SE3362's one-pin circuit has no enable line.
        needed = {"pwm": "an 'enable' or 'supply' line", "gpio-pwm": "a 'supply' line"}.get(spec.driver.dimming)
        yield (
            "lines",
            "this light is fully on from when the PWM driver loads until ledctld starts, since an idle channel is low "
            f"whatever pulls the pin up; add {needed or 'a line for EN'}",
        )
    if wiring.supply and not wiring.enable and wiring.grounded != wiring.dark:
        if spec.chip == "pwm":
            yield ("lines", "an inverted chip is lit while its supply rises, since its input is low; add 'enable'")
        elif wiring.supply.line.gpio is None:
            yield (
                "lines",
                "at a short or a stop, this chip is fully lit from when its input goes low until its supply has "
                "fallen, which an expander can make 90 ms; put 'supply' on a header pin",
            )


def _is_high_when_off(line: Line, wiring: Wiring) -> bool:
    return line in wiring.lines and bool(wiring.pin_states(wiring.dark).get(line.role)) != line.active_low


def instead_of_pio() -> str:
    owners = PinOwners()
    free = [f"GPIO{gpio}" for gpio in (12, 13, 18, 19) if not owners.of_gpio(gpio, for_pwm=True)]
    return f"use {', '.join([*free, 'or dtoverlay=pwm-gpio']).removeprefix('or ')}"


def _of_line(pin: Line, spec: BacklightSpec, backend: LinuxBackend) -> Iterator[tuple[str, str]]:
    with suppress(HardwareError, OSError):
        traits = backend.kind_of(pin).traits(pin)
        if pin not in spec.driver.wiring.pins:
            if traits.is_slow:
                yield f"{pin.identity} {MISSES_PULSES}", USE_A_HEADER_PIN
        elif traits.checked_levels == (False,) and _is_high_when_off(pin, spec.driver.wiring):
            yield f"{pin.identity} {WEAK_WHEN_OFF}", SPARE_THE_HIGH


def _of_pwm(pin: PwmChannel, wiring: Wiring, board: Board) -> Iterator[tuple[str, str]]:
    try:
        device = pwm_devices.device_of(pwm_devices.find_channel(pin, board.pins))
    except HardwareError as error:
        device = pin.device
        # For a channel that is named by its pin, the error gives the line for config.txt.
        if pin.gpio is not None:
            yield str(error), ""
    if leaks(device) and not wiring.enable and not wiring.supply:
        yield PIO_LEAKS, f"{instead_of_pio()}, or add an 'enable' or 'supply' line. {PIO_CRASHES}"


def device_hazards(pin: Pin, spec: BacklightSpec, board: Board, backend: LinuxBackend) -> Iterator[tuple[str, str]]:
    """What the pin's device on this machine cannot promise for the pin's job, each with a cure."""
    if isinstance(pin, Line):
        yield from _of_line(pin, spec, backend)
    elif isinstance(pin, PwmChannel):
        yield from _of_pwm(pin, spec.driver.wiring, board)
