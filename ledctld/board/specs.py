"""A board file's content. Times are seconds."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ledctld.chips.driver import Driver
from ledctld.levels import Curve
from ledctld.wiring import Pin, SenseLine, Wiring

RECOVERING_KINDS = ("thermal", "uvlo")
LATCHING_KINDS = ("ovp", "short", "open")
SENSE_KINDS = (*LATCHING_KINDS, *RECOVERING_KINDS)


class SenseSpec(NamedTuple):
    kind: str
    input: SenseLine
    # How long after lighting the line begins to mean something; None when it always does.
    blanking: float | None
    hold_off: float
    max_trips: int


class DerateSpec(NamedTuple):
    sensor: str
    # Degrees Celsius to the highest share of the full current.
    curve: Curve
    hysteresis: float
    interval: float


class AutoSpec(NamedTuple):
    sensor: str
    # Lux to level.
    curve: Curve
    smoothing: float
    hysteresis: float
    interval: float
    # A level set by hand moves the curve, and does not end Auto.
    shifts: bool = False


class IdleSpec(NamedTuple):
    after: float
    level: int
    # Empty for every device that a person touches.
    devices: tuple[str, ...]
    off_after: float | None = None
    swallow_wake: bool = False
    # False for `devices: none`: no input device is read, and only requests count as activity.
    needs_device: bool = True

    @property
    def stages(self) -> list[tuple[float, int]]:
        """Times without activity, and the level from each on."""
        return [(self.after, self.level), *([(self.off_after, 0)] if self.off_after else [])]


class BacklightSpec(NamedTuple):
    name: str
    chip: str
    driver: Driver
    default_level: int
    floor: int
    transition: float
    keep_on_stop: bool
    sysfs_led: bool
    sense: tuple[SenseSpec, ...]
    derate: DerateSpec | None
    auto: AutoSpec | None
    idle: IdleSpec | None
    sysfs_backlight: bool = False
    follow_display: str | None = None
    # (seconds after local midnight, the highest level from then on), earliest first.
    schedule: tuple[tuple[int, int], ...] = ()


class TimingSpec(NamedTuple):
    priority: int = 80
    cpus: tuple[int, ...] = ()
    max_spin: float = 60e-6


@dataclass(frozen=True)
class Board:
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
        sensed: dict[Pin, None] = {sensed.line: None for sensed in self.sensed_lines}
        return [*sensed, *(pin for wiring in self.wirings for pin in wiring.pins)]
