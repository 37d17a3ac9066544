"""Warnings about levels that are allowed, but have an unlikely effect. Each says what will happen."""

from collections.abc import Iterator

from ledctld.board.quantities import CELSIUS
from ledctld.board.schema import Section
from ledctld.board.specs import BacklightSpec

ROOM_CELSIUS = 25

# The key to point at, and the warning.
Surprises = Iterator[tuple[str, str]]


def _of_levels(spec: BacklightSpec) -> Surprises:
    top = spec.driver.levels.count
    if spec.floor == top > 1:
        yield "min-brightness", f"'min-brightness' is the top level, {top}, so a step down or 'auto' can never dim"
    if spec.transition and top == 1:
        yield "transition", "there is only one level, so 'transition' cannot fade and only delays switching"


def _of_derate(spec: BacklightSpec) -> Surprises:
    if not spec.derate:
        return
    levels, curve = spec.driver.levels, spec.derate.curve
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


def _of_auto(spec: BacklightSpec) -> Surprises:
    if not spec.auto:
        return
    if len(reached := {level and max(int(level), spec.auto.floor) for _, level in spec.auto.curve}) == 1:
        yield "auto", f"'auto' gives level {min(reached)} in any light; its curve needs two different levels"


def _of_idle(spec: BacklightSpec) -> Surprises:
    if not (idle := spec.idle):
        return
    if idle.level == spec.driver.levels.count and not idle.off_after:
        cure = "delete 'after' and 'brightness'" if idle.swallows_always else "lower its 'brightness', or make it 0"
        yield "idle", f"'idle' never dims, since level {idle.level} is the top; {cure}"
    if idle.swallow_wake and idle.names_swallowing and not idle.needs_device:
        yield "idle", "touches on the dark screen reach applications, since with 'devices: none' no touch is read"


def warn_of_surprises(spec: BacklightSpec, keys: Section) -> None:
    for surprises in (_of_levels(spec), _of_derate(spec), _of_auto(spec), _of_idle(spec)):
        for key, warning in surprises:
            keys.warn(key, warning)
