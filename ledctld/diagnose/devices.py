"""Doctor's look at each pin's device, by the pin's kind. No pin is driven."""

import re
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from ledctld.advice import backlightctl, quoted_command
from ledctld.board.specs import Board
from ledctld.diagnose.access import check_access, check_usable
from ledctld.diagnose.hazards import PIO_CRASHES, instead_of_pio
from ledctld.errors import HardwareError
from ledctld.finding import Finding, Findings
from ledctld.hw import sysfs
from ledctld.hw.dac import find_dac
from ledctld.hw.gpio.gpio_chips import CONSUMER, GpioChips
from ledctld.hw.owners import pwm_blocks
from ledctld.hw.owners.pin_owners import PinOwners
from ledctld.hw.panel.entries import find_entry
from ledctld.hw.panel.kernel_backlight import opened
from ledctld.hw.pwm import pwm_devices
from ledctld.hw.pwm.kernel_pwm import leaks
from ledctld.names import quoted
from ledctld.wiring import DacChannel, KernelBacklight, Line, Pin, PwmChannel, is_header_chip


class Machine(NamedTuple):
    """What doctor knows before it checks any pin."""

    # None if the GPIO chips cannot be listed.
    chips: GpioChips | None
    daemon_is_running: bool
    has_analog_audio: bool


def _gpio_user(gpio: int, chips: GpioChips) -> str | None:
    """Who has switched the pin from the PWM block to plain GPIO, if anybody.

    The switch lasts until the next boot, so the pin's function may show it although nobody holds the line any more.
    """
    found = chips.find(Line("", offset=gpio))
    functions = "".join(sysfs.read_or_none(file) or "" for file in sysfs.SYSFS.glob("kernel/debug/pinctrl/*/pins"))
    if holder := chips.holder(found):
        return quoted(holder)
    is_plain = chips.is_output(found) or re.search(rf"pin {gpio} \(gpio{gpio}\).* function gpio", functions)
    return "an earlier request" if is_plain else None


def _check_line(place: str, pin: Line, machine: Machine) -> Findings:
    if not (chips := machine.chips) or not chips.chips:
        return
    found = chips.find(pin)
    text, holder = f"{pin.identity} is offset {found.offset} of {found.chip}", chips.holder(found)
    if holder is None or (holder == CONSUMER and machine.daemon_is_running):
        yield Finding("ok", place, f"{text}, {'held by ledctld' if holder else 'free'}")
    else:
        yield Finding("problem", place, f"{text}, held by {quoted(holder)}", "stop that program, or wire another line")


def _check_pwm(place: str, pin: PwmChannel, board: Board, machine: Machine) -> Findings:
    chips, path = machine.chips, pwm_devices.find_channel(pin, board.pins)
    device = pwm_devices.device_of(path)
    # Only a Compute Module brings out more of that block than the fan's connector.
    if device == pwm_blocks.PI_5_FAN and path.name != "pwm3" and "Compute Module" not in pwm_blocks.model():
        yield Finding("problem", place, f"{pin} reaches no header pin", PinOwners().move(pin, board.pins))
        return
    yield check_usable(place, path / "duty_cycle" if path.exists() else path.parent / "export", f"{pin} is {path}")
    if leaks(device):
        yield Finding("warning", place, PIO_CRASHES, instead_of_pio())
    if device.endswith(pwm_blocks.OLDER_BLOCK) and machine.has_analog_audio:
        text = "analog audio uses the same PWM block, and upsets it whenever a sound plays"
        yield Finding("problem", place, text, f"set dtparam=audio=off in {pwm_blocks.CONFIG_TXT} and reboot")
    if chips and any(is_header_chip(chip.label) for chip in chips.chips):
        for gpio in pwm_devices.block_pins(pin, path):
            if user := _gpio_user(gpio, chips):
                text = f"GPIO{gpio} has been taken from the PWM block by {user}"
                yield Finding("problem", place, text, "see that nothing uses it as a GPIO, then reboot")


def _check_panel(place: str, pin: KernelBacklight) -> Findings:
    entry = find_entry(pin.device)
    with opened(pin) as files, closing(files):
        access = check_usable(place, files.attribute, f"{entry} has levels 0 to {files.levels.count}")
        # That unit takes only a place that root has.
        file = files.attribute.stat()
        can_grant = not (file.st_uid and file.st_gid) and access.cure not in ("", sysfs.MOUNT_IT_WRITABLE)
        grant = quoted_command("sudo", "systemctl", "start", f"ledctld-access@{entry.name}.service")
        cure = f"run {grant}; without the package, run ledctld as root or as a member of the file's group"
        yield access._replace(cure=cure) if can_grant else access
        if files.is_blanked():
            cure = f"wake the display, or if there is none, run {backlightctl('on', '--all')}"
            yield Finding("warning", place, f"{entry} is blanked through bl_power, so no level gives light", cure)


def check_pin(place: str, pin: Pin, board: Board, machine: Machine) -> Findings:
    """Whether the pin exists, is free, and may be used by the daemon."""
    try:
        match pin:
            case Line():
                yield from _check_line(place, pin, machine)
            case PwmChannel():
                yield from _check_pwm(place, pin, board, machine)
            case DacChannel():
                yield check_usable(place, path := find_dac(pin), f"{pin} is {path}")
            case KernelBacklight():
                yield from _check_panel(place, pin)
    except HardwareError as error:
        yield Finding("problem", place, str(error), "mend that, or name another pin in the board file")
    except OSError as error:
        yield Finding("problem", place, f"{pin} cannot be examined: {error.strerror}", "run this with sudo")


def check_chips(chips: GpioChips) -> Findings:
    for chip in chips.chips:
        yield Finding("ok", "gpio", f"{chip} has {len(chip.line_names)} lines")
        yield from check_access("gpio", Path(chip.path))
    for path in chips.denied:
        yield Finding("warning", "gpio", f"you may not open {path}, so its lines are not checked", "run this with sudo")
    if not chips.chips and not chips.denied:
        yield Finding("problem", "gpio", "there is no /dev/gpiochip*", "run ledctld on the board, or with --simulate")
