"""Running what can be run of a bad board file, for a start at which nobody is there to mend it.

An error stays with its own backlight. An error in a key of comfort drops that key; any other refuses the backlight.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from ledctld.board import reader
from ledctld.board.chips.driver import Driver
from ledctld.board.explain import declarations, explained, is_backlight
from ledctld.board.pin_claims import KnownLines, PinClaims
from ledctld.board.problems import Problems
from ledctld.board.resolve import UnfitKeysError, resolve_what_fits
from ledctld.board.schema import BACKLIGHT_PATH, Reading
from ledctld.board.specs import BacklightSpec, Board
from ledctld.board.spelling import folded_key, likely_meant
from ledctld.board.syntax import broken_blocks, yaml_parser
from ledctld.board.syntax.nodes import Mapping, Node, Sequence, Text
from ledctld.errors import BoardError
from ledctld.finding import Finding, by_line
from ledctld.names import quoted
from ledctld.wiring import Wiring

_OWN_KEYS = {each.key.name: each.key for each in declarations() if each.path == BACKLIGHT_PATH}
_PIN_KEYS = {each.key.name for each in declarations() if each.path == (*BACKLIGHT_PATH, "lines")}
COMFORTS = (
    *(name for name, key in _OWN_KEYS.items() if key.is_comfort),
    # Keys that have slipped out from under `idle` or `auto`.
    *("after", "off-after", "swallow-wake", "smoothing", "on-manual"),
)
# Without one of these keys, a light could pass a limit. A slip of indentation can put one anywhere.
GUARDS = ("derate", "sense", "max-current", "limit")
PROTECTIONS = {*_OWN_KEYS, "supply", "kind"} - {*COMFORTS, "min-brightness", "max-brightness", "scale", "device"}
# The keys that say which pins a light has, and at which levels they are off.
WIRING_KEYS = ("chip", "lines", "dimming", "polarity", "levels", "leds", "ladder")
WORDS_FOR_AN_INVERTER = ("active-low", "inverted", "invert", "brightness-levels", "pwms")
SENSED_LINE_KEYS = ("line", "chip", "active-low")


def _means(word: str, keys: Collection[str]) -> bool:
    """Also for a misspelling, and for a key that lacks the space after its colon."""
    word = word.partition(":")[0]
    return folded_key(word) in map(folded_key, keys) or likely_meant(word, keys) is not None


def _pairs(node: Node) -> tuple[tuple[Text, Node], ...]:
    return node.pairs if isinstance(node, Mapping) else ()


def _keys_in(node: Node) -> Iterator[str]:
    """At any depth."""
    for item in node.items if isinstance(node, Sequence) else ():
        yield from _keys_in(item)
    for name, value in _pairs(node):
        yield from (name.text, *_keys_in(value))


def _protects(keys: Iterable[str]) -> bool:
    """Whether a light could pass a limit without one of these keys."""
    return any(folded_key(key) in map(folded_key, PROTECTIONS) or _means(key, GUARDS) for key in keys)


def _is_backlight(name: Text, node: Node) -> bool:
    """False for an entry that is rather a part of the backlight above, with too little indentation."""
    is_empty = isinstance(node, Text) and not node.text
    has_pins = any(folded_key(key.text) == "lines" or _means(key.text, ["chip"]) for key, _ in _pairs(node))
    is_a_key = _means(name.text, (*PROTECTIONS, *COMFORTS, *_PIN_KEYS))
    return is_backlight(node) or ((is_empty or has_pins) and not is_a_key)


def _without(node: Node, keys: Collection[str]) -> Node:
    if not isinstance(node, Mapping):
        return node
    names = set(map(folded_key, keys))
    kept = [index for index, (name, _) in enumerate(node.pairs) if folded_key(name.text) not in names]
    own = len(node.pairs) - node.merged
    return node._replace(pairs=tuple(node.pairs[index] for index in kept), merged=sum(index >= own for index in kept))


class _Salvage:
    """Reads a file's backlights one by one. `syntax_errors` are by the FILE:LINE of the stand-in for a broken block."""

    def __init__(self, file: str, known: KnownLines, syntax_errors: dict[str, str]) -> None:
        self.file, self.claims, self.syntax_errors = file, PinClaims(known), syntax_errors
        self.accepted: dict[str, BacklightSpec] = {}
        self.warnings: list[Finding] = []

    def messages(self, reading: Reading) -> list[str]:
        return [self.syntax_errors.get(error.source, str(error)) for error in by_line(explained(reading))]

    def _read(self, name: Text, node: Node) -> tuple[BacklightSpec | None, Reading]:
        reading = Reading(self.file, self.claims.copy())
        return reader.read_backlight(name, node, reading, self.accepted), reading

    def accept(self, name: Text, node: Node) -> BacklightSpec | None:
        """The backlight without its bad keys of comfort. None if another key is bad."""
        spec, reading = self._read(name, node)
        unknown = {each.section.backlights_key(each.key.text) for each in reading.strays if not each.is_reported}
        errors, dropped = self.messages(reading), sorted(reading.faulty_keys | unknown)
        if errors:
            lost = (key for each, value in _pairs(node) if each.text in dropped for key in _keys_in(value))
            if not all(_means(key, COMFORTS) for key in dropped) or _protects(lost):
                return None
            spec, reading = self._read(name, _without(node, dropped))
        if not (spec and reading.is_sound):
            return None
        self.claims = reading.claims
        self.warnings += reading.warnings
        try:
            self.accepted[name.text] = resolve_what_fits(spec.with_errors(errors, dropped)).spec
        except UnfitKeysError as error:
            return spec.refused([*errors, *str(error).splitlines()])
        return self.accepted[name.text]

    def _knows_pins(self, node: Node, reading: Reading, stray_keys: list[str]) -> bool:
        """Whether the file says beyond doubt how to turn this light off."""
        others = (value for key, value in _pairs(node) if folded_key(key.text) not in WIRING_KEYS)
        inner = (key for value in others for key in _keys_in(value) if not _means(key, SENSED_LINE_KEYS))
        unknown = (
            each.key.text for each in reading.strays if not each.is_reported and "sense" not in each.section.path
        )
        misplaced = (*stray_keys, *inner, *unknown)
        is_faulty = any(folded_key(key) in WIRING_KEYS for key in reading.faulty_keys)
        return not is_faulty and not any(_means(key, (*WIRING_KEYS, *WORDS_FOR_AN_INVERTER)) for key in misplaced)

    def refuse(self, name: Text, node: Node, stray_keys: list[str], trusts_pins: bool) -> BacklightSpec:
        spec, reading = self._read(name, node)
        if keeps_pins := trusts_pins or self._knows_pins(node, reading, stray_keys):
            # So that no other refused backlight takes these pins too.
            self.claims = self._read(name, _without(node, ["sense"]))[1].claims
        spec = spec or BacklightSpec(name=name.text, driver=Driver("", Wiring(), None, {}))
        # Its real levels are not known, and its saved level must not be scaled to any others.
        return spec.replace(driver=spec.driver._replace(levels=None)).refused(self.messages(reading), keeps_pins)


class _Entry(NamedTuple):
    """A backlight as the file has it."""

    name: Text
    node: Node
    # Errors that stand outside it, and the keys in those places, which may be its own.
    errors: list[str]
    stray_keys: list[str]
    has_bad_name: bool = False


def _entries(listed: Node, unknown: list[tuple[Text, Node]], salvage: _Salvage) -> list[_Entry]:
    """The backlights, each with what stands out of place below it. `unknown` are the top level's own unknown keys."""
    pairs, entries, paths = _pairs(listed), dict[str, _Entry](), dict[str, str]()
    for name, node in (pair for pair in pairs if _is_backlight(*pair)):
        place = f"{salvage.file}:{name.line}"
        if name.text in entries:
            entries[name.text].errors.append(f"{place}: {quoted(name.text)} is described a second time")
            entries[name.text].stray_keys.extend(_keys_in(node))
        elif cause := reader.name_problem(name.text, paths):
            entries[place] = _Entry(
                Text(name.line, f"line {name.line}"), node, [f"{place}: {cause}"], [], has_bad_name=True
            )
        else:
            entries[name.text] = _Entry(name, node, [], [])
    strays = [pair for pair in pairs if not _is_backlight(*pair)]
    for name, node in [*strays, *unknown]:
        place = f"{salvage.file}:{name.line}"
        error = salvage.syntax_errors.get(place) or f"{place}: {quoted(name.text)} is misplaced; see 'ledctld --check'"
        for entry in [each for each in entries.values() if each.name.line <= name.line][-1:] or entries.values():
            entry.errors.append(error)
            entry.stray_keys.extend(() if _is_backlight(name, node) else (name.text, *_keys_in(node)))
    return list(entries.values())


def _read_entries(root: Node | None, salvage: _Salvage, source: bytes, trusts_pins: bool) -> Board | None:
    reading = Reading(salvage.file, salvage.claims)
    timing, listed = reader.read_top_level(root, reading)
    # An unknown key goes to the backlight above it, and any other error outside the backlights to all of them.
    unknown = [(each.key, each.value) for each in reading.strays if not each.is_reported]
    entries = _entries(listed, unknown, salvage)
    reading.strays.clear()
    of_the_file = salvage.messages(reading)
    if not 0 < len(entries) <= reader.MAX_BACKLIGHTS:
        return None
    # The sound backlights take their pins first.
    specs = [
        None if each.has_bad_name or _protects(each.stray_keys) else salvage.accept(each.name, each.node)
        for each in entries
    ]
    backlights = {}
    for entry, accepted in zip(entries, specs, strict=True):
        spec = accepted or salvage.refuse(entry.name, entry.node, entry.stray_keys, trusts_pins)
        backlights[spec.name] = spec.with_errors((*entry.errors, *of_the_file))
    return reader.make_board(backlights, timing, salvage.warnings, source)


def salvage_board(data: bytes, file: str, known: KnownLines, error: BoardError, trusts_pins: bool = False) -> Board:
    """What can be run of a file that has been refused with `error`. Raises that error if no backlight can be made out.

    With `trusts_pins`, a refused backlight keeps its pins even if they are in doubt.
    """
    try:
        try:
            root, syntax_errors = yaml_parser.parse(data, Problems(file)), dict[str, str]()
        except BoardError:
            root, syntax_errors = broken_blocks.parse_around_errors(data, file)
        board = _read_entries(root, _Salvage(file, known, syntax_errors), data, trusts_pins)
    except BoardError:
        raise error from None
    if not board:
        raise error
    return board


def parse_running_board(data: bytes, file: str, known: KnownLines, trusts_pins: bool = False) -> Board:
    """Read a file that is or was in force, as the daemon has read it."""
    try:
        return reader.parse_board(data, file, known)
    except BoardError as error:
        return salvage_board(data, file, known, error, trusts_pins)
