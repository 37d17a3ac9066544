"""Times as people write them: 7:00, 22.30, 10:30 pm, noon, mon-fri 7:00.

A timetable's entry has a *start*: the seconds after midnight, plus a day's worth for Monday, two for Tuesday and so on.
So one that is for every day has a start below DAY.
"""

import re

from ledctld.board.problems import InvalidValueError
from ledctld.names import quoted

DAY = 24 * 3600
NAMED_TIMES = {"midnight": 0, "noon": DAY // 2, "midday": DAY // 2}
EXAMPLES = "7:00, 22:30, 10pm or noon"

_TIME = r"([0-9]{1,2})(?:[:.h]([0-5][0-9])(?:[:.]([0-5][0-9]))?)? *(?:([ap])\.? ?m\.?|(h))?"

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
GROUPS = {
    "weekday": range(1, 6),
    "workday": range(1, 6),
    "weekend": range(6, 8),
    "daily": range(1),
    "everyday": range(1),
}
DAY_EXAMPLES = "mon-fri 7:00, sat/sun 9:00 or weekends noon"
_TO = r" *(?:-|\u2013|\.\.|\bto\b) *"


def parse(text: str) -> int:
    """Seconds after midnight. 24:00 is the same moment as 0:00."""
    return _seconds(text) % DAY


def _seconds(text: str) -> int:
    word = text.strip().lower()
    if word in NAMED_TIMES:
        return NAMED_TIMES[word]
    match = re.fullmatch(_TIME, word)
    # A bare number is refused: tools that rewrite YAML turn 22:00 into 1320, and 0:07 into 7.
    if not match or word.isdecimal():
        raise InvalidValueError(f"{quoted(text)} is not a time of day, such as {EXAMPLES}")
    hours, minutes, seconds = (int(digits or 0) for digits in match.group(1, 2, 3))
    if half := match[4]:
        if not 1 <= hours <= 12:
            raise InvalidValueError(f"{quoted(text)} is not a time of day; with am or pm, the hour is 1 to 12")
        hours = hours % 12 + (12 if half == "p" else 0)
    total = hours * 3600 + minutes * 60 + seconds
    if total > DAY:
        raise InvalidValueError(f"{quoted(text)} is not a time of day; 0:00 to 24:00 is allowed")
    return total


def _weekday(word: str) -> int | None:
    """A day's number, from 1 for Monday. Any two letters or more will do: tu, tues, Tuesdays."""
    found = (number for number, name in enumerate(WEEKDAYS, 1) if len(word) > 1 and f"{name}s".startswith(word))
    return 3 if word == "weds" else next(found, None)


def _days(word: str) -> list[int]:
    """The weekdays that a word or a range means; [0] for every day, and none if it is no such word."""
    if group := GROUPS.get(word.removesuffix("s")):
        return list(group)
    first, dash, last = word.partition("-")
    begin, end = _weekday(first), _weekday(last if dash else first)
    return [(begin + step - 1) % 7 + 1 for step in range((end - begin) % 7 + 1)] if begin and end else []


def parse_starts(text: str) -> list[int]:
    """The starts that a timetable's key means: one for every day, or one for each day that it names."""
    if text[0].isdecimal() and text[-1].isdecimal():
        return [parse(text)]
    words = [word for word in re.split(r"[ ,/+&]+", re.sub(_TO, "-", text.lower())) if word not in ("", "and", "at")]
    days = {day for word in words for day in _days(word)}
    time = " ".join(word for word in words if not _days(word))
    if not days:
        if len(words) > 1 and words[0][0].isalpha():
            raise InvalidValueError(f"{quoted(words[0])} is not a day; days are written like {DAY_EXAMPLES}")
        return [parse(text)]
    if not time:
        raise InvalidValueError(
            f"{quoted(text)} has no time, and a comma ends an entry; days are written like {DAY_EXAMPLES}"
        )
    if 0 in days:
        return [parse(time)]
    if time == "midnight":
        raise InvalidValueError(f"{quoted(text)} could be either end of the day; write 00:00 or 24:00")
    # 24:00 belongs to the next day.
    return [((day - 1) * DAY + _seconds(time)) % (7 * DAY) + DAY for day in sorted(days)]


def as_text(start: int) -> str:
    """Such as 07:00 or sat 09:00, or 07:00:30 where the seconds matter."""
    day, seconds = divmod(start, DAY)
    text = f"{WEEKDAYS[day - 1][:3] + ' ' if day else ''}{seconds // 3600:02}:{seconds // 60 % 60:02}"
    return f"{text}:{seconds % 60:02}" if seconds % 60 else text
