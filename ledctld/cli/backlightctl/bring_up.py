"""`backlightctl levels` and `sweep`: what a meter should read, and showing it."""

import math
import signal
import time
from argparse import Namespace
from typing import Any

from ledctld.bus.client import Client, Properties
from ledctld.cli.backlightctl import output
from ledctld.errors import LedctldError

Level = dict[str, Any]

SWEEP_LEVELS = 32
MIN_DWELL_MS, MAX_DWELL_MS = 20, 3_600_000
# A level outlasts its dwell by this much, so that the next comes first. If none comes, the light returns by itself.
SPARE_MS = 2000
HEADING = ("LEVEL", "CURRENT", "OF FULL", "SIGNAL")


def _levels(client: Client, light: Properties) -> list[Level]:
    levels: list[Level] = []
    while page := client.call(light["Name"], "GetLevels", "u", len(levels) + 1):
        levels += [dict(zip(("level", "microamps", "share", "signal"), row, strict=True)) for row in page]
    return levels


def _rows(levels: list[Level]) -> list[str]:
    def cells(level: Level) -> tuple[str, ...]:
        current = f"{level['microamps'] / 1000:g} mA" if level["microamps"] else "-"
        return str(level["level"]), current, f"{100 * level['share']:.4g} %", level["signal"]

    return output.aligned([HEADING, *map(cells, levels)])


def print_levels(client: Client, light: Properties, as_json: bool) -> None:
    if as_json:
        output.print_json(_levels(client, light))
    else:
        print("\n".join(_rows(_levels(client, light))))


def _show(client: Client, name: str, level: int, dwell_ms: int) -> str:
    """As a pattern, which leaves Brightness, Auto and the saved level alone. Returns a remark."""
    client.call(name, "PlayPattern", "a(uu)i", [(level, dwell_ms + SPARE_MS)], 1)
    light = client.backlights()[name]
    if not light["Effect"]:
        raise LedctldError(f"{name} stays dark: {output.state(light)}")
    return f"  (derated to level {light['BrightnessLimit']})" if light["BrightnessLimit"] < level else ""


def sweep(client: Client, light: Properties, arguments: Namespace) -> None:
    name, levels, dwell_ms = (
        light["Name"],
        _levels(client, light),
        min(max(arguments.dwell, MIN_DWELL_MS), MAX_DWELL_MS),
    )
    chosen = [*levels[: -1 : arguments.step or math.ceil(len(levels) / SWEEP_LEVELS)], levels[-1]]
    heading, *rows = _rows(chosen)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        client.set(name, "Powered", True)
        if not arguments.json:
            print(heading)
        for level, row in zip(chosen, rows, strict=True):
            remark = _show(client, name, level["level"], dwell_ms)
            if arguments.json:
                output.print_json(level)
            else:
                print(row + remark, flush=True)
            time.sleep(dwell_ms / 1000)
    finally:
        if not light["Powered"]:
            client.set(name, "Powered", False)
        client.call(name, "StopPattern")
