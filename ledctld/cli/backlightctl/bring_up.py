"""`backlightctl levels` and `sweep`: what a meter should read, and showing it."""

import math
from argparse import Namespace
from typing import Any

from ledctld.board.quantities import SECONDS
from ledctld.bus.client import Client, Properties
from ledctld.cli.backlightctl import output
from ledctld.cli.backlightctl.selection import Selection
from ledctld.errors import LedctldError
from ledctld.verify.interruption import end_on_signals, interruptible, pause
from ledctld.verify.showing import borrowed, hold_level

Level = dict[str, Any]

SWEEP_LEVELS = 32
MIN_DWELL_MS, MAX_DWELL_MS = 20, 3_600_000
HEADING = ("LEVEL", "CURRENT", "OF FULL", "SIGNAL")


def all_levels(client: Client, backlight: Properties) -> list[Level]:
    """The whole table, which the daemon gives a page at a time."""
    levels: list[Level] = []
    while page := client.call(backlight["Name"], "GetLevels", "u", len(levels) + 1):
        levels += [dict(zip(("level", "microamps", "share", "signal"), row, strict=True)) for row in page]
    return levels


def _rows(levels: list[Level]) -> list[str]:
    """The heading, and a line for each level."""

    def cells(level: Level) -> tuple[str, ...]:
        current = f"{level['microamps'] / 1000:g} mA" if level["microamps"] else "-"
        return str(level["level"]), current, f"{100 * level['share']:.4g} %", level["signal"]

    return output.aligned([HEADING, *map(cells, levels)])


def print_levels(client: Client, arguments: Namespace) -> int:
    """Print each level's current and signal. Under a pattern, each table goes by its backlight's name."""
    chosen = Selection(client, arguments)
    tables = {backlight["Name"]: all_levels(client, backlight) for backlight in chosen.backlights}
    if arguments.json:
        output.print_json(tables if chosen.is_by_pattern else tables.popitem()[1])
    else:
        print("\n\n".join("\n".join([f"{name}:"] * chosen.is_by_pattern + _rows(tables[name])) for name in tables))
    return 0


def _show(client: Client, name: str, level: int, dwell_ms: int) -> str:
    """Show one level of a sweep. Returns a remark, if a lower level is shown in its place."""
    hold_level(client, name, level, dwell_ms / 1000)
    backlight = client.backlight(name)
    if not backlight["Effect"]:
        raise LedctldError(f"{name} stays dark: {output.state(backlight)}")
    return f"  (limited to level {backlight['BrightnessLimit']})" if backlight["BrightnessLimit"] < level else ""


def dwell_within(arguments: Namespace, shortest_ms: int, longest_ms: int) -> int:
    """The allowed --dwell that is nearest to the typed one, with a remark if the two differ."""
    dwell: int = min(max(arguments.dwell, shortest_ms), longest_ms)
    if dwell != arguments.dwell:
        end = "shortest" if dwell == shortest_ms else "longest"
        output.remark(arguments, f"using the {end} --dwell, which is {SECONDS.format(dwell / 1000)}", beside_json=True)
    return dwell


def sweep(client: Client, arguments: Namespace) -> int:
    chosen = Selection(client, arguments)
    arguments.dwell = dwell_within(arguments, MIN_DWELL_MS, MAX_DWELL_MS)
    return chosen.for_each(lambda backlight: _sweep(client, backlight, arguments, chosen.is_by_pattern))


def _sweep(client: Client, backlight: Properties, arguments: Namespace, says_name: bool) -> None:
    """Print each level's row as it is shown. However it ends, the backlight is put back as it was."""
    name, levels = backlight["Name"], all_levels(client, backlight)
    chosen = [*levels[: -1 : arguments.step or math.ceil(len(levels) / SWEEP_LEVELS)], levels[-1]]
    heading, *rows = _rows(chosen)
    end_on_signals()
    with borrowed(client, name):
        if not arguments.json:
            print(f"{name}:\n{heading}" if says_name else heading)
        for level, row in zip(chosen, rows, strict=True):
            remark = _show(client, name, level["level"], arguments.dwell)
            # The reader of a pipe may have stalled.
            with interruptible():
                if arguments.json:
                    output.print_json({"name": name, **level} if says_name else level)
                    output.remark(arguments, remark and f"{name} at level {level['level']}{remark}", beside_json=True)
                else:
                    print(row + remark, flush=True)
            pause(arguments.dwell / 1000)
