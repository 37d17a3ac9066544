"""Any chip that counts edges on one pin, described wholly by the board file."""

from ledctld.board import values
from ledctld.board.chips.common import pulse_signal, read_stepped_levels
from ledctld.board.chips.driver import Driver
from ledctld.board.pins import Pins
from ledctld.board.quantities import AMPS, SECONDS
from ledctld.board.schema import Section
from ledctld.wiring import MIN_SOFTWARE_PULSE_NS, Setting, Wiring

MAX_STEPS = 128
# A burst keeps the timing thread spinning, and every other backlight waiting.
MAX_BURST_NS = 2_000_000
# A window narrower than this is missed too often by any thread in user space.
MIN_WINDOW_NS = 10_000
STAND_IN: tuple[float, ...] = (1.0,)

_width = values.nanoseconds(0, 0.1)


def _read_window(timing: Section, phase: str, has_limit: bool) -> tuple[int, int]:
    """The shortest and longest time of a pulse's "low" or "high" phase. A longest of 0 is no limit."""
    shortest = timing.optional(f"min-{phase}", values.or_zero(_width), 0)
    key = f"max-{phase}"
    longest: int | None
    if has_limit:
        longest = timing.required(key, _width, 0, f"the longest {phase} time within a burst")
    else:
        longest = timing.optional(key, values.or_nothing(_width), None)
    needed = max(shortest, MIN_SOFTWARE_PULSE_NS) + MIN_WINDOW_NS
    if longest is not None and timing.sound(key) and longest < needed:
        timing.reject(key, f"the timing thread cannot keep to this; {SECONDS.format(needed / 1e9)} or more is allowed")
    return shortest, longest or 0


def read(keys: Section, pins: Pins) -> Driver:
    absolute = keys.optional("counting", values.choice(("absolute", "relative")), "absolute") == "absolute"
    table = values.list_of(values.quantity(AMPS, 0, 100), 1, MAX_STEPS)
    currents = keys.required("currents", table, STAND_IN, "the current after 1, 2, 3... edges, like [20mA, 15mA, 10mA]")
    if max(currents) < 1e-6:
        keys.reject("currents", "at least one must be 1 uA or more")
        currents = STAND_IN

    timing = keys.child("timing")
    low, high = _read_window(timing, "low", True), _read_window(timing, "high", absolute)
    latch = timing.required("latch", _width, 0, "the high time that latches a count") if absolute else 0
    off = timing.required("off", _width, 0, "the low time that shuts the chip down")
    for key, hold, window in (("latch", latch, high), ("off", off, low)):
        if key in timing and timing.sound() and hold <= window[1] and (absolute or key == "off"):
            timing.reject(key, f"it must be longer than a pulse's maximum, {SECONDS.format(window[1] / 1e9)}")
    wake = timing.optional("wake", values.or_zero(_width), 0)
    if high[1] and wake + MIN_WINDOW_NS > high[1] and timing.sound():
        longest = SECONDS.format((high[1] - MIN_WINDOW_NS) / 1e9)
        timing.reject("wake", f"the first high must still end within 'max-high'; {longest} or less is allowed")
    timing.close()

    signal = pulse_signal(pins.line("en"), low, high, latch, off, wrap=0 if absolute else len(currents))
    # A burst of one edge ends with its first high.
    signal = signal._replace(wake=wake, latch=max(signal.latch, wake))
    if (burst := wake + len(currents) * (signal.low + signal.high)) > MAX_BURST_NS:
        keys.reject(
            "timing",
            f"the longest burst takes {SECONDS.format(burst / 1e9)}; {SECONDS.format(MAX_BURST_NS / 1e9)} is allowed",
        )
    levels = read_stepped_levels(keys, ((amps, Setting(edges)) for edges, amps in enumerate(currents, 1)))
    parts = {"currents": currents, "low": low, "high": high, "latch": latch, "off": off, "wake": wake}
    return Driver("absolute" if absolute else "relative", Wiring(signal), levels, parts)
