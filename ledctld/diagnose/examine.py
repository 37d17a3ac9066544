"""Examining a board on a machine, for `--check`, doctor, a reload and the log. No pin is driven."""

from contextlib import closing
from typing import NamedTuple

from ledctld.board.resolve import Resolved, UnfitKeysError, resolve
from ledctld.board.specs import BacklightSpec, Board
from ledctld.diagnose.hazards import device_hazards, wiring_hazards
from ledctld.diagnose.surprises import surprises
from ledctld.errors import AmbiguousError, HardwareError
from ledctld.finding import PROBLEM, WARNING, Finding, Findings, by_line, in_file
from ledctld.hw.linux import LinuxBackend
from ledctld.hw.panel.kernel_backlight import opened
from ledctld.levels import DeviceLevels
from ledctld.wiring import KernelBacklight, Pin

NO_LEVELS_YET = "percentages take their meaning, and levels are checked, once the device is there"


class Examination(NamedTuple):
    """Each backlight as it would run, and what is wrong. A backlight with a problem is refused."""

    backlights: list[Resolved]
    findings: list[Finding]


def place_of(pin: Pin, spec: BacklightSpec) -> str:
    return f"{spec.name} {pin.role}"


def _resolve_here(spec: BacklightSpec, findings: list[Finding]) -> Resolved:
    """A kernel backlight gets the levels of its device, if that is there."""
    for pin in (pin for pin in spec.pins if isinstance(pin, KernelBacklight)):
        try:
            with opened(pin) as files, closing(files):
                return resolve(spec, DeviceLevels(files.levels, files.read_level()))
        except UnfitKeysError as error:
            findings += error.errors
        except AmbiguousError as error:
            findings.append(Finding(PROBLEM, place_of(pin, spec), str(error), source=pin.where))
        except HardwareError as error:
            findings.append(Finding(WARNING, place_of(pin, spec), f"{NO_LEVELS_YET}: {error}", source=pin.where))
    return resolve(spec)


def _about_pins(spec: BacklightSpec, board: Board, machine: LinuxBackend) -> Findings:
    for pin in spec.pins:
        place = place_of(pin, spec)
        try:
            if objection := machine.objection(pin, spec, board):
                yield Finding(PROBLEM, place, *objection, source=pin.where)
            else:
                yield from (
                    Finding(WARNING, place, *each, pin.where) for each in device_hazards(pin, spec, board, machine)
                )
        except OSError as error:
            yield Finding(
                PROBLEM, place, f"{pin} cannot be examined: {error.strerror}", "run this with sudo", pin.where
            )


def examine(board: Board, machine: LinuxBackend | None) -> Examination:
    """With no `machine`, as in a simulation, only the board file is judged. This can wait for a device."""
    backlights, findings = [], list(board.warnings)
    for spec in (spec for spec in board.backlights.values() if not spec.is_refused):
        backlights.append(resolved := _resolve_here(spec, findings) if machine else resolve(spec))
        findings += (in_file(WARNING, spec.source(name), text) for name, text in wiring_hazards(spec))
        findings += surprises(resolved)
        findings += _about_pins(spec, board, machine) if machine else ()
    return Examination(backlights, by_line(findings))
