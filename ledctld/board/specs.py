"""A board file's content. Times are seconds."""

from dataclasses import dataclass, field

from ledctld.chips.driver import Driver
from ledctld.levels import Curve
from ledctld.wiring import SenseLine, Wiring

RECOVERING_KINDS = ("thermal", "uvlo")
LATCHING_KINDS = ("ovp", "short", "open")
SENSE_KINDS = (*LATCHING_KINDS, *RECOVERING_KINDS)


@dataclass(frozen=True)
class SenseSpec:
    kind: str
    input: SenseLine
    # How long after lighting the line begins to mean something; None when it always does.
    blanking: float | None
    hold_off: float
    max_trips: int


@dataclass(frozen=True)
class DerateSpec:
    sensor: str
    # Degrees Celsius to the highest share of the full current.
    curve: Curve
    hysteresis: float
    interval: float


@dataclass(frozen=True)
class AutoSpec:
    sensor: str
    # Lux to level.
    curve: Curve
    smoothing: float
    hysteresis: float
    interval: float


@dataclass(frozen=True)
class IdleSpec:
    after: float
    level: int
    # Empty for every input device.
    devices: tuple[str, ...]


@dataclass(frozen=True)
class BacklightSpec:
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


@dataclass(frozen=True)
class TimingSpec:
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
