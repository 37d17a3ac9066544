"""A write to an expander, from every state that the chip and its driver's cache can be in.

The stand-in has to be preloaded, so the cases run in a child process, which is this file.
"""

import ctypes
import mmap
import os
import select
import subprocess
import sys
from contextlib import closing
from itertools import product

import pytest

from ledctld.hw import _native
from ledctld.hw.gpio.lines import GpioKind
from ledctld.hw.off_sequence import off_sequence
from ledctld.loop import reset_eventfd
from ledctld.wiring import Line, Wiring
from tests.support.bench_top import REPOSITORY
from tests.support.fake_gpio import DRIVERS, LINES, RECORDS, FakeGpio, Shared

OURS, NEIGHBOUR = 2 * LINES, 2 * LINES + 1
BOTH = (0, 1)
# No write makes more transfers than this.
MOST_TRANSFERS = 6


def levels_since(shared, mark, index):
    records = (shared.records[number % RECORDS] for number in range(mark, shared.written))
    return [record.level for record in records if record.line == index]


def write(gate, value):
    gate.write(_native.ENABLE, value, 0)
    while (outcome := gate.outcome()) is None:
        select.select([gate], [], [])
        reset_eventfd(gate.fileno())
    return outcome


def complaints(shared, active_low):
    """The rules: a pin that shows the wanted level never leaves it, and a write that reports success is on the pin.

    The first write that loses no transfer succeeds. An output of another light never takes the power-on level.
    """
    chip, ours, neighbour = shared.chips[2], shared.lines[OURS], shared.lines[NEIGHBOUR]
    is_weak = chip.driver == DRIVERS[b"pcf8574"]
    wiring = Wiring(enable=Line("enable", name="X0", active_low=active_low))
    with closing(GpioKind().open([wiring.enable], wiring, off_sequence(wiring).parked[0])) as port:
        steps = {name: [] for name in ("quick", "dark", "ground", "power_down")}
        gate = _native.Gate(ports=(port.describe_for_gate(), None, None, None), lighting=0, unlit=0, lit=False, **steps)
        for case in product(BOTH, BOTH, BOTH, BOTH, (1,) if is_weak else BOTH, BOTH, range(-1, MOST_TRANSFERS)):
            wanted, ours.cached, ours.latch, ours.is_output, ours.pulled_to, neighbour.cached, lost = case
            ours.cached_as_output, ours.level = 1, ours.latch if ours.is_output else ours.pulled_to
            # The neighbour shares the chip's fate. Its resistor holds it at the level that it should have.
            neighbour.cached_as_output, neighbour.is_output = 1, ours.is_output
            neighbour.level = neighbour.pulled_to = neighbour.cached
            neighbour.latch = neighbour.cached if ours.is_output else not neighbour.cached
            chip.writes_to_pass, chip.writes_to_lose = max(lost, 0), lost >= 0
            history, mark = [ours.level], shared.written
            while error := write(gate, wanted ^ active_low):
                if lost < 0 or chip.writes_to_lose:
                    yield f"{case}: failed with {error}, though nothing was lost"
                    break
                lost = -1
            history += levels_since(shared, mark, OURS)
            if ours.level != wanted or 1 - wanted in history[history.index(wanted) :]:
                yield f"{case}: the pin showed {history}"
            if 1 - neighbour.cached in levels_since(shared, mark, NEIGHBOUR):
                yield f"{case}: the neighbour flashed"
        gate.stop()


@pytest.mark.parametrize("label", DRIVERS)
def test_a_write_gets_through_any_cache_and_makes_no_flash(tmp_path, label):
    with closing(FakeGpio(tmp_path)) as gpio:
        gpio.add_chip(2, label, "X", 8)
        command, environment = [sys.executable, "-m", __name__], os.environ | gpio.environment
        result = subprocess.run(command, cwd=REPOSITORY, env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


if __name__ == "__main__":
    state = mmap.mmap(os.open(f"{os.environ['FAKE_GPIO']}/state", os.O_RDWR), ctypes.sizeof(Shared))
    for is_active_low in (False, True):
        for complaint in complaints(Shared.from_buffer(state), is_active_low):
            print(complaint)
