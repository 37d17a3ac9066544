"""From one input device's raw events to what a person is doing. No I/O.

A key's code is held only to know when that key is up again, and never leaves this module.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from ledctld.sensors.activity import Gesture
from ledctld.sensors.evdev import ABS_MT_SLOT, ABS_MT_TRACKING_ID, EV_ABS, EV_KEY, EV_SYN, SYN_REPORT, Axis, Description

# A stick has been moved, and is not drifting, once it is this much of its range from where it last counted.
STICK_SHARE = 1 / 8


class InputReport(NamedTuple):
    """One report that is more than drift. Any counts from a device that the board file names."""

    gesture: Gesture
    is_a_person: bool


class GestureReader:
    """Tracks which keys and fingers are down. `axes` is the state of the device's hand axes, where that is known."""

    def __init__(self, description: Description, axes: Mapping[int, Axis]) -> None:
        self._description = description
        self._keys: set[int] = set()
        self._fingers: set[int] = set()
        self._slot = 0
        # A lone axis is a knob, unless its driver says that it is noisy.
        is_knob = len(description.hand_axes) == 1 and not any(axis.fuzz or axis.flat for axis in axes.values())
        self._stick_codes = frozenset() if is_knob else description.hand_axes
        self._sticks = dict(axes)

    @property
    def holds_a_key(self) -> bool:
        return bool(self._keys)

    def start_from(self, keys: Iterable[int], fingers: Iterable[int], slot: int) -> None:
        """What the kernel says is down, at first and after events were lost."""
        self._keys, self._fingers, self._slot = set(keys), set(fingers), slot

    def _stick_has_moved(self, code: int, value: int) -> bool:
        axis = self._sticks.get(code)
        if not axis or abs(value - axis.value) <= (axis.maximum - axis.minimum) * STICK_SHARE:
            return False
        self._sticks[code] = axis._replace(value=value)
        return True

    def _track_presses(self, kind: int, code: int, value: int) -> None:
        if kind == EV_KEY:
            (self._keys.add if value else self._keys.discard)(code)
        elif (kind, code) == (EV_ABS, ABS_MT_SLOT):
            self._slot = value
        elif (kind, code) == (EV_ABS, ABS_MT_TRACKING_ID):
            (self._fingers.add if value >= 0 else self._fingers.discard)(self._slot)

    def _read_report(self, events: list[tuple[int, int, int]]) -> InputReport | None:
        was_down, is_a_person, drifts = bool(self._keys or self._fingers), False, 0
        goes_down = False
        for kind, code, value in events:
            self._track_presses(kind, code, value)
            goes_down |= bool(self._keys or self._fingers)
            if kind != EV_ABS or code not in self._stick_codes:
                is_a_person |= self._description.means_a_person(kind, code)
            elif self._stick_has_moved(code, value):
                is_a_person = True
            else:
                drifts += 1
        if drifts and drifts == len(events):
            return None
        return InputReport(Gesture.GOES_ON if was_down else Gesture.PRESS if goes_down else Gesture.MOTION, is_a_person)

    def read(self, events: Iterable[tuple[int, int, int]]) -> list[InputReport]:
        """Process a device's events. Each is its kind, code and value."""
        return [report for each in _split_into_reports(events) if (report := self._read_report(each))]


def _split_into_reports(events: Iterable[tuple[int, int, int]]) -> Iterator[list[tuple[int, int, int]]]:
    report: list[tuple[int, int, int]] = []
    for event in events:
        if event[:2] == (EV_SYN, SYN_REPORT):
            yield report
            report = []
        else:
            report.append(event)
    if report:
        yield report
