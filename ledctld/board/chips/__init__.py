"""One file a chip: its limits, its keys and its levels. No I/O."""

from collections.abc import Callable

from ledctld.board.chips import gpio, ht7938a, kernel, pulse_count, pwm, se3362, zled7012
from ledctld.board.chips.driver import Driver
from ledctld.board.pins import Pins
from ledctld.board.schema import Section

READERS: dict[str, Callable[[Section, Pins], Driver]] = {
    "zled7012": zled7012.read,
    "se3362": se3362.read,
    "ht7938a": ht7938a.read,
    "pulse-count": pulse_count.read,
    "pwm": pwm.read,
    "gpio": gpio.read,
    "kernel": kernel.read,
}
# Keyed by chip: keys that other chips take, and why this chip cannot.
REFUSED_KEYS = {"kernel": kernel.REFUSED}
# Ordering codes. The HT7938A comes with other feedback voltages, so only its -3 is the same chip.
ALIASES = {"ht7938a-3": "ht7938a", "zled7012-zi1r": "zled7012"}
