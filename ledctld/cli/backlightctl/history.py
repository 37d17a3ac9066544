"""`backlightctl history`: what has happened to each backlight."""

import time
from argparse import Namespace

from ledctld.bus.client import Client, Properties
from ledctld.cli.backlightctl import output
from ledctld.cli.backlightctl.selection import Selection

HEADING = ("BEGAN", "FAULT", "LEVEL", "TEMPERATURE", "ENDED", "LINE OR CAUSE")
UNSET_CLOCK = "? marks a time from a clock that had not been set."


def _when(seconds: float, clock_was_unset: bool) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(seconds)) + "?" * clock_was_unset


def _row(fault: Properties) -> tuple[str, ...]:
    celsius = f"{fault['celsius']:g} C" if "celsius" in fault else "-"
    ended = f"{_when(fault['end-time'], fault['end-clock-unset'])} {fault['end']}" if "end-time" in fault else "not yet"
    return _when(fault["time"], fault["clock-unset"]), fault["kind"], str(fault["level"]), celsius, ended, fault["line"]


def _as_text(life: Properties) -> str:
    trips = ", ".join(f"{count} {kind}" for kind, count in life["trips"].items()) or "none"
    hottest = f"; hottest {life['highest-celsius']:g} C" if "highest-celsius" in life else ""
    rows = output.aligned([HEADING, *map(_row, life["faults"])]) if life["faults"] else []
    is_doubted = any(fault["clock-unset"] or fault["end-clock-unset"] for fault in life["faults"])
    heading = f"{life['name']}: lit for {life['seconds-lit'] / 3600:.1f} h{hottest}; faults: {trips}"
    return "\n  ".join([heading, *rows, *[UNSET_CLOCK] * is_doubted])


def run(client: Client, arguments: Namespace) -> int:
    # To clear every backlight's history takes --all.
    chosen = Selection(client, arguments, all_by_default=not arguments.clear)
    status = chosen.for_each(lambda each: client.call(each["Name"], "ClearHistory")) if arguments.clear else 0
    lives = [{"name": each["Name"], **client.call(each["Name"], "GetHistory")} for each in chosen.backlights]
    if arguments.json:
        output.print_json(lives)
    elif not arguments.clear:
        print("\n\n".join(map(_as_text, lives)))
    return status
