"""Reading a whole board file."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from ledctld import advice
from ledctld.board import chips, linux_keys, policy_keys, values
from ledctld.board.chips.driver import Driver
from ledctld.board.pins import KnownLines, PinClaims, Pins
from ledctld.board.problems import Problems
from ledctld.board.quantities import HERTZ, SECONDS
from ledctld.board.schema import Section, UndecidedError
from ledctld.board.sense_keys import read_sense
from ledctld.board.specs import DEFAULT_PERCENT, BacklightSpec, Board, Origin, TimingSpec
from ledctld.board.spelling import WORDS_FOR_NOTHING, folded
from ledctld.board.syntax import nodes
from ledctld.board.syntax.nodes import Text
from ledctld.diagnose.hazards import warn_of_hazards
from ledctld.diagnose.surprises import warn_of_surprises
from ledctld.errors import BoardError, NoBoardError, UnfitError
from ledctld.levels import Levels
from ledctld.names import escaped, quoted
from ledctld.wiring import MAX_TOTAL_SOFTWARE_HZ, Supply

FORMAT_VERSION = 1
MAX_BACKLIGHTS = 64
MAX_NAME_LENGTH = 48
NOTHING_DESCRIBED = (
    "no backlight is described yet; for a display with a kernel driver, {detect}; for a chip on GPIO pins, add one "
    f"under 'backlights:', as in {advice.EXAMPLES}; then run 'ledctld --check'"
)
NOT_A_LIST = (
    "'backlights' is not a list; put each one's name as a key, with no '-' before it: "
    "backlights: {panel: {chip: zled7012, lines: {en: GPIO17}}}"
)
NOTHING_KNOWN = KnownLines()

TreeParser = Callable[[bytes, Problems], nodes.Node | None]


def _read_supply(keys: Section, pins: Pins) -> Supply | None:
    line = pins.optional_line("supply")
    rise_time = keys.optional("supply-delay", values.or_zero(values.nanoseconds(0, 2)), 10_000_000)
    off_time = keys.optional("supply-off-time", values.nanoseconds(0.001, 10), 200_000_000)
    return Supply(line, rise_time, off_time) if line else None


def _read_driver(chip: str, keys: Section, claims: PinClaims) -> Driver | None:
    """The chip's own keys and `lines`. None if an error leaves it open which keys those are."""
    for refused, reason in chips.REFUSED_KEYS.get(chip, {}).items():
        for key in refused.split():
            keys.refuse(key, f"'{key}' is only for a chip whose pins ledctld drives, because {reason}")
    pins = Pins(keys.child("lines"), claims)
    try:
        driver = chips.READERS[chip](keys, pins)
    except UndecidedError:
        return None
    if driver.fails_lit:
        return driver
    supply = _read_supply(keys, pins)
    pins.section.close()
    return driver._replace(wiring=driver.wiring._replace(supply=supply))


def _check_beside(spec: BacklightSpec, others: Mapping[str, BacklightSpec], keys: Section) -> None:
    """What a backlight may not share with those above it, apart from pins."""
    entry = spec.sysfs_entry
    if entry and (owner := next((other.name for other in others.values() if other.sysfs_entry == entry), None)):
        keys.reject("sysfs-backlight", f"{quoted(owner)} already has the entry {quoted(entry)}; name another")
    total = sum(1e9 / pwm.period for each in (*others.values(), spec) if (pwm := each.driver.wiring.software_pwm))
    if spec.driver.wiring.software_pwm and round(total) > MAX_TOTAL_SOFTWARE_HZ:
        keys.reject(
            "frequency",
            f"with this one, the PWM frequencies add up to {HERTZ.format(total)}; the timing thread can hold "
            f"{HERTZ.format(MAX_TOTAL_SOFTWARE_HZ)} in all. Lower some, or move them to kernel PWM",
        )


def read_backlight(
    name: str,
    keys: Section,
    claims: PinClaims,
    others: Mapping[str, BacklightSpec],
    real_levels: Levels | None = None,
    found: int = 0,
) -> BacklightSpec | None:
    """Read one backlight's keys. `others` stand above it. `fit_levels` describes `real_levels` and `found`."""
    chip = keys.required("chip", values.choice(chips.READERS, chips.ALIASES), "", f"one of {', '.join(chips.READERS)}")
    driver = _read_driver(chip, keys, claims) if chip else None
    sense = tuple(read_sense(entry, claims) for entry in keys.children("sense"))
    if driver is None:
        return None

    origin = Origin(keys) if driver.levels.is_provisional else None
    levels = real_levels or driver.levels
    driver = driver._replace(levels=levels)
    derate, auto, idle = (keys.feature(key) for key in ("derate", "auto", "idle"))
    floor = keys.optional("min-brightness", values.or_zero(policy_keys.level(levels)), driver.lowest_visible)
    level = policy_keys.level(levels, floor)
    # A default keeps to a floor that is written, and a level that is written goes below a default floor.
    written_floor = floor if "min-brightness" in keys else 0
    usual_level = max(found or levels.from_percent(DEFAULT_PERCENT), written_floor)
    usual_dimming = max(driver.lowest_visible, written_floor)
    on_stop = values.choice(("off", "keep"), dict.fromkeys(WORDS_FOR_NOTHING, "off"))
    stays_on = keys.optional("on-stop", on_stop, "keep" if driver.fails_lit else "off") == "keep"
    if stays_on and not driver.wiring.outlives_process(levels.setting(1)):
        cause = "PWM from the timing thread ends with the daemon, so this light cannot be kept"
        keys.reject("on-stop", f"{cause}; remove 'on-stop', or use kernel PWM")
    policy_keys.warn_of_bare_100(keys, "default-brightness", levels)
    sysfs_backlight, sysfs_name = linux_keys.read_sysfs_backlight(keys)
    spec = BacklightSpec(
        name=name,
        chip=chip,
        driver=driver,
        default_level=keys.optional("default-brightness", level, usual_level),
        starts_as_found=driver.fails_lit and "default-brightness" not in keys,
        limit=policy_keys.read_limit(keys, levels, floor),
        floor=floor,
        transition=keys.optional("transition", values.or_zero(values.quantity(SECONDS, 0, 60)), 0.0),
        keep_on_stop=stays_on and not driver.fails_lit,
        lit_on_stop=stays_on and driver.fails_lit,
        sysfs_led=keys.optional("sysfs-led", values.boolean, False),
        sysfs_backlight=sysfs_backlight,
        sysfs_name=sysfs_name,
        follow_display=keys.optional("follow-display", values.or_nothing(linux_keys.connector), None),
        sense=sense,
        derate=policy_keys.read_derate(derate, levels, floor) if derate else None,
        auto=policy_keys.read_auto(auto, levels, floor, written_floor) if auto else None,
        idle=policy_keys.read_idle(idle, levels, floor, usual_dimming) if idle else None,
        schedule=policy_keys.read_schedule(keys, levels, floor),
        origin=origin,
    )
    _check_beside(spec, others, keys)
    warn_of_hazards(spec, keys)
    # After an error, some values are only stand-ins.
    if not keys.problems.errors and not levels.is_provisional:
        warn_of_surprises(spec, keys)
    keys.close()
    return spec


def fit_levels(spec: BacklightSpec, levels: Levels, found: int = 0) -> tuple[BacklightSpec, list[str]]:
    """Read a backlight's keys again with its device's real levels. Returns the new spec, and any new warnings.

    `found` is the level that the device shows now. Raises UnfitError if a key names a level that the device lacks.
    """
    assert spec.origin
    first = spec.origin.keys
    problems = Problems(first.problems.file)
    keys = Section(first.node, first.kind, first.title, problems, first.line)
    fitted = read_backlight(spec.name, keys, PinClaims(NOTHING_KNOWN), {}, levels, found)
    if not fitted or problems.errors:
        raise UnfitError(str(problems.failure()))
    warnings = [text for text in problems.located_warnings() if text not in first.problems.located_warnings()]
    return fitted._replace(errors=spec.errors, dropped_keys=spec.dropped_keys), warnings


def name_problem(name: str, taken: dict[str, str]) -> str | None:
    """Why a backlight may not be so named. `taken` collects the names so far, by their form on the bus."""
    if not name or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        return f"the name {quoted(name)} is not allowed; use 1 to {MAX_NAME_LENGTH} printable characters"
    other = taken.setdefault(escaped(name), name)
    return f"{quoted(name)} would have the same bus path as {quoted(other)}; rename one" if other != name else None


def _require_names(listed: Section) -> None:
    """Where a backlight's name was forgotten, each of its keys would be taken for a backlight."""
    if any(folded(name.text) == "chip" and isinstance(node, Text) for name, node in listed.entries()):
        first = next(name for name, _ in listed.entries() if folded(name.text) in ("chip", "lines"))
        raise listed.problems.fatal(
            first.line,
            f"{quoted(first.text)} stands where a backlight's name belongs; put a name such as 'panel:' above this "
            "backlight's keys, and indent them under it",
        )


def _read_backlights(listed: Section, claims: PinClaims) -> dict[str, BacklightSpec]:
    problems = listed.problems
    backlights: dict[str, BacklightSpec] = {}
    paths: dict[str, str] = {}
    if len(listed.entries()) > MAX_BACKLIGHTS:
        raise problems.fatal(listed.line, f"{len(listed.entries())} backlights; {MAX_BACKLIGHTS} are allowed")
    _require_names(listed)
    for name, node in listed.entries():
        if cause := name_problem(name.text, paths):
            problems.errors.append((name.line, cause))
        keys = Section(node, "backlight", f"backlight {quoted(name.text)}", problems, name.line)
        if spec := read_backlight(name.text, keys, claims, backlights):
            backlights[name.text] = spec
    return backlights


def read_timing(keys: Section) -> TimingSpec:
    usual = TimingSpec()
    cpus = values.or_words(values.list_of(values.integer(0, 1023), 1, 1024), dict.fromkeys(("all", "any"), usual.cpus))
    timing = TimingSpec(
        priority=keys.optional("priority", values.or_zero(values.integer(0, 90)), usual.priority),
        cpus=keys.optional("cpus", cpus, usual.cpus),
        max_spin=keys.optional("max-spin", values.or_zero(values.quantity(SECONDS, 0, 0.001)), usual.max_spin),
    )
    keys.close()
    return timing


def _list_of_backlights(top: Section) -> Section:
    node = top.optional("backlights", lambda node: node, Text(top.line, ""))
    if isinstance(node, nodes.Sequence) and node.items:
        raise top.problems.fatal(node.line, NOT_A_LIST)
    # Names are taken as they are written.
    return Section(node, "backlights", "'backlights'", top.problems, top.line_of("backlights"), fold=str)


def _parse_yaml(data: bytes, problems: Problems) -> nodes.Node | None:
    # Late, because a start from the cache does without PyYAML.
    from ledctld.board.syntax import yaml_parser

    return yaml_parser.parse(data, problems)


def make_board(
    backlights: dict[str, BacklightSpec], timing: TimingSpec, warnings: Iterable[str], source: bytes
) -> Board:
    # A kernel driver keeps its own time, so such a board asks for no real-time priority.
    if all(spec.driver.fails_lit for spec in backlights.values()):
        timing = timing._replace(priority=0)
    return Board(backlights, timing, tuple(warnings), source)


def _read_file(top: Section, claims: PinClaims, source: bytes) -> Board:
    problems = top.problems
    listed = _list_of_backlights(top)
    backlights = _read_backlights(listed, claims)
    timing = read_timing(top.child("timing"))
    # As in Compose files, x- keys are the user's own, and a home for anchors.
    top.close(ignoring="x-")
    if problems.errors or problems.unknown_keys:
        raise problems.failure()
    if not backlights:
        cure = NOTHING_DESCRIBED.format(detect=advice.detect(problems.file, source))
        raise NoBoardError(problems.fatal(listed.line, cure))
    return make_board(backlights, timing, problems.located_warnings(), source)


def _problems_of(is_real_name: Callable[[str], bool], root: nodes.Node) -> Problems:
    """Read an edited tree, to see what would be wrong with it."""
    problems = Problems("")
    with suppress(BoardError):
        top = Section(root, "file", "the file", problems)
        top.optional("version", values.integer(1, FORMAT_VERSION), None)
        _read_file(top, PinClaims(is_real_name), b"")
    return problems


def parse_board(
    data: bytes, file: str, is_real_name: Callable[[str], bool] = NOTHING_KNOWN, parse: TreeParser | None = None
) -> Board:
    """Read a board file's text.

    Raises BoardError with every error found. `parse` stands in for the YAML parser, to go through a cache.
    """
    problems, root = Problems(file), None
    try:
        root = (parse or _parse_yaml)(data, problems) or Text(1, "")
        top = Section(root, "file", "the file", problems)
        version = top.optional("version", values.integer(1, 10**6), FORMAT_VERSION)
        if version <= FORMAT_VERSION:
            return _read_file(top, PinClaims(is_real_name), data)
    except NoBoardError:
        raise
    except BoardError as error:
        # Late, because a good file needs none of that code.
        from ledctld.board.refusal import explained

        raise explained(data, root, problems, partial(_problems_of, is_real_name)) from error
    raise problems.fatal(
        top.line_of("version"), f"format {version} needs a newer ledctld; this one reads {FORMAT_VERSION}"
    )


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(nodes.MAX_BYTES + 1)
    except OSError as error:
        raise Problems(str(path)).fatal(
            1, f"cannot read the board file: {error.strerror}; name it with --config"
        ) from error


def load_board(path: Path, is_real_name: Callable[[str], bool] = NOTHING_KNOWN) -> Board:
    """Read the board file at `path`, as `parse_board` does."""
    return parse_board(read_bytes(path), str(path), is_real_name)
