"""The Raspberry Pi's PWM blocks: which pins each reaches, and the overlay that connects them."""

import re
from collections.abc import Collection

from ledctld.hw import sysfs
from ledctld.hw.owners import device_tree

CONFIG_TXT = "/boot/firmware/config.txt"
# A Pi 5 has its fan on the second block.
PI_5_BLOCK, PI_5_FAN = "1f00098000.pwm", "1f0009c000.pwm"
# The end of the block's name on a Pi 4 and older, where it also feeds the headphone jack.
PI_4_BLOCK, OLDER_BLOCK = "e20c000.pwm", "20c000.pwm"
# By the end of a block's name, each GPIO's channel. The first name that fits counts.
CHANNELS = {
    PI_5_BLOCK: {12: 0, 13: 1, 18: 2, 19: 3},
    PI_5_FAN: {45: 3},
    PI_4_BLOCK: {12: 0, 13: 1, 18: 0, 19: 1, 45: 1, 52: 0, 53: 1},
    "e20c800.pwm": {40: 0, 41: 1},
    OLDER_BLOCK: {12: 0, 13: 1, 18: 0, 19: 1, 40: 0, 41: 1, 45: 1, 52: 0, 53: 1},
}
# The overlay's `func` for each GPIO.
FUNCS = {12: 4, 13: 4, 18: 2, 19: 2, 40: 4, 41: 4, 45: 4, 52: 5, 53: 5}


def channels_of(device: str) -> dict[int, int]:
    """Each GPIO's channel. Empty if the device is no PWM block."""
    return next((channels for end, channels in CHANNELS.items() if device.endswith(end)), {})


def model() -> str:
    return sysfs.read_or_none(device_tree.root() / "model") or ""


def main_block() -> str:
    """The end of the name of the block that dtoverlay=pwm turns on. A Pi 500 is a Pi 5, and a Pi 400 a Pi 4."""
    generation = re.search(r"(?:Pi|Compute Module) ([45])", model())
    return {"4": PI_4_BLOCK, "5": PI_5_BLOCK}[generation[1]] if generation else OLDER_BLOCK


def overlay(gpio: int, on_block: Collection[int]) -> str:
    """The line for config.txt that puts PWM on `gpio`. One line serves all the GPIOs that are to be `on_block`."""
    block = main_block()
    if block == PI_4_BLOCK and gpio in (second := [pin for pin in (40, 41) if pin in on_block]):
        return f"dtoverlay=pwm1,pins_{'_'.join(map(str, second))}"
    by_channel = {channel: pin for pin, channel in reversed(CHANNELS[block].items()) if pin in on_block}
    pins = [pin for _, pin in sorted(by_channel.items())][:2]
    if gpio not in pins:
        return f"dtoverlay=pwm-gpio,gpio={gpio}"
    settings = [f"pin{suffix}={pin},func{suffix}={FUNCS[pin]}" for suffix, pin in zip(("", "2"), pins, strict=False)]
    return f"dtoverlay={'pwm-2chan' if pins[1:] else 'pwm'},{','.join(settings)}"
