"""Doctor's checks of the GPIO chips, and of each pin that the board file names."""

from pathlib import Path

from ledctld.board.specs import BacklightSpec, Board
from ledctld.diagnose.access import Finding, Findings, Machine, check_access
from ledctld.errors import HardwareError
from ledctld.hw.gpio.gpio_chips import GpioChips
from ledctld.hw.linux import LinuxBackend
from ledctld.wiring import Pin


def check_pin(pin: Pin, spec: BacklightSpec, board: Board, backend: LinuxBackend, machine: Machine) -> Findings:
    """Whether the pin exists, is free, and may be used by the daemon."""
    topic = f"{spec.name} {pin.role}"
    try:
        if objection := backend.objection(pin, spec, board):
            yield Finding("problem", topic, *objection)
        else:
            yield from backend.kind_of(pin).examine(topic, pin, board, machine)
    except HardwareError as error:
        yield Finding("problem", topic, str(error), "mend that, or name another pin in the board file")
    except OSError as error:
        yield Finding("problem", topic, f"{pin} cannot be examined: {error.strerror}", "run this with sudo")


def check_chips(chips: GpioChips) -> Findings:
    for chip in chips.chips:
        yield Finding("ok", "gpio", f"{chip} has {len(chip.line_names)} lines")
        yield from check_access("gpio", Path(chip.path))
    for path in chips.denied:
        yield Finding("warning", "gpio", f"you may not open {path}, so its lines are not checked", "run this with sudo")
    if not chips.chips and not chips.denied:
        yield Finding("problem", "gpio", "there is no /dev/gpiochip*", "run ledctld on the board, or with --simulate")
