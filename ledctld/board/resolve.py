"""What a backlight's keys mean on its levels. No I/O.

A chip on pins has its levels from the board file, and a kernel backlight from its device. Nothing else differs.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, TypeVar

from ledctld.board.amount import WORDS
from ledctld.board.features import HOTTEST_LIKELY_CELSIUS, DerateSpec, TypedCurve, TypedLevel, TypedTimetable
from ledctld.board.problems import InvalidValueError, as_text
from ledctld.board.quantities import AMPS, CELSIUS
from ledctld.board.specs import BacklightSpec
from ledctld.board.week import Timetable, with_exceptions_obeyed
from ledctld.errors import UnfitError
from ledctld.finding import PROBLEM, Finding, in_file
from ledctld.levels import GIVE_A_PERCENTAGE, HIGHEST_CAP, Curve, DeviceLevels, KernelLevels, Levels
from ledctld.names import quoted

T = TypeVar("T")
DEFAULT_PERCENT = 50
# A backlight whose device has not been found takes requests all the same, on this scale.
PERCENT_LEVELS = KernelLevels(100)


class Resolved(NamedTuple):
    """A spec, and each of its levels as a number."""

    spec: BacklightSpec
    device: DeviceLevels | None
    levels: Levels
    floor: int
    default_level: int
    # The highest level that is ever shown.
    limit: int | None
    # Degrees Celsius to the highest share of the full current.
    derate_curve: Curve
    # Lux to level, and the lowest lit level that Auto gives.
    auto_curve: Curve
    auto_floor: int
    # With a timetable, the lowest of its levels.
    idle_level: int
    idle_timetable: Timetable
    schedule: Timetable

    @property
    def auto(self) -> tuple[object, ...]:
        """All that Auto goes by, to tell whether a reload has changed any of it."""
        return self.spec.auto, self.auto_curve, self.auto_floor

    @property
    def awaits_levels(self) -> bool:
        """Whether `levels` is only PERCENT_LEVELS."""
        return not (self.device or self.spec.driver.levels)


class UnfitKeysError(UnfitError):
    """Some keys ask for what the backlight's levels cannot give. `findings` go by the backlight's own keys."""

    def __init__(self, findings: dict[str, list[Finding]]) -> None:
        self.findings = findings
        self.errors = [finding for each in findings.values() for finding in each]
        super().__init__(as_text(self.errors))


class _Resolver:
    """Works each level out. After an error it goes on with a stand-in, so that one error hides no other."""

    def __init__(self, spec: BacklightSpec, levels: Levels | None) -> None:
        self._spec, self._knows_top, self.levels = spec, levels is not None, levels or PERCENT_LEVELS
        self.findings: dict[str, list[Finding]] = {}
        # What `min` stands for.
        self.floor = 1

    def _reject(self, keys: str, line: int, cause: str) -> None:
        """`keys` lead from the backlight's name to the value."""
        file, names = self._spec.source().rpartition(":")[0], keys.split()
        self.findings.setdefault(names[0], []).append(in_file(PROBLEM, f"{file}:{line}", f"{names[-1]}: {cause}"))

    def _each(self, keys: str, typed: TypedLevel, convert: Callable[[TypedLevel], T], stand_in: T) -> T:
        try:
            return convert(typed)
        except InvalidValueError as error:
            self._reject(keys, typed.line, str(error))
            return stand_in

    def _level(self, typed: TypedLevel) -> int:
        number, top = typed.level_on(self.levels, self.floor), self.levels.count
        if number > top and self._knows_top:
            raise InvalidValueError(f"{quoted(typed.text)} is not a level; 0 to {top} or 0% to 100% is allowed")
        return min(number, top)

    def level(self, keys: str, typed: TypedLevel | None, default: int) -> int:
        return default if typed is None else self._each(keys, typed, self._level, default)

    def timetable(self, keys: str, entries: TypedTimetable) -> Timetable:
        return with_exceptions_obeyed(entries, [self.level(keys, entry.level, 0) for entry in entries])

    def limit(self) -> int | None:
        typed, top = self._spec.limit, self.levels.count
        if not (highest := self.level("limit", typed, top)):
            assert typed
            self._reject(
                "limit", typed.line, "the light would never come on; give a level such as 60%, or none for no limit"
            )
        return highest if highest < top else None

    def _share(self, typed: TypedLevel) -> float:
        """Of the full current. Infinite if it caps nothing."""
        levels, full_amps = self.levels, self.levels.full_microamps / 1e6
        if typed.is_floor:
            return levels.share(WORDS["min"].level_on(levels, self.floor))
        if not typed.is_current:
            return typed.size / 100 * levels.share(levels.count) if typed.size < 100 else math.inf
        if not full_amps:
            raise InvalidValueError(f"the full current is not known; {GIVE_A_PERCENTAGE}")
        if typed.size > full_amps * HIGHEST_CAP:
            cause = f"{AMPS.format(typed.size)} is far above this chip's {AMPS.format(full_amps)}"
            raise InvalidValueError(f"{cause}; check the unit")
        return share if (share := typed.size * 1e6 / levels.full_microamps) < 1 else math.inf

    def derating_curve(self, typed: TypedCurve) -> Curve:
        """A curve that cannot protect is refused."""
        points = [(celsius, self._each("derate curve", each, self._share, 0.0)) for celsius, each in typed]
        curve = tuple((celsius, min(share, self.levels.share(self.levels.count))) for celsius, share in points)
        if points and "derate" not in self.findings and (cause := _why_useless(curve, points)):
            self._reject("derate curve", min(each.line for _, each in typed), cause)
        return curve


def _why_useless(curve: Curve, uncapped: list[tuple[float, float]]) -> str | None:
    if any(hotter[1] > cooler[1] for cooler, hotter in pairwise(curve)):
        return "the limit rises with temperature; it may only fall or stay"
    if uncapped[-1][1] == math.inf:
        return f"every point allows the full current, so nothing is derated; for example, '{DerateSpec.curve.as_typed}'"
    begins = max((celsius for celsius, share in uncapped if share == math.inf), default=uncapped[0][0])
    if begins >= HOTTEST_LIKELY_CELSIUS:
        return f"derating would begin at {CELSIUS.format(begins)}, where no LED works; for Fahrenheit, write an F"
    return None


def resolve(spec: BacklightSpec, device: DeviceLevels | None = None) -> Resolved:
    """Work out the spec's levels. `device` is for a spec that has no levels of its own. Raises UnfitKeysError."""
    known, found = device or (spec.driver.levels, 0)
    resolver = _Resolver(spec, known)
    levels, auto, idle = resolver.levels, spec.auto, spec.idle
    lowest_visible = max(levels.from_percent(spec.driver.lowest_visible_percent), 1)
    floor = resolver.floor = resolver.level("min-brightness", spec.min_brightness, lowest_visible)
    # A default keeps to a floor that is written, and a level that is written goes below a default floor.
    written_floor = 0 if spec.min_brightness is None else floor
    usual_level = max(found or levels.from_percent(DEFAULT_PERCENT), written_floor)
    auto_curve = tuple((lux, resolver.level("auto curve", typed, 0)) for lux, typed in (auto.curve if auto else ()))
    dimmed = idle.brightness if idle else None
    idle_timetable: Timetable = ()
    if dimmed is None or isinstance(dimmed, TypedLevel):
        usual_dimming = max(lowest_visible, written_floor) if idle and idle.after < math.inf else 0
        idle_level = resolver.level("idle brightness", dimmed, usual_dimming)
    else:
        idle_timetable = resolver.timetable("idle brightness", dimmed)
        idle_level = min(level for _, level in idle_timetable)
    resolved = Resolved(
        spec=spec,
        device=device,
        levels=levels,
        floor=floor,
        default_level=resolver.level("default-brightness", spec.default_brightness, usual_level),
        limit=resolver.limit(),
        derate_curve=resolver.derating_curve(spec.derate.curve if spec.derate else ()),
        auto_curve=auto_curve,
        auto_floor=max(min([floor, *(level for _, level in auto_curve if level)]), written_floor, 1),
        idle_level=idle_level,
        idle_timetable=idle_timetable,
        schedule=resolver.timetable("schedule", spec.schedule or ()),
    )
    if resolver.findings:
        raise UnfitKeysError(resolver.findings)
    return resolved


def resolve_what_fits(spec: BacklightSpec, device: DeviceLevels | None = None) -> Resolved:
    """Like `resolve`, but without the keys of comfort that do not fit. Any other key still raises UnfitKeysError."""
    try:
        return resolve(spec, device)
    except UnfitKeysError as error:
        if not all(key.is_comfort for key in spec.KEYS if key.name in error.findings):
            raise
        return resolve(spec.with_errors(str(error).splitlines(), error.findings), device)
