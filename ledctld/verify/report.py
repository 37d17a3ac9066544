"""A report as text for people, as JSON for scripts, and as a Value Change Dump."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from ledctld.board.quantities import SECONDS
from ledctld.board.resolve import resolve
from ledctld.board.specs import BacklightSpec
from ledctld.hw.linux import LinuxBackend
from ledctld.tracing.recording import Change
from ledctld.tracing.vcd import VcdText
from ledctld.verify.results import (
    FAIL,
    MAX_CURRENT_ERROR,
    MAX_FLICKER,
    NOT_MEASURED,
    PASS,
    BacklightResult,
    LevelResult,
    LevelRun,
    MachineInfo,
    Report,
    Trip,
)

WIDTH = 100
SHOWN_VIOLATIONS = 3
VERDICTS = {
    PASS: "PASS. Everything that was measured is within its limits.",
    FAIL: "FAIL. What is wrong with {names}, and what to try, is listed above.",
    NOT_MEASURED: "NOT MEASURED. Nothing failed, but {names} could not be judged; the reason is above.",
}


def machine_lines(machine: MachineInfo) -> list[str]:
    return [
        f"ledctld {machine.version} on {machine.board}",
        f"{machine.kernel}, {machine.cores} {'core' if machine.cores == 1 else 'cores'}; "
        f"the timing thread is {'real-time' if machine.is_realtime else 'not real-time'}",
        "Pins: simulated" if machine.is_simulated else "Pins: from the kernel's GPIO trace",
    ]


def backlight_heading(spec: BacklightSpec) -> str:
    pins = ", ".join(f"{pin.role} on {pin}" for pin in spec.driver.wiring.pins)
    return f"{spec.name}: {spec.chip}, {spec.driver.dimming}; {pins}"


def blind_spots(report: Report) -> list[str]:
    """What a pass does not prove."""
    if report.machine.is_simulated:
        return ["This was a simulation. The timing is this machine's, but no pin was driven."]
    spots = [
        "The trace shows what the kernel was told, not the wire. A wrong connection, a slow edge or a wrong resistor "
        "does not show here, and each current is a chip model's, not a meter's."
    ]
    pins = (pin for result in report.backlights for pin in result.spec.driver.wiring.pins)
    return [*spots, *filter(None, dict.fromkeys(LinuxBackend().kind_of(pin).blind_spot for pin in pins))]


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Columns aligned to the right. One with nothing under its heading is left out."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return [f"    {'  '.join(row)}".rstrip() for row in zip(*padded, strict=True)]


def _paragraph(text: str, lead: str = "") -> str:
    indent = " " * len(lead)
    return textwrap.fill(
        text, WIDTH, initial_indent=lead, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _figure(value: float | None, form: str) -> str:
    return "" if value is None else form.format(value)


def _level_row(level: LevelResult, full_microamps: float) -> tuple[str, ...]:
    def current(share: float) -> str:
        return f"{share * full_microamps / 1000:.3f} mA" if full_microamps else f"{share * 100:.3f} %"

    return (
        str(level.level),
        current(level.asked_share),
        current(level.seen_share),
        _figure(level.error_percent, "{:+z.2f} %"),
        _figure(level.flicker_percent, "{:.2f} %"),
        _figure(level.width_error_us, "{:.1f} us"),
        _figure(level.hertz, "{:.0f} Hz"),
        str(level.bursts_resent or ""),
        str(level.violation_count or ""),
    )


def _run_lines(run: LevelRun, spec: BacklightSpec) -> Iterator[str]:
    yield f"  {run.condition.capitalize()}:"
    heading = ("level", "asked", "seen", "error", "flicker", "width error", "frequency", "bursts resent", "violations")
    yield from _table([heading, *(_level_row(level, resolve(spec).levels.full_microamps) for level in run.levels)])
    for limit in run.limits:
        yield f"    {limit.what}: {limit.seen} (allowed: {limit.allowed})"
    resent, violations = (
        sum(getattr(level, key) for level in run.levels) for key in ("bursts_resent", "violation_count")
    )
    yield f"    violations: {violations or 'none'}; bursts sent again: {resent or 'none'}"
    examples = [f"      level {level.level}: {text}" for level in run.levels for text in level.violations[-1:]]
    yield from examples[:SHOWN_VIOLATIONS]


def _trip_lines(trip: Trip) -> Iterator[str]:
    yield f"  {trip.line} ({' and '.join(trip.kinds)}):"
    yield f"    The polarity is right: it is {trip.resting_level} at rest, and tripped when it was triggered."
    if not trip.went_dark:
        yield "    The light did not go dark."
    elif trip.cut_us is None:
        yield "    The light went dark. The recording does not show how long that took."
    elif trip.cut_us == 0:
        yield "    The light went dark at once: the line moved between two pulses, and no other began."
    else:
        cut = SECONDS.format(float(f"{trip.cut_us / 1e6:.3g}"))
        yield f"    The light went dark. The pins were off {cut} after the line moved, including any 'debounce'."


def _backlight_lines(result: BacklightResult) -> Iterator[str]:
    yield backlight_heading(result.spec)
    for run in result.runs:
        yield from _run_lines(run, result.spec)
    for trip in result.trips:
        yield from _trip_lines(trip)
    yield from (_paragraph(note, "  Note: ") for note in result.notes)
    yield from (_paragraph(f"{failure}.", "  FAIL: ") for failure in result.failures)
    if result.obstacle:
        yield _paragraph(f"{result.obstacle}.", "  NOT MEASURED: ")
    # Not wrapped, so that the lines to type can be copied.
    yield from (f"  -> {cure}" for cure in result.cures)
    if result.verdict == PASS:
        yield "  PASS"


def as_text(report: Report) -> str:
    closing = []
    if any(result.runs for result in report.backlights):
        closing.append(
            f"To pass, each level's mean current must be within {MAX_CURRENT_ERROR:g} % of what was asked (error), "
            f"and the current over 20 ms within {MAX_FLICKER:g} % (flicker). Flicker and width error are given for the "
            "best 99 % of the recording."
        )
    names = ", ".join(result.spec.name for result in report.backlights if result.verdict == report.verdict)
    sections = [
        machine_lines(report.machine),
        *map(_backlight_lines, report.backlights),
        map(_paragraph, [*closing, *blind_spots(report)]),
        [_paragraph(VERDICTS[report.verdict].format(names=names))],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections)


def _kebab(fields: dict[str, Any]) -> dict[str, Any]:
    return {key.replace("_", "-"): value for key, value in fields.items()}


def _level_data(level: LevelResult, full_microamps: float) -> dict[str, Any]:
    shares = {"asked-microamps": level.asked_share, "seen-microamps": level.seen_share}
    currents = {key: round(share * full_microamps) if full_microamps else None for key, share in shares.items()}
    return _kebab(asdict(level)) | currents | {"error-percent": level.error_percent}


def _backlight_data(result: BacklightResult) -> dict[str, Any]:
    spec = result.spec
    runs = [
        {
            "loaded": run.is_loaded,
            "levels": [_level_data(level, resolve(spec).levels.full_microamps) for level in run.levels],
            "limits": [limit._asdict() for limit in run.limits],
        }
        for run in result.runs
    ]
    return {
        "name": spec.name,
        "chip": spec.chip,
        "dimming": spec.driver.dimming,
        "pins": {pin.role: str(pin) for pin in spec.driver.wiring.pins},
        "runs": runs,
        "trips": [
            _kebab({key: value for key, value in vars(trip).items() if key != "changes"}) for trip in result.trips
        ],
        **{key: getattr(result, key) for key in ("verdict", "failures", "obstacle", "cures", "notes")},
    }


def as_data(report: Report) -> dict[str, Any]:
    """The report as plain data, for json.dumps."""
    return {
        "verdict": report.verdict,
        "machine": _kebab(asdict(report.machine)),
        "allowed": {"error-percent": MAX_CURRENT_ERROR, "flicker-percent": MAX_FLICKER},
        "backlights": [_backlight_data(result) for result in report.backlights],
        "blind-spots": blind_spots(report),
    }


def as_vcd(report: Report) -> str:
    """The backlights follow one another in time, as they were measured."""
    changes: list[tuple[str, Change]] = []
    for result in report.backlights:
        for recorded in (*(run.changes for run in result.runs), *(trip.changes for trip in result.trips)):
            changes += [(result.spec.name, change) for change in recorded]
    times = [change.time for _, change in changes] or [0]
    text = VcdText({result.spec.name: result.spec.driver.wiring for result in report.backlights}, times[0])
    body = [text.change(change.time, name, change.pins) for name, change in changes]
    # Viewers drop a change that nothing follows.
    return "".join([text.header, *body, text.stamp(times[-1] + 1_000_000)])
