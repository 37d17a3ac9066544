"""Reading a whole board file."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from ledctld import advice
from ledctld.board.chips import CHIPS
from ledctld.board.chips.driver import Driver
from ledctld.board.pin_claims import KnownLines, PinClaims
from ledctld.board.problems import AlreadyReportedError, Problems, as_text
from ledctld.board.quantities import HERTZ
from ledctld.board.resolve import UnfitKeysError, resolve
from ledctld.board.schema import BACKLIGHT_PATH, Reading, Section
from ledctld.board.specs import FORMAT_VERSION, BacklightSpec, Board, FileSpec, TimingSpec
from ledctld.board.spelling import folded
from ledctld.board.syntax import nodes
from ledctld.board.syntax.nodes import Node, Text
from ledctld.errors import BoardError, NoBoardError
from ledctld.finding import Finding, by_line
from ledctld.names import escaped, quoted
from ledctld.wiring import MAX_TOTAL_SOFTWARE_HZ

MAX_BACKLIGHTS = 64
MAX_NAME_LENGTH = 48
NOTHING_DESCRIBED = (
    "no backlight is described yet; for a display with a kernel driver, {detect}; for a chip on GPIO pins, add one "
    f"under 'backlights:', as in {advice.EXAMPLES}; then run 'ledctld --check'"
)
NOT_A_LIST = (
    f"'backlights' is not a list; put each one's name as a key, with no '-' before it: {FileSpec.backlights.as_typed}"
)
NOTHING_KNOWN = KnownLines()

TreeParser = Callable[[bytes, Problems], Node | None]


def _read_driver(section: Section) -> Driver:
    """The chip's own keys and `lines`. Raises AlreadyReportedError if an error leaves it open which keys those are."""
    if not (chip := CHIPS.get(section.value(BacklightSpec.chip))):
        raise AlreadyReportedError
    method = chip.methods[section.value(chip.chooser) if chip.chooser.name else chip.chooser.default]
    if not section.sound():
        raise AlreadyReportedError
    for names, reason in method.REFUSED.items():
        for name in names.split():
            section.refuse(name, f"'{name}' is only for a chip whose pins ledctld drives, because {reason}")
    return section.read(method).read_driver(section)


def _check_whole(spec: BacklightSpec, others: Mapping[str, BacklightSpec], section: Section) -> None:
    """What depends on the chip and on other keys, and what a backlight may not share with those above it."""
    wiring, levels = spec.driver.wiring, spec.driver.levels
    if spec.keep_on_stop and levels and not wiring.outlives_process(levels.setting(1)):
        cause = "PWM from the timing thread ends with the daemon, so this light cannot be kept"
        section.reject("on-stop", cause, cure="remove 'on-stop', or use kernel PWM")
    entry = spec.sysfs_entry
    if entry and (owner := next((other.name for other in others.values() if other.sysfs_entry == entry), None)):
        section.reject("sysfs-backlight", f"{quoted(owner)} already has the entry {quoted(entry)}; name another")
    total = sum(1e9 / pwm.period for each in (*others.values(), spec) if (pwm := each.driver.wiring.software_pwm))
    if wiring.software_pwm and round(total) > MAX_TOTAL_SOFTWARE_HZ:
        section.reject(
            "frequency",
            f"with this one, the PWM frequencies add up to {HERTZ.format(total)}; the timing thread can hold "
            f"{HERTZ.format(MAX_TOTAL_SOFTWARE_HZ)} in all. Lower some, or move them to kernel PWM",
        )


def read_backlight(
    name: Text, node: Node, reading: Reading, others: Mapping[str, BacklightSpec]
) -> BacklightSpec | None:
    """Read one backlight's keys. `others` stand above it. None if its chip or its circuit is not known."""
    section = Section(node, reading, BACKLIGHT_PATH, f"backlight {quoted(name.text)}", name.line)
    try:
        driver = _read_driver(section)
    except AlreadyReportedError:
        # One of them may be the key that is missing.
        for pair in section:
            section.suspect(*pair)
        return None
    spec = section.read(BacklightSpec).replace(name=name.text, driver=driver)
    _check_whole(spec, others, section)
    section.close()
    return spec


def name_problem(name: str, taken: dict[str, str]) -> str | None:
    """Why a backlight may not be so named. `taken` collects the names so far, by their form on the bus."""
    if not name or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        return f"the name {quoted(name)} is not allowed; use 1 to {MAX_NAME_LENGTH} printable characters"
    other = taken.setdefault(escaped(name), name)
    return f"{quoted(name)} would have the same bus path as {quoted(other)}; rename one" if other != name else None


def _require_names(listed: Section) -> None:
    """Where a backlight's name was forgotten, each of its keys would be taken for a backlight."""
    if isinstance(listed.node, nodes.Sequence) and listed.node.items:
        raise Problems(listed.reading.file).fatal(listed.node.line, NOT_A_LIST)
    if (count := len(list(listed))) > MAX_BACKLIGHTS:
        raise listed.reading.fatal(listed.line, f"{count} backlights; {MAX_BACKLIGHTS} are allowed")
    if any(folded(name.text) == "chip" and isinstance(node, Text) for name, node in listed):
        first = next(name for name, _ in listed if folded(name.text) in ("chip", "lines"))
        raise listed.reading.fatal(
            first.line,
            f"{quoted(first.text)} stands where a backlight's name belongs; indent a backlight's keys under a name "
            "such as 'panel:'",
        )


def _read_backlights(listed: Section) -> dict[str, BacklightSpec]:
    reading = listed.reading
    backlights: dict[str, BacklightSpec] = {}
    paths: dict[str, str] = {}
    _require_names(listed)
    for name, node in listed:
        if cause := name_problem(name.text, paths):
            reading.error(name.line, cause)
        if not (spec := read_backlight(name, node, reading, backlights)):
            listed.suspect(name, node)
            continue
        backlights[name.text] = spec
        try:
            resolve(spec)
        except UnfitKeysError as error:
            reading.errors += error.errors
    return backlights


def read_top_level(root: Node | None, reading: Reading) -> tuple[TimingSpec, Node]:
    """The file's `timing`, and the value of its `backlights`. Raises BoardError for a file of a later format."""
    top = Section(root or Text(1, ""), reading, (), "the file")
    if (version := top.value(FileSpec.version)) > FORMAT_VERSION:
        cause = f"format {version} needs a newer ledctld; this one reads {FORMAT_VERSION}"
        raise reading.fatal(top.line_of("version"), cause)
    timing = top.read(FileSpec).timing
    # As in Compose files, x- keys are the user's own, and a home for anchors.
    top.close(ignoring="x-")
    return timing, top.node_of("backlights") or Text(top.line, "")


def _parse_yaml(data: bytes, problems: Problems) -> Node | None:
    # Late, because a start from the cache does without PyYAML.
    from ledctld.board.syntax import yaml_parser

    return yaml_parser.parse(data, problems)


def make_board(
    backlights: dict[str, BacklightSpec], timing: TimingSpec, warnings: Iterable[Finding], source: bytes
) -> Board:
    # A kernel driver keeps its own time, so such a board asks for no real-time priority.
    if all(spec.driver.fails_lit for spec in backlights.values()):
        timing = timing.replace(priority=0)
    return Board(backlights, timing, tuple(by_line(warnings)), source)


def parse_board(data: bytes, file: str, known: KnownLines = NOTHING_KNOWN, parse: TreeParser | None = None) -> Board:
    """Read a board file's text.

    Raises BoardError with every error found. `parse` stands in for the YAML parser, to go through a cache.
    """
    reading = Reading(file, PinClaims(known))
    timing, node = read_top_level((parse or _parse_yaml)(data, reading), reading)
    listed = Section(node, reading, BACKLIGHT_PATH[:1], "'backlights'")
    backlights = _read_backlights(listed)
    if not reading.is_sound:
        # Late, because a good file needs none of that code.
        from ledctld.board.explain import explained

        raise BoardError(as_text(explained(reading)))
    if not backlights:
        raise NoBoardError(reading.fatal(listed.line, NOTHING_DESCRIBED.format(detect=advice.detect(file, data))))
    return make_board(backlights, timing, reading.warnings, data)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(nodes.MAX_BYTES + 1)
    except OSError as error:
        raise Problems(str(path)).fatal(
            1, f"cannot read the board file: {error.strerror}; name it with --config"
        ) from error


def load_board(path: Path, known: KnownLines = NOTHING_KNOWN) -> Board:
    """Read the board file at `path`, as `parse_board` does."""
    return parse_board(read_bytes(path), str(path), known)
