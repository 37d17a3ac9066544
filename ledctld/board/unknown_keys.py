"""Why a key is not allowed where it stands, and what to write instead. Each edit is tried before it is offered."""

import re
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

from ledctld.board import edits, key_map, other_names
from ledctld.board.other_names import Settings
from ledctld.board.problems import UnknownKey
from ledctld.board.spelling import folded_key, likely_meant
from ledctld.board.syntax.nodes import Mapping, Node, Text
from ledctld.board.trials import Outcome, Trials
from ledctld.names import quoted

MAX_SHOWN = 200
_SMOOTH = "for backlights that dim smoothly"

# Real keys that only some chips, methods or pins take: {section: {keys: whom they are for}}.
_ONLY_FOR = {
    "backlight": {
        "max-brightness": f"{_SMOOTH}, and sets their number of levels; to leave out the top steps, use 'max-current'",
        "scale": f"{_SMOOTH} and have no 'levels' table",
        "frequency": "for backlights that are dimmed by PWM",
        "max-current": "for backlights with more than one level",
        "current": "for 'chip: pwm' and 'chip: gpio', whose full current is not known; a cap is 'max-current'",
        "device": "for 'chip: kernel'",
        "lines": "for a chip whose pins ledctld drives",
        "dimming": "for the zled7012, se3362 and ht7938a",
        "rset leds": "for 'chip: se3362'",
        "ladder": "for 'chip: se3362' with 'dimming: rset-ladder'",
        "rfb series parallel vin": "for 'chip: ht7938a'",
        "fb-series fb-control fb-voltage fb-settle": "for 'chip: ht7938a' with 'dimming: fb-pwm' or 'fb-dac'",
        "counting currents": "for 'chip: pulse-count'",
        "timing": "for 'chip: pulse-count'; the one with 'priority' and 'cpus' belongs at the top level",
        "polarity": "for 'chip: pwm'; for an inverter on a pin, put 'active-low: true' in the pin's braces",
        "levels min-duty max-duty min-pulse enable-delay disable-delay": "for 'chip: pwm'",
    },
    "backlight.lines": {
        "ctrl0 ctrl1": "for 'chip: se3362', except with 'dimming: gpio-pwm'",
        "fb": "for 'chip: ht7938a' with 'dimming: fb-pwm' or 'fb-dac'",
        "pwm": "for 'chip: pwm'; other chips' pins have their own names, and take kernel PWM as {pwm: YOUR_PIN}",
    },
    "backlight.idle": {
        "schedule": "for limits that no touch lifts",
        "min-brightness max-brightness default-brightness": "for the backlight as a whole",
        "wake": "for 'chip: pulse-count'; here any activity wakes, 'devices' says whose, and 'swallow-wake' hides it",
    },
    **{
        f"backlight.{feature}": {
            "max-brightness max-current": "for the backlight as a whole; here 'curve' sets the top"
        }
        for feature in ("auto", "derate")
    },
    "backlight.timing": {"latch": "for 'counting: absolute'"},
    "pin": {
        "chip offset name": "for a GPIO line, not a PWM or DAC channel",
        "active-low": "for a GPIO line; 'chip: pwm' inverts kernel PWM with 'polarity: inverted'",
        "force": "for a GPIO line or a PWM channel",
        "channel": "for a PWM or DAC channel, beside 'pwm' or 'dac'",
        "pwm": "for a pin that carries PWM",
        "dac step": "for the 'fb' pin of 'dimming: fb-dac'",
    },
}


def _only_for(kind: str, key: str) -> str | None:
    return next((whom for keys, whom in _ONLY_FOR.get(kind, {}).items() if _is_among(key, keys.split())), None)


def _is_among(key: str, keys: Sequence[str]) -> bool:
    return folded_key(key) in map(folded_key, keys)


class _Hint(NamedTuple):
    """An edit that takes the unknown key out, and puts `settings` into a section of this kind."""

    kind: str
    settings: Settings
    outcome: Outcome
    # The key of that name that the section has already.
    replaces: Text | None = None


def _path_to(kind: str, unknown: UnknownKey, here: edits.Path, root: Node) -> edits.Path | None:
    """The section of this kind that is nearest to the unknown key. None if there is no telling."""
    if kind == unknown.kind:
        return here
    if kind in ("file", "timing"):
        return (kind,) if kind == "timing" else ()
    if unknown.kind in ("file", "timing"):
        listed = (value for key, value in getattr(root, "pairs", ()) if folded_key(key.text) == "backlights")
        here = ("backlights", *(name.text for name, _ in getattr(next(listed, None), "pairs", ())))
    return (*here[:2], *kind.split(".")[1:]) if len(here) >= 2 and kind != "pin" else None


class _Explainer:
    """The hints for one unknown key. `mended` collects the other errors that would go with that key's."""

    def __init__(self, unknown: UnknownKey, trials: Trials) -> None:
        self._unknown, self._trials = unknown, trials
        self.mended: set[tuple[int, str]] = set()

    def _try(self, kind: str, settings: Settings, *others: Text) -> _Hint:
        unknown, first = self._unknown, next(iter(settings))
        is_beside = kind == unknown.kind and len(first) == 1
        present = [key for key, _ in unknown.siblings if is_beside and _is_among(key.text, first)]

        def edit(root: Node) -> Node:
            places = [
                path for path in edits.paths_to(root, unknown.key) if not "".join(map(str, path)).startswith("x-")
            ]
            edited = edits.without(root, set(map(id, (unknown.key, *others, *present))))
            for target in dict.fromkeys(_path_to(kind, unknown, here, root) for here in places):
                for path, value in settings.items():
                    edited = edits.with_key(edited, (*(target or ()), *path), value, unknown.line)
            return edited

        if _path_to(kind, unknown, ("backlights", ""), self._trials.root) is None:
            return _Hint(kind, settings, Outcome(is_pointless=True))
        return _Hint(kind, settings, self._trials.attempt(edit), *present[:1])

    def _best(self, hints: Iterable[_Hint]) -> list[_Hint]:
        """The hints that work best; else the first of those that are nearest to working."""
        tried = sorted(hints, key=lambda hint: hint.outcome.rank)
        best = [hint for hint in tried if hint.outcome.works and hint.outcome.rank == tried[0].outcome.rank]
        self.mended.update(*(hint.outcome.mended for hint in best))
        return best or tried[:1]

    def _words(self, hint: _Hint) -> str:
        """Our key's name, what to write if that is more than the name, and what would then still be wrong."""
        (first, value), *more = hint.settings.items()
        words = f"'{first[0]}'"
        if hint.kind == self._unknown.kind and not _is_among(first[0], self._unknown.allowed):
            return f"{words}, which is only {_only_for(hint.kind, first[0]) or 'for other chips'}"
        if more or first[1:] or value != self._unknown.value:
            text = " and ".join(
                f"'{path[-1]}: {edits.as_typed(hint.settings[path])}'" + "".join(f" under '{key}'" for key in path[:-1])
                for path in sorted(hint.settings, key=len)
            )
            words += f": {'write' if hint.outcome.works else 'it would be'} {text[:MAX_SHOWN]}"
            words += "..." * (len(text) > MAX_SHOWN)
        if hint.replaces:
            words += f", in place of the {quoted(hint.replaces.text)} on line {hint.replaces.line}"
        return words + _but(hint.outcome)

    def _renamed(self, key: str, kind: str) -> str:
        hints = self._best(self._try(kind, each) for each in other_names.meanings(key, kind, self._unknown))
        return ", or ".join(map(self._words, hints))

    def _moved(self, key: str, has_meaning_here: bool) -> str:
        """Where a real key belongs. If the key has a meaning where it stands, a move would do something else."""
        homes, value = key_map.homes_of(key), self._unknown.value
        hints = [] if has_meaning_here else self._best(self._try(kind, {(key,): value}) for kind in homes)
        if hints and hints[0].outcome.works:
            return f"{quoted(key)} belongs {', or '.join(key_map.location(hint.kind) for hint in hints)}"
        if hints and not hints[0].outcome.is_pointless:
            return f"{quoted(key)} is only allowed {key_map.location(hints[0].kind)}{_but(hints[0].outcome)}"
        # To name the place would invite a move that this chip refuses.
        uses = dict.fromkeys(_whom_or_where(kind, key) for kind in homes)
        return f"{quoted(key)} is only {', or '.join(uses)}" if homes else ""

    def advice(self, key: str) -> str:
        """What to do with a key that is spelled rightly, but is not allowed in this section. "" if it is not known."""
        kind = self._unknown.kind
        here, whom = self._renamed(key, kind), _only_for(kind, key)
        real = f"{quoted(key)} is only {whom}" if whom else self._moved(key, bool(here))
        if here or real:
            return "; ".join(filter(None, (here and f"here that is {here}", real)))
        # Nothing is tried in a pin's braces, since there is no telling which pin.
        elsewhere = ((other, self._renamed(key, other)) for other in other_names.NAMES)
        return next((f"{key_map.location(other)}, that is {ours}" for other, ours in elsewhere if ours), "")

    def for_times(self) -> str:
        """A timetable's entries stand among the section's own keys."""
        entries = tuple(pair for pair in self._unknown.siblings if other_names.is_time(pair[0].text))
        key = "brightness" if self._unknown.kind == "backlight.idle" else "schedule"
        settings: Settings = {(key,): Mapping(self._unknown.line, entries)}
        (hint,) = self._best([self._try(self._unknown.kind, settings, *(time for time, _ in entries))])
        return f"a timetable goes under {self._words(hint)}"

    def guess(self, meant: str) -> str:
        (hint,) = self._best([self._try(self._unknown.kind, {(meant,): self._unknown.value})])
        return f" (did you mean {quoted(meant)}?){_but(hint.outcome)}"


def _whom_or_where(kind: str, key: str) -> str:
    outer, _, section = kind.rpartition(".")
    whom = _only_for(kind, key) or (section != "lines" and _only_for(outer, section))
    return whom.partition(";")[0] if whom and kind != "pin" else f"allowed {key_map.location(kind)}"


def _but(outcome: Outcome) -> str:
    """What would still be wrong after an edit."""
    objection = outcome.objection.replace("; allowed:", "; give one of")
    return f", but that would be refused too ({objection})" if objection else ""


def means_something_here(unknown: UnknownKey) -> bool:
    """Whether the key is likely to be meant for its section, and so is not just indented too far."""
    is_named = _is_among(unknown.text, list(other_names.NAMES.get(unknown.kind, ())))
    is_in_feature = unknown.kind in ("backlight.idle", "backlight.auto", "backlight.derate")
    is_empty = isinstance(unknown.value, Text) and not unknown.value.text
    return is_in_feature and not is_empty and (is_named or _only_for(unknown.kind, unknown.text) is not None)


def _holds_an_anchor(unknown: UnknownKey, lines: Sequence[str]) -> bool:
    """Whether a top-level key's own lines define a YAML anchor."""
    block = [*lines[unknown.line - 1 : unknown.line], *takewhile(lambda line: line[:1] in " #-", lines[unknown.line :])]
    return any(re.search(r"^[^#]*[\s\[{,]&[^\s,]", line) for line in block)


def _message(unknown: UnknownKey, lines: Sequence[str], hints: _Explainer) -> str:
    """Only a slip of one letter gets a "did you mean", and never if the typed key is a real one."""
    subject = f"{quoted(unknown.text)} in {unknown.title}"
    inner = {folded_key(key.text) for key, _ in getattr(unknown.value, "pairs", ())}
    if unknown.kind == "file" and not {"chip", "lines"} <= inner and _holds_an_anchor(unknown, lines):
        return f"unknown key {subject}; to hold an anchor, name it {quoted('x-' + unknown.text)}"
    is_time = unknown.kind in ("backlight", "backlight.idle") and other_names.is_time(unknown.text)
    if advice := hints.for_times() if is_time else hints.advice(unknown.text):
        return f"{quoted(unknown.text)} does not apply to {unknown.title}: {advice}"
    if unknown.kind == "file" and "chip" in inner:
        return f"{quoted(unknown.text)} looks like a backlight's name, which belongs under 'backlights'"
    ours = {key for keys in key_map.KEYS.values() for key in keys} | set(unknown.allowed)
    meant = likely_meant(unknown.text, ours | other_names.NAMES["backlight"].keys())
    if meant and meant not in unknown.allowed and (advice := hints.advice(meant)):
        return f"unknown key {subject}; if {quoted(meant)} is meant: {advice}"
    guess = hints.guess(meant) if meant and meant in unknown.allowed else ""
    own_keys = ", and keys of your own that begin with x-" if unknown.kind == "file" else ""
    return f"unknown key {subject}{guess}; allowed: {', '.join(unknown.allowed)}{own_keys}"


def explain(unknown: UnknownKey, lines: Sequence[str], trials: Trials) -> tuple[str, set[tuple[int, str]]]:
    """The whole message, and the other errors that its advice mends, such as that of a missing key."""
    hints = _Explainer(unknown, trials)
    return _message(unknown, lines, hints), hints.mended
