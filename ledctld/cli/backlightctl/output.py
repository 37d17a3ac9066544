"""How backlightctl words a backlight's properties, for people and as JSON."""

import json
import re
import sys
import time
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ledctld.bus.reasons import dimming_limit, explain
from ledctld.finding import Finding

Properties = Mapping[str, Any]


def kebab_keys(properties: Properties) -> dict[str, Any]:
    """The names that JSON output uses: ActualBrightness becomes actual-brightness."""
    return {re.sub(r"(?<=.)([A-Z])", r"-\1", name).lower(): value for name, value in properties.items()}


def print_json(value: object) -> None:
    print(json.dumps(value), flush=True)


def remark(arguments: Namespace, text: str, beside_json: bool = False) -> None:
    """Tell a person something that is no failure. -q drops it, and so does --json unless `beside_json` is set."""
    if text and (beside_json or not arguments.json) and not arguments.quiet:
        print(f"backlightctl: {text}", file=sys.stderr)


def state(backlight: Properties) -> str:
    """A few words on why the backlight shows something other than its level; otherwise "on" or "off"."""
    limits = backlight["Limits"]
    limit = dimming_limit(limits, backlight["Brightness"])
    # BrightnessLimit is the lowest of all, and tells of the temperature only if no named limit is as low.
    is_derated_lowest = backlight["BrightnessLimit"] not in limits.values()
    derated = f"limited to {backlight['BrightnessLimit']}" if is_derated_lowest else "derated"
    notes = [
        backlight["Stuck"] and "cannot be turned off",
        explain(backlight),
        backlight["BoardErrors"] and "refused" not in backlight["DarkReasons"] and "board file error",
        limit and limit.label,
        backlight["Derating"] and f"{derated} ({backlight['Derating']})",
        backlight["Idle"] and "idle" not in backlight["DarkReasons"] and "idle",
        backlight["IdleInhibited"] and "kept awake",
        backlight["Auto"] and "auto",
        backlight["Effect"],
    ]
    return ", ".join(note for note in notes if note) or ("on" if backlight["ActualBrightness"] else "off")


def _percent(backlight: Properties) -> int:
    """The level as a whole percentage. Only level 0 is 0 %, so that a lit backlight never looks off."""
    return max(round(float(backlight["Percent"])), 1) if backlight["Brightness"] else 0


def _level(backlight: Properties) -> str:
    return f"{backlight['Brightness']}/{backlight['MaxBrightness']} ({_percent(backlight)}%)"


def comma_separated(backlight: Properties) -> str:
    """A backlight on one line, as `brightnessctl -m` prints a device. Scripts cut it at each comma, quoted or not."""
    name = re.sub(r'[,"\\]', lambda match: f"\\x{ord(match[0]):02x}", backlight["Name"])
    return f"{name},backlight,{backlight['Brightness']},{_percent(backlight)}%,{backlight['MaxBrightness']}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A line for each row, with the cells padded into columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def table(backlights: Iterable[Properties]) -> str:
    rows = [("NAME", "CHIP", "BRIGHTNESS", "STATE")]
    rows += [(backlight["Name"], backlight["Chip"], _level(backlight), state(backlight)) for backlight in backlights]
    return "\n".join(aligned(rows))


def _reading(kind: str, value: float | str) -> str:
    if isinstance(value, str):
        return f"no reading: {value}"
    return {"temperature": f"{value:g} C", "light": f"{value:g} lx", "display": "on" if value else "off"}[kind]


def _sensed(line: Properties) -> str:
    state = "unknown" if line["level"] == "unreadable" else "active" if line["active"] else "clear"
    return f"{line['line']} is {line['level']}: {' and '.join(line['kinds'])} {state}"


def _next_entry(timetable: str, instant: int, level: int) -> str:
    when = time.strftime("%a %H:%M:%S", time.localtime(instant)).removesuffix(":00")
    return f"{when}: {'at most' if timetable == 'schedule' else 'when idle,'} level {level}"


def _clock(backlight: Properties) -> str:
    doubt = "; it has not been set since boot, so it may be wrong" if backlight["ClockUnset"] else ""
    return f"{time.strftime('%a %H:%M %Z')}, zone {backlight['TimeZone']}{doubt}"


def details(backlight: Properties) -> str:
    """What `status` prints. `backlight` must also hold SensedLines, Readings, LastActivity and Statistics."""
    current = f", {backlight['CurrentMicroamps'] / 1000:g} mA" if backlight["CurrentMicroamps"] else ""
    counts = ", ".join(f"{name} {count}" for name, count in backlight["Statistics"].items() if count)
    rows = [
        ("state", state(backlight)),
        *(("error", text) for text in backlight["BoardErrors"]),
        ("asked for", _level(backlight)),
        *([("shift", f"{shift:+.3g}% from the 'auto' curve")] if (shift := backlight["AutoShift"]) else []),
        ("showing", f"{backlight['ActualBrightness']}{current}"),
        *([("waiting for", backlight["WaitingFor"])] if backlight["WaitingFor"] else []),
        *(("limit", f"{key}: level {level}") for key, level in backlight["Limits"].items()),
        *(("next", _next_entry(key, *due)) for key, due in backlight["NextEntries"].items()),
        *([("clock", _clock(backlight))] if backlight["TimeZone"] else []),
        *(("sense", _sensed(line)) for line in backlight["SensedLines"]),
        *((kind, _reading(kind, value)) for kind, value in backlight["Readings"].items()),
        *([("activity", "{by}, {seconds-ago} s ago".format_map(last))] if (last := backlight["LastActivity"]) else []),
        ("statistics", counts or "none yet"),
    ]
    heading = f"{backlight['Name']}: {backlight['Chip']}, {backlight['Scale']} scale"
    return "\n".join([heading, *(f"  {label:12}{text}" for label, text in rows)])


def finding_as_data(finding: Finding) -> dict[str, str]:
    """One of doctor's findings, with the keys that --json gives it."""
    text = f"{finding.source}: {finding.text}" if finding.source else finding.text
    return {"status": finding.severity, "topic": finding.place, "text": text, "cure": finding.cure}


def finding_as_text(finding: Mapping[str, str]) -> str:
    lines = "{status:9}{topic}: {text}".format_map(finding).splitlines()
    return f"\n{'':9}".join([*lines, *([f"-> {finding['cure']}"] if finding["cure"] else [])])
