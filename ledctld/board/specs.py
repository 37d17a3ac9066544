"""A board file's content. Times are seconds."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ledctld.board.chips.driver import Driver
from ledctld.board.linux_keys import default_entry_name
from ledctld.board.schema import Section
from ledctld.levels import Curve
from ledctld.names import quoted
from ledctld.wiring import Pin, SenseLine, Wiring

DEFAULT_PERCENT = 50
RECOVERING_KINDS = ("thermal", "uvlo")
LATCHING_KINDS = ("ovp", "short", "open")
SENSE_KINDS = (*LATCHING_KINDS, *RECOVERING_KINDS)
# Entries of a start, as board/time_of_day.py counts it, and the level from then on; sorted.
Timetable = tuple[tuple[int, int], ...]


class SenseSpec(NamedTuple):
    """One entry of `sense`: a line that reports a fault."""

    kind: str
    input: SenseLine
    # How long after lighting the line begins to mean something; None when it always does.
    blanking: float | None
    hold_off: float
    max_trips: int


class DerateSpec(NamedTuple):
    """`derate`: less current as the temperature rises."""

    sensor: str
    # Degrees Celsius to the highest share of the full current.
    curve: Curve
    hysteresis: float
    interval: float


class AutoSpec(NamedTuple):
    """`auto`: a level that follows a light sensor."""

    sensor: str
    # Lux to level.
    curve: Curve
    smoothing: float
    hysteresis: float
    interval: float
    # A level set by hand moves the curve, and does not end Auto.
    shifts: bool = True
    # The lowest lit level that Auto gives.
    floor: int = 1


class IdleSpec(NamedTuple):
    """`idle`: dimming after a time without activity."""

    after: float
    # With a timetable, the lowest of its levels.
    level: int
    # Empty for every device that a person touches.
    devices: tuple[str, ...]
    off_after: float | None = None
    swallow_wake: bool = True
    # False for `devices: none`: no input device is read, and only requests count as activity.
    needs_device: bool = True
    # The level by the time of day, in place of `level`.
    timetable: Timetable = ()
    # `swallow-wake: always`.
    swallows_always: bool = False
    # The file has `swallow-wake`, so it speaks of a screen and not of a lamp or a keypad.
    names_swallowing: bool = False

    def stages(self, level: int) -> list[tuple[float, int]]:
        """Times without activity, and the level from each on. `level` is that of the first."""
        return [(self.after, level), *([(self.off_after, 0)] if self.off_after else [])]


@dataclass(frozen=True)
class Origin:
    """A backlight's keys as they were written, to be read again once its levels are known. All compare equal."""

    keys: Section = field(compare=False, repr=False)


class BacklightSpec(NamedTuple):
    """One entry under `backlights`."""

    name: str
    chip: str
    driver: Driver
    default_level: int = 0
    # `min-brightness`.
    floor: int = 0
    transition: float = 0.0
    keep_on_stop: bool = False
    sysfs_led: bool = False
    sense: tuple[SenseSpec, ...] = ()
    derate: DerateSpec | None = None
    auto: AutoSpec | None = None
    idle: IdleSpec | None = None
    sysfs_backlight: bool = False
    follow_display: str | None = None
    # The highest level from each time on.
    schedule: Timetable = ()
    # The name that `sysfs-backlight` gives its entry; None if it says only true or false.
    sysfs_name: str | None = None
    # The light returns to the user's level whenever the daemon ends, even by a crash.
    lit_on_stop: bool = False
    # The file gives no default, so `default_level` is the level that the device was found at, unless that is 0.
    starts_as_found: bool = False
    # `limit`: the highest level that is ever shown.
    limit: int | None = None
    # Only for a backlight whose levels come from its device.
    origin: Origin | None = None
    # The board file's errors that this backlight runs with, and the keys of comfort that they have cost.
    errors: tuple[str, ...] = ()
    dropped_keys: tuple[str, ...] = ()
    # One of the errors keeps the light off.
    is_refused: bool = False

    def refused(self, errors: Iterable[str] = (), keeps_pins: bool = True) -> "BacklightSpec":
        """This backlight with nothing but its levels, and the pins that hold it dark. A kernel backlight has none."""
        driver = self.driver if keeps_pins and not self.driver.fails_lit else self.driver._replace(wiring=Wiring())
        errors = tuple(dict.fromkeys((*self.errors, *errors)))
        return BacklightSpec(
            self.name, self.chip, driver, self.default_level, self.floor, errors=errors, is_refused=True
        )

    @property
    def error_report(self) -> list[str]:
        """The errors, and then what they have done to the backlight."""
        if self.is_refused:
            return [*self.errors, f"so {self.name} is {'held dark' if self.pins else 'not driven at all'}"]
        dropped = " and ".join(map(quoted, self.dropped_keys))
        return [*self.errors, *([f"so {self.name} runs without {dropped}"] if dropped else [])]

    @property
    def sensed_lines(self) -> list[SenseLine]:
        return list(dict.fromkeys(sense.input for sense in self.sense))

    @property
    def pins(self) -> list[Pin]:
        """Its sensed lines, and then its outputs."""
        return [*(sensed.line for sensed in self.sensed_lines), *self.driver.wiring.pins]

    @property
    def sysfs_entry(self) -> str | None:
        """The name under /sys/class/backlight, or None if there is to be no entry."""
        return (self.sysfs_name or default_entry_name(self.name)) if self.sysfs_backlight else None


class TimingSpec(NamedTuple):
    """The top-level `timing`: how the thread that makes PWM and pulses is run."""

    priority: int = 80
    # Empty for all of them.
    cpus: tuple[int, ...] = ()
    max_spin: float = 60e-6


@dataclass(frozen=True)
class Board:
    """A board file that has passed every check. Two are equal if they describe the same thing."""

    backlights: dict[str, BacklightSpec]
    timing: TimingSpec
    warnings: tuple[str, ...] = field(compare=False)
    source: bytes = field(compare=False, repr=False)

    @property
    def wirings(self) -> list[Wiring]:
        return [spec.driver.wiring for spec in self.backlights.values()]

    @property
    def sensed_lines(self) -> list[SenseLine]:
        return [sense.input for spec in self.backlights.values() for sense in spec.sense]

    @property
    def pins(self) -> list[Pin]:
        """A sensed line that several entries share comes once."""
        return list(dict.fromkeys(pin for spec in self.backlights.values() for pin in spec.pins))
