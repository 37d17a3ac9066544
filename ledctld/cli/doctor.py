"""`backlightctl doctor`: what stands between the board file and a lit backlight. It drives no pin."""

import grp
import os
import pwd
import resource
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ledctld.board.reader import load_board
from ledctld.board.specs import BacklightSpec, Board
from ledctld.bus.client import Client
from ledctld.config.problems import quoted
from ledctld.errors import BoardError, HardwareError, LedctldError
from ledctld.hw import kernel_pwm, sysfs
from ledctld.hw.dac import find_dac
from ledctld.hw.gpio_chips import CONSUMER, GpioChips
from ledctld.sensors.input_devices import DEV_INPUT
from ledctld.sensors.light import read_lux
from ledctld.sensors.temperature import read_celsius
from ledctld.sysfs import led_class
from ledctld.wiring import DacChannel, Line, Pin, PwmChannel

SERVICE_USER = "ledctld"
SOUND_CARDS = Path("/proc/asound/cards")
# The PWM block of a Pi 4 and older, which also feeds the headphone jack.
AUDIO_PWM_SUFFIX = "20c000.pwm"
PWM_OVERLAY = "add dtoverlay=pwm-2chan to /boot/firmware/config.txt and reboot"
RETRIGGER = "run 'sudo udevadm trigger'; without the package, install systemd/60-ledctld.rules first"


@dataclass(frozen=True)
class Finding:
    # ok, warning or problem.
    status: str
    topic: str
    text: str
    cure: str = ""


Findings = Iterator[Finding]


def _problem(topic: str, error: LedctldError) -> Finding:
    """This project's errors are worded as 'cause; cure'."""
    text, _, cure = str(error).partition("; ")
    return Finding("problem", topic, text, cure)


def _daemon_user() -> pwd.struct_passwd:
    try:
        return pwd.getpwnam(SERVICE_USER)
    except KeyError:
        return pwd.getpwuid(os.getuid())


def _access(topic: str, path: Path, *, write: bool = True, status: str = "problem") -> Findings:
    user, file = _daemon_user(), path.stat()
    owner, group, other = (
        (stat.S_IWUSR, stat.S_IWGRP, stat.S_IWOTH) if write else (stat.S_IRUSR, stat.S_IRGRP, stat.S_IROTH)
    )
    in_group = file.st_gid in os.getgrouplist(user.pw_name, user.pw_gid)
    if user.pw_uid and not file.st_mode & (owner if file.st_uid == user.pw_uid else group if in_group else other):
        groups = [
            entry.gr_name for entry in grp.getgrall() if entry.gr_gid == file.st_gid != 0 and file.st_mode & group
        ]
        cure = f"run 'sudo adduser {user.pw_name} {groups[0]}' and restart ledctld" if groups else RETRIGGER
        yield Finding(status, topic, f"the user {user.pw_name} may not use {path}", cure)


def _check_line(topic: str, line: Line, chips: GpioChips, running: bool) -> Findings:
    found = chips.find(line)
    place = f"{line.identity} is offset {found.offset} of {found.chip}"
    holder = chips.holder(found)
    if holder is None or (holder == CONSUMER and running):
        yield Finding("ok", topic, f"{place}, {'held by ledctld' if holder else 'free'}")
    else:
        cure = "stop that program or remove its overlay from config.txt, or wire another line"
        yield Finding("problem", topic, f"{place}, held by {quoted(holder)}", cure)


def _check_pwm(topic: str, channel: PwmChannel) -> Findings:
    path = kernel_pwm.find_channel(channel)
    yield Finding("ok", topic, f"{channel} is {path}")
    yield from _access(topic, path / "duty_cycle" if path.exists() else path.parent / "export")
    if kernel_pwm.list_chips()[path.parent].endswith(AUDIO_PWM_SUFFIX) and "Headphones" in (
        sysfs.read_or_none(SOUND_CARDS) or ""
    ):
        cure = "set dtparam=audio=off in /boot/firmware/config.txt and reboot"
        yield Finding(
            "problem", topic, "analog audio uses the same PWM block, and upsets it whenever a sound plays", cure
        )


def _check_pin(topic: str, pin: Pin, chips: GpioChips | None, running: bool) -> Findings:
    try:
        if isinstance(pin, PwmChannel):
            yield from _check_pwm(topic, pin)
        elif isinstance(pin, DacChannel):
            yield Finding("ok", topic, f"{pin} is {find_dac(pin)}")
            yield from _access(topic, find_dac(pin))
        elif chips and chips.chips:
            yield from _check_line(topic, pin, chips, running)
    except HardwareError as error:
        yield _problem(topic, error)


def _check_sensor(topic: str, read: Callable[[str], float], sensor: str, unit: str, otherwise: str) -> Finding:
    try:
        return Finding("ok", topic, f"{quoted(sensor)} reads {read(sensor):g} {unit}")
    except (OSError, ValueError, HardwareError) as error:
        cause = getattr(error, "strerror", None) or error
        return Finding(
            "warning",
            topic,
            f"{quoted(sensor)} cannot be read ({cause}), so {otherwise}",
            "correct 'sensor', or load its driver",
        )


def _check_extras(spec: BacklightSpec) -> Findings:
    if spec.derate:
        yield _check_sensor(f"{spec.name} derate", read_celsius, spec.derate.sensor, "C", "it counts as hot")
    if spec.auto:
        yield _check_sensor(f"{spec.name} auto", read_lux, spec.auto.sensor, "lx", "the level stays as it is")
    if spec.idle and (device := min(DEV_INPUT.glob("event*"), default=None)):
        yield from _access(f"{spec.name} idle", device, write=False, status="warning")
    elif spec.idle:
        yield Finding("warning", f"{spec.name} idle", "there is no input device, so it never dims", "plug one in")
    if spec.sysfs_led and led_class.DEVICE.exists():
        yield from _access(f"{spec.name} sysfs-led", led_class.DEVICE, status="warning")
    elif spec.sysfs_led:
        text, _, cure = led_class.MISSING.partition("; ")
        yield Finding("warning", f"{spec.name} sysfs-led", text, cure)


def _check_chips(chips: GpioChips) -> Findings:
    for chip in chips.chips:
        yield Finding("ok", "gpio", f"{chip} has {len(chip.line_names)} lines")
        yield from _access("gpio", Path(chip.path))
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
        yield _problem("gpio", error)
    devices = ", ".join(f"{device} ({chip.name})" for chip, device in kernel_pwm.list_chips().items())
    yield (
        Finding("ok", "kernel pwm", devices)
        if devices
        else Finding("ok", "kernel pwm", "no device", f"if you want one, {PWM_OVERLAY}")
    )
    for name, spec in board.backlights.items() if board else ():
        for pin in (*spec.driver.wiring.pins, *(sense.input.line for sense in spec.sense)):
            yield from _check_pin(f"{name} {pin.role}", pin, chips, running)
        yield from _check_extras(spec)


def _check_daemon(client: Client) -> Findings:
    manager = client.manager()
    yield Finding("ok", "service", f"ledctld {manager['Version']} is running")
    if manager["Realtime"]:
        yield Finding("ok", "real time", "the timing thread is SCHED_FIFO")
    else:
        cure = "give it LimitRTPRIO=90, as the packaged unit does, and a 'priority' above 0"
        yield Finding("warning", "real time", "the timing thread is not real-time, so load can make it flicker", cure)
    for name, light in client.backlights().items():
        if light["Fault"]:
            cure = "see 'journalctl -u ledctld', remove the cause, then run 'backlightctl clear'"
            yield Finding("problem", name, f"it is off with a {light['Fault']} fault", cure)


def _check_caller(bus: str, running: bool) -> Findings:
    video = {entry.gr_gid for entry in grp.getgrall() if entry.gr_name == "video"}
    if bus == "system" and os.getuid() and not video & {os.getgid(), *os.getgroups()}:
        yield Finding(
            "warning",
            "permissions",
            "you may read the backlights but not change them",
            "run 'sudo adduser $USER video' and log in again",
        )
    if not running and os.getuid() and resource.getrlimit(resource.RLIMIT_RTPRIO)[0] == 0:
        yield Finding(
            "warning",
            "real time",
            "started from this shell, ledctld would not be real-time",
            "start it with systemctl, or raise 'ulimit -r'",
        )


def examine(config: Path, bus: str) -> list[Finding]:
    findings: list[Finding] = []
    board, running = None, False
    try:
        board = load_board(config)
        findings.append(Finding("ok", "board file", f"{config} describes {', '.join(board.backlights)}"))
        findings += [Finding("warning", "board file", *warning.split("; ", 1)) for warning in board.warnings]
    except BoardError as error:
        findings += [_problem("board file", BoardError(line)) for line in str(error).splitlines()]
    try:
        client = Client(bus)
        if running := client.is_running():
            findings += _check_daemon(client)
        else:
            cure = "mend any other problem, then run 'sudo systemctl start ledctld' and see 'journalctl -u ledctld'"
            findings.append(Finding("problem", "service", "ledctld is not running", cure))
    except LedctldError as error:
        findings.append(_problem("service", error))
    return [*findings, *_check_caller(bus, running), *_check_hardware(board, running)]
