"""Any chip that counts edges on one pin, described wholly by the board file."""

from ledctld.board import values
from ledctld.board.chips.common import Capped, pulse_signal
from ledctld.board.chips.driver import Chip, Driver
from ledctld.board.pins import Pins
from ledctld.board.problems import InvalidValueError
from ledctld.board.quantities import AMPS, SECONDS
from ledctld.board.schema import Key, Section, Spec, nested
from ledctld.board.syntax.nodes import Node
from ledctld.wiring import MIN_SOFTWARE_PULSE_NS, Setting, Wiring

MAX_STEPS = 128
# A burst keeps the timing thread spinning, and every other backlight waiting.
MAX_BURST_NS = 2_000_000
# A window narrower than this is missed too often by any thread in user space.
MIN_WINDOW_NS = 10_000

_width = values.nanoseconds(0, 0.1)


def _currents(node: Node) -> tuple[float, ...]:
    if max(currents := values.list_of(values.quantity(AMPS, 0, 100), 1, MAX_STEPS)(node)) < 1e-6:
        raise InvalidValueError("at least one must be 1 uA or more")
    return currents


class RelativeTiming(Spec):
    """The chip's times from its data sheet, in nanoseconds."""

    PLACE = "under a backlight's 'timing'"

    min_low = Key(values.or_zero(_width), 0, "300ns", "the shortest low time")
    max_low = Key(_width, 0, "75us", "the longest low time within a burst", is_required=True)
    min_high = Key(values.or_zero(_width), 0, "50ns", "the shortest high time")
    max_high = Key[int | None](values.or_nothing(_width), None, "75us", "the longest high time within a burst")
    off = Key(_width, 0, "1ms", "the low time that shuts the chip down", is_required=True)
    wake = Key(values.or_zero(_width), 0, "20us", "the shortest first high after shutdown")

    def _require_longer(self, section: Section, name: str, hold: int, longest_pulse: int) -> None:
        if section.sound() and hold <= longest_pulse:
            cause = f"it must be longer than a pulse's maximum, {SECONDS.format(longest_pulse / 1e9)}"
            section.reject(name, cause)

    def check(self, section: Section) -> None:
        windows = {"max-low": (self.min_low, self.max_low), "max-high": (self.min_high, self.max_high)}
        for name, (shortest, longest) in windows.items():
            needed = max(shortest, MIN_SOFTWARE_PULSE_NS) + MIN_WINDOW_NS
            if longest is not None and section.sound(name) and longest < needed:
                least = SECONDS.format(needed / 1e9)
                section.reject(name, f"the timing thread cannot keep to this; {least} or more is allowed")
        self._require_longer(section, "off", self.off, self.max_low)
        if self.max_high and self.wake + MIN_WINDOW_NS > self.max_high and section.sound():
            most = SECONDS.format((self.max_high - MIN_WINDOW_NS) / 1e9)
            section.reject("wake", f"the first high must still end within 'max-high'; {most} or less is allowed")


class AbsoluteTiming(RelativeTiming):
    max_high = Key[int | None](_width, None, "75us", "the longest high time within a burst", is_required=True)
    latch = Key(_width, 0, "1ms", "the high time that latches a count", is_required=True)

    def check(self, section: Section) -> None:
        super().check(section)
        self._require_longer(section, "latch", self.latch, self.max_high or 0)


def _timing_key(kind: type[RelativeTiming]) -> Key[RelativeTiming]:
    example = ", ".join(key.as_typed for key in kind.KEYS if key.is_required)
    return nested(kind, f"{{{example}}}", "the times from the chip's data sheet", is_required=True)


class Relative(Capped):
    """Each pulse moves the chip to its next current."""

    DIMMING = "relative"

    currents = Key[tuple[float, ...]](
        _currents, (1.0,), "[20mA, 15mA, 10mA]", "the current after 1, 2, 3... edges", is_required=True
    )
    timing = _timing_key(RelativeTiming)

    def driver(self, section: Section, pins: Pins) -> Driver:
        timing, currents = self.timing, self.currents
        # A longest time of 0 is no limit.
        low, high = (timing.min_low, timing.max_low), (timing.min_high, timing.max_high or 0)
        latch, wrap = (timing.latch, 0) if isinstance(timing, AbsoluteTiming) else (0, len(currents))
        signal = pulse_signal(pins.line("en"), low, high, latch, timing.off, wrap)
        # A burst of one edge ends with its first high.
        signal = signal._replace(wake=timing.wake, latch=max(signal.latch, timing.wake))
        if (burst := timing.wake + len(currents) * (signal.low + signal.high)) > MAX_BURST_NS:
            taken, allowed = SECONDS.format(burst / 1e9), SECONDS.format(MAX_BURST_NS / 1e9)
            section.reject("timing", f"the longest burst takes {taken}; {allowed} is allowed")
        levels = self.stepped_levels(section, ((amps, Setting(edges)) for edges, amps in enumerate(currents, 1)))
        parts = {"currents": currents, "low": low, "high": high, "latch": latch, "off": timing.off, "wake": timing.wake}
        return Driver(self.DIMMING, Wiring(signal), levels, parts)


class Absolute(Relative):
    """Every burst counts from zero."""

    DIMMING = "absolute"

    timing = _timing_key(AbsoluteTiming)


CHIP = Chip(Absolute, Relative, chooser="counting")
