"""Every wiring that the reader accepts goes dark by every path, as the chip models see it."""

import random
import signal
import time
from contextlib import closing

import pytest

from tests.support.bench_top import BenchTop, board, park_pins
from tests.support.bus import BACKLIGHT, ROOT, eventually
from tests.support.fake_gpio import CHANNELS, CHIPS, LINES
from tests.support.stalls import lateness, recurring
from tests.support.wirings import Models, Pool, every_wiring, wire

pytestmark = pytest.mark.slow

SHARDS = 12
THERMAL, SHORT = 5, 6
SENSE = f"sense: [{{kind: thermal, line: GPIO{THERMAL}, hold-off: 10ms}}, {{kind: short, line: GPIO{SHORT}}}]"
MOST_BACKLIGHTS = 64
# The rest are at their top level, since every edge costs the models time.
DIMMED_SHARE = 0.15
SOC_CHIPS = [(0, "GPIO", range(9, 58)), *((number, f"S{number}_", range(LINES)) for number in (2, 3, 4))]
EXPANDERS = [(1, "EXP", range(LINES)), *((number, f"E{number}_", range(LINES)) for number in range(5, CHIPS))]


class Board:
    """One daemon with many backlights."""

    def __init__(self, top, backlights, dimmed):
        self.top, self.backlights = top, backlights
        # (backlight, path, kind) of each violation that a stall of the host could explain.
        self.late_edges = set()
        top.use_sysfs()
        for number in range(1, CHANNELS):
            top.gpio.add_sysfs(number)
        for label, chips in ((b"pinctrl-bcm2835", SOC_CHIPS), (b"pca9555", EXPANDERS)):
            for number, prefix, _ in chips[1:]:
                top.gpio.add_chip(number, label, prefix)
        top.gpio.history = []
        self.seen = Models(backlights)
        levels = {name: "50%" if name in dimmed else "100%" for name in backlights}
        keys = {
            name: f"{wired.keys}, default-brightness: {levels[name]}, {SENSE}" for name, wired in backlights.items()
        }
        top.write_board(board(**keys))

    def lit(self):
        now = time.monotonic_ns()
        self.top.gpio.take_writes()
        events, self.top.gpio.history = self.top.gpio.history, []
        self.seen.feed(events)
        return {self.backlights[name].keys for name in self.backlights if self.seen.microamps(name, now)}

    def on_the_bus(self):
        objects = self.top.bus.call(ROOT, "org.freedesktop.DBus.ObjectManager", "GetManagedObjects").values()
        states = (each[BACKLIGHT] for each in objects)
        return {(bool(state["ActualBrightness"]), state["Fault"], state["Stuck"]) for state in states}

    def call_each(self, *call):
        for name in self.backlights:
            self.top.light(name).call(*call)

    def all_light(self):
        try:
            eventually(lambda: {wired.keys for wired in self.backlights.values()} - self.lit(), set())
        except AssertionError as error:
            error.add_note(f"On the bus: {self.on_the_bus()}\n{self.top.log[-3000:]}")
            raise

    def all_go_dark(self, path, fault=None):
        if fault is not None:
            eventually(self.on_the_bus, {(False, fault, False)})
        eventually(lambda: (path, self.lit()), (path, set()))
        for wired in self.backlights.values():
            # A pin that is held low looks dark to one model once its RC has run down.
            assert not wired.is_lit(self.seen.values), (path, wired.keys)
        self.judge_violations(path)

    def judge_violations(self, path):
        for name, text in self.seen.take_violations():
            assert self.backlights[name].can_be_late(text), (path, text, self.backlights[name].keys)
            self.late_edges.add((name, path, lateness(text)))

    def supplies_are_down(self):
        return not any(model.pins.get("supply") for model in self.seen.models.values())

    def start(self):
        self.top.start()
        self.all_light()

    def by_request_and_refresh(self):
        self.call_each("FadePowered", "bu", False, 0)
        self.all_go_dark("a request", "")
        self.call_each("Refresh")
        self.all_go_dark("Refresh while off", "")
        self.call_each("FadePowered", "bu", True, 0)
        self.all_light()

    def by_trips(self):
        self.top.gpio.set_input(THERMAL, 1)
        self.all_go_dark("a trip", "thermal")
        self.top.gpio.set_input(THERMAL, 0)
        self.all_light()
        self.top.gpio.pulse(SHORT)
        self.all_go_dark("a short", "short")
        eventually(lambda: self.lit() or self.supplies_are_down())
        self.judge_violations("a short")
        self.call_each("ConfirmPowerCycle")
        self.all_light()

    def after_a_crash(self, path, park):
        self.top.stop(signal.SIGKILL)
        # The kill leaves a PWM line as it was, perhaps low, and nothing moves the line until `park` has started.
        frozen = {name for name, wired in self.backlights.items() if wired.spec.driver.wiring.signal_lines}
        self.lit()
        left_low = {name for name in frozen if self.seen.models[name].pins.get("en") is False}
        done = park()
        assert (done.returncode, done.stderr) == (0, "")
        self.all_go_dark(path)
        self.late_edges -= {(name, path, "RC runs down") for name in left_low}
        assert self.supplies_are_down()

    def by_every_path(self):
        self.start()
        self.by_request_and_refresh()
        self.by_trips()
        assert self.top.stop() == 0
        self.all_go_dark("a stop")
        assert self.supplies_are_down()
        self.start()
        self.after_a_crash("park-pins", lambda: park_pins(self.top))
        self.start()
        self.after_a_crash("--park", lambda: self.top.run("--park"))


def all_wirings():
    wirings = [wiring for of_one_method in every_wiring().values() for wiring in of_one_method]
    random.Random(0).shuffle(wirings)
    return wirings


def test_the_wirings_have_every_form_of_pin():
    wirings = all_wirings()
    print({method: len(found) for method, found in every_wiring().items()}, len(wirings))
    for form in ("line", "inverter", "expander", "pwm", "dac", "tied-high"):
        assert any(f"kind='{form}'" in str(wiring) for wiring in wirings), form
    # By hand: the signal in 4 forms, enable and supply each absent or in 3, and 2 polarities.
    assert len(every_wiring()["pwm_pwm"]) == 4 * 4 * 4 * 2


@pytest.mark.parametrize("shard", range(SHARDS))
def test_every_wiring_goes_dark_by_every_path(shard):
    wirings = {f"l{number}": keys for number, keys in enumerate(all_wirings()[shard::SHARDS])}
    rng = random.Random(shard)
    dimmed = {name for name in wirings if rng.random() < DIMMED_SHARE}

    def attempt(suspects):
        names = sorted({name for name, _, _ in suspects}) if suspects else list(wirings)
        left, late_edges = [wirings[name] for name in names], set()
        while left:
            wired = wire(left, Pool(SOC_CHIPS, EXPANDERS, range(CHANNELS)))
            backlights = dict(zip(names[-len(left) :][:MOST_BACKLIGHTS], wired, strict=False))
            with closing(BenchTop()) as top:
                run = Board(top, backlights, dimmed)
                run.by_every_path()
            late_edges |= run.late_edges
        print("late edges:", sorted(late_edges))
        return late_edges

    assert [(path, kind, wirings[name]) for name, path, kind in recurring(attempt)] == []
