"""Which backlights a name or a pattern means."""

from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase

from ledctld.errors import InvalidRequestError
from ledctld.names import MAX_QUOTED, quoted


def did_you_mean(word: str, options: Iterable[str]) -> str:
    """A remark that names the most similar of some names, or ""."""
    from difflib import get_close_matches

    by_folded = {option.lower(): option for option in options}
    match = get_close_matches(word.lower()[:MAX_QUOTED], by_folded, n=1)
    return f" (did you mean {quoted(by_folded[match[0]])}?)" if match else ""


def choose_backlight(names: Collection[str], name: str | None) -> str:
    """The backlight that a request means. It may leave the name out if there is only one."""
    if name is None and len(names) == 1:
        return next(iter(names))
    if name is None:
        raise InvalidRequestError(f"name one of the backlights: {', '.join(names)}")
    if name not in names:
        guess = did_you_mean(name, names)
        raise InvalidRequestError(f"there is no backlight {quoted(name)}{guess}; there are: {', '.join(names)}")
    return name


def is_pattern(name: str, names: Collection[str]) -> bool:
    """Whether `name` has a shell's wildcards, and is not simply a backlight's name."""
    return name not in names and any(mark in name for mark in "*?[")


def choose_backlights(names: Collection[str], wanted: Collection[str], all_by_default: bool = False) -> list[str]:
    """The backlights that these names and patterns mean, each once and in the board file's order."""
    if not wanted:
        return list(names) if all_by_default else [choose_backlight(names, None)]
    meant = {match for name in wanted for match in _matches(names, name)}
    return [name for name in names if name in meant]


def _matches(names: Collection[str], name: str) -> list[str]:
    if not is_pattern(name, names):
        return [choose_backlight(names, name)]
    if not (matches := [each for each in names if fnmatchcase(each, name)]):
        raise InvalidRequestError(f"no backlight matches {quoted(name)}; there are: {', '.join(names)}")
    return matches
