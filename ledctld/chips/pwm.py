"""Any chip dimmed by a PWM input: what the kernel's pwm-backlight offers."""

import math
from itertools import pairwise

from ledctld.chips.common import current, read_period, read_pwm_levels
from ledctld.chips.driver import Driver
from ledctld.config import values
from ledctld.config.nodes import Node
from ledctld.config.pins import Pins
from ledctld.config.problems import InvalidValueError
from ledctld.config.quantities import PERCENT
from ledctld.config.section import Section
from ledctld.levels import TOLERANCE
from ledctld.wiring import MIN_SOFTWARE_PULSE_NS, PwmSignal, Wiring

PWM_HZ = (50, 1_000_000)
DEFAULT_HZ = 1_000
DEFAULT_MIN_DUTY = 0.01
MAX_TABLE = 1024

_duty = values.quantity(PERCENT, 0, 1)
_delay = values.nanoseconds(0, 2)


def _table(node: Node) -> tuple[float, ...]:
    """Percentages, or whole numbers out of the last one, as in brightness-levels."""
    words = values.list_of(values.text, 2, MAX_TABLE)(node)
    if all(values.is_whole_number(word) for word in words):
        numbers = values.list_of(values.integer(0, 2**32), 2, MAX_TABLE)(node)
        duties = tuple(number / max(*numbers, 1) for number in numbers)
    else:
        duties = values.list_of(_duty, 2, MAX_TABLE)(node)
    if any(low >= high for low, high in pairwise(duties)):
        raise InvalidValueError("each entry must be higher than the one before")
    return tuple(duty for duty in duties if duty)


def read(keys: Section, pins: Pins) -> Driver:
    source, enable = pins.pwm_source("pwm"), pins.optional_line("enable")
    period = read_period(keys, source, DEFAULT_HZ, PWM_HZ)
    inverted = (
        keys.optional("polarity", values.choice(("normal", "inverted"), {"inversed": "inverted"}), "") == "inverted"
    )
    full_amps = keys.optional("current", current, 0.0)
    table = keys.optional("levels", _table, ())
    min_duty = keys.optional("min-duty", _duty, 0.0 if table else DEFAULT_MIN_DUTY)
    highest = keys.optional("max-duty", _duty, 1.0)
    min_lit = max(
        math.ceil(period * min_duty - TOLERANCE),
        keys.optional("min-pulse", values.nanoseconds(0, 0.01), 0),
        MIN_SOFTWARE_PULSE_NS if isinstance(source, tuple) else 1,
    )
    lowest = min_lit / period
    if lowest > highest:
        keys.reject(
            "max-duty", f"the dimmest level needs {PERCENT.format(lowest)}; the highest duty may not be below it"
        )
    if table and not lowest - TOLERANCE <= table[0] <= table[-1] <= highest + TOLERANCE:
        keys.reject("levels", f"every entry must lie from {PERCENT.format(lowest)} to {PERCENT.format(highest)}")
        table = ()

    signal = PwmSignal(source, period, inverted, min_lit)
    delays = {key: keys.optional(key, _delay, 0) for key in ("enable-delay", "disable-delay")}
    for key in delays:
        if key in keys and not enable:
            keys.reject(key, "it has no effect without an 'enable' line; add one or remove this key")
    wiring = Wiring(signal, enable=enable, enable_delay=delays["enable-delay"], disable_delay=delays["disable-delay"])
    levels = read_pwm_levels(keys, signal, full_amps, highest, table=table)
    parts = {"current": full_amps, "inverted": inverted, "min-duty": min_duty, "max-duty": highest}
    return Driver("pwm", wiring, levels, parts)
