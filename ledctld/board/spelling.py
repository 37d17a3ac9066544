"""Which spellings of a key or a word are the same, and which are a slip of the finger apart."""

import re
from collections.abc import Iterable

_SEPARATORS = str.maketrans("", "", "-_ /\u2010\u2011\u2013")
_KEY_SYNONYMS = {"enable": "en", "enset": "en"}
WORDS_FOR_NOTHING = ("off", "no", "false", "none", "never", "disabled")
WORDS_FOR_YES = ("true", "yes", "on", "enabled")
# Shorter words that differ by a letter are different words: ocp and ovp, pin and vin.
SHORTEST_GUESSED = 4


def folded(word: str) -> str:
    """The same for max-current, max_current and maxCurrent."""
    return word.lower().translate(_SEPARATORS)


def folded_key(key: str) -> str:
    """Like `folded`, and also the same for the names that data sheets give one pin."""
    return _KEY_SYNONYMS.get(folded(key), folded(key))


def _is_one_slip_apart(typed: str, known: str) -> bool:
    """One letter added, left out or wrong, or two neighbours swapped."""
    while typed and known and typed[0] == known[0]:
        typed, known = typed[1:], known[1:]
    is_swap = typed[:2] == known[:2][::-1] and typed[2:] == known[2:]
    return typed[1:] == known or typed == known[1:] or typed[1:] == known[1:] or is_swap


def likely_meant(word: str, options: Iterable[str]) -> str | None:
    """The only option that `word` is a mistyping of.

    Looking alike is not enough: min-brightness looks like max-brightness, and does something else.
    """
    typed = folded(word)
    near = {option for option in options if _is_one_slip_apart(typed, folded(option))}
    return near.pop() if len(near) == 1 and len(typed) >= SHORTEST_GUESSED else None


def missing_space(text: str) -> str | None:
    """The cure, if `text` begins like chip:zled7012."""
    match = re.match(r"\s*(?:- )?([A-Za-z][\w/-]{0,30}):([^\s:,{}][^\s,{}]{0,30})", text)
    return f"a colon needs a space after it; write {f'{match[1]}: {match[2]}'!r}" if match else None
