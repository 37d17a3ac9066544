"""Making the kernel forget a swallowed touch.

The kernel drops an axis value, or a slot, that equals the last one, even if only we saw that one. So after
a swallowed tap at (100, 400), a tap at (103, 400) reaches applications with no y, and they use the y of a
tap long past. The cure is to write the old position back to the device while it is still grabbed: nobody
else sees those events, and the kernel then remembers just what the applications do.
"""

import os
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from ledctld.sensors import evdev
from ledctld.sensors.evdev import ABS_MT_POSITION_X, ABS_MT_SLOT, ABS_MT_TRACKING_ID, EV_ABS, EV_SYN, SYN_REPORT

# The kernel smooths a small change. One this large is taken as it is, and so is the way back from it.
FAR = 1 << 24
# The kernel takes 4,096 bytes at most, and only whole events.
LARGEST_WRITE = 4096 // evdev.EVENT.size * evdev.EVENT.size


class Position(NamedTuple):
    """The last value of each absolute axis, as the kernel remembers it."""

    plain: dict[int, int]
    # For each multi-touch axis, the value of each finger's slot.
    slotted: dict[int, list[int]]
    # The slot that was reported last.
    slot: int

    @classmethod
    def read(cls, fd: int, axes: Collection[int]) -> "Position":
        plain = {code: evdev.read_axis(fd, code).value for code in axes if code < ABS_MT_SLOT}
        if ABS_MT_SLOT not in axes:
            return cls(plain, {}, 0)
        codes = (code for code in axes if code > ABS_MT_SLOT and code != ABS_MT_TRACKING_ID)
        return cls(plain, {code: evdev.read_slots(fd, code) for code in codes}, evdev.read_axis(fd, ABS_MT_SLOT).value)


def _exactly(code: int, value: int) -> list[tuple[int, int]]:
    return [(code, value - FAR if value > 0 else value + FAR), (code, value)]


def way_back(now: Position, before: Position) -> list[tuple[int, int]]:
    """The absolute events, as (code, value), that lead from one position to the other."""
    events: list[tuple[int, int]] = []
    for code, values in before.slotted.items():
        for slot, value in enumerate(values):
            if now.slotted[code][slot] != value:
                events += [(ABS_MT_SLOT, slot), *_exactly(code, value)]
    if (events or now.slot != before.slot) and ABS_MT_POSITION_X in before.slotted:
        # A slot is reported only along with a change in it. Selecting one is not, so the driver's stays selected.
        x = before.slotted[ABS_MT_POSITION_X][before.slot]
        events += [(ABS_MT_SLOT, before.slot), *_exactly(ABS_MT_POSITION_X, x), (ABS_MT_SLOT, now.slot)]
    for code, value in before.plain.items():
        if now.plain[code] != value:
            events += _exactly(code, value)
    return events


def write_events(node: Path, events: list[tuple[int, int]]) -> None:
    """Write events to a device.

    It is open for writing only for this moment, and only absolute axes are ever written.
    """
    packed = [evdev.EVENT.pack(0, 0, EV_ABS, code, value) for code, value in events]
    fd = os.open(node, os.O_WRONLY | os.O_CLOEXEC)
    try:
        data = b"".join([*packed, evdev.EVENT.pack(0, 0, EV_SYN, SYN_REPORT, 0)])
        while data:
            data = data[os.write(fd, data[:LARGEST_WRITE]) :]
    finally:
        os.close(fd)
