"""How backlightctl words a backlight's properties, for people and as JSON."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

Properties = Mapping[str, Any]


def kebab_keys(properties: Properties) -> dict[str, Any]:
    return {re.sub(r"(?<=.)([A-Z])", r"-\1", name).lower(): value for name, value in properties.items()}


def print_json(value: object) -> None:
    print(json.dumps(value), flush=True)


def state(light: Properties) -> str:
    notes = [
        light["Fault"] and f"{light['Fault']} fault",
        not light["Powered"] and "blanked",
        light["Derating"] and f"limited to {light['BrightnessLimit']} ({light['Derating']})",
        light["Idle"] and "idle",
        light["Auto"] and "auto",
        light["Effect"],
    ]
    return ", ".join(filter(None, notes)) or ("on" if light["ActualBrightness"] else "off")


def _level(light: Properties) -> str:
    return f"{light['Brightness']}/{light['MaxBrightness']} ({light['Percent']:.0f}%)"


def table(lights: Iterable[Properties]) -> str:
    rows = [("NAME", "CHIP", "BRIGHTNESS", "STATE")]
    rows += [(light["Name"], light["Chip"], _level(light), state(light)) for light in lights]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def details(light: Properties, statistics: Mapping[str, int]) -> str:
    current = f", {light['CurrentMicroamps'] / 1000:g} mA" if light["CurrentMicroamps"] else ""
    counts = ", ".join(f"{name} {count}" for name, count in statistics.items() if count)
    rows = {
        "state": state(light),
        "asked for": _level(light),
        "showing": f"{light['ActualBrightness']}{current}",
        "statistics": counts or "none yet",
    }
    heading = f"{light['Name']}: {light['Chip']}, {light['Scale']} scale"
    return "\n".join([heading, *(f"  {label:12}{text}" for label, text in rows.items())])
