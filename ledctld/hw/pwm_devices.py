"""Finding a kernel PWM channel: by its device, or by the Raspberry Pi pin that it drives."""

import contextlib
import re
import struct
from collections.abc import Iterable
from itertools import zip_longest
from pathlib import Path

from ledctld.config.problems import quoted
from ledctld.errors import HardwareError
from ledctld.hw import sysfs
from ledctld.wiring import Pin, PwmChannel

CONFIG_TXT = "/boot/firmware/config.txt"
PI_5_BLOCK, PI_5_FAN = "1f00098000.pwm", "1f0009c000.pwm"
# The end of the block's name on a Pi 4 and older, where it also feeds the headphone jack.
OLDER_BLOCK = "20c000.pwm"
# By GPIO: the overlay's `func`, the channel up to the Pi 4, and the channel on a Pi 5.
BLOCK_PINS = {12: (4, 0, 0), 13: (4, 1, 1), 18: (2, 0, 2), 19: (2, 1, 3)}
PIN_GROUPS = ("soc*/gpio@*/*/phandle", "axi/pcie@*/rp1/gpio@*/*/phandle")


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


def _cells(path: Path) -> list[int]:
    """A device-tree property's numbers; empty if the property is missing."""
    with contextlib.suppress(OSError, struct.error):
        return [cell for (cell,) in struct.iter_unpack(">I", path.read_bytes())]
    return []


def _routing(chip: Path) -> dict[int, int | None]:
    """The GPIOs that the overlay gave to the block, each with its `func`. Empty if the device tree does not say."""
    handles, tree = set(_cells(chip / "device/of_node/pinctrl-0")), sysfs.SYSFS / "firmware/devicetree/base"
    routing: dict[int, int | None] = {}
    for file in (file for pattern in PIN_GROUPS for file in tree.glob(pattern)) if handles else ():
        if handles.intersection(_cells(file)):
            pins, functions = _cells(file.with_name("brcm,pins")), _cells(file.with_name("brcm,function"))
            # One function may stand for all of the group's pins.
            routing |= zip_longest(pins, (functions * len(pins))[: len(pins)])
    return routing


def _require_pwm_function(chip: Path, gpios: list[int], board_pins: Iterable[Pin]) -> None:
    """Refuse a pin that is not switched to the PWM block.

    The overlay takes any `func`, and with a wrong one the channel works but reaches no pin.
    """
    routing = _routing(chip)
    if gpios and not any(routing.get(gpio) in (None, BLOCK_PINS[gpio][0]) for gpio in gpios):
        raise HardwareError(
            f"the overlay sets GPIO{gpios[0]} to func={routing[gpios[0]]}, which is not PWM on that pin; "
            f"change its line in {CONFIG_TXT} to {overlay_line(gpios[0], board_pins)} and reboot"
        )


def _block_channel(device: str, gpio: int) -> int | None:
    if gpio not in BLOCK_PINS or not (device == PI_5_BLOCK or device.endswith(OLDER_BLOCK)):
        return None
    return BLOCK_PINS[gpio][2 if device == PI_5_BLOCK else 1]


def _is_made_for(device: Path, gpio: int) -> bool:
    """Whether the device is a pwm-gpio or pwm-pio device on this pin."""
    names_the_pin = device.name in (f"pwm_gpio@{gpio:x}", f"pwm_pio@{gpio:x}")
    return names_the_pin or _cells(device / "of_node/gpios")[1:2] == [gpio]


def _find_by_pin(gpio: int) -> Path | None:
    chips = list_chips()
    for chip in chips:
        if _is_made_for((chip / "device").resolve(), gpio):
            return chip / "pwm0"
    for chip, device in chips.items():
        if (channel := _block_channel(device, gpio)) is not None and gpio in (_routing(chip) or [gpio]):
            return chip / f"pwm{channel}"
    return None


def _is_pi_5() -> bool:
    """Whether this is a Pi 5, a Pi 500 or a Compute Module 5, which all have the RP1."""
    model = sysfs.read_or_none(sysfs.SYSFS / "firmware/devicetree/base/model") or ""
    return re.search(r"(Pi|Compute Module) 5", model) is not None


def _unbound_device(gpio: int) -> str | None:
    """A device that the overlay has made for this pin, and that has no PWM chip yet."""
    bound = set(_all_chips().values())
    for device in sorted((sysfs.SYSFS / "bus/platform/devices").glob("*pwm*")):
        is_for_pin = _is_made_for(device, gpio) or _block_channel(device.name, gpio) is not None
        if is_for_pin and device.name not in bound:
            return device.name
    return None


def overlay_line(gpio: int, board_pins: Iterable[Pin] = ()) -> str:
    """The line for config.txt that puts kernel PWM on the pin. The block has one overlay for all of its pins."""
    is_pi_5 = _is_pi_5()
    on_block = {pin.gpio for pin in board_pins if isinstance(pin, PwmChannel)} | {gpio}
    by_channel = {
        BLOCK_PINS[pin][2 if is_pi_5 else 1]: pin for pin in sorted(BLOCK_PINS, reverse=True) if pin in on_block
    }
    pins = [pin for _, pin in sorted(by_channel.items())][:2]
    if gpio not in pins:
        return f"dtoverlay=pwm-gpio,gpio={gpio}"
    settings = [
        f"pin{suffix}={pin},func{suffix}={BLOCK_PINS[pin][0]}" for suffix, pin in zip(("", "2"), pins, strict=False)
    ]
    return f"dtoverlay={'pwm-2chan' if pins[1:] else 'pwm'},{','.join(settings)}"


def find_channel(channel: PwmChannel, board_pins: Iterable[Pin] = ()) -> Path:
    """The channel's directory, which exists only once it is exported."""
    path = _find_by_device(channel) if channel.gpio is None else _find_by_pin(channel.gpio)
    if path:
        _require_pwm_function(path.parent, block_pins(channel, path), board_pins)
        return path
    assert channel.gpio is not None
    if device := _unbound_device(channel.gpio):
        raise HardwareError(
            f"the overlay for kernel PWM on GPIO{channel.gpio} is there, but no driver has taken {device}; "
            "wait for udev to load it, or look in 'dmesg' for why it has not"
        )
    line = overlay_line(channel.gpio, board_pins)
    raise HardwareError(f"there is no kernel PWM on GPIO{channel.gpio}; add {line} to {CONFIG_TXT} and reboot")


def _find_by_device(channel: PwmChannel) -> Path:
    matches = [chip for chip, device in _all_chips().items() if channel.device in (chip.name, device)]
    if not matches:
        present = ", ".join(f"{device} ({chip.name})" for chip, device in list_chips().items())
        cure = f"the devices here are {present}" if present else "there is none; add dtoverlay=pwm-2chan to config.txt"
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
    return [pin for pin in pins if f"pwm{_block_channel(device_of(path), pin)}" == path.name]
