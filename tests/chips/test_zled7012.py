"""The ZLED7012 through a real bus, gpiod and the timing thread, judged at the pin."""

import sys
from functools import partial
from itertools import pairwise

import pytest

from tests.support.bench_top import board
from tests.support.bus import BACKLIGHT, NAME, RemoteError, eventually
from tests.support.datasheets import ZLED7012_MICROAMPS
from tests.support.judge import edges
from tests.support.stalls import until_undisturbed

PANEL = "chip: zled7012, lines: {en: GPIO17}, default-brightness: 0, min-brightness: 0"
WITH_BUSY_THREAD = """
import sys, threading
from ledctld.cli.ledctld import main
def hog():
    while True:
        sum(range(1000))
threading.Thread(target=hog, daemon=True).start()
sys.exit(main())
"""


def assert_level(top, level):
    microamps = ZLED7012_MICROAMPS[level - 1] if level else 0
    top.light("panel").becomes(ActualBrightness=level, CurrentMicroamps=microamps, Fault="")
    # No waiting here: the bus may not report a level before the chip has latched it.
    assert top.microamps("panel") == pytest.approx(microamps)


def change_level(top, before, level, request):
    """Returns how many bursts were sent again. Only such a burst may have broken a limit of the data sheet."""

    def counts():
        top.writes()
        return top.judge.models["panel"].violation_count, top.light("panel").call("GetStatistics")["retries"]

    start = counts()
    top.light("panel").show(before)
    request(level)
    assert_level(top, level)
    violations, retries = (now - earlier for now, earlier in zip(counts(), start, strict=True))
    # A burst is given up at its first late edge, which the model may count again as the line falls.
    assert violations <= 2 * retries, top.violations("panel")
    return retries


def test_every_level_set_by_busctl_decodes_to_table_2_1(top):
    top.start(board(panel=PANEL))
    request = partial(top.bus.busctl, "set-property", NAME, top.light("panel").path, BACKLIGHT, "Brightness", "u")
    for before, level in pairwise([*range(15), 0, 14, 1, 0]):
        until_undisturbed(partial(change_level, top, before, level, request))


def test_every_level_decodes_while_a_python_thread_is_busy(top):
    top.start(board(panel=PANEL), command=(sys.executable, "-c", WITH_BUSY_THREAD))
    for level in range(1, 15):
        top.light("panel")["Brightness"] = level
        assert_level(top, level)


@pytest.mark.parametrize("stall_us", [100, 700], ids=["undefined", "past-latch"])
@pytest.mark.parametrize("from_off", [True, False], ids=["from-off", "from-lit"])
def test_a_stall_at_each_edge_of_each_level_is_mended(top, stall_us, from_off):
    top.start(board(panel=PANEL))
    panel, stalls = top.light("panel"), 0
    for level in range(1, 15):
        for edge in range(1, 2 * (15 - level) - from_off + 1):
            panel.show(0 if from_off else level % 14 + 1)
            top.gpio.stall(17, edge, stall_us)
            panel["Brightness"] = level
            assert_level(top, level)
            assert top.gpio.lines[17].stall_in == 0
            stalls += 2 * (15 - level) - from_off > 1
    assert panel.call("GetStatistics")["retries"] >= stalls


def test_when_retries_run_out_the_light_is_off_until_the_next_request(top):
    top.start(board(panel=PANEL))
    panel = top.light("panel")
    panel.show(3)
    faults = top.bus.signals("FaultChanged")
    top.gpio.lines[17].stall_us, top.gpio.lines[17].stall_always = 200, 1
    panel["Brightness"] = 5
    panel.becomes(Fault="timing", ActualBrightness=0, CurrentMicroamps=0, Brightness=5)
    top.shines("panel", 0)
    with pytest.raises(RemoteError, match="disturbed"):
        panel.call("ClearFault")

    top.gpio.lines[17].stall_always = 0
    panel["Brightness"] = 6
    assert_level(top, 6)
    eventually(lambda: (faults[:1], faults[-1:]), ([("timing", True)], [("timing", False)]))


def test_requests_faster_than_the_chip_collapse_to_the_newest(top):
    top.start(board(panel=PANEL))
    panel = top.light("panel")
    top.gpio.stall(17, 1, 2_000_000)
    for level in [*range(1, 15)] * 3 + [4]:
        panel["Brightness"] = level
    assert_level(top, 4)
    statistics = panel.call("GetStatistics")
    assert statistics["bursts"] - statistics["retries"] < 14


def test_levels_above_max_current_do_not_exist(top):
    top.start(board(panel=PANEL + ", max-current: 14mA"))
    panel = top.light("panel")
    assert panel["MaxBrightness"] == 12
    panel["Percent"] = 100.0
    assert_level(top, 12)
    with pytest.raises(RemoteError, match="0 to 12"):
        panel["Brightness"] = 13


def test_an_active_low_line_is_requested_off_and_inverted(top):
    top.start(board(panel=PANEL.replace("GPIO17", "{chip: pinctrl-bcm2711, offset: 17, active-low: true}")))
    assert [level for _, level in edges(top.writes(), 17)] == [1]
    top.light("panel")["Brightness"] = 9
    assert_level(top, 9)
    assert top.gpio.levels(17) == [0]


@pytest.mark.parametrize("waking_edge_counts", [True, False])
def test_no_level_from_off_depends_on_whether_the_waking_edge_counts(top, waking_edge_counts):
    top.start(board(panel=PANEL))
    top.judge.models["panel"].parts["waking-edge-counts"] = waking_edge_counts
    for level in range(1, 15):
        until_undisturbed(partial(change_level, top, 0, level, top.light("panel").show))
