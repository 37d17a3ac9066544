"""history.json: what has happened to each backlight in its life."""

import json
import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ledctld.loop import do_nothing
from ledctld.store.state_file import StateFile

FILE_NAME = "history.json"
FORMAT_VERSION = 1
# Of each kind, so that a storm of one kind pushes out no other. The first of a kind stays.
ENTRIES_PER_KIND = 12
MAX_NAMES = 96
MAX_TEXT = 160
# A trip and its hold-off are gathered into one write.
FAULT_SECONDS = 0.5
# After this many changes of one kind in an hour, that kind is a storm, and is written seldom.
STORM_CHANGES, STORM_SECONDS = 20, 300.0
QUIET_SECONDS = 3600.0

T = TypeVar("T")


class Fault(NamedTuple):
    """One entry. Times are seconds since 1970. The fields are the file's keys, and the D-Bus ones."""

    time: float
    clock_unset: bool
    kind: str
    # The sensed line, or for another kind the cause in words.
    line: str
    level: int
    celsius: float | None
    # How it ended; empty while it stands.
    end: str = ""
    end_time: float | None = None
    end_clock_unset: bool = False


class Life(NamedTuple):
    """One backlight's record."""

    trips: Mapping[str, int] = {}
    seconds_lit: float = 0.0
    highest_celsius: float | None = None
    faults: tuple[Fault, ...] = ()


def as_data(record: Life | Fault) -> dict[str, Any]:
    """With the keys of the file. What is not known is left out."""
    data = {name.replace("_", "-"): value for name, value in record._asdict().items() if value is not None}
    return data | {"faults": list(map(as_data, record.faults))} if isinstance(record, Life) else data


def _typed(value: Any, kind: type[T]) -> T:
    """Raises ValueError unless the bus and a calendar can take the value."""
    if kind is float and type(value) is int:
        value = float(value)
    is_in_range = not isinstance(value, int | float) or (0 <= value < 2**32 if kind is int else abs(value) < 2**37)
    if type(value) is not kind or not is_in_range or (isinstance(value, str) and not value.isprintable()):
        raise ValueError("a value is of the wrong type, or out of range")
    return value


def _optional_number(data: dict[str, Any], key: str) -> float | None:
    return _typed(data[key], float) if key in data else None


def _decode_fault(data: dict[str, Any]) -> Fault:
    return Fault(
        time=_typed(data["time"], float),
        clock_unset=_typed(data["clock-unset"], bool),
        kind=_typed(data["kind"], str),
        line=_typed(data["line"], str),
        level=_typed(data["level"], int),
        celsius=_optional_number(data, "celsius"),
        end=_typed(data["end"], str),
        end_time=_optional_number(data, "end-time"),
        end_clock_unset=_typed(data["end-clock-unset"], bool),
    )


def _decode_life(data: dict[str, Any]) -> Life:
    trips = {_typed(kind, str): _typed(count, int) for kind, count in data["trips"].items()}
    faults = tuple(map(_decode_fault, data["faults"]))
    return Life(trips, _typed(data["seconds-lit"], float), _optional_number(data, "highest-celsius"), faults)


class History(StateFile[Life]):
    """Every backlight's record. `doubt_clock` gets each time that is noted from a clock not known to be set."""

    CONTENT = "the past faults"
    MAX_BYTES = 8 << 20
    RETRY_SECONDS = QUIET_SECONDS

    def __init__(self, directory: Path | None, doubt_clock: Callable[[float], None] = do_nothing) -> None:
        super().__init__(directory / FILE_NAME if directory else None)
        self._doubt_clock, self._clock_is_unset = doubt_clock, True
        self._lit_since: dict[str, float] = {}
        self._changes: defaultdict[tuple[str, str], deque[float]] = defaultdict(lambda: deque(maxlen=STORM_CHANGES))

    def decode(self, data: bytes) -> dict[str, Life]:
        document = json.loads(data)
        if document["version"] != FORMAT_VERSION:
            raise ValueError(f"its format is {document['version']!r}, and this ledctld reads {FORMAT_VERSION}")
        return {name: _decode_life(life) for name, life in document["backlights"].items()}

    def encode(self, entries: dict[str, Life]) -> bytes:
        # One backlight at a time, since the encoder keeps the GIL.
        lives = ",\n".join(f"{json.dumps(name)}: {json.dumps(as_data(life))}" for name, life in entries.items())
        return f'{{"version": {FORMAT_VERSION}, "backlights": {{\n{lives}\n}}}}\n'.encode()

    def _change(self, name: str, **changes: Any) -> None:
        self.entries[name] = self.entries.get(name, Life())._replace(**changes)

    def _count_time_lit(self, name: str) -> None:
        if name in self._lit_since:
            since, self._lit_since[name] = self._lit_since[name], time.monotonic()
            self._change(name, seconds_lit=self.entries.get(name, Life()).seconds_lit + self._lit_since[name] - since)
            self.save_within(QUIET_SECONDS)

    def before_saving(self) -> None:
        for name in self._lit_since:
            self._count_time_lit(name)

    def life(self, name: str) -> Life:
        self._count_time_lit(name)
        return self.entries.get(name, Life())

    def set_lit(self, name: str, is_lit: bool) -> None:
        if is_lit and name not in self._lit_since:
            self._lit_since[name] = time.monotonic()
            self.save_within(QUIET_SECONDS)
        elif not is_lit and name in self._lit_since:
            self._count_time_lit(name)
            del self._lit_since[name]

    def note_temperature(self, name: str, celsius: float) -> None:
        highest = self.entries.get(name, Life()).highest_celsius
        if celsius > (-math.inf if highest is None else highest):
            self._change(name, highest_celsius=float(celsius))
            self.save_within(QUIET_SECONDS)

    def _stamp(self, name: str, kind: str) -> tuple[float, bool]:
        """The time of a change to an entry, which is then saved soon."""
        changes, now = self._changes[name, kind], time.monotonic()
        is_storm = len(changes) == STORM_CHANGES and now - changes[0] < QUIET_SECONDS
        changes.append(now)
        self.save_within(STORM_SECONDS if is_storm else FAULT_SECONDS)
        stamp = time.time(), self._clock_is_unset
        if self._clock_is_unset:
            self._doubt_clock(stamp[0])
        return stamp

    def begin(self, name: str, kind: str, line: str, level: int = 0, celsius: float | None = None) -> None:
        life = self.life(name)
        line = "".join(filter(str.isprintable, line[:MAX_TEXT]))
        faults = [*life.faults, Fault(*self._stamp(name, kind), kind, line, level, celsius)]
        if len(same := [index for index, fault in enumerate(faults) if fault.kind == kind]) > ENTRIES_PER_KIND:
            del faults[same[1]]
        trips = {**life.trips, kind: min(life.trips.get(kind, 0) + 1, 2**32 - 1)}
        self._change(name, trips=trips, faults=tuple(faults))

    def end(self, name: str, how: str, stands: Callable[[Fault], bool] = lambda _fault: False) -> None:
        """End the backlight's open entries, except those whose fault still stands."""

        def ended(fault: Fault) -> Fault:
            if fault.end or stands(fault):
                return fault
            end_time, end_clock_unset = self._stamp(name, fault.kind)
            return fault._replace(end=how, end_time=end_time, end_clock_unset=end_clock_unset)

        if name in self.entries:
            self._change(name, faults=tuple(map(ended, self.entries[name].faults)))

    def trust_clock(self, since: float) -> None:
        """The clock has been set, and already was at the time `since`."""
        self._clock_is_unset, now = False, time.time()

        def trusted(fault: Fault) -> Fault:
            is_doubted = [not since <= (moment or 0) <= now for moment in (fault.time, fault.end_time)]
            return fault._replace(
                clock_unset=fault.clock_unset and is_doubted[0], end_clock_unset=fault.end_clock_unset and is_doubted[1]
            )

        for name, life in self.entries.items():
            self._change(name, faults=tuple(map(trusted, life.faults)))

    def set_backlights(self, names: Collection[str]) -> None:
        """The board file has only these. The others' records stay, as far as there is room."""
        gone = [name for name in self.entries if name not in names]
        for name in gone:
            self.end(name, "removed")
        for name in gone[: max(len(gone) + len(names) - MAX_NAMES, 0)]:
            del self.entries[name]
        for key in [key for key in self._changes if key[0] not in names]:
            del self._changes[key]

    def clear(self, name: str) -> None:
        """Forget the backlight's life so far. A fault that still stands keeps its entry."""
        self.entries[name] = Life(faults=tuple(fault for fault in self.life(name).faults if not fault.end))
        self.save_within(FAULT_SECONDS)
