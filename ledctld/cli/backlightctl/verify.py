"""`backlightctl verify`: its options and its output."""

from argparse import Namespace
from pathlib import Path

from ledctld.bus.client import Client
from ledctld.cli.backlightctl.arguments import MAX_FADE_MS
from ledctld.cli.backlightctl.bring_up import dwell_within
from ledctld.cli.backlightctl.output import print_json
from ledctld.errors import LedctldError
from ledctld.verify import report, svg
from ledctld.verify.interruption import end_on_signals, interruptible
from ledctld.verify.level_check import MIN_DWELL_SECONDS
from ledctld.verify.results import PASS, Report
from ledctld.verify.session import Plan, Terminal, verify

DWELL_MS, WAIT_MS = 500, 60_000


def _save(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise LedctldError(f"cannot write {path}: {error.strerror}") from error


def _publish(found: Report, arguments: Namespace) -> None:
    if arguments.json:
        print_json(report.as_data(found))
    else:
        print(report.as_text(found), flush=True)
    if arguments.svg:
        _save(arguments.svg, svg.as_svg(found))
    if arguments.vcd:
        _save(arguments.vcd, report.as_vcd(found))


def run_verify(arguments: Namespace) -> int:
    """0 for a pass. 1 for a failure, or where it cannot measure."""
    arguments.dwell = DWELL_MS if arguments.dwell is None else arguments.dwell
    dwell = dwell_within(arguments, round(MIN_DWELL_SECONDS * 1000), MAX_FADE_MS)
    wait = WAIT_MS if arguments.wait is None else arguments.wait
    plan = Plan(arguments.wanted, dwell / 1000, arguments.load, arguments.trip, wait / 1000)
    terminal = Terminal(arguments.quiet)
    end_on_signals()
    try:
        # A daemon that somebody stops meanwhile must stay stopped.
        found = verify(Client(arguments.bus, may_start=False), plan, terminal)
    finally:
        terminal.progress("")
    with interruptible():
        _publish(found, arguments)
    return 0 if found.verdict == PASS else 1
