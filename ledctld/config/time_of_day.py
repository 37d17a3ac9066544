"""Times of day as people write them: 7:00, 22.30, 10:30 pm, noon."""

import re

from ledctld.config.problems import InvalidValueError, quoted

DAY = 24 * 3600
NAMED_TIMES = {"midnight": 0, "noon": DAY // 2, "midday": DAY // 2}
EXAMPLES = "7:00, 22:30, 10pm or noon"

_TIME = r"([0-9]{1,2})(?:[:.h]([0-5][0-9])(?:[:.]([0-5][0-9]))?)? *(?:([ap])\.? ?m\.?|(h))?"


def parse(text: str) -> int:
    """Seconds after midnight. 24:00 is the same moment as 0:00."""
    word = text.strip().lower()
    if word in NAMED_TIMES:
        return NAMED_TIMES[word]
    match = re.fullmatch(_TIME, word)
    # A bare number is refused: tools that rewrite YAML turn 22:00 into 1320, and 0:07 into 7.
    if not match or word.isdecimal():
        raise InvalidValueError(f"{quoted(text)} is not a time of day; write it like {EXAMPLES}")
    hours, minutes, seconds = (int(digits or 0) for digits in match.group(1, 2, 3))
    if half := match[4]:
        if not 1 <= hours <= 12:
            raise InvalidValueError(f"{quoted(text)} is not a time of day; with am or pm, the hour is 1 to 12")
        hours = hours % 12 + (12 if half == "p" else 0)
    total = hours * 3600 + minutes * 60 + seconds
    if total > DAY:
        raise InvalidValueError(f"{quoted(text)} is not a time of day; 0:00 to 24:00 is allowed")
    return total % DAY


def as_text(seconds: int) -> str:
    """Such as 07:00, or 07:00:30 where the seconds matter."""
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    return f"{text}:{seconds % 60:02}" if seconds % 60 else text
