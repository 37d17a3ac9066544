"""Finding a kernel PWM channel: by its device, or by the Raspberry Pi pin that it drives."""

from collections.abc import Iterable
from pathlib import Path

from ledctld.errors import HardwareError
from ledctld.hw import sysfs
from ledctld.hw.owners import device_tree
from ledctld.hw.owners.pin_owners import PinOwners
from ledctld.hw.owners.pwm_blocks import CONFIG_TXT, FUNCS, PI_5_FAN, channels_of
from ledctld.names import quoted
from ledctld.wiring import Pin, PwmChannel


def is_stale(chip: Path) -> bool:
    """Whether the chip has outlived its driver. An unbound pwm-gpio leaves such a chip, which takes every write."""
    try:
        # sysfs gives inode numbers in order of creation, and a driver is linked before it creates its chip.
        return (chip / "device/driver").lstat().st_ino > chip.stat().st_ino
    except FileNotFoundError:
        return (chip / "device/subsystem/drivers").exists()


def _all_chips() -> dict[Path, str]:
    chips = sorted(chip for chip in (sysfs.SYSFS / "class/pwm").glob("pwmchip*") if not is_stale(chip))
    return {chip: (chip / "device").resolve().name for chip in chips}


def list_chips() -> dict[Path, str]:
    """Each chip's directory and its device's name, which is stable across boots. The fan's chip is left out."""
    return {chip: device for chip, device in _all_chips().items() if device != PI_5_FAN}


def _routing(chip: Path) -> dict[int, int | None]:
    """The GPIOs that the overlay gave to the block, each with its `func`. Empty if the device tree does not say."""
    node = chip / "device/of_node"
    return device_tree.routing(node, device_tree.pin_groups()) if (node / "pinctrl-0").exists() else {}


def _require_pwm_function(chip: Path, gpios: list[int], board_pins: Iterable[Pin]) -> None:
    """Refuse a pin that is not switched to the PWM block.

    The overlay takes any `func`, and with a wrong one the channel works but reaches no pin.
    """
    routing = _routing(chip)
    if gpios and not any(routing.get(gpio) in (None, FUNCS[gpio]) for gpio in gpios):
        raise HardwareError(
            f"the overlay sets GPIO{gpios[0]} to func={routing[gpios[0]]}, which is not PWM on that pin; "
            f"change its line in {CONFIG_TXT} to {overlay_line(gpios[0], board_pins)} and reboot"
        )


def _is_made_for(device: Path, gpio: int) -> bool:
    """Whether the device is a pwm-gpio or pwm-pio device on this pin."""
    names_the_pin = device.name in (f"pwm_gpio@{gpio:x}", f"pwm_pio@{gpio:x}")
    return names_the_pin or device_tree.cells(device / "of_node/gpios")[1:2] == [gpio]


def _find_by_pin(gpio: int) -> Path | None:
    chips = _all_chips()
    for chip in chips:
        if _is_made_for((chip / "device").resolve(), gpio):
            return chip / "pwm0"
    for chip, device in chips.items():
        if (channel := channels_of(device).get(gpio)) is not None and gpio in (_routing(chip) or [gpio]):
            return chip / f"pwm{channel}"
    return None


def _unbound_device(gpio: int) -> str | None:
    """A device that the overlay has made for this pin, and that has no PWM chip yet."""
    bound = set(_all_chips().values())
    for device in sorted((sysfs.SYSFS / "bus/platform/devices").glob("*pwm*")):
        is_for_pin = _is_made_for(device, gpio) or gpio in channels_of(device.name)
        if is_for_pin and device.name not in bound:
            return device.name
    return None


def overlay_line(gpio: int, board_pins: Iterable[Pin] = ()) -> str:
    """The line for config.txt that puts kernel PWM on the pin. The block has one overlay for all of its pins."""
    known = PinOwners()
    return known.overlay_line(gpio, known.places(board_pins))


def find_channel(channel: PwmChannel, board_pins: Iterable[Pin] = ()) -> Path:
    """The channel's directory, which exists only once it is exported."""
    path = _find_by_device(channel, board_pins) if channel.gpio is None else _find_by_pin(channel.gpio)
    if path:
        _require_pwm_function(path.parent, block_pins(channel, path), board_pins)
        return path
    assert channel.gpio is not None
    if device := _unbound_device(channel.gpio):
        raise HardwareError(
            f"the overlay for kernel PWM on GPIO{channel.gpio} is there, but no driver has taken {device}; "
            "wait for udev to load it, or look in 'dmesg' for why it has not"
        )
    known = PinOwners()
    if owner := known.of_gpio(channel.gpio, for_pwm=True):
        raise HardwareError(str(known.clash(channel, owner, board_pins)))
    line = overlay_line(channel.gpio, board_pins)
    raise HardwareError(f"there is no kernel PWM on GPIO{channel.gpio}; add {line} to {CONFIG_TXT} and reboot")


def _first_overlay(channel: PwmChannel, board_pins: Iterable[Pin]) -> str:
    """The cure on a machine with no PWM device. By default pwm-2chan takes GPIO18 and 19."""
    known = PinOwners()
    is_taken = known.of_gpio(18) or known.of_gpio(19)
    return known.move(channel, board_pins) if is_taken else "add dtoverlay=pwm-2chan to config.txt"


def _find_by_device(channel: PwmChannel, board_pins: Iterable[Pin]) -> Path:
    matches = [chip for chip, device in _all_chips().items() if channel.device in (chip.name, device)]
    if not matches:
        present = ", ".join(f"{device} ({chip.name})" for chip, device in list_chips().items())
        cure = f"the devices here are {present}" if present else f"there is none; {_first_overlay(channel, board_pins)}"
        raise HardwareError(f"no PWM device is named {quoted(channel.device)}; {cure}")
    count = int(sysfs.read(matches[0] / "npwm"))
    if channel.channel >= count:
        raise HardwareError(f"{channel} does not exist; the device has channels 0 to {count - 1}")
    return matches[0] / f"pwm{channel.channel}"


def device_of(path: Path) -> str:
    """The name of the device that a channel belongs to."""
    return (path.parent / "device").resolve().name


def block_pins(channel: PwmChannel, path: Path) -> list[int]:
    """The GPIOs on which the Pi's PWM block puts this channel, as far as is known."""
    pins = list(_routing(path.parent)) if channel.gpio is None else [channel.gpio]
    return [pin for pin in pins if f"pwm{channels_of(device_of(path)).get(pin)}" == path.name]
