"""Which kernel driver has a pin or a PWM channel, and which pin to use instead.

A Pi's pin muxing is not strict, so a pin of I2S, SPI or a UART looks free to gpiod. The device tree tells.
No cure here removes an overlay, since any overlay may be the display's.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

from ledctld.errors import HardwareError
from ledctld.hw import sysfs
from ledctld.hw.gpio.gpio_chips import FoundLine, GpioChips
from ledctld.hw.owners import device_tree, pwm_blocks
from ledctld.hw.owners.tree_claims import TreeClaims
from ledctld.hw.panel.entries import Entry, list_entries
from ledctld.names import quoted
from ledctld.wiring import Line, Pin, PwmChannel, is_header_chip

PWM_GPIOS = (18, 12, 13, 19)
# The best first: with no other usual job, and pulled down at boot. GPIO0 and 1 are for a HAT's EEPROM.
SPARE_GPIOS = (17, 27, 22, 23, 24, 25, 26, 16, 20, 21, 12, 13, 19, 18, 5, 6, 4, 9, 10, 11, 7, 8, 14, 15, 2, 3)
USE_THE_ENTRY = "to dim that backlight, use 'chip: kernel', as 'ledctld --detect' prints it; for another light, "


class Clash(NamedTuple):
    """Why a pin of the board file must not be used, such as that a kernel driver has it, and what to do."""

    text: str
    cure: str

    def __str__(self) -> str:
        return f"{self.text}; {self.cure}"


@lru_cache(maxsize=1)
def _claims_beside(_devices: frozenset[Path]) -> TreeClaims:
    """Read again only when a device comes or goes, since a backlight that waits for its pin asks at every try."""
    return TreeClaims()


def has_driver(owner: Path) -> bool:
    return (owner / "driver").is_symlink()


def _free_gpios(board_pins: Sequence[Pin]) -> list[int]:
    """The spare GPIOs that the board file does not name and that no program holds."""
    taken = {pin.gpio for pin in board_pins}
    with suppress(HardwareError, OSError):
        chips = GpioChips()
        taken |= {gpio for gpio in SPARE_GPIOS if chips.holder(chips.find(Line("", offset=gpio)))}
        named = (chips.find(pin) for pin in board_pins if isinstance(pin, Line) and pin.gpio is None)
        taken.update(found.offset for found in named if is_header_chip(found.chip.label))
    return [gpio for gpio in SPARE_GPIOS if gpio not in taken]


class PinOwners:
    """An owner is a device's directory, or its node in the device tree while there is no device yet.

    Only the device tree is read for a pin that has no owner.
    """

    def __init__(self, claims: TreeClaims | None = None) -> None:
        self._claims = claims or _claims_beside(frozenset(self._device_links))

    @cached_property
    def _device_links(self) -> list[Path]:
        return [link.parent for link in sysfs.SYSFS.glob("bus/*/devices/*/of_node")]

    @cached_property
    def _devices(self) -> dict[Path, Path]:
        """By node. A parent wins over a child that shares its node."""
        devices = sorted((link.resolve() for link in self._device_links), reverse=True)
        return {(device / "of_node").resolve(): device for device in devices}

    @cached_property
    def _entries(self) -> dict[Path, Entry]:
        return {entry.device: entry for entry in list_entries()}

    @cached_property
    def _pwm_devices(self) -> set[Path]:
        bound = {link.resolve() for link in sysfs.SYSFS.glob("class/pwm/pwmchip*/device")}
        return bound | {self._owner_at(node) for node in self._claims.pwm_providers}

    def _owner_at(self, node: Path) -> Path:
        """Each LED and each key has a child node, which belongs to its parent's device."""
        is_part = node not in self._devices and not (node / "compatible").exists()
        return self._devices.get(node.parent if is_part else node, node)

    def _owner_of(self, node: Path | None) -> Path | None:
        return node and self._owner_at(node)

    def of_channel(self, provider: Path, channel: int) -> Path | None:
        handle = device_tree.phandle(provider / "of_node") or device_tree.phandle(provider)
        consumer = self._owner_of(self._claims.by_channel.get((handle, channel)))
        return consumer or (provider if provider in self._entries else None)

    def _behind(self, owner: Path | None, gpio: int) -> Path | None:
        """The pin of a PWM device belongs to whoever has the pin's channel."""
        return owner and (self.of_channel(owner, pwm_blocks.channels_of(owner.name).get(gpio, 0)) or owner)

    def of_gpio(self, gpio: int, for_pwm: bool = False) -> Path | None:
        """With `for_pwm`, a PWM device whose channel is free does not count."""
        owners = (self._behind(self._owner_at(node), gpio) for node in self._claims.by_gpio.get(gpio, ()))
        return next((each for each in owners if not for_pwm or each not in self._pwm_devices - {*self._entries}), None)

    def _naming(self, line: Line, on_header: bool) -> list[device_tree.NamedLines]:
        """The nodes that have a line of this line's name."""
        nodes = self._claims.named_lines if line.chip is None else ()
        return [each for each in nodes if line.name in each.names and (each.node in self._claims.header) == on_header]

    def of_missing_line(self, line: Line) -> Path | None:
        """For a line whose chip is not there yet, or may not be opened."""
        for each in self._naming(line, on_header=False):
            offset = each.names.index(line.name or "")
            return self._owner_of(self._claims.by_line.get((device_tree.phandle(each.node), offset)))
        return None if line.gpio is None else self.of_gpio(line.gpio)

    def namesake(self, line: Line) -> Clash | None:
        """A name such as GPIO5, which the device tree gives both to a header pin and to another chip's line."""
        for header in self._naming(line, on_header=True):
            for other in self._naming(line, on_header=False):
                on_header, on_other = (each.names.index(line.name or "") for each in (header, other))
                return Clash(
                    f"{line.name} is also the name of a line of the {other.part} ({other.node.name})",
                    f"write {{offset: {on_header}}} for the header's pin, "
                    f"or {{chip: LABEL, offset: {on_other}}} for that line",
                )
        return None

    def of_line(self, found: FoundLine) -> Path | None:
        if is_header_chip(found.chip.label):
            return self.of_gpio(found.offset)
        chip = (sysfs.SYSFS / "bus/gpio/devices" / found.chip.name).resolve()
        owner = self._owner_of(self._claims.by_line.get((device_tree.phandle(chip / "of_node"), found.offset)))
        # A display's own controller can have both the backlight and some lines.
        return chip.parent if chip.parent in self._entries else self._behind(owner, found.offset)

    def places(self, board_pins: Iterable[Pin], moving: Pin | None = None) -> dict[Pin, int]:
        """Each pin's GPIO, after `moving` and every pin that clashes have got free ones, as far as there are any."""
        pins = list(dict.fromkeys([*board_pins, *([moving] if moving else [])]))
        places: dict[Pin, int] = {pin: pin.gpio for pin in pins if pin.gpio is not None}
        clashing = {pin for pin, gpio in places.items() if self.of_gpio(gpio, isinstance(pin, PwmChannel))}
        if not (movers := [pin for pin in pins if pin in clashing or pin == moving]):
            return places
        free, channels = _free_gpios(pins), pwm_blocks.CHANNELS[pwm_blocks.main_block()]
        places = {pin: gpio for pin, gpio in places.items() if pin not in movers}
        # PWM has the fewest good pins, so it chooses first.
        for pin in sorted(movers, key=lambda pin: not isinstance(pin, PwmChannel)):
            used = {channels.get(gpio) for other, gpio in places.items() if isinstance(other, PwmChannel)}
            best = [gpio for gpio in PWM_GPIOS if isinstance(pin, PwmChannel) and channels[gpio] not in used]
            for gpio in (*best, *free):
                if gpio in free and gpio not in places.values() and not self.of_gpio(gpio):
                    places[pin] = gpio
                    break
        return places

    def overlay_line(self, gpio: int, places: dict[Pin, int]) -> str:
        """The line for config.txt that puts kernel PWM on `gpio`, and keeps it on the board's other pins."""
        block = pwm_blocks.main_block()
        # The overlay replaces the block's pins, so it would cut off a driver that uses the block.
        for device in (device for device in self._pwm_devices if device.name.endswith(block)):
            if any(self.of_channel(device, channel) for channel in pwm_blocks.CHANNELS[block].values()):
                return pwm_blocks.overlay(gpio, ())
        owners = ((pin, self._owner_at(node)) for pin, nodes in self._claims.by_gpio.items() for node in nodes)
        off_block = {pin for pin, owner in owners if not pwm_blocks.channels_of(owner.name)}
        wanted = {place for pin, place in places.items() if isinstance(pin, PwmChannel)}
        return pwm_blocks.overlay(gpio, wanted - off_block | {gpio})

    def move(self, pin: Pin, board_pins: Iterable[Pin]) -> str:
        """How to put the pin's job on a free GPIO."""
        places = self.places(board_pins, moving=pin)
        if (gpio := places.get(pin)) is None:
            return "use an I2C expander or PWM chip, since no header pin is free"
        if not isinstance(pin, PwmChannel):
            return f"move the wire to GPIO{gpio}, which is free, and name that pin in the board file"
        return (
            f"move the wire to GPIO{gpio}, which is free, write {{pwm: GPIO{gpio}}}, "
            f"add {self.overlay_line(gpio, places)} to {pwm_blocks.CONFIG_TXT} and reboot"
        )

    def explain(self, subject: str, owner: Path, move: str) -> Clash:
        if entry := self._entries.get(owner):
            return Clash(f"{subject} belongs to the kernel backlight {quoted(entry.name)}", USE_THE_ENTRY + move)
        driver = f"driver {(owner / 'driver').resolve().name}" if has_driver(owner) else "no driver yet"
        return Clash(f"{subject} belongs to the device {quoted(owner.name)} ({driver})", move)

    def clash(self, pin: Pin, owner: Path, board_pins: Iterable[Pin]) -> Clash:
        return self.explain(pin.identity, owner, self.move(pin, board_pins))
