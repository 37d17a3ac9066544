"""What verify has found, as plain data. The text report, the JSON and the picture are all made from this."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ledctld.board.specs import BacklightSpec
from ledctld.tracing.recording import Change

# No data sheet limits these two, so they are ledctld's own. Both are in per cent of the current that was asked for.
MAX_CURRENT_ERROR = 2.0
MAX_FLICKER = 5.0

PASS, FAIL, NOT_MEASURED = "pass", "fail", "not measured"


class Window(NamedTuple):
    """The time for which one level was measured, after it had settled."""

    level: int
    start: int
    end: int
    # Since the window before, as the daemon counted them.
    bursts_resent: int = 0


@dataclass
class LevelResult:
    """One row of the report. The figures of timing are None unless the timing thread made PWM at this level."""

    level: int
    # Of the full current.
    asked_share: float
    seen_share: float
    bursts_resent: int
    # The model keeps the text of only the last few.
    violation_count: int
    violations: list[str]
    hertz: float | None = None
    width_error_us: float | None = None
    flicker_percent: float | None = None

    @property
    def error_percent(self) -> float | None:
        """How far the current is from what was asked. None at level 0, where any current at all is wrong."""
        return (self.seen_share / self.asked_share - 1) * 100 if self.asked_share else None


class Limit(NamedTuple):
    """One of the chip's timing limits, beside the worst that was seen. All three are text for the report."""

    what: str
    allowed: str
    seen: str


@dataclass
class LevelRun:
    """One run through the levels. The changes begin with the state of every pin."""

    is_loaded: bool
    levels: list[LevelResult]
    limits: list[Limit]
    windows: list[Window]
    changes: list[Change]

    @property
    def condition(self) -> str:
        return "with every core busy" if self.is_loaded else "with no added load"


@dataclass
class Trip:
    """One sensed line that the user triggered."""

    line: str
    kinds: list[str]
    # "high" or "low", before it was triggered.
    resting_level: str
    went_dark: bool
    # None if the recording does not show when the line moved, or when the pins went off.
    cut_us: float | None
    changes: list[Change]


@dataclass
class BacklightResult:
    """All that is known of one backlight. Each string is a sentence for the report."""

    spec: BacklightSpec
    runs: list[LevelRun] = field(default_factory=list)
    trips: list[Trip] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    cures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Why the measurement ended early, if it did.
    obstacle: str = ""

    @property
    def verdict(self) -> str:
        if self.failures:
            return FAIL
        return NOT_MEASURED if self.obstacle else PASS


@dataclass(frozen=True)
class MachineInfo:
    """Where the measurement was made, for whoever reads the report later."""

    version: str
    board: str
    kernel: str
    cores: int
    is_realtime: bool
    is_simulated: bool


@dataclass(frozen=True)
class Report:
    """The outcome of one `backlightctl verify`."""

    machine: MachineInfo
    backlights: list[BacklightResult]

    @property
    def verdict(self) -> str:
        """The worst of the backlights' verdicts."""
        return min((result.verdict for result in self.backlights), key=(FAIL, NOT_MEASURED, PASS).index)
