"""Doctor's look at the GPIO chips, and at each line, PWM channel and DAC channel that the board file names."""

import re
from dataclasses import dataclass
from pathlib import Path

from ledctld.board.specs import Board
from ledctld.cli.doctor.findings import Finding, Findings, check_access, check_usable
from ledctld.config.problems import quoted
from ledctld.errors import HardwareError
from ledctld.hw import pwm_devices, sysfs
from ledctld.hw.dac import find_dac
from ledctld.hw.gpio_chips import CONSUMER, MISSES_PULSES, USE_A_HEADER_PIN, GpioChips
from ledctld.hw.pwm_devices import CONFIG_TXT
from ledctld.wiring import DacChannel, Line, Pin, PwmChannel, is_header_chip


@dataclass(frozen=True)
class Machine:
    """What the check of every pin needs to know."""

    # None if the GPIO chips cannot be listed.
    chips: GpioChips | None
    daemon_is_running: bool
    has_analog_audio: bool


def _check_line(topic: str, line: Line, chips: GpioChips, running: bool) -> Findings:
    found = chips.find(line)
    place = f"{line.identity} is offset {found.offset} of {found.chip}"
    holder = chips.holder(found)
    if holder is None or (holder == CONSUMER and running):
        yield Finding("ok", topic, f"{place}, {'held by ledctld' if holder else 'free'}")
    else:
        cure = "stop that program or remove its overlay from config.txt, or wire another line"
        yield Finding("problem", topic, f"{place}, held by {quoted(holder)}", cure)


def _taker(gpio: int, chips: GpioChips) -> str | None:
    """Who has switched the pin from the PWM block to plain GPIO, if anybody.

    The switch lasts until the next boot, so the pin's function may show it although nobody holds the line any more.
    """
    found = chips.find(Line("", offset=gpio))
    functions = "".join(sysfs.read_or_none(file) or "" for file in sysfs.SYSFS.glob("kernel/debug/pinctrl/*/pins"))
    if holder := chips.holder(found):
        return quoted(holder)
    is_plain = chips.is_output(found) or re.search(rf"pin {gpio} \(gpio{gpio}\).* function gpio", functions)
    return "an earlier request" if is_plain else None


def _check_pwm(topic: str, channel: PwmChannel, board: Board, machine: Machine) -> Findings:
    chips = machine.chips
    path = pwm_devices.find_channel(channel, board.pins)
    device = pwm_devices.device_of(path)
    if device == pwm_devices.PI_5_FAN:
        yield Finding("problem", topic, f"{channel} is the fan's device", "name the pin, as in {pwm: GPIO18}")
        return
    yield check_usable(topic, path / "duty_cycle" if path.exists() else path.parent / "export", f"{channel} is {path}")
    if pwm_devices.leaks(path):
        yield Finding("warning", topic, pwm_devices.PIO_CRASHES, "use GPIO12, 13, 18 or 19, or dtoverlay=pwm-gpio")
    if device.endswith(pwm_devices.OLDER_BLOCK) and machine.has_analog_audio:
        text = "analog audio uses the same PWM block, and upsets it whenever a sound plays"
        yield Finding("problem", topic, text, f"set dtparam=audio=off in {CONFIG_TXT} and reboot")
    if chips and any(is_header_chip(chip.label) for chip in chips.chips):
        for gpio in pwm_devices.block_pins(channel, path):
            if taker := _taker(gpio, chips):
                text = f"GPIO{gpio} has been taken from the PWM block by {taker}"
                yield Finding("problem", topic, text, "see that nothing uses it as a GPIO, then reboot")


def check_pin(topic: str, pin: Pin, board: Board, machine: Machine) -> Findings:
    """Whether the pin exists, is free, and may be used by the daemon."""
    try:
        if isinstance(pin, PwmChannel):
            yield from _check_pwm(topic, pin, board, machine)
        elif isinstance(pin, DacChannel):
            path = find_dac(pin)
            yield check_usable(topic, path, f"{pin} is {path}")
        elif machine.chips and machine.chips.chips:
            yield from _check_line(topic, pin, machine.chips, machine.daemon_is_running)
            if pin in [sensed.line for sensed in board.sensed_lines] and machine.chips.find(pin).chip.traits().is_slow:
                yield Finding("warning", topic, f"{pin.identity} {MISSES_PULSES}", USE_A_HEADER_PIN)
    except HardwareError as error:
        yield Finding("problem", topic, str(error), "mend that, or name another pin in the board file")
    except OSError as error:
        yield Finding("problem", topic, f"{pin} cannot be examined: {error.strerror}", "run this with sudo")


def check_chips(chips: GpioChips) -> Findings:
    for chip in chips.chips:
        yield Finding("ok", "gpio", f"{chip} has {len(chip.line_names)} lines")
        yield from check_access("gpio", Path(chip.path))
    for path in chips.denied:
        yield Finding("warning", "gpio", f"you may not open {path}, so its lines are not checked", "run this with sudo")
    if not chips.chips and not chips.denied:
        yield Finding("problem", "gpio", "there is no /dev/gpiochip*", "run ledctld on the board, or with --simulate")
