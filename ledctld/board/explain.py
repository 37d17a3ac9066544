"""Why a key is not allowed where it stands, or is needed there. All that is said comes from the keys' declarations."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from typing import Any

from ledctld.board import time_of_day
from ledctld.board.chips import CHIPS
from ledctld.board.problems import InvalidValueError
from ledctld.board.schema import BACKLIGHT_PATH, NAME, Key, KeyPath, Reading, Section, Stray
from ledctld.board.specs import BacklightSpec, FileSpec
from ledctld.board.spelling import folded_key, likely_meant, missing_space
from ledctld.board.syntax.nodes import Mapping, Node, Text
from ledctld.finding import PROBLEM, Finding, in_file
from ledctld.names import quoted

# Each explanation looks at every declaration, so thousands would hold up a start.
MAX_EXPLAINED = 100


class Declared:
    """A key at one place in the file. `chip` and `method` take it there; they are empty if every backlight does."""

    def __init__(self, key: Key[Any], path: KeyPath, place: str, chip: str = "", method: str = "") -> None:
        self.key, self.path, self.chip, self.method = key, path, chip, method
        # The path in words.
        self.place = place
        self.folded_name, self.is_in_braces = folded_key(key.name), "braces" in place


def _within(keys: Iterable[Key[Any]], path: KeyPath, place: str, *owner: str) -> Iterator[Declared]:
    for key in keys:
        yield Declared(key, path, place, *owner)
        for inner in key.sections:
            yield from _within(inner.KEYS, (*path, key.name), inner.PLACE or f"under '{key.name}'", *owner)


@cache
def declarations() -> list[Declared]:
    """Every key, at each place where it may stand."""
    found = [
        *_within(FileSpec.KEYS, (), FileSpec.PLACE),
        *_within(BacklightSpec.KEYS, BACKLIGHT_PATH, BacklightSpec.PLACE),
    ]
    for chip_name, chip in CHIPS.items():
        for method_name, method in chip.methods.items():
            keys = (*method.KEYS, *[chip.chooser] * bool(chip.chooser.name))
            found += _within(keys, BACKLIGHT_PATH, BacklightSpec.PLACE, chip_name, method_name)
    return found


@lru_cache
def _homes(word: str) -> list[Declared]:
    folded = folded_key(word)
    return [each for each in declarations() if each.folded_name == folded]


def _called(word: str, keys: Iterable[Key[Any]]) -> Key[Any] | None:
    """The first of these keys that is `word` in another program."""
    folded = folded_key(word)
    return next((key for key in keys if folded in map(folded_key, key.other_names)), None)


def _chips_of(homes: list[Declared]) -> str:
    """Which chips take a key, in words; empty if all do."""
    if not all(each.chip for each in homes):
        return ""
    words = []
    for name, chip in CHIPS.items():
        if methods := dict.fromkeys(each.method for each in homes if each.chip == name):
            only = f" with '{chip.chooser.name}: {' or '.join(methods)}'" * (len(methods) < len(chip.methods))
            words.append(f"'chip: {name}'{only}")
    return "a chip whose pins ledctld drives" if len(words) == len(CHIPS) - 1 else ", ".join(words)


def _is_time(text: str) -> bool:
    try:
        return bool(text and time_of_day.parse_starts(text))
    except InvalidValueError:
        return False


def _pairs(node: Node) -> tuple[tuple[Text, Node], ...]:
    return node.pairs if isinstance(node, Mapping) else ()


def is_backlight(node: Node) -> bool:
    return any(folded_key(key.text) == "chip" and isinstance(value, Text) and value.text for key, value in _pairs(node))


def _is_a_name(stray: Stray, strays: list[Stray]) -> bool:
    """Whether the key is a backlight's name. One that has slipped leaves a second 'chip' in the backlight above."""
    is_heading = isinstance(stray.value, Text) and not stray.value.text
    below = (each for each in strays if each.key.line > stray.key.line > each.section.line_of("chip"))
    return any(folded_key(each.key.text) == "chip" for each in below) if is_heading else is_backlight(stray.value)


def _slip_of_indentation(stray: Stray, strays: list[Stray]) -> str | None:
    """What is wrong, if the key belongs under the key just above it, or beside one of the keys that it is under."""
    section, word, pairs = stray.section, stray.key.text, _pairs(stray.section.node)
    if not pairs or getattr(section.node, "is_flow", False):
        return None
    homes = {each.path: each.place for each in _homes(word)}
    if not homes and _is_a_name(stray, strays):
        homes = {BACKLIGHT_PATH[:1]: "under 'backlights'"}
    for above, value in [pair for pair in pairs if pair[0].line < stray.key.line][-1:]:
        if (isinstance(value, Text) and value.text) or getattr(value, "is_flow", False):
            break
        names = {folded_key(name): name for name in section.allowed}
        is_name = section.path == BACKLIGHT_PATH[:1] and not is_backlight(stray.value)
        under = (*section.path, NAME if is_name else names.get(folded_key(above.text)))
        is_point = (_is_time(word) or word[:1].isdecimal()) and (is_name or not stray.is_reported)
        if is_point or (section.path not in homes and any(home[: len(under)] == under for home in homes)):
            return f"is indented too little: it belongs under {quoted(above.text)} on line {above.line}"
    outer = [home for home in homes if home == section.path[: len(home)]]
    if outer and section.path not in outer and not _called(word, section.allowed.values()):
        return f"is indented too much: it belongs {homes[max(outer)]}"
    return None


def _where_allowed(homes: list[Declared], section: Section) -> str:
    """Whom a real key is for, if its place is right; and otherwise where it belongs."""
    here = [each for each in homes if each.path == section.path]
    if here and not here[0].is_in_braces:
        return f"is only for {_chips_of(here)} ({here[0].key.help})"
    places = defaultdict(list)
    for each in here or homes:
        places[each.place].append(each)
    chips = {place: "" if each[0].is_in_braces else _chips_of(each) for place, each in places.items()}
    return "belongs " + "; or ".join(place + f", for {chips[place]}" * bool(chips[place]) for place in places)


def _why_not_here(word: str, section: Section) -> tuple[str, Key[Any] | None]:
    """Whether a key is another program's word, is for another chip or belongs elsewhere. Empty if none of these.

    Also returns the key of this section that would do in its place.
    """
    if key := _called(word, section.allowed.values()):
        return f"is called '{key.name}' here ({key.help}); for example, '{key.as_typed}'", key
    if homes := _homes(word):
        return _where_allowed(homes, section), None
    for outer in section.allowed.values():
        if outer.sections and (key := _called(word, outer.sections[0].KEYS)):
            return (
                f"is called '{key.name}' here, and belongs under '{outer.name}'; for example, '{key.as_typed}'",
                outer,
            )
    if key := _called(word, (each.key for each in declarations())):
        return f"is called '{key.name}' here, which {_where_allowed(_homes(key.name), section)}", None
    return "", None


def _unknown_key(stray: Stray) -> tuple[str, Key[Any] | None]:
    """The message, and the key of the section that was meant, if that is known."""
    section, word = stray.section, stray.key.text
    subject, allowed = f"{quoted(word)} in {section.title}", section.allowed
    if word[:1].isdecimal() and isinstance(stray.value, Text) and not stray.value.text:
        return f"{quoted(word)} stands alone, since a comma ends a value inside {{ }}; write a decimal point", None
    if cure := missing_space(word):
        return cure, allowed.get(word.partition(":")[0].lower())
    if _is_time(word) and (key := _called("timetable", allowed.values())):
        return f"{subject} is a time, and a timetable goes under '{key.name}'; for example, '{key.as_typed}'", None
    if not section.path and is_backlight(stray.value):
        cure = f"a backlight belongs under 'backlights', and shared keys under a name such as {quoted('x-' + word)}"
        return f"unknown key {subject}; {cure}", None
    why, key = _why_not_here(word, section)
    if why:
        return f"{subject} {why}", key
    # Only a slip of one letter is a misspelling.
    meant = likely_meant(word, {each.key.name for each in declarations()} | allowed.keys())
    if meant and (why := "" if meant in allowed else _why_not_here(meant, section)[0]):
        return f"unknown key {subject}; if '{meant}' is meant, that {why}", None
    own_keys = ", and keys of your own that begin with x-" * (not section.path)
    guess = f" (did you mean '{meant}'?)" if meant else ""
    offered = ", ".join(name for name in allowed if name not in section.refused)
    return f"unknown key {subject}{guess}; allowed: {offered}{own_keys}", allowed.get(meant or "")


def _stands_for(meant: Key[Any], section: Section, missing: Key[Any], lacking: Section) -> bool:
    """Whether `lacking` lacks its key only because the key `meant` was written in some other way."""
    is_under = meant.name not in section and (lacking.path, lacking.line) == ((*section.path, meant.name), section.line)
    return is_under or (missing, lacking) == (meant, section)


def explained(reading: Reading) -> list[Finding]:
    """Every error of a file that is not sound. A slip of indentation comes alone, since other errors follow from it."""
    for stray in sorted(reading.strays[:MAX_EXPLAINED], key=lambda stray: stray.key.line):
        if slip := _slip_of_indentation(stray, reading.strays):
            return [in_file(PROBLEM, reading.source(stray.key.line), f"{quoted(stray.key.text)} {slip}")]
    errors, missing = list(reading.errors), list(reading.missing)
    for stray in reading.strays[:MAX_EXPLAINED]:
        text, key = _unknown_key(stray)
        mended = [each for each in missing if key and _stands_for(key, stray.section, *each)]
        if mended or not stray.is_reported:
            errors.append(in_file(PROBLEM, reading.source(stray.key.line), text))
            missing = [each for each in missing if each not in mended]
    for stray in (stray for stray in reading.strays[MAX_EXPLAINED:] if not stray.is_reported):
        errors.append(in_file(PROBLEM, reading.source(stray.key.line), f"unknown key {quoted(stray.key.text)}"))
    for key, section in missing:
        text, cure = f"{section.title} needs '{key.name}': {key.help}", f"for example, '{key.as_typed}'"
        errors.append(in_file(PROBLEM, reading.source(section.line), text, cure))
    return errors
