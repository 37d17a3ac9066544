"""Finding a kernel PWM channel: by its device, or by the Raspberry Pi pin that it drives."""

import contextlib
import struct
from collections.abc import Iterable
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


def _all_chips() -> dict[Path, str]:
    chips = sorted((sysfs.SYSFS / "class/pwm").glob("pwmchip*"))
    return {chip: (chip / "device").resolve().name for chip in chips}


def list_chips() -> dict[Path, str]:
    """Each chip's directory and its device's name, which unlike its number is stable. The fan's is left out."""
    return {chip: device for chip, device in _all_chips().items() if device != PI_5_FAN}


def _cells(path: Path) -> list[int]:
    with contextlib.suppress(OSError, struct.error):
        return [cell for (cell,) in struct.iter_unpack(">I", path.read_bytes())]
    return []


def _routed_pins(chip: Path) -> list[int]:
    """The GPIOs that the overlay gave to the block; empty if the device tree does not say."""
    handles, tree = _cells(chip / "device/of_node/pinctrl-0"), sysfs.SYSFS / "firmware/devicetree/base"
    groups = (file.parent for pattern in PIN_GROUPS for file in tree.glob(pattern) if set(_cells(file)) & set(handles))
    return [pin for group in groups for pin in _cells(group / "brcm,pins")] if handles else []


def _block_channel(device: str, gpio: int) -> int | None:
    if gpio not in BLOCK_PINS or not (device == PI_5_BLOCK or device.endswith(OLDER_BLOCK)):
        return None
    return BLOCK_PINS[gpio][2 if device == PI_5_BLOCK else 1]


def _find_by_pin(gpio: int) -> Path | None:
    chips = list_chips()
    for chip, device in chips.items():
        names_the_pin = device in (f"pwm_gpio@{gpio:x}", f"pwm_pio@{gpio:x}")
        if names_the_pin or _cells(chip / "device/of_node/gpios")[1:2] == [gpio]:
            return chip / "pwm0"
    for chip, device in chips.items():
        if (channel := _block_channel(device, gpio)) is not None and gpio in (_routed_pins(chip) or [gpio]):
            return chip / f"pwm{channel}"
    return None


def overlay_line(gpio: int, board_pins: Iterable[Pin] = ()) -> str:
    """The block has one overlay for all of its pins."""
    is_pi_5 = "Pi 5" in (model := sysfs.read_or_none(sysfs.SYSFS / "firmware/devicetree/base/model") or "")
    on_block = {pin.gpio for pin in board_pins if isinstance(pin, PwmChannel)} | {gpio}
    by_channel = {BLOCK_PINS[pin][1 + is_pi_5]: pin for pin in sorted(BLOCK_PINS, reverse=True) if pin in on_block}
    pins = [pin for _, pin in sorted(by_channel.items())][:2]
    if gpio not in pins:
        return f"dtoverlay={'pwm-pio' if is_pi_5 or 'Module 5' in model else 'pwm-gpio'},gpio={gpio}"
    settings = [
        f"pin{suffix}={pin},func{suffix}={BLOCK_PINS[pin][0]}" for suffix, pin in zip(("", "2"), pins, strict=False)
    ]
    return f"dtoverlay={'pwm-2chan' if pins[1:] else 'pwm'},{','.join(settings)}"


def find_channel(channel: PwmChannel, board_pins: Iterable[Pin] = ()) -> Path:
    """The channel's directory, which exists only once it is exported."""
    if channel.gpio is not None:
        if path := _find_by_pin(channel.gpio):
            return path
        line = overlay_line(channel.gpio, board_pins)
        raise HardwareError(f"there is no kernel PWM on GPIO{channel.gpio}; add {line} to {CONFIG_TXT} and reboot")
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
    return _all_chips()[path.parent]


def leaks(path: Path) -> bool:
    """pwm-pio raises its pin for about 10 ns in each period, even at a duty of 0."""
    return device_of(path).startswith("pwm_pio")


def block_pins(channel: PwmChannel, path: Path) -> list[int]:
    """The GPIOs on which the Pi's PWM block puts this channel, as far as is known."""
    pins = _routed_pins(path.parent) if channel.gpio is None else [channel.gpio]
    return [pin for pin in pins if f"pwm{_block_channel(device_of(path), pin)}" == path.name]
