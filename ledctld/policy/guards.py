"""Sets the interlock's guards on a backlight, and turns their trips into faults."""

from collections import defaultdict
from collections.abc import Mapping

from ledctld.board.specs import SenseSpec
from ledctld.hw import _native
from ledctld.hw.output import Output
from ledctld.hw.sensed_line import SensedLine
from ledctld.policy.backlight import Backlight
from ledctld.policy.faults import Cause
from ledctld.wiring import SenseLine

ALWAYS = -1


class _Guard:
    def __init__(self, spec: SenseSpec, line: SensedLine, output: Output) -> None:
        self.spec, self.line = spec, line
        blanking = ALWAYS if spec.blanking is None else round(spec.blanking * 1e9)
        self.native = _native.Guard(line.native, output.gate.native, blanking, spec.kind == "short")
        self.is_set = True
        self._trips_seen = 0
        self._suspect_seconds = 0.0

    @property
    def cause(self) -> Cause:
        return self.spec.kind, self.line.label

    def take_trips(self) -> bool:
        seen, self._trips_seen = self._trips_seen, self.native.trips()
        return seen != self._trips_seen

    def end_flash(self, seconds: float) -> None:
        """Flashes that each end within the blanking time, with the line still active, add up."""
        if self.spec.blanking is not None:
            self._suspect_seconds = self._suspect_seconds + seconds if self.line.active else 0.0
            if self._suspect_seconds > self.spec.blanking:
                self._suspect_seconds = 0.0
                self.native.trip()

    def lift(self) -> None:
        self.is_set = False
        self.native.close()


class Guards:
    def __init__(self, backlight: Backlight) -> None:
        self._backlight = backlight
        self._guards: list[_Guard] = []
        self._missing: str | None = None

    @property
    def lines(self) -> list[SensedLine]:
        return list(dict.fromkeys(guard.line for guard in self._guards))

    def kinds_on(self, line: SensedLine) -> list[str]:
        return sorted({guard.spec.kind for guard in self._guards if guard.line is line})

    def set(self, lines: Mapping[SenseLine, SensedLine]) -> None:
        """Guard the backlight's pins as its spec says. The new guards stand before the old ones go."""
        specs, output = self._backlight.spec.sense, self._backlight.output
        guards = [_Guard(spec, lines[spec.input], output) for spec in specs if spec.input in lines]
        self.close()
        self._guards = guards
        lost = [spec.input.line.identity for spec in specs if spec.input not in lines]
        self._missing = f"{lost[0]} is not watched" if lost else "its pins are lost" if output.closed else None
        causes: defaultdict[Cause, list[SenseSpec]] = defaultdict(list)
        for guard in guards:
            causes[guard.cause].append(guard.spec)
        self._backlight.faults.configure(causes)
        for line in self.lines:
            line.listeners.append(self.review)
        output.on_trip, output.before_dark = self.review, self._end_flash
        self.review()

    def lift(self, line: SensedLine) -> None:
        """For a line that is about to change. The light must be held dark until the next `set`."""
        self.review()
        for guard in self._guards:
            if guard.line is line:
                guard.lift()
        self.review()

    def review(self) -> None:
        news: dict[Cause, tuple[bool, bool]] = {}
        for guard in self._guards:
            # Read after the trips, so that a line which has just tripped is not taken for clear.
            tripped, (others_tripped, others_active) = guard.take_trips(), news.get(guard.cause, (False, False))
            active = guard.is_set and guard.spec.blanking is None and guard.line.active
            if guard.is_set or tripped:
                news[guard.cause] = (tripped or others_tripped, active or others_active)
        broken = (f"{line.label} cannot be read: {line.error}" for line in self.lines if line.error)
        self._backlight.faults.set_loss(next(broken, self._missing))
        for cause, (tripped, active) in news.items():
            self._backlight.faults.sensed(cause, tripped, active)

    async def catch_up(self) -> None:
        for line in self.lines:
            await line.reading_done()
        self.review()

    def _end_flash(self, seconds: float) -> None:
        for guard in self._guards:
            guard.end_flash(seconds)

    def close(self) -> None:
        for guard in self._guards:
            guard.native.close()
        self.review()
        for line in self.lines:
            line.listeners.remove(self.review)
        self._guards = []
