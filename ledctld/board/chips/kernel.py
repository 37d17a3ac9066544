"""A backlight that a kernel driver owns, such as that of a Raspberry Pi display."""

from ledctld.board import values
from ledctld.board.chips.driver import Driver
from ledctld.board.pins import Pins
from ledctld.board.problems import InvalidValueError
from ledctld.board.schema import Section
from ledctld.board.syntax.nodes import Node
from ledctld.levels import KernelLevels
from ledctld.names import quoted
from ledctld.wiring import KernelBacklight, LevelSignal, Wiring

# On several panels, the lowest numbers give no light.
LOWEST_VISIBLE_PERCENT = 5
# Keys of other chips, and why they cannot work here.
REFUSED = {
    "sense": "a kernel backlight's driver can hide its errors, so ledctld could not promise darkness at a fault",
    "lines supply-delay supply-off-time frequency": "the kernel's driver has these pins",
    "current max-current": "the kernel does not tell the current; for a cap, use 'limit'",
    "max-brightness scale": "a kernel backlight has the kernel's own levels",
}


def _device(node: Node) -> str:
    if "/" in (name := values.text(node)):
        raise InvalidValueError(f"{quoted(name)} is a path; give the entry's name alone, as in /sys/class/backlight")
    return name


def read(keys: Section, pins: Pins) -> Driver:
    entry = pins.claims.claim(keys, "device", KernelBacklight(keys.optional("device", _device, None)))
    return Driver(
        "backlight-class",
        Wiring(LevelSignal(entry)),
        KernelLevels(is_provisional=True),
        parts={},
        fails_lit=True,
        lowest_visible_percent=LOWEST_VISIBLE_PERCENT,
    )
