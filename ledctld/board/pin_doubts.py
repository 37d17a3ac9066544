"""Pins that are well formed but probably not what was meant. Each function gives the reason to refuse one, or None."""

import re
from collections.abc import Iterable

from ledctld.board import header
from ledctld.board.spelling import folded, likely_meant
from ledctld.names import quoted

# The Pi 4's header chip has 58 lines, and the others 54.
LAST_OFFSET = 57
# Where /sys/class/gpio numbers the header's first line from Linux 6.6 on, up to the Pi 4.
SYSFS_BASE = 512
# The Pi's PWM block has two channels, or four on a Pi 5.
LAST_PWM_CHANNEL = 3

_STRAPS = {
    True: r"1|high|hi|h|true|on|yes|v(cc|dd|in|bat)|\+?[0-9.,]+v[0-9]*|pull(ed)?up|tie(d|dto)?(hi|high|vcc|vdd)",
    False: r"0|low|lo|l|false|off|no|[ad]?gnd|ground|vss|0v|pull(ed)?down|tie(d|dto)?(lo|low|gnd|ground)",
}


def _strap_level(word: str) -> bool | None:
    """The level that a word stands for: True for VCC and the like, False for GND, and otherwise None."""
    return next((level for level in (False, True) if re.fullmatch(_STRAPS[level], folded(word))), None)


def tie_word(level: bool) -> str:
    return "tied-high" if level else "tied-low"


def _strap_advice(level: bool, tie: bool | None) -> str:
    if tie is None:
        return "this pin cannot be strapped as 'tied-high' or 'tied-low'"
    if tie != level:
        return f"strapped {'high' if level else 'low'} this pin cannot work; only '{tie_word(tie)}' can"
    return f"for a pin that the board straps, write '{tie_word(tie)}'"


def _sysfs_advice(number: int) -> str:
    guess = number - SYSFS_BASE
    hint = f" (up to the Pi 4, {number} is GPIO{guess})" if header.pin_number(guess) else ""
    return f"numbers from /sys/class/gpio do not work here, so give the BCM number{hint}"


def _about_header_number(number: int) -> str | None:
    """A bare number that the header has as a pin's place, and not as a GPIO."""
    if header.pin_number(number) or number > len(header.PINS):
        return None
    is_gpio = header.bcm_number(f"pin {number}", strictly=False) is not None
    other = f"for the header's pin {number}, write 'pin {number}'; " * is_gpio
    doubt = f"a bare {number} would be GPIO{number}, which is not on the 40-pin header"
    return f"{doubt}; {other}if GPIO{number} is meant, write GPIO{number}"


def about_number(number: int, tie: bool | None) -> str | None:
    """For a line given as a bare number. `tie` is the level at which the pin may be strapped, if it may."""
    if number in (0, 1):
        return (
            f"a bare {number} could be a level or GPIO{number}, which is for a HAT's EEPROM; "
            f"{_strap_advice(bool(number), tie)}. If that pin is meant, write GPIO{number}"
        )
    if number > LAST_OFFSET:
        return f"no Raspberry Pi has a GPIO{number}; {_sysfs_advice(number)}"
    return _about_header_number(number)


def by_chip_and_offset(name: str) -> str | None:
    """How to write the line that a name from a processor's manual would mean. The user has to check that."""
    if match := re.fullmatch(r"P([A-N])([0-9]|[0-2][0-9]|3[01])", name.upper()):
        # From port L on, the pins belong to a second, smaller controller.
        first, chip, size = ("A", "gpiochip0", "larger") if match[1] < "L" else ("L", "gpiochip1", "smaller")
        offset = (ord(match[1]) - ord(first)) * 32 + int(match[2])
        return (
            f"on an Allwinner board that is {{chip: {chip}, offset: {offset}}}, "
            f"if 'gpiodetect' shows {chip} as the {size} pinctrl chip"
        )
    if match := re.fullmatch(r"GPIO([0-9])_?([A-D])([0-7])", name.upper()):
        offset = (ord(match[2]) - ord("A")) * 8 + int(match[3])
        return f"on a Rockchip board that is {{chip: gpio{match[1]}, offset: {offset}}}; check it with 'gpiodetect'"
    return None


def same_line(name: str, known: Iterable[str]) -> str:
    """A remark that names the line of which `name` is a misspelling, or "".

    Looking alike is not enough: GPIO71 and GPIO17, or GPA3 and GPB3, are different pins.
    """
    typed = re.sub("^gpi0", "gpio", folded(name))

    def is_meant(option: str) -> bool:
        real = folded(option)
        if re.findall("[0-9]+", typed) != re.findall("[0-9]+", real):
            return False
        has_other_letter = len(typed) == len(real) and sorted(typed) != sorted(real)
        return typed == real or bool(likely_meant(typed, [real]) and (real.startswith("gpio") or not has_other_letter))

    meant = set(filter(is_meant, known))
    return f" (did you mean {quoted(meant.pop())}?)" if len(meant) == 1 else ""


def about_level(name: str, tie: bool | None) -> str | None:
    """For a name such as VCC that no GPIO chip of this machine has."""
    level = _strap_level(name)
    return None if level is None else f"{quoted(name)} is no line's name; {_strap_advice(level, tie)}"


def unknown_name_warning(name: str, tie: bool | None) -> str | None:
    """For any other such name. It is no error, since the line's chip may come later, and no other pin is driven."""
    number, opening = header.bcm_number(name), f"{quoted(name)} is no header pin's name"
    if number is not None and number <= LAST_OFFSET:
        return None
    if number:
        return f"{opening}; {_sysfs_advice(number)}"
    if cure := by_chip_and_offset(name):
        return f"{opening}; unless some GPIO chip has such a line: {cure}"
    known = [*(f"GPIO{bcm}" for bcm in header.PINS if isinstance(bcm, int)), *([] if tie is None else [tie_word(tie)])]
    return f"{opening}{same_line(name, known)}; some GPIO chip must have such a line"


def about_chip(chip: str) -> str | None:
    return f"no GPIO chip is labelled {quoted(chip)}; by number, write gpiochip{chip}" if chip.isdecimal() else None


def about_pwm(word: str, gpio: int | None) -> str | None:
    """For the word in {pwm: WORD}, which has been read as the pin `gpio`, or else as a device's name."""
    cure = "name the pin, as in {pwm: GPIO18}, or the device, as in {pwm: pwmchip0, channel: 0}"
    if gpio is None:
        is_channel = re.fullmatch(r"pwm[0-9]?", folded(word)) or _strap_level(word) is not None
        return f"{quoted(word)} is no PWM device's name; {cure}" if is_channel else None
    if word.isdecimal() and gpio <= LAST_PWM_CHANNEL:
        return f"{{pwm: {word}}} could be channel {gpio} or the pin GPIO{gpio}; {cure}"
    if gpio > LAST_OFFSET:
        return f"no Raspberry Pi has a GPIO{gpio}; {cure}"
    return _about_header_number(gpio) if word.isdecimal() else None
