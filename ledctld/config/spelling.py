"""Which spellings of a key or a word are the same."""

import re

_SEPARATORS = str.maketrans("", "", "-_ /\u2010\u2011\u2013")
_KEY_SYNONYMS = {"enable": "en", "enset": "en"}
WORDS_FOR_NOTHING = ("off", "no", "false", "none", "disabled")


def folded(word: str) -> str:
    """The same for max-current, max_current and maxCurrent."""
    return word.lower().translate(_SEPARATORS)


def folded_key(key: str) -> str:
    return _KEY_SYNONYMS.get(folded(key), folded(key))


def missing_space(text: str) -> str | None:
    """The cure, if `text` begins like chip:zled7012."""
    match = re.match(r"\s*(?:- )?([A-Za-z][\w/-]{0,30}):([^\s:,{}][^\s,{}]{0,30})", text)
    return f"a colon needs a space after it; write {f'{match[1]}: {match[2]}'!r}" if match else None
