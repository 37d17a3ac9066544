"""What --check prints about a good board file."""

import math
from collections import defaultdict
from collections.abc import Iterator

from ledctld.board import header, time_of_day
from ledctld.board.quantities import AMPS, HERTZ, PERCENT, SECONDS
from ledctld.board.resolve import Resolved
from ledctld.board.sense import SenseSpec
from ledctld.board.week import Timetable, days_as_text, levels_by_day
from ledctld.diagnose.pulls import is_lit_by_idle_pwm, pulls_needed
from ledctld.levels import Curve, Levels
from ledctld.names import backlight_path
from ledctld.wiring import Pin, is_header_chip


def _on_header(pin: Pin) -> str:
    return f", header pin {number}" if (number := header.pin_number(pin.gpio)) else ""


def _sense(sense: SenseSpec) -> str:
    line = sense.input.line
    details = [f"{sense.kind} on {line.identity}", f"active {'low' if line.active_low else 'high'}{_on_header(line)}"]
    if (bias := sense.input.bias_on(line.gpio is not None or is_header_chip(line.part))) != "as-is":
        details.append(f"bias {bias}")
    if sense.input.debounce:
        details.append(f"debounce {SECONDS.format(sense.input.debounce)}")
    if sense.valid_after is not None:
        details.append(f"valid from {SECONDS.format(sense.valid_after)} after lighting")
    return ", ".join(details)


def _derating(curve: Curve, levels: Levels) -> str:
    """A `derate` curve in words. It is flat beyond its ends, which is easily overlooked."""
    points = [f"level {levels.highest_within(share)} at {celsius:g} C" for celsius, share in curve]
    points[0] += " and below"
    points[-1] += " and above"
    return ", ".join(points)


def _timetable(entries: Timetable) -> str:
    """Entries that differ only in their day are given as one: mon/tue 07:00."""
    days: defaultdict[tuple[int, str, bool], list[str]] = defaultdict(list)
    for start, level in entries:
        day, _, time = time_of_day.as_text(start).rpartition(" ")
        days[level, time, bool(day)].append(day)
    return ", ".join(f"level {key[0]} from {'/'.join(days[key])}{' ' * key[2]}{key[1]}" for key in days)


def _week(entries: Timetable, top: int) -> Iterator[tuple[str, str]]:
    """Rows that draw a timetable's week, with one row for the days that are alike."""
    alike: defaultdict[str, list[int]] = defaultdict(list)
    for day, changes in enumerate(levels_by_day(entries)):
        spans = (f"{time_of_day.as_text(at)} [{f'{level}/{top}' if level else 'dark'}]" for at, level in changes)
        alike[" ".join([*spans, "24:00"])].append(day)
    width = max(len(days_as_text(days)) for days in alike.values())
    for drawing, days in alike.items():
        yield "", f"{days_as_text(days):{width}}  {drawing}"


def _rows(resolved: Resolved) -> Iterator[tuple[str, str]]:
    """(label, text) for each thing that the backlight will really do, with the floor and the caps applied."""
    spec, wiring, levels = resolved.spec, resolved.spec.driver.wiring, resolved.levels
    yield "path", backlight_path(spec.name)
    for pin in wiring.pins:
        yield pin.role, f"{pin}{_on_header(pin)}"
    if spec.driver.fails_lit:
        yield "on stop", "lit, at the user's level" if spec.lit_on_stop else "off"
    elif is_lit_by_idle_pwm(wiring):
        yield "undriven", "at boot: fully lit, whatever the resistors"
    else:
        yield "undriven", f"at boot, or stopped on a mainline kernel: dark only if {' and '.join(pulls_needed(wiring))}"
    if signal := wiring.pwm:
        source = "the timing thread" if signal.in_software else "kernel PWM"
        yield "frequency", f"{HERTZ.format(1e9 / signal.period)} from {source}"
    timetables = {"idle": resolved.idle_timetable, "schedule": resolved.schedule}
    if resolved.awaits_levels:
        yield "levels", "not known until the device is there"
        for label in filter(timetables.get, timetables):
            yield label, f"as if the top were level {levels.count}"
            yield from _week(timetables[label], levels.count)
        return
    start = "as found" if spec.starts_as_found else resolved.default_level
    scale = f"scale {levels.scale}" if resolved.device else levels.scale
    yield "levels", f"0 to {levels.count}, {scale}; default {start}, floor {resolved.floor}"
    if levels.full_microamps:
        yield "current", " to ".join(AMPS.format(levels.microamps(level) / 1e6) for level in (1, levels.count))
    elif not resolved.device:
        yield "current", " to ".join(PERCENT.format(levels.share(level)) for level in (1, levels.count)) + " of full"
    for sense in spec.sense:
        yield "sense", _sense(sense)
    for label, text in _moved_levels(resolved):
        yield label, f"{text}; the top is level {levels.count}"
        if entries := timetables.get(label):
            yield from _week(entries, levels.count)
    if spec.follow_display:
        yield "display", spec.follow_display
    if spec.sysfs_entry:
        yield "sysfs", f"/sys/class/backlight/{spec.sysfs_entry}"


def _moved_levels(resolved: Resolved) -> Iterator[tuple[str, str]]:
    """The rows for whatever moves or caps the level."""
    spec = resolved.spec
    if resolved.limit:
        yield "limit", f"level {resolved.limit}"
    if spec.derate:
        yield "derate", f"by {spec.derate.sensor}: {_derating(resolved.derate_curve, resolved.levels)}"
    if spec.auto:
        points = (
            f"level {level and max(level, resolved.auto_floor)} at {lux:g} lx" for lux, level in resolved.auto_curve
        )
        yield "auto", f"by {spec.auto.sensor}: {', '.join(points)}"
    if idle := spec.idle:
        stages = [
            f"level {level} after {SECONDS.format(after)}" if after < math.inf else "no dimming"
            for after, level in idle.stages(resolved.idle_level)
        ]
        if resolved.idle_timetable:
            stages[0] = f"after {SECONDS.format(idle.after)}: {_timetable(resolved.idle_timetable)}"
            stages[1:] = [f"and at any time of day {stage}" for stage in stages[1:]]
        yield "idle", "; ".join([", ".join(stages), *(["no input device is read"] * (idle.devices is None))])
    if resolved.schedule:
        yield "schedule", f"at most {_timetable(resolved.schedule)}"


def _summary_of(resolved: Resolved) -> str:
    spec, rows = resolved.spec, (f"  {label:10}{text}" for label, text in _rows(resolved))
    return "\n".join([f"{spec.name}: {spec.chip}, {spec.driver.dimming}", *rows])


def summary(backlights: list[Resolved]) -> str:
    return "\n\n".join(map(_summary_of, backlights))
