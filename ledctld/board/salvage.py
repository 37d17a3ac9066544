"""Running what can be run of a bad board file, for a start at which nobody is there to mend it.

An error stays with its own backlight. An error in a key of comfort drops that key; any other refuses the backlight.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ledctld.board import key_map, reader, values
from ledctld.board.chips.driver import Driver
from ledctld.board.pins import KnownLines, PinClaims
from ledctld.board.problems import Problems
from ledctld.board.schema import Section
from ledctld.board.specs import BacklightSpec, Board
from ledctld.board.spelling import folded_key, likely_meant
from ledctld.board.syntax import broken_blocks, yaml_parser
from ledctld.board.syntax.nodes import Mapping, Node, Sequence, Text
from ledctld.errors import BoardError, UnfitError
from ledctld.levels import KernelLevels, Levels
from ledctld.names import quoted
from ledctld.wiring import Wiring

COMFORTS = (
    *("auto", "idle", "schedule", "transition", "follow-display", "on-stop", "default-brightness"),
    *("sysfs-backlight", "sysfs-led"),
    # Keys that have slipped out from under `idle` or `auto`.
    *("after", "off-after", "swallow-wake", "smoothing", "on-manual"),
)
# Without one of these keys, a light could pass a limit. A slip of indentation can put one anywhere.
GUARDS = ("derate", "sense", "max-current", "limit")
PROTECTIONS = {*key_map.KEYS["backlight"], "supply", "kind"}.difference(
    COMFORTS, ("min-brightness", "max-brightness", "scale", "device")
)
# The keys that say which pins a light has, and at which levels they are off.
WIRING_KEYS = ("chip", "lines", "dimming", "polarity", "levels", "leds", "ladder")
WORDS_FOR_AN_INVERTER = ("active-low", "inverted", "invert", "brightness-levels", "pwms")
SENSED_LINE_KEYS = ("line", "chip", "active-low")
# A refused backlight's real levels are not known, and its saved level must not be scaled to any others.
NO_LEVELS = KernelLevels(is_provisional=True)


def _means(word: str, keys: Collection[str]) -> bool:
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
    own = {folded_key(key.text): value for key, value in _pairs(node)}
    if isinstance(chip := own.get("chip"), Text) and chip.text:
        return True
    is_empty = isinstance(node, Text) and not node.text
    has_pins = "lines" in own or any(_means(key, ["chip"]) for key in own)
    return (is_empty or has_pins) and not _means(name.text, (*PROTECTIONS, *COMFORTS, *key_map.KEYS["backlight.lines"]))


def _without(node: Node, keys: Collection[str]) -> Node:
    if not isinstance(node, Mapping):
        return node
    kept = [index for index, (name, _) in enumerate(node.pairs) if name.text not in keys]
    own = len(node.pairs) - node.merged
    return Mapping(node.line, tuple(node.pairs[index] for index in kept), sum(index >= own for index in kept))


class _Attempt(NamedTuple):
    """One reading of some of a backlight's keys."""

    spec: BacklightSpec | None
    problems: Problems
    claims: PinClaims

    @property
    def is_sound(self) -> bool:
        return not self.problems.errors and not self.problems.unknown_keys


@dataclass
class _Salvage:
    """Reads a file's backlights one by one. `explained` has better words for the errors on some lines."""

    file: str
    claims: PinClaims
    explained: dict[int, list[str]]
    # A kernel backlight's levels, and the level that it was found at.
    device: tuple[Levels | None, int] = None, 0
    accepted: dict[str, BacklightSpec] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def messages(self, problems: Problems) -> list[str]:
        unknown = [(key.line, f"unknown key {quoted(key.text)} in {key.title}") for key in problems.unknown_keys]
        messages = []
        for line, text in sorted([*problems.errors, *unknown]):
            own, better = f"{self.file}:{line}: {text}", self.explained.get(line, [])
            messages += [own] if own in better or not better else better
        return list(dict.fromkeys(messages))

    def attempt(self, name: Text, node: Node) -> _Attempt:
        problems, claims = Problems(self.file), self.claims.copy()
        keys = Section(node, "backlight", f"backlight {quoted(name.text)}", problems, name.line)
        return _Attempt(reader.read_backlight(name.text, keys, claims, self.accepted, *self.device), problems, claims)

    def accept(self, name: Text, node: Node) -> BacklightSpec | None:
        """The backlight without its bad keys of comfort. None if another key is bad."""
        attempt = self.attempt(name, node)
        errors, dropped = tuple(self.messages(attempt.problems)), dict[str, None]()
        if errors:
            dropped = dict.fromkeys(key.text for key, _ in _pairs(node) if _means(key.text, COMFORTS))
            if not (attempt := self.attempt(name, _without(node, dropped))).is_sound:
                return None
            for key in list(dropped):
                if (with_key := self.attempt(name, _without(node, dropped.keys() - {key}))).is_sound:
                    attempt = with_key
                    del dropped[key]
            if any(_protects(_keys_in(value)) for key, value in _pairs(node) if key.text in dropped):
                return None
        assert attempt.spec
        self.claims = attempt.claims
        self.accepted[name.text] = attempt.spec._replace(errors=errors, dropped_keys=tuple(dropped))
        self.warnings += attempt.problems.located_warnings()
        return self.accepted[name.text]

    def knows_pins(self, name: Text, node: Node, stray_keys: list[str]) -> bool:
        """Whether the file says beyond doubt how to turn this light off."""
        unknown = (key for key in self.attempt(name, node).problems.unknown_keys if key.kind != "backlight.sense")
        others = {key.text: value for key, value in _pairs(node) if folded_key(key.text) not in WIRING_KEYS}
        inner = (key for value in others.values() for key in _keys_in(value) if not _means(key, SENSED_LINE_KEYS))
        misplaced = (*stray_keys, *inner, *(key.text for key in unknown))
        if any(_means(key, (*WIRING_KEYS, *WORDS_FOR_AN_INVERTER)) for key in misplaced):
            return False
        problems = self.attempt(name, _without(node, others)).problems
        return all(problems.missing.get(error) in ("backlight", "backlight.timing") for error in problems.errors)

    def refuse(self, name: Text, node: Node, stray_keys: list[str], trusts_pins: bool) -> BacklightSpec:
        spec, problems, _ = self.attempt(name, node)
        spec = spec or BacklightSpec(name.text, "", Driver("", Wiring(), NO_LEVELS, {}))
        if keeps_pins := trusts_pins or self.knows_pins(name, node, stray_keys):
            # So that no other refused backlight takes these pins too.
            self.claims = self.attempt(name, _without(node, ["sense"])).claims
        spec = BacklightSpec(name.text, spec.chip, spec.driver._replace(levels=NO_LEVELS))
        return spec.refused(self.messages(problems), keeps_pins)


class _Entry(NamedTuple):
    """A backlight as the file has it."""

    name: Text
    node: Node
    # Errors that stand outside it, and the keys in those places, which may be its own.
    errors: list[str]
    stray_keys: list[str]
    has_bad_name: bool = False


def _entries(listed: Node, top: Section, salvage: _Salvage) -> list[_Entry]:
    """The backlights, each with what stands out of place below it."""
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
    for name, node in [*strays, *((key.key, key.value) for key in top.problems.unknown_keys)]:
        errors = salvage.explained.get(name.line) or [f"{salvage.file}:{name.line}: {quoted(name.text)} is misplaced"]
        for entry in [each for each in entries.values() if each.name.line <= name.line][-1:] or entries.values():
            entry.errors.extend(errors)
            entry.stray_keys.extend(() if _is_backlight(name, node) else (name.text, *_keys_in(node)))
    return list(entries.values())


def _read_entries(top: Section, salvage: _Salvage, source: bytes, trusts_pins: bool) -> Board | None:
    listed = top.optional("backlights", lambda node: node, Text(top.line, ""))
    timing = reader.read_timing(top.child("timing"))
    top.close(ignoring="x-")
    # An unknown key goes to the backlight above it, and any other error outside the backlights to all of them.
    entries = _entries(listed, top, salvage)
    top.problems.unknown_keys.clear()
    of_the_file = salvage.messages(top.problems)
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
        errors = (*spec.errors, *entry.errors, *of_the_file)
        backlights[spec.name] = spec._replace(errors=tuple(dict.fromkeys(errors)))
    return reader.make_board(backlights, timing, salvage.warnings, source)


def _by_line(error: BoardError, file: str) -> dict[int, list[str]]:
    messages = defaultdict(list)
    for message in str(error).splitlines():
        if (number := message.removeprefix(f"{file}:").partition(":")[0]).isdecimal():
            messages[int(number)].append(message)
    return dict(messages)


def salvage_board(data: bytes, file: str, known: KnownLines, error: BoardError, trusts_pins: bool = False) -> Board:
    """What can be run of a file that has been refused with `error`. Raises that error if no backlight can be made out.

    With `trusts_pins`, a refused backlight keeps its pins even if they are in doubt.
    """
    board, explained = None, _by_line(error, file)
    try:
        try:
            root = yaml_parser.parse(data, Problems(file))
        except BoardError:
            root, explained = broken_blocks.parse_around_errors(data, file)
        top = Section(root or Text(1, ""), "file", "the file", Problems(file))
        if top.optional("version", values.integer(1, 10**6), 1) <= reader.FORMAT_VERSION:
            board = _read_entries(top, _Salvage(file, PinClaims(known), explained), data, trusts_pins)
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


def salvage_levels(spec: BacklightSpec, levels: Levels, found: int, error: UnfitError) -> BacklightSpec:
    """Like `fit_levels`, after that has raised `error`. Raises the error again unless it is in keys of comfort."""
    assert spec.origin
    keys = spec.origin.keys
    salvage = _Salvage(keys.problems.file, PinClaims(reader.NOTHING_KNOWN), {}, (levels, found))
    if not (fitted := salvage.accept(Text(keys.line, spec.name), keys.node)):
        raise error
    return fitted._replace(
        errors=(*spec.errors, *fitted.errors), dropped_keys=(*spec.dropped_keys, *fitted.dropped_keys)
    )
