"""Taking a backlight through a spread of levels while its pins are recorded."""

import contextlib
import time
from collections.abc import Callable

from ledctld.verify.chip_limits import limits_seen
from ledctld.verify.interruption import interruptible, pause
from ledctld.verify.judge import judge_levels, judgeable
from ledctld.verify.load import every_core_busy
from ledctld.verify.recorders import Recorder
from ledctld.verify.results import LevelRun, Window
from ledctld.verify.showing import require_still_shown
from ledctld.verify.subject import Subject

# With no more levels than this, every one is shown.
FEW_LEVELS = 14
# Enough for several cycles at the lowest frequency. Pins that stand still need no more.
MIN_DWELL_SECONDS = 0.1
# How often a long dwell asks whether the level is still shown.
CHECK_SECONDS = 0.5


def spread_of_levels(highest: int) -> list[int]:
    """Rising, and then 0. Both ends get two levels, since the shortest pulses and the shortest gaps are there."""
    if highest <= FEW_LEVELS:
        return [*range(1, highest + 1), 0]
    return [1, 2, highest // 4, highest // 2, 3 * highest // 4, highest - 1, highest, 0]


def _measure(subject: Subject, recorder: Recorder, level: int, dwell: float) -> Window:
    """Show one level, and return the time for which it stood undisturbed."""
    client, name = subject.client, subject.spec.name
    retries = client.call(name, "GetStatistics")["retries"]
    start = subject.settle_at(level, recorder, dwell)
    end = start + round(dwell * 1e9)
    while True:
        left = (end - time.monotonic_ns()) / 1e9
        pause(min(max(left, 0), CHECK_SECONDS))
        subject.require_same_board()
        require_still_shown(client, name, level)
        if left <= CHECK_SECONDS:
            break
    return Window(level, start, end, client.call(name, "GetStatistics")["retries"] - retries)


def check_levels(
    subject: Subject, highest: int, dwell: float, is_loaded: bool, progress: Callable[[str], None]
) -> LevelRun:
    """Show a spread of levels, and judge the pins at each.

    `dwell` is the time in seconds at each level of software PWM. `progress` is told of each level as it begins.
    """
    spec, windows = subject.spec, []
    dwell = max(dwell, MIN_DWELL_SECONDS) if spec.driver.wiring.software_pwm else MIN_DWELL_SECONDS
    heading = f"{spec.name}, every core busy" if is_loaded else spec.name
    with subject.recording() as recorder:
        with every_core_busy() if is_loaded else contextlib.nullcontext():
            # From level 0, the model needs to know nothing of what the chip was told before.
            dark_at = subject.settle_at(0, recorder)
            for level in spread_of_levels(highest):
                progress(f"{heading}: level {level}")
                windows.append(_measure(subject, recorder, level, dwell if level else MIN_DWELL_SECONDS))
        # Only now, so that reading the trace is no load on what it measures.
        recording = recorder.take()
    with interruptible():
        changes = [change for change in judgeable(spec, recording, dark_at) if change.time <= windows[-1].end]
        levels = judge_levels(spec, changes, windows)
        return LevelRun(is_loaded, levels, limits_seen(spec, changes, levels), windows, changes)
