"""How backlightctl words a backlight's properties, for people and as JSON."""

import json
import re
import sys
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ledctld.policy.darkness import explain

Properties = Mapping[str, Any]


def kebab_keys(properties: Properties) -> dict[str, Any]:
    """The names that JSON output uses: ActualBrightness becomes actual-brightness."""
    return {re.sub(r"(?<=.)([A-Z])", r"-\1", name).lower(): value for name, value in properties.items()}


def print_json(value: object) -> None:
    print(json.dumps(value), flush=True)


def remark(arguments: Namespace, text: str) -> None:
    """Tell a person something that is no failure. Scripts that ask for JSON or for quiet are spared it."""
    if text and not arguments.json and not arguments.quiet:
        print(f"backlightctl: {text}", file=sys.stderr)


def state(light: Properties) -> str:
    """A few words on why the backlight shows something other than its level; otherwise "on" or "off"."""
    notes = [
        light["Stuck"] and "cannot be turned off",
        explain(light["DarkReasons"], light["Fault"]),
        light["Derating"] and f"limited to {light['BrightnessLimit']} ({light['Derating']})",
        light["Idle"] and "idle" not in light["DarkReasons"] and "idle",
        light["IdleInhibited"] and "kept awake",
        light["Auto"] and "auto",
        light["Effect"],
    ]
    return ", ".join(note for note in notes if note) or ("on" if light["ActualBrightness"] else "off")


def _percent(light: Properties) -> int:
    """Only level 0 is 0 %, so that a lit backlight never looks off."""
    return max(round(float(light["Percent"])), 1) if light["Brightness"] else 0


def _level(light: Properties) -> str:
    return f"{light['Brightness']}/{light['MaxBrightness']} ({_percent(light)}%)"


def comma_separated(light: Properties) -> str:
    """As `brightnessctl -m` prints a device."""
    return f"{light['Name']},backlight,{light['Brightness']},{_percent(light)}%,{light['MaxBrightness']}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A line for each row, with the cells padded into columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def table(lights: Iterable[Properties]) -> str:
    rows = [("NAME", "CHIP", "BRIGHTNESS", "STATE")]
    rows += [(light["Name"], light["Chip"], _level(light), state(light)) for light in lights]
    return "\n".join(aligned(rows))


def _reading(kind: str, value: float | str) -> str:
    if isinstance(value, str):
        return f"no reading: {value}"
    return {"temperature": f"{value:g} C", "light": f"{value:g} lx", "display": "on" if value else "off"}[kind]


def _sensed(line: Properties) -> str:
    return f"{line['line']} is {line['level']}: {' and '.join(line['kinds'])} {'active' if line['active'] else 'clear'}"


def details(light: Properties) -> str:
    """What `status` prints. `light` must also hold SensedLines, Readings and Statistics."""
    current = f", {light['CurrentMicroamps'] / 1000:g} mA" if light["CurrentMicroamps"] else ""
    counts = ", ".join(f"{name} {count}" for name, count in light["Statistics"].items() if count)
    rows = [
        ("state", state(light)),
        ("asked for", _level(light)),
        ("showing", f"{light['ActualBrightness']}{current}"),
        *(("sense", _sensed(line)) for line in light["SensedLines"]),
        *((kind, _reading(kind, value)) for kind, value in light["Readings"].items()),
        ("statistics", counts or "none yet"),
    ]
    heading = f"{light['Name']}: {light['Chip']}, {light['Scale']} scale"
    return "\n".join([heading, *(f"  {label:12}{text}" for label, text in rows)])
