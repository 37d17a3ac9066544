"""What a chip's file declares, and what reading the chip's keys gives."""

from typing import Any, ClassVar, NamedTuple

from ledctld.board import values
from ledctld.board.pins import Pins, PwmKeys, pin_key
from ledctld.board.schema import Key, Section, SectionKey, Spec
from ledctld.board.syntax.nodes import Text
from ledctld.levels import Levels
from ledctld.wiring import Supply, Wiring


class Driver(NamedTuple):
    """How one backlight's chip is driven: by which method, on which pins, and with which levels."""

    dimming: str
    wiring: Wiring
    # None if the file does not give them: a kernel backlight has its device's.
    levels: Levels | None
    # The board's own figures, such as resistor values, from which the simulator builds its model of the chip.
    parts: dict[str, Any]
    # The chip's own protection stays tripped until its supply is restarted.
    latches_until_power_cycle: bool = False
    # The light may be the only screen, and its driver cannot promise darkness. So a failure does not turn it off.
    fails_lit: bool = False
    # The default of `min-brightness` and of idle's `brightness`, as a percentage. 0 stands for level 1.
    lowest_visible_percent: int = 0


class DimmingMethod(Spec):
    """The keys of one chip in one circuit. They stand beside the keys of every backlight."""

    DIMMING: ClassVar[str]
    # Keys that this chip cannot have, each group with the reason.
    REFUSED: ClassVar[dict[str, str]] = {}

    def read_driver(self, section: Section) -> Driver:
        raise NotImplementedError


class Chip:
    """A chip's methods, the default first. `chooser` is the name of the key that chooses one."""

    def __init__(self, *methods: type[DimmingMethod], chooser: str = "") -> None:
        names = [method.DIMMING for method in methods]
        self.methods = dict(zip(names, methods, strict=True))
        self.chooser = Key(values.choice(names), names[0], names[0], f"one of {', '.join(names)}", name=chooser)


class Lines(Spec):
    """The keys under `lines` that every chip has."""

    supply = pin_key("a line that switches the chip's power", is_required=False, also="power-supply")


class EnableLines(Lines):
    en = pin_key("the line to the chip's EN pin", also="enable-gpios enable-gpio pin gpio gpios line")


class PulsedEnableLines(Lines):
    en = pin_key("the line or the kernel PWM channel to the chip's EN pin", PwmKeys, also="pin gpio gpios line")


def lines_key(kind: type[Lines]) -> Key[Any]:
    example = ", ".join(key.as_typed for key in kind.KEYS if key.is_required)
    other_names = "pwms gpios gpio pins pin line"
    return SectionKey((kind,), None, None, f"{{{example}}}", "the line to each of the chip's pins", also=other_names)


class PinMethod(DimmingMethod):
    """A method whose pins ledctld drives. A subclass with other pins than EN declares its own `lines`."""

    lines = lines_key(EnableLines)
    supply_delay = Key(values.or_zero(values.nanoseconds(0, 2)), 10_000_000, "20ms", "the supply's time to rise")
    supply_off_time = Key(values.nanoseconds(0.001, 10), 200_000_000, "500ms", "the supply's time to fall")

    def driver(self, section: Section, pins: Pins) -> Driver:
        """Raises AlreadyReportedError if an error leaves it open what the other keys mean."""
        raise NotImplementedError

    def read_driver(self, section: Section) -> Driver:
        key = type(self).lines
        pins = Pins(section.child(key, section.node_of(key.name) or Text(section.line, "")))
        pins.section.read(key.sections[0])
        driver = self.driver(section, pins)
        line = pins.optional_line("supply")
        pins.section.close()
        supply = Supply(line, self.supply_delay, self.supply_off_time) if line else None
        return driver._replace(wiring=driver.wiring._replace(supply=supply))
