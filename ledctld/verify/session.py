"""One whole `backlightctl verify`: each backlight in turn, from the running daemon to a report."""

import contextlib
import os
import platform
import sys
from collections.abc import Iterable
from dataclasses import dataclass

from ledctld.advice import backlightctl, see_log
from ledctld.board.resolve import resolve
from ledctld.board.salvage import parse_running_board
from ledctld.board.specs import BacklightSpec, Board
from ledctld.bus.choosing import choose_backlights
from ledctld.bus.client import Client
from ledctld.errors import CannotMeasureError, LedctldError
from ledctld.hw import sysfs
from ledctld.hw.gpio.gpio_chips import LineNames
from ledctld.hw.linux import LinuxBackend
from ledctld.names import checksum
from ledctld.tracing.kernel_trace import require_tracing
from ledctld.verify import cures
from ledctld.verify.level_check import check_levels
from ledctld.verify.load import every_core_busy
from ledctld.verify.recorders import tracefs
from ledctld.verify.results import BacklightResult, MachineInfo, Report
from ledctld.verify.showing import HeldUpError, NotDrivenError, borrowed, comes_true, highest_allowed
from ledctld.verify.subject import Subject
from ledctld.verify.trip_check import TripCheck

# Long enough for `backlightctl blink`, or an ordinary fade, to end.
EFFECT_PATIENCE_SECONDS = 3.0
CLEAR_LINE = "\r\x1b[K"


@dataclass(frozen=True)
class Plan:
    """What the user has asked for. Times are seconds."""

    # Names or patterns; empty for every backlight.
    wanted: list[str]
    dwell: float
    with_load: bool
    trips: bool
    # For each thing that the user is asked to do.
    patience: float


class Terminal:
    """Speaks on stderr, so that stdout holds only the report."""

    def __init__(self, is_quiet: bool) -> None:
        self._is_quiet = is_quiet

    def progress(self, text: str) -> None:
        """Where the measurement stands. Each text replaces the one before."""
        if self._is_quiet:
            return
        if sys.stderr.isatty():
            # Past the text layer, which lets no control character through.
            sys.stderr.buffer.write(CLEAR_LINE.encode())
            print(text, end="", file=sys.stderr, flush=True)
        elif text:
            print(text, file=sys.stderr, flush=True)

    def ask(self, text: str) -> None:
        """Something that the user has to do."""
        self.progress("")
        print(f"{text}.", file=sys.stderr, flush=True)


def _describe_machine(client: Client) -> MachineInfo:
    manager = client.manager()
    names = (
        sysfs.read_or_none(sysfs.SYSFS / path)
        for path in ("firmware/devicetree/base/model", "class/dmi/id/product_name")
    )
    return MachineInfo(
        version=manager["Version"],
        board=next(filter(None, names), "an unnamed machine").rstrip("\0"),
        kernel=f"Linux {platform.release()} {platform.machine()}",
        cores=os.cpu_count() or 1,
        is_realtime=manager["Realtime"],
        is_simulated=client.is_simulated(),
    )


def _chosen(board: Board, plan: Plan) -> list[BacklightSpec]:
    names = choose_backlights(board.backlights, plan.wanted, all_by_default=True)
    specs = [board.backlights[name] for name in names if board.backlights[name].sense or not plan.trips]
    if not specs:
        raise CannotMeasureError("there is no sensed line to trip; they are listed under 'sense' in the board file")
    return specs


def _why_unjudgeable(spec: BacklightSpec) -> str:
    return "".join(LinuxBackend().kind_of(pin).cannot_verify for pin in spec.driver.wiring.pins)


def _check_levels(subject: Subject, result: BacklightResult, plan: Plan, terminal: Terminal) -> None:
    spec = subject.spec
    highest = highest_allowed(subject.client, spec.name)
    if highest < resolve(spec).levels.count:
        result.notes.append(f"Levels above {highest} were not shown, since a limit forbids them now.")
    for is_loaded in (False, True) if plan.with_load else (False,):
        result.runs.append(run := check_levels(subject, highest, plan.dwell, is_loaded, terminal.progress))
        result.failures += cures.failures(run)


def _examine(subject: Subject, plan: Plan, terminal: Terminal, cures_for_levels: Iterable[str]) -> BacklightResult:
    """Whatever goes wrong with this backlight ends up in its result, so that the others are still measured.

    `cures_for_levels` is what to advise if its levels come out wrong.
    """
    result, name, was_held_up = BacklightResult(subject.spec), subject.spec.name, False
    try:
        if obstacle := _why_unjudgeable(subject.spec):
            raise CannotMeasureError(obstacle)
        # A pattern could not be put back afterwards, and may be another verify's.
        if not comes_true(lambda: not subject.properties()["Effect"], EFFECT_PATIENCE_SECONDS):
            raise CannotMeasureError("a fade or pattern is playing; let it end, or set a level to stop it")
        with borrowed(subject.client, name):
            if plan.trips:
                with every_core_busy() if plan.with_load else contextlib.nullcontext():
                    TripCheck(subject, result, lambda text: terminal.ask(f"{name}: {text}"), plan.patience).run()
                if plan.with_load:
                    result.notes.append("Every core was kept busy.")
            else:
                _check_levels(subject, result, plan, terminal)
    except NotDrivenError as error:
        was_held_up = isinstance(error, HeldUpError)
        result.failures.append(str(error))
        result.cures.append(f"For the cause, {see_log()}. {backlightctl('clear', name=name)} tries the pins again.")
    except LedctldError as error:
        result.obstacle = str(error)
    if was_held_up or any(any(cures.failures(run)) for run in result.runs):
        result.cures += cures_for_levels
    result.notes += cures.notes(subject.spec, result.runs)
    return result


def verify(client: Client, plan: Plan, terminal: Terminal) -> Report:
    """Measure the backlights of the plan.

    Raises if nothing can be measured at all. No backlight has been touched then.
    """
    machine = _describe_machine(client)
    # From the daemon, since the file on the disk may have been edited.
    source = bytes(client.call_manager("GetBoardFile"))
    board = parse_running_board(source, "the board file in force", LineNames())
    if not machine.is_simulated and not all(map(_why_unjudgeable, board.backlights.values())):
        require_tracing(tracefs())
    results = []
    for spec in _chosen(board, plan):
        subject = Subject(client, spec, checksum(source), machine.is_simulated)
        results.append(_examine(subject, plan, terminal, cures.cures(spec, board.timing, machine, board.pins)))
    return Report(machine, results)
