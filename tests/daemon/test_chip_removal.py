"""At each call to an expander in turn, the expander goes, and perhaps another chip takes its path."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import pytest

from tests.support.bench_top import board
from tests.support.bus import RemoteError, eventually
from tests.support.fake_gpio import LINES, OUTPUT

CHIP, LABEL = 2, b"pca9554"
SPARE, ENABLE, SENSE = range(CHIP * LINES, CHIP * LINES + 3)
BYSTANDER = "chip: gpio, lines: {en: 9}"
# The label and the number of lines of the chip that comes in its place.
SUCCESSORS = {"none": None, "the same": (LABEL, 3), "smaller": (LABEL, 1), "another": (b"pcf8574", 3)}
QUICK = "import ledctld.policy.retries as r; r.FIRST_WAIT_SECONDS = r.LONGEST_WAIT_SECONDS = 0.02"


def with_expander(bias):
    sense = f"{{kind: uvlo, line: {{chip: pca9554, offset: 2}}, bias: {bias}, hold-off: 10ms, max-trips: 1000}}"
    return board(a=f"chip: gpio, lines: {{en: {{chip: pca9554, offset: 1}}}}, sense: [{sense}]", bystander=BYSTANDER)


def replace_chip(gpio, successor):
    gpio.remove_chip(CHIP)
    for line in (SPARE, ENABLE, SENSE):
        gpio.lines[line].level = gpio.lines[line].flags = 0
    if successor:
        gpio.chips[CHIP].label, size = successor
        gpio.restore_chip(CHIP, size)


def use_the_expander(top):
    """Find, claim, write, read back, reconfigure and release its lines."""
    with suppress(RemoteError):
        top.reload(with_expander("pull-up"))
        top.light("a").call("Refresh")
        top.reload(with_expander("as-is"))
        top.reload(board(bystander=BYSTANDER))


@pytest.mark.parametrize("successor", SUCCESSORS.values(), ids=SUCCESSORS)
def test_the_daemon_outlives_a_chip_that_goes_at_any_call(top, successor):
    top.gpio.add_chip(CHIP, LABEL, "X", 3)
    chip = top.gpio.chips[CHIP]
    top.start(board(bystander=BYSTANDER), command=top.command_after(QUICK))
    for call in count(1):
        chip.pause_in = call
        with ThreadPoolExecutor(1) as pool:
            work = pool.submit(use_the_expander, top)
            eventually(lambda work=work: bool(chip.is_paused) or work.done())
            if not chip.is_paused:
                break
            replace_chip(top.gpio, successor)
            chip.is_paused = 0
            work.result()
        assert top.process.poll() is None, (call, top.log)
        top.reload(board(bystander=BYSTANDER))
        assert top.light("bystander")["ActualBrightness"] == top.gpio.value(9) == 1, call
        if successor != SUCCESSORS["the same"]:
            assert not top.gpio.lines[ENABLE].flags & OUTPUT, (call, "a line of the wrong chip was driven")
        replace_chip(top.gpio, SUCCESSORS["the same"])
    assert call > 30, top.log


@pytest.mark.parametrize("wakes_readers", [True, False], ids=["since Linux 6.7", "before"])
def test_a_light_goes_dark_when_only_its_sensed_line_is_on_the_chip_that_goes(top, wakes_readers):
    top.gpio.add_chip(CHIP, LABEL, "X", 3)
    top.start(board(a=f"{BYSTANDER}, sense: {{kind: uvlo, line: {{chip: pca9554, offset: 2}}}}"))
    top.light("a").becomes(ActualBrightness=1)
    top.gpio.remove_chip(CHIP, wakes_readers)
    with suppress(RemoteError):
        top.light("a").call("Refresh")
    eventually(lambda: top.gpio.value(9), 0)
    top.gpio.restore_chip(CHIP, 3)
    top.light("a").becomes(ActualBrightness=1, Fault="")
