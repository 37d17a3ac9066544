"""`backlightctl doctor`: what stands between the board file and a lit backlight. It drives no pin."""

import re
from pathlib import Path

from ledctld.board.reader import load_board
from ledctld.board.specs import Board
from ledctld.bus.client import Client
from ledctld.cli.doctor_sensors import check_extras
from ledctld.cli.doctor_service import check_caller, check_daemon
from ledctld.cli.findings import Finding, Findings, check_access, from_error
from ledctld.config.problems import quoted
from ledctld.errors import BoardError, HardwareError, LedctldError
from ledctld.hw import pwm_devices, sysfs
from ledctld.hw.dac import find_dac
from ledctld.hw.gpio_chips import CONSUMER, GpioChips, LineNames
from ledctld.hw.pwm_devices import CONFIG_TXT
from ledctld.wiring import DacChannel, Line, Pin, PwmChannel, is_header_chip

SOUND_CARDS = Path("/proc/asound/cards")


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
    """Who has made a plain GPIO of the pin. That outlasts the request, which only the pin's function then shows."""
    found = chips.find(Line("", offset=gpio))
    functions = "".join(sysfs.read_or_none(file) or "" for file in sysfs.SYSFS.glob("kernel/debug/pinctrl/*/pins"))
    if holder := chips.holder(found):
        return quoted(holder)
    is_plain = chips.is_output(found) or re.search(rf"pin {gpio} \(gpio{gpio}\).* function gpio", functions)
    return "an earlier request" if is_plain else None


def _check_pwm(topic: str, channel: PwmChannel, board: Board, chips: GpioChips | None) -> Findings:
    path = pwm_devices.find_channel(channel, board.pins)
    device = pwm_devices.device_of(path)
    if device == pwm_devices.PI_5_FAN:
        yield Finding("problem", topic, f"{channel} is the fan's device", "name the pin, as in {pwm: GPIO18}")
        return
    yield Finding("ok", topic, f"{channel} is {path}")
    yield from check_access(topic, path / "duty_cycle" if path.exists() else path.parent / "export")
    if device.endswith(pwm_devices.OLDER_BLOCK) and "Headphones" in (sysfs.read_or_none(SOUND_CARDS) or ""):
        text = "analog audio uses the same PWM block, and upsets it whenever a sound plays"
        yield Finding("problem", topic, text, f"set dtparam=audio=off in {CONFIG_TXT} and reboot")
    if chips and any(is_header_chip(chip.label) for chip in chips.chips):
        for gpio in pwm_devices.block_pins(channel, path):
            if taker := _taker(gpio, chips):
                text = f"GPIO{gpio} has been taken from the PWM block by {taker}"
                yield Finding("problem", topic, text, "see that nothing uses it as a GPIO, then reboot")


def _check_pin(topic: str, pin: Pin, board: Board, chips: GpioChips | None, running: bool) -> Findings:
    try:
        if isinstance(pin, PwmChannel):
            yield from _check_pwm(topic, pin, board, chips)
        elif isinstance(pin, DacChannel):
            yield Finding("ok", topic, f"{pin} is {find_dac(pin)}")
            yield from check_access(topic, find_dac(pin))
        elif chips and chips.chips:
            yield from _check_line(topic, pin, chips, running)
    except HardwareError as error:
        yield from_error(topic, error)
    except OSError as error:
        yield Finding("problem", topic, f"{pin} cannot be examined: {error.strerror}", "run this with sudo")


def _check_chips(chips: GpioChips) -> Findings:
    for chip in chips.chips:
        yield Finding("ok", "gpio", f"{chip} has {len(chip.line_names)} lines")
        yield from check_access("gpio", Path(chip.path))
    for path in chips.denied:
        yield Finding("warning", "gpio", f"you may not open {path}, so its lines are not checked", "run this with sudo")
    if not chips.chips and not chips.denied:
        yield Finding("problem", "gpio", "there is no /dev/gpiochip*", "run ledctld on the board, or with --simulate")


def _check_hardware(board: Board | None, running: bool) -> Findings:
    chips = None
    try:
        chips = GpioChips()
        yield from _check_chips(chips)
    except HardwareError as error:
        yield from_error("gpio", error)
    devices = ", ".join(f"{device} ({chip.name})" for chip, device in pwm_devices.list_chips().items())
    yield Finding("ok", "kernel pwm", devices or "no device")
    if board:
        for name, spec in board.backlights.items():
            for pin in (*spec.driver.wiring.pins, *(sense.input.line for sense in spec.sense)):
                yield from _check_pin(f"{name} {pin.role}", pin, board, chips, running)
            yield from check_extras(spec)


def examine(config: Path, bus: str) -> list[Finding]:
    findings: list[Finding] = []
    board, running = None, False
    try:
        board = load_board(config, LineNames())
        findings.append(Finding("ok", "board file", f"{config} describes {', '.join(board.backlights)}"))
        findings += [from_error("board file", warning, "warning") for warning in board.warnings]
    except BoardError as error:
        findings += [from_error("board file", line) for line in str(error).splitlines()]
    try:
        client = Client(bus)
        if running := client.is_running():
            findings += check_daemon(client, board)
        else:
            cure = "mend any other problem, then run 'sudo systemctl start ledctld' and see 'journalctl -u ledctld'"
            findings.append(Finding("problem", "service", "ledctld is not running", cure))
    except LedctldError as error:
        findings.append(from_error("service", error))
    return [*findings, *check_caller(bus, running), *_check_hardware(board, running)]
