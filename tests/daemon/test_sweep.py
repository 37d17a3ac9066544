"""At every GPIO and sysfs call of a start, a reload and a stop in turn, the call fails or a fault arrives.

Each sweep draws its wirings, so that between them they have every dimming method. LEDCTLD_SEEDS=20 draws more.
"""

import os
import random
from itertools import count

import pytest

from tests.support.bench_top import board
from tests.support.bus import RemoteError, eventually, try_to_clear
from tests.support.fake_gpio import LINES
from tests.support.history import History, switched
from tests.support.wirings import Pool, draw, every_wiring

OPEN, OLD_LINE, RETUNED, NEW_LINE = range(4)
SEEDS = range(int(os.environ.get("LEDCTLD_SEEDS", "1")))
UPSETS = pytest.mark.parametrize("pulsed", [-1, OPEN], ids=["failure", "fault"])
DRAWN_PER_SWEEP = 2


def text(backlights, other_lines):
    senses = ", ".join([f"{{kind: open, line: GPIO{OPEN}}}", *(f"{{kind: thermal, {line}}}" for line in other_lines)])
    common = f"default-brightness: 100%, sense: [{senses}]"
    return board(**{name: f"{wired.keys}, {common}" for name, wired in backlights.items()})


class Sweep:
    """From the old file to the new, two backlights swap their pins and a sensed line becomes an output."""

    def __init__(self, top, seed, turn):
        self.top = top
        methods = sorted(every_wiring())
        random.Random(seed).shuffle(methods)
        chosen = [methods[(DRAWN_PER_SWEEP * turn + index) % len(methods)] for index in range(DRAWN_PER_SWEEP)]
        pool = Pool([(0, "GPIO", range(4, 28))], [(1, "EXP", range(LINES))], range(2))
        first, second = draw(seed, pool, chosen).values()
        # Reading each line's name is a call too, so the chips have no line to spare.
        used = [pin for wired in (first, second) for pin in wired.pins if pin < 2 * LINES]
        top.gpio.chips[0].line_count = 4 + sum(pin < LINES for pin in used)
        top.gpio.chips[1].line_count = sum(pin >= LINES for pin in used)
        lamp = switched(f"chip: gpio, lines: {{en: GPIO{OLD_LINE}}}", OLD_LINE)
        self.old, self.new = {"a": first, "b": second}, {"a": second, "b": first, "lamp": lamp}
        self.old_text = text(self.old, [f"line: GPIO{OLD_LINE}", f"line: {RETUNED}"])
        self.new_text = text(self.new, [f"line: {NEW_LINE}", f"line: {RETUNED}, debounce: 1ms"])
        top.use_sysfs()
        top.gpio.add_sysfs(1)
        top.write_board(self.old_text)
        self.history = History(top, {wired: (wired, (OPEN, RETUNED)) for wired in self.old.values()})

    def assert_shows(self, name, wired, latched):
        """It shows its top level, or is dark and says why."""

        def agrees():
            now = self.top.light(name).all()
            is_lit = wired in self.history.lit_now(cap=30_000)
            if latched or now["Fault"]:
                return now["Fault"] == ("open" if latched else "io") and not is_lit and not now["ActualBrightness"]
            return (is_lit and now["ActualBrightness"] == now["MaxBrightness"]) or now

        eventually(agrees)

    def assert_parked(self, call):
        assert self.history.lit_now(cap=30_000) == set(), call
        (self.top.state_dir / "this-boot.json").unlink(missing_ok=True)


@UPSETS
@pytest.mark.parametrize("half", [0, 1])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_start(top, seed, half, pulsed):
    sweep = Sweep(top, seed, 0 if pulsed == OPEN else 1)
    for call in count(1 + half, 2):
        top.gpio.upset(call, pulsed)
        top.launch()
        eventually(lambda: top.process.poll() is not None or top.bus.has_name())
        was_reached = top.gpio.end_upset()
        if top.process.poll() is None:
            # A pulse from before a backlight was guarded is over, and no fault.
            for name, wired in sweep.old.items():
                sweep.assert_shows(name, wired, latched=pulsed == OPEN and top.light(name)["Fault"] == "open")
            assert top.stop() == 0
        else:
            assert (top.process.returncode, pulsed) == (69, -1)
        sweep.assert_parked(call)
        if not was_reached:
            break
    assert call > 20


@UPSETS
@pytest.mark.parametrize("seed", SEEDS)
def test_a_reload(top, seed, pulsed):
    sweep, outcomes = Sweep(top, seed, 2 if pulsed == OPEN else 3), set()
    top.start()
    for call in count(1):
        top.gpio.upset(call, pulsed)
        try:
            top.reload(sweep.new_text)
            backlights, source = sweep.new, sweep.new_text
        except RemoteError as error:
            assert error.name == "io.ledctld1.Error.Hardware"  # noqa: PT017
            backlights, source = sweep.old, sweep.old_text
        if not top.gpio.end_upset():
            break
        outcomes.add(source)
        assert (top.state_dir / "running.yaml").read_text() == source
        # The new lamp was not there for a pulse before the commit.
        for name in sweep.old:
            sweep.assert_shows(name, backlights[name], latched=pulsed == OPEN)
        top.reload(sweep.old_text)
        for name, wired in sweep.old.items():
            top.light(name).call("ConfirmPowerCycle")
            eventually(lambda name=name: try_to_clear(top.light(name)))
            sweep.assert_shows(name, wired, latched=False)
    assert call > 20
    assert outcomes == ({sweep.new_text} if pulsed == OPEN else {sweep.old_text, sweep.new_text})


@UPSETS
@pytest.mark.parametrize("seed", SEEDS)
def test_a_stop(top, seed, pulsed):
    sweep = Sweep(top, seed, 4 if pulsed == OPEN else 5)
    for call in count(1):
        top.start()
        top.gpio.upset(call, pulsed)
        assert top.stop() == 0
        sweep.assert_parked(call)
        if not top.gpio.end_upset():
            break
    assert call > 2
