"""`backlightctl doctor`: what stands between the board file and a lit backlight. It drives no pin."""

from pathlib import Path

from ledctld.advice import quoted_command, see_log, start_daemon
from ledctld.board.reader import load_board
from ledctld.board.specs import Board
from ledctld.bus.client import Client
from ledctld.diagnose.devices import Machine, check_chips, check_pin
from ledctld.diagnose.examine import examine, place_of
from ledctld.diagnose.running_daemon import check_caller, check_daemon, daemon_readings
from ledctld.diagnose.sensors import check_extras
from ledctld.errors import BoardError, HardwareError, LedctldError
from ledctld.finding import Finding, Findings
from ledctld.hw import sysfs
from ledctld.hw.gpio.gpio_chips import GpioChips, LineNames
from ledctld.hw.linux import LinuxBackend
from ledctld.hw.panel.entries import list_entries
from ledctld.hw.pwm import pwm_devices
from ledctld.names import DEFAULT_BOARD_FILE
from ledctld.sensors.sampler import Reading

SOUND_CARDS = Path("/proc/asound/cards")
SIMULATED = Finding("ok", "pins", "ledctld simulates them, so this machine's own are not checked")


def _check_pins(board: Board | None, running: bool, uses_pins: bool, refused: set[str]) -> Findings:
    """`refused` are the places that already have a problem."""
    chips = None
    if uses_pins:
        try:
            chips = GpioChips()
            yield from check_chips(chips)
        except HardwareError as error:
            yield Finding("problem", "gpio", str(error), "mend that; no line can be checked until then")
        devices = ", ".join(f"{device} ({chip.name})" for chip, device in pwm_devices.list_chips().items())
        yield Finding("ok", "kernel pwm", devices or "no device")
    machine = Machine(chips, running, has_analog_audio="Headphones" in (sysfs.read_or_none(SOUND_CARDS) or ""))
    if board:
        places = [(place_of(pin, spec), pin) for spec in board.backlights.values() for pin in spec.pins]
        for place, pin in places:
            yield from () if place in refused else check_pin(place, pin, board, machine)


def doctor(config: Path, bus: str) -> list[Finding]:
    """Check the board file `config`, the daemon on `bus`, and the machine."""
    findings: list[Finding] = []
    readings: dict[str, dict[str, Reading]] = {}
    board, running, is_simulated = None, False, False
    check = quoted_command("ledctld", "--check", *([] if config == DEFAULT_BOARD_FILE else [str(config)]))
    correct_it = f"correct it, until {check} passes"
    try:
        board = load_board(config, LineNames())
        findings.append(Finding("ok", "board file", f"{config} describes {', '.join(board.backlights)}"))
    except BoardError as error:
        findings.append(Finding("problem", "board file", str(error), correct_it))
    # A kernel backlight needs no GPIO chip, PWM device or real time. With no board, go by what the machine has.
    uses_pins = any(spec.chip != "kernel" for spec in board.backlights.values()) if board else not list_entries()
    try:
        client = Client(bus)
        if running := client.is_running():
            findings += check_daemon(client, board, uses_pins)
            readings = daemon_readings(client, board) if board else {}
            is_simulated = client.is_simulated()
        else:
            cure = f"mend any other problem, then run {start_daemon(str(config))} and {see_log()}"
            findings.append(Finding("problem", "service", "ledctld is not running", cure))
    except LedctldError as error:
        findings.append(Finding("problem", "service", str(error), "see 'systemctl status dbus ledctld'"))
    findings += check_caller(bus, needs_real_time=uses_pins and not running)
    examined = examine(board, None if is_simulated else LinuxBackend()).findings if board else []
    refused = {each.place for each in examined if each.severity == "problem"}
    devices = [SIMULATED] if is_simulated else list(_check_pins(board, running, uses_pins, refused))
    for each in examined:
        # A device that is missing is a warning for --check, and a problem here.
        if not any(other.place == each.place and other.text in each.text for other in devices):
            findings.append(each._replace(cure=each.cure or correct_it * (each.severity == "problem")))
    findings += devices
    for name, spec in board.backlights.items() if board else ():
        findings += check_extras(spec, readings.get(name, {}))
    return findings
