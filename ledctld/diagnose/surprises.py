"""Warnings about levels that are allowed, but have an unlikely effect. Each says what will happen."""

from collections.abc import Iterable

from ledctld.board.features import TypedLevel, TypedTimetable
from ledctld.board.quantities import CELSIUS, DEGREES
from ledctld.board.resolve import Resolved
from ledctld.board.time_of_day import DAY
from ledctld.board.values import is_whole_number
from ledctld.board.week import Timetable, week_of
from ledctld.diagnose.hazards import Doubts
from ledctld.finding import WARNING, Findings, in_file
from ledctld.names import quoted

ROOM_CELSIUS = 25
# A board seldom cools by more than this while it runs.
LARGEST_LIKELY_HYSTERESIS = 20
NOON = DAY // 2


def _of_levels(resolved: Resolved) -> Doubts:
    top = resolved.levels.count
    if resolved.floor == top > 1:
        yield "min-brightness", f"'min-brightness' is the top level, {top}, so a step down or 'auto' can never dim"
    if resolved.spec.transition and top == 1:
        yield "transition", "there is only one level, so 'transition' cannot fade and only delays switching"


def _of_derate(resolved: Resolved) -> Doubts:
    if not resolved.spec.derate:
        return
    levels, curve = resolved.levels, resolved.derate_curve
    limits = [levels.highest_within(share) for _, share in curve]
    coolest, hottest = curve[0][0], curve[-1][0]
    if limits[0] < levels.count:
        yield (
            "derate",
            f"'derate' holds the backlight at level {limits[0]} of {levels.count} or lower however cool it is, since "
            f"the curve is flat below its first point; add a cooler one, such as '{coolest - 15:g}C: 100%'",
        )
    elif hottest <= ROOM_CELSIUS and limits[-1] < levels.count:
        yield "derate", f"'derate' holds the backlight at level {limits[-1]} or lower even at room temperature"
    dark = [celsius for (celsius, share), limit in zip(curve, limits, strict=True) if share and not limit]
    if dark:
        yield (
            "derate",
            f"'derate' turns the backlight off at {CELSIUS.format(dark[0])}, since that point allows less than "
            "level 1 needs; write 0% if that is meant",
        )


def _of_auto(resolved: Resolved) -> Doubts:
    if not resolved.spec.auto:
        return
    if len(reached := {level and max(int(level), resolved.auto_floor) for _, level in resolved.auto_curve}) == 1:
        yield "auto", f"'auto' gives level {min(reached)} in any light; its curve needs two different levels"


def _of_idle(resolved: Resolved) -> Doubts:
    if not (idle := resolved.spec.idle):
        return
    if resolved.idle_level == resolved.levels.count and not idle.off_after:
        cure = "delete 'after' and 'brightness'" if idle.swallows_always else "lower its 'brightness', or make it 0"
        yield "idle", f"'idle' never dims, since level {resolved.idle_level} is the top; {cure}"
    if idle.names_swallowing and idle.devices is None:
        yield "idle", "touches on the dark screen reach applications, since with 'devices: none' no touch is read"


def _of_bare_100(name: str, source: str, typed: Iterable[TypedLevel | None], top: int) -> Findings:
    """Numbers that end at 100 are usually meant as percentages."""
    if max((int(each.text) for each in typed if each and is_whole_number(each.text)), default=0) == 100 < top:
        cure = f"for percentages, write % after each number. If level 100 is meant, write {10_000 / top:.4g}%"
        yield in_file(WARNING, source, f"100 in '{name}' is level 100 of {top}, not the top", cure)


def _of_timetable(name: str, source: str, typed: TypedTimetable, entries: Timetable, resolved: Resolved) -> Findings:
    file, top, week = (
        source.rpartition(":")[0],
        resolved.levels.count,
        week_of(tuple((each.start, 0) for each in typed)),
    )
    levels = {level for _, level in week_of(entries).values()}
    if len(levels) == 1 and not resolved.awaits_levels:
        subject = "'schedule' allows" if name == "schedule" else "'idle' gives"
        yield in_file(
            WARNING, source, f"{subject} level {min(levels)} all day, since an entry lasts until a different one"
        )
    # `07:00: off` is easily read as "no limit from 07:00", beside another entry that dims.
    by_start = {each.start: each for each in typed}
    in_force = {moment: by_start[start] for moment, (start, _) in week.items()}
    others = (each.level for each in in_force.values() if each.level.text.lower() != "off")
    if any(each.level_on(resolved.levels, resolved.floor) < top for each in others):
        for entry in {moment // DAY: each for moment, each in in_force.items() if moment % DAY <= NOON}.values():
            if entry.level.text.lower() == "off":
                text = f"'off' at {quoted(entry.when)} makes the backlight dark in the daytime"
                cure = f"for no {'limit' if name == 'schedule' else 'dimming'}, write max. If dark is meant, write 0"
                yield in_file(WARNING, f"{file}:{entry.level.line}", text, cure)


def surprises(resolved: Resolved) -> Findings:
    spec, top = resolved.spec, resolved.levels.count
    if spec.derate and spec.derate.hysteresis > LARGEST_LIKELY_HYSTERESIS:
        text = f"the limit rises again only after a fall of {DEGREES.format(spec.derate.hysteresis)}"
        yield in_file(WARNING, spec.derate.source("hysteresis"), text)
    if spec.auto:
        yield from _of_bare_100("curve", spec.auto.source("curve"), (level for _, level in spec.auto.curve), top)
    keys = [
        ("default-brightness", spec, spec.default_brightness, ()),
        ("limit", spec, spec.limit, ()),
        ("schedule", spec, spec.schedule, resolved.schedule),
        ("brightness", spec.idle or spec, spec.idle and spec.idle.brightness, resolved.idle_timetable),
    ]
    for name, owner, typed, entries in keys:
        if isinstance(typed, TypedLevel):
            yield from _of_bare_100(name, owner.source(name), [typed], top)
        elif typed:
            yield from _of_bare_100(name, owner.source(name), (entry.level for entry in typed), top)
            # Until a device gives its levels, a number cannot be compared with another entry's level.
            if not (resolved.awaits_levels and any(entry.level.text.lstrip("+0").isdecimal() for entry in typed)):
                yield from _of_timetable(name, owner.source(name), typed, entries, resolved)
    for check in () if resolved.awaits_levels else (_of_levels, _of_derate, _of_auto, _of_idle):
        yield from (in_file(WARNING, spec.source(name), text) for name, text in check(resolved))
