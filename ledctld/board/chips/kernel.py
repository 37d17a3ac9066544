"""A backlight that a kernel driver owns, such as that of a Raspberry Pi display."""

from typing import ClassVar

from ledctld.board import values
from ledctld.board.chips.driver import Chip, DimmingMethod, Driver
from ledctld.board.pins import claim
from ledctld.board.problems import InvalidValueError
from ledctld.board.schema import Key, Section
from ledctld.board.syntax.nodes import Node
from ledctld.names import quoted
from ledctld.wiring import KernelBacklight, LevelSignal, Wiring

# On several panels, the lowest numbers give no light.
LOWEST_VISIBLE_PERCENT = 5


def _device(node: Node) -> str:
    if "/" in (name := values.text(node)):
        raise InvalidValueError(f"{quoted(name)} is a path; give the entry's name alone, as in /sys/class/backlight")
    return name


class BacklightClass(DimmingMethod):
    DIMMING = "backlight-class"
    REFUSED: ClassVar = {
        "sense": "a kernel backlight's driver can hide its errors, so ledctld could not promise darkness at a fault",
        "lines supply-delay supply-off-time frequency": "the kernel's driver has these pins",
        "current max-current": "the kernel does not tell the current; for a cap, use 'limit'",
        "max-brightness scale": "a kernel backlight has the kernel's own levels",
    }

    device = Key[str | None](_device, None, "DSI-1", "the entry's name, a wildcard or a connector")

    def read_driver(self, section: Section) -> Driver:
        wiring = Wiring(LevelSignal(claim(section, "device", KernelBacklight(self.device))))
        return Driver(self.DIMMING, wiring, None, {}, fails_lit=True, lowest_visible_percent=LOWEST_VISIBLE_PERCENT)


CHIP = Chip(BacklightClass)
