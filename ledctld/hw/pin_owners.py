"""Which kernel driver has a pin or a PWM channel, and which pin to use instead.

A Pi's pin muxing is not strict, so a pin of I2S, SPI or a UART looks free to gpiod. The device tree tells.
No cure here removes an overlay, since any overlay may be the display's.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ledctld.config.problems import quoted
from ledctld.errors import HardwareError
from ledctld.hw import device_tree, pwm_blocks, sysfs
from ledctld.hw.backlight_entries import list_entries
from ledctld.hw.findings import Clash
from ledctld.hw.gpio_chips import FoundLine, GpioChips
from ledctld.wiring import Line, Pin, PwmChannel, is_header_chip

PWM_GPIOS = (18, 12, 13, 19)
# The best first: with no other usual job, and pulled down at boot. GPIO0 and 1 are for a HAT's EEPROM.
SPARE_GPIOS = (17, 27, 22, 23, 24, 25, 26, 16, 20, 21, 12, 13, 19, 18, 5, 6, 4, 9, 10, 11, 7, 8, 14, 15, 2, 3)
USE_THE_ENTRY = "to dim that backlight, use 'chip: kernel', as 'ledctld --detect' prints it; for another light, "


class _Claims(NamedTuple):
    """What the device tree gives to devices that have a driver. Each value is a device's directory."""

    by_gpio: dict[int, Path]
    # These two go by the provider's phandle, and the offset or the channel.
    by_line: dict[tuple[int, int], Path]
    by_channel: dict[tuple[int, int], Path]


@lru_cache(maxsize=1)
def _read_claims(bound: frozenset[Path]) -> _Claims:
    """Cached, since a backlight that waits for its pin asks at every try."""
    claims, groups, controllers = _Claims({}, {}, {}), device_tree.pin_groups(), device_tree.header_controllers()
    # A parent comes before a child that shares its node.
    for device in sorted(link.resolve() for link in bound):
        # The controller's own `pinctrl-0` only sets defaults.
        if (node := (device / "of_node").resolve()) in controllers:
            continue
        for gpio in device_tree.routing(node, groups):
            claims.by_gpio.setdefault(gpio, device)
        # Each LED and each key has a child node. A child with `compatible` is a device of its own.
        children = (child for child in node.glob("*/") if not (child / "compatible").exists())
        for part in (node, *children):
            if device_tree.is_enabled(part):
                for line in device_tree.gpio_references(part):
                    claims.by_line.setdefault(line, device)
                if len(pwm := device_tree.cells(part / "pwms")) >= 2:
                    claims.by_channel.setdefault((pwm[0], pwm[1]), device)
    header = set(map(device_tree.phandle, controllers))
    claims.by_gpio.update({offset: device for (chip, offset), device in claims.by_line.items() if chip in header})
    return claims


def _free_gpios(board_pins: Sequence[Pin]) -> list[int]:
    """The spare GPIOs that the board file does not name and that no program holds."""
    taken = {pin.gpio for pin in board_pins}
    with suppress(HardwareError, OSError):
        chips = GpioChips()
        taken |= {gpio for gpio in SPARE_GPIOS if chips.holder(chips.find(Line("", offset=gpio)))}
        named = (chips.find(pin) for pin in board_pins if isinstance(pin, Line) and pin.gpio is None)
        taken.update(found.offset for found in named if is_header_chip(found.chip.label))
    return [gpio for gpio in SPARE_GPIOS if gpio not in taken]


def _namesake(pin: Pin) -> Clash | None:
    """A name such as GPIO5, which the device tree also gives to a line that is not on the header."""
    if isinstance(pin, Line) and pin.name and pin.bcm is not None and pin.chip is None:
        for each in device_tree.named_lines():
            if pin.name in each.names and each.node not in device_tree.header_controllers():
                return Clash(
                    f"{pin.name} is also the name of a line of the {each.part} ({each.node.name})",
                    f"write {{offset: {pin.bcm}}} for the header's pin, "
                    f"or {{chip: LABEL, offset: {each.names.index(pin.name)}}} for that line",
                )
    return None


class PinOwners:
    """The machine as it was when this object was created. An owner is a device's directory."""

    def __init__(self) -> None:
        devices = (link.parent for link in sysfs.SYSFS.glob("bus/*/devices/*/of_node"))
        self._claims = _read_claims(frozenset(device for device in devices if (device / "driver").is_symlink()))
        self._entries = {entry.device: entry for entry in list_entries()}
        self._pwm_devices = {link.resolve() for link in sysfs.SYSFS.glob("class/pwm/pwmchip*/device")}

    def of_channel(self, provider: Path, channel: int) -> Path | None:
        consumer = self._claims.by_channel.get((device_tree.phandle(provider / "of_node"), channel))
        return consumer or (provider if provider in self._entries else None)

    def _behind(self, owner: Path | None, gpio: int) -> Path | None:
        """The pin of a PWM device belongs to whoever has the pin's channel."""
        return owner and (self.of_channel(owner, pwm_blocks.channels_of(owner.name).get(gpio, 0)) or owner)

    def of_gpio(self, gpio: int, for_pwm: bool = False) -> Path | None:
        """With `for_pwm`, a PWM device whose channel is free does not count."""
        owner = self._behind(self._claims.by_gpio.get(gpio), gpio)
        return None if for_pwm and owner in self._pwm_devices and owner not in self._entries else owner

    def of_line(self, found: FoundLine) -> Path | None:
        if is_header_chip(found.chip.label):
            return self.of_gpio(found.offset)
        chip = (sysfs.SYSFS / "bus/gpio/devices" / found.chip.name).resolve()
        owner = self._claims.by_line.get((device_tree.phandle(chip / "of_node"), found.offset))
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
        off_block = {pin for pin, owner in self._claims.by_gpio.items() if not pwm_blocks.channels_of(owner.name)}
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
        driver = (owner / "driver").resolve().name
        return Clash(f"{subject} belongs to the device {quoted(owner.name)} (driver {driver})", move)

    def clash(self, pin: Pin, owner: Path | None, board_pins: Iterable[Pin]) -> Clash | None:
        return self.explain(pin.identity, owner, self.move(pin, board_pins)) if owner else _namesake(pin)
