"""What a board file says about itself and about each backlight, whatever the chip. Times are seconds."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Self

from ledctld.board import features, linux_names, values
from ledctld.board.chips import CHIPS, ORDERING_CODES
from ledctld.board.chips.driver import Driver
from ledctld.board.features import AutoSpec, DerateSpec, IdleSpec, TypedLevel, TypedTimetable
from ledctld.board.quantities import SECONDS
from ledctld.board.schema import Key, SectionKey, Spec, entries, feature, nested
from ledctld.board.sense import SenseSpec
from ledctld.board.spelling import WORDS_FOR_NOTHING
from ledctld.finding import Finding
from ledctld.names import quoted
from ledctld.wiring import Pin, SenseLine, Wiring

FORMAT_VERSION = 1

_on_stop = values.choice(("off", "keep"), dict.fromkeys(WORDS_FOR_NOTHING, "off"))
_cpus: values.Parser[tuple[int, ...]] = values.or_words(
    values.list_of(values.integer(0, 1023), 1, 1024), dict.fromkeys(("all", "any"), ())
)


class BacklightSpec(Spec):
    """One entry under `backlights`. Its levels are as they were typed: see resolve.py."""

    PLACE = "directly under a backlight's name"

    chip = Key(
        values.choice(CHIPS, ORDERING_CODES),
        "",
        "zled7012",
        f"one of {', '.join(CHIPS)}",
        is_required=True,
        also="compatible driver type",
    )
    default_brightness = Key[TypedLevel | None](
        features.level,
        None,
        "50%",
        "the level at a start",
        also="brightness level default-brightness-level default-level default-on",
        is_comfort=True,
    )
    min_brightness = Key[TypedLevel | None](
        values.or_zero(features.level), None, "10%", "the floor", also="min-current"
    )
    limit = Key[TypedLevel | None](features.limit, None, "60%", "a lasting cap on the level")
    transition = Key(
        values.or_zero(values.quantity(SECONDS, 0, 60)),
        0.0,
        "250ms",
        "the time of a fade",
        also="fade",
        is_comfort=True,
    )
    on_stop = Key[str | None](_on_stop, None, "off", "whether the light stays on after a stop", is_comfort=True)
    sense = entries(SenseSpec, "[{kind: thermal, line: YOUR_PIN}]", "lines that report a fault")
    derate = feature(DerateSpec, "{sensor: cpu-thermal, curve: {60C: 100%, 80C: 30%}}", "less current when hot")
    auto = feature(AutoSpec, "{sensor: bh1750, curve: {0: 10%, 2000: 100%}}", "follows the light", is_comfort=True)
    idle = feature(
        IdleSpec, "{after: 60s}", "dims when nobody is there", also="timeout idle-timeout dim-after", is_comfort=True
    )
    schedule = Key[TypedTimetable | None](
        values.or_nothing(features.timetable(features.limit)),
        None,
        "{22:00: 20%, 07:00: 100%}",
        "limits by the time of day",
        also="timetable",
        is_comfort=True,
    )
    sysfs_backlight = Key[bool | str](
        linux_names.switch_or_entry_name, False, "true", "an entry in /sys/class/backlight", is_comfort=True
    )
    sysfs_led = Key(values.boolean, False, "true", "an entry in /sys/class/leds", is_comfort=True)
    follow_display = Key(
        values.or_nothing(linux_names.connector), None, "DSI-1", "dark while this display is off", is_comfort=True
    )

    name: str
    # What the chip's own keys say.
    driver: Driver
    # The board file's errors that this backlight runs with, and the keys of comfort that they have cost.
    errors: tuple[str, ...] = ()
    dropped_keys: tuple[str, ...] = ()
    # One of the errors keeps the light off.
    is_refused = False

    @property
    def keep_on_stop(self) -> bool:
        """The pins are left as they are at an orderly stop."""
        return self.on_stop == "keep" and not self.driver.fails_lit

    @property
    def lit_on_stop(self) -> bool:
        """The light returns to the user's level whenever the daemon ends, even by a crash."""
        return self.driver.fails_lit and self.on_stop != "off" and not self.is_refused

    @property
    def starts_as_found(self) -> bool:
        """The default is the level that the device was found at, unless that is 0."""
        return self.driver.fails_lit and self.default_brightness is None and not self.is_refused

    def with_errors(self, errors: Iterable[str], dropped_keys: Collection[str] = ()) -> Self:
        """This backlight with more errors, which have cost it these keys."""
        return self.replace(
            errors=tuple(dict.fromkeys((*self.errors, *errors))),
            dropped_keys=(*self.dropped_keys, *dropped_keys),
            **{key.attribute: key.default for key in self.KEYS if key.name in dropped_keys},
        )

    def refused(self, errors: Iterable[str] = (), keeps_pins: bool = True) -> "BacklightSpec":
        """This backlight with nothing but the pins that hold it dark. A kernel backlight has none."""
        driver = self.driver if keeps_pins and not self.driver.fails_lit else self.driver._replace(wiring=Wiring())
        bare = BacklightSpec(name=self.name, chip=self.chip, driver=driver, sources=self.sources, is_refused=True)
        return bare.with_errors((*self.errors, *errors))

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
        if isinstance(self.sysfs_backlight, str):
            return self.sysfs_backlight
        return linux_names.default_entry_name(self.name) if self.sysfs_backlight else None


class TimingSpec(Spec):
    """The top-level `timing`: how the thread that makes PWM and pulses is run."""

    PLACE = "under the top-level 'timing'"

    priority = Key(values.or_zero(values.integer(0, 90)), 80, "70", "the thread's SCHED_FIFO priority")
    # Empty for all of them.
    cpus = Key[tuple[int, ...]](_cpus, (), "[0]", "the CPUs that the thread runs on")
    max_spin = Key(values.or_zero(values.quantity(SECONDS, 0, 0.001)), 60e-6, "30us", "the longest busy wait")


class FileSpec(Spec):
    """The top level of the file."""

    PLACE = "at the top level"

    version = Key(values.integer(1, 10**6), FORMAT_VERSION, str(FORMAT_VERSION), "the file's format")
    backlights = SectionKey((), None, None, "{panel: {chip: gpio, lines: {en: YOUR_PIN}}}", "each backlight by name")
    timing = nested(TimingSpec, "{priority: 70}", "settings of the timing thread")


@dataclass(frozen=True)
class Board:
    """A board file that has been read. Two are equal if they say the same."""

    backlights: dict[str, BacklightSpec]
    timing: TimingSpec
    # Those that reading has come upon. diagnose/examine.py adds the rest.
    warnings: tuple[Finding, ...] = field(compare=False)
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
