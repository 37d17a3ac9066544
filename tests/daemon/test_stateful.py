"""Seeded runs in which trouble arrives in the middle of everything, judged by the pins' whole history.

Each run draws one wiring of every dimming method. LEDCTLD_SEEDS=200 makes a long run.
"""

import os
import random
import signal
import time
from contextlib import closing, contextmanager
from functools import cache

import pytest

from ledctld.board.reader import parse_board
from tests.support.bench_top import BenchTop, about, blocked, board, put
from tests.support.bus import ROOT, RemoteError, eventually, try_to_clear
from tests.support.history import History
from tests.support.stalls import ONE_PAUSE, lateness, recurring
from tests.support.wirings import Models, Pool, draw

pytestmark = pytest.mark.slow

STEPS = 25
HOT_CAP = 6_000
THERMAL, OPEN, SPARE = 6, 7, 8
CHANNELS = 8
MANAGER = "io.ledctld1.Manager"


@cache
def read(text):
    return parse_board(text.encode(), "board")


class Run:
    """Keeps its own idea of what must hold, from the actions alone."""

    def __init__(self, top, seed):
        self.top, self.random = top, random.Random(seed)
        self.file = {"max_current": 20_000, "interval": 10, "transition": 10, "spare": True, "debounce": 0}
        self.hot = self.latched = self.was_killed = False
        self.highest_cap = self.cap
        # The backlight whose pin refused writes in this step.
        self.broken, self.steps = None, 0
        # An io fault can outlast its step only behind another fault, which keeps ClearFault from being tried.
        self.may_have_io_fault = set()
        # (step, backlight, kind) of each problem that a stall of the host could explain.
        self.late_edges = set()
        # The backlights whose level has been set, and cannot have been lost to a kill before it was saved.
        self.chosen = set()
        self.sensor = top.home / "temp"
        self.wired = draw(seed, Pool([(0, "GPIO", range(9, 58))], [(1, "EXP", range(2, 64))], range(CHANNELS)))
        # Half of the backlights also have a line that latches.
        self.lines = {name: (THERMAL, OPEN)[: 1 + index % 2] for index, name in enumerate(self.wired)}
        self.history = History(top, {name: (self.wired[name], self.lines[name]) for name in self.wired})
        self.models = Models(self.wired)
        self.history.listeners.append(self.models.feed)
        self.takes_a_cap = {name for name, wired in self.wired.items() if wired.accepts(max_current="5mA")}
        self.history.uncapped = self.wired.keys() - self.takes_a_cap
        put(self.sensor, 20_000)
        top.use_sysfs()
        for number in range(1, CHANNELS):
            top.gpio.add_sysfs(number)
        top.write_board(self.board(**self.file))
        top.start()
        self.note_start()

    def note_start(self):
        self.asked = {name: self.top.light(name)["Brightness"] for name in self.wired}
        self.powered = {name: self.top.light(name)["Powered"] for name in self.wired}

    @property
    def cap(self):
        return min(self.file["max_current"], HOT_CAP if self.hot else 20_000)

    def board(self, max_current, interval, transition, spare, debounce):
        def keys(name):
            senses = [f"{{kind: thermal, line: {THERMAL}, debounce: {debounce}ms, hold-off: 10ms, max-trips: 1000}}"]
            senses += [f"{{kind: open, line: {OPEN}}}"] * (OPEN in self.lines[name])
            senses += [f"{{kind: uvlo, line: {SPARE}}}"] * spare
            derate = f"{{sensor: {self.sensor}, curve: {{60: 100%, 61: 6mA}}, interval: {interval}ms}}"
            limit = f", max-current: {max_current}uA" * (name in self.takes_a_cap)
            common = f"transition: {transition}ms, min-brightness: 0, derate: {derate}, sense: [{', '.join(senses)}]"
            return f"{self.wired[name].keys}, {common}{limit}"

        return board(**{name: keys(name) for name in self.wired})

    def pause(self):
        time.sleep(self.random.choice([0, 0.001, 0.005, 0.02]))

    # What is going on. Each yields where the trouble arrives.

    def fades(self):
        for name in self.random.sample(list(self.wired), 6):
            light = self.top.light(name)
            highest = light["MaxBrightness"]
            self.asked[name] = self.random.choice([0, 1, self.random.randint(0, highest), highest, highest])
            self.chosen.add(name)
            light.call("Fade", "uu", self.asked[name], self.random.choice([0, 60]))
        yield

    def blanking(self):
        for name in self.random.sample(list(self.wired), 4):
            self.powered[name] = self.random.random() < 0.7
            self.top.light(name).call("FadePowered", "bu", self.powered[name], self.random.choice([0, 40]))
        yield

    def patterns(self):
        for name in self.wired:
            try:
                self.top.light(name).call(*self.random.choice([("Blink", "uui", 20, 20, 3), ("Breathe", "ui", 60, 2)]))
            except RemoteError as error:
                assert error.name == "io.ledctld1.Error.FaultActive"  # noqa: PT017
        yield

    def reload(self):
        choices = {"max_current": [20_000, 14_000, 5_000], "interval": [10, 11], "transition": [10, 20]}
        choices |= {"spare": [False, True], "debounce": [0, 0, 1]}
        file = {key: self.random.choice(values) for key, values in choices.items()}
        text, is_refused = self.board(**file), self.random.random() < 0.3
        before = {name: self.top.light(name)["MaxBrightness"] for name in self.wired}
        late = "  late: {chip: gpio, lines: {en: 3}, sense: {kind: ovp, line: EXP1, debounce: 20ms}}\n"
        with self.top.reloading(text + late * is_refused) as outcome:
            yield
        assert outcome.exception() or not is_refused
        assert not outcome.exception() or is_refused or self.broken, outcome.exception()
        if not outcome.exception():
            self.file = file
        self.top.write_board(self.board(**self.file))
        for name in self.wired:
            if self.top.light(name)["MaxBrightness"] != before[name]:
                assert not outcome.exception()
                self.asked[name] = min(self.asked[name], self.top.light(name)["MaxBrightness"])

    def restart(self):
        self.was_killed = self.random.random() < 0.3
        self.top.process.send_signal(signal.SIGKILL if self.was_killed else signal.SIGTERM)
        during_stop = self.random.random() < 0.5
        if during_stop:
            yield
        code = self.top.process.wait()
        assert code == (-signal.SIGKILL if self.was_killed else 0) or (code == 74 and self.broken)
        eventually(self.top.bus.has_name, False)
        self.top.launch()
        if not during_stop:
            time.sleep(self.random.uniform(0.1, 0.4))
            yield
        eventually(lambda: self.top.process.poll() is not None or self.top.bus.has_name())
        if self.broken and self.top.process.poll() == 69:
            self.top.launch()
        self.top.await_start()
        asked, powered = self.asked, self.powered
        self.note_start()
        if self.was_killed:
            self.chosen.clear()
            return
        assert self.powered == powered
        for name, level in self.asked.items():
            # A default is not saved, so it follows a top level that a reload has changed.
            is_default = name not in self.chosen and level == (self.top.light(name)["MaxBrightness"] + 1) // 2
            assert level == asked[name] or is_default, name

    def suspend(self, meanwhile=None):
        """The spare line watches a rail, which falls with the supplies."""
        self.top.bus.call(ROOT, MANAGER, "Suspend")
        self.require_darkness()
        self.top.gpio.set_input(SPARE, 1)
        yield from meanwhile or self.random.choice([self.fades, self.blanking, self.patterns, self.reload])()
        self.require_darkness()
        self.top.gpio.set_input(SPARE, 0)
        self.top.bus.call(ROOT, MANAGER, "Resume")
        assert "uvlo" not in self.top.log

    def restart_in_a_suspend(self):
        yield from self.suspend(self.restart())

    def require_darkness(self):
        self.judge_history()
        assert {name for name in self.wired if self.history.is_lit(name)} <= self.may_have_io_fault

    # The trouble. `is_down` says that no daemon may be watching.

    def toggle_thermal(self, _is_down):
        self.top.gpio.set_input(THERMAL, 1 - self.top.gpio.value(THERMAL))

    def pulse_open(self, is_down):
        if not is_down:
            self.top.gpio.pulse(OPEN)
            self.latched = True

    def heat(self, _is_down):
        self.hot = not self.hot
        put(self.sensor, 90_000 if self.hot else 20_000)

    def slow_sensor(self, _is_down):
        with blocked(self.sensor, 90_000 if self.hot else 20_000):
            time.sleep(0.1)

    def break_a_pin(self, _is_down):
        self.broken = self.random.choice(list(self.wired))
        pin = self.random.choice(self.wired[self.broken].pins)
        self.may_have_io_fault.add(self.broken)
        self.top.gpio.set_broken(pin, 1)
        time.sleep(0.03)
        self.top.gpio.set_broken(pin, 0)

    def is_faulty(self, name):
        return self.top.gpio.value(THERMAL) or (self.latched and OPEN in self.lines[name])

    def check(self, name):
        light, is_faulty = self.top.light(name), self.is_faulty(name)
        fault = "open" if self.latched and OPEN in self.lines[name] else "thermal" if is_faulty else ""
        levels = read(self.board(**self.file)).backlights[name].driver.levels
        is_derated = self.hot and levels.microamps(levels.count) > HOT_CAP

        def seen():
            now = light.all()
            assert now["Fault"] != "io" or name in self.may_have_io_fault, (name, self.top.log)
            if now["Fault"] == "timing":
                self.late_edges.add((self.steps, name, "timing fault"))
            # A failed write waits for a request; clearing also spares the run the ever longer hold-off.
            if now["Fault"] in ("io", "timing", "thermal") and not is_faulty:
                try_to_clear(light)
            level = 0 if is_faulty or not self.powered[name] else min(self.asked[name], now["BrightnessLimit"])
            self.judge_history()
            at_rest = now["ActualBrightness"] == level and not now["Effect"] and not now["Stuck"]
            return now["Fault"], now["Derating"], now["Brightness"], at_rest

        eventually(seen, (fault, "hot" * is_derated, self.asked[name], True))
        claimed = light["CurrentMicroamps"]
        assert claimed <= (self.cap if name in self.takes_a_cap or self.hot else levels.full_microamps)

        def modelled():
            now = time.monotonic_ns()
            self.judge_history()
            return self.models.microamps(name, now)

        eventually(modelled, about(claimed, levels.full_microamps))
        if not claimed:
            eventually(lambda: self.judge_history() or self.history.is_lit(name), False)

    def judge_history(self):
        self.history.judge(self.highest_cap, may_be_unwatched=self.was_killed)

    def judge_violations(self):
        for name, text in self.models.take_violations():
            wired = self.wired[name]
            # If a pin refuses, the supply falls whatever the inputs are.
            if name == self.broken and (text.endswith("while the supply is off") or lateness(text) in ONE_PAUSE):
                continue
            # A kill leaves a timed line as it was until the next start.
            if self.was_killed and wired.spec.driver.wiring.signal_lines and lateness(text) in ONE_PAUSE:
                continue
            assert wired.can_be_late(text), (self.steps, text, wired.keys)
            self.late_edges.add((self.steps, name, lateness(text)))

    def clear(self):
        if self.latched and not self.top.gpio.value(THERMAL) and self.random.random() < 0.6:
            for name in self.wired:
                eventually(lambda name=name: self.top.light(name).call("ConfirmPowerCycle"), None)
            self.latched = False

    def step(self):
        restarts = [self.restart, self.restart_in_a_suspend]
        activity = self.random.choice(
            [self.fades, self.blanking, self.patterns, self.reload, self.reload, self.suspend, *restarts]
        )
        trouble = self.random.choice(
            [self.toggle_thermal, self.pulse_open, self.heat, self.slow_sensor, self.break_a_pin]
        )
        before, was_hot = self.file["max_current"], self.hot
        with contextmanager(activity)():
            self.pause()
            trouble(activity in restarts)
        self.highest_cap = min(max(before, self.file["max_current"]), HOT_CAP if was_hot and self.hot else 20_000)
        for name in self.wired:
            self.check(name)
        self.judge_history()
        self.judge_violations()
        self.may_have_io_fault = {name for name in self.may_have_io_fault if self.is_faulty(name)}
        self.was_killed, self.broken, self.steps = False, None, self.steps + 1
        self.clear()


@pytest.mark.parametrize("seed", range(int(os.environ.get("LEDCTLD_SEEDS", "3"))))
def test_never_lit_in_a_fault_never_above_the_cap_and_the_bus_tells_the_truth(seed):
    def attempt(suspects):
        with closing(BenchTop()) as top:
            run = Run(top, seed)
            for _ in range(max(suspects)[0] + 1 if suspects else STEPS):
                run.step()
        print("late edges:", sorted(run.late_edges))
        return run.late_edges

    assert recurring(attempt) == set()
