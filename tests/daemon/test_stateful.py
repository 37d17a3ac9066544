"""Seeded runs of requests, faults, heat, reloads and restarts against the real daemon."""

import random
import signal

import pytest

from tests.support.bench_top import about, board
from tests.support.bus import eventually, try_to_clear
from tests.support.datasheets import ZLED7012_MICROAMPS

STEPS = 60
HOT_CAP = 6_000
# Name to its keys, its sense line and that line's kind.
LIGHTS = {
    "panel": ("chip: zled7012, lines: {en: 17}", 6, "thermal"),
    "keypad": ("chip: se3362, rset: 25k, lines: {en: 22, ctrl0: 23, ctrl1: 24}", 6, "uvlo"),
    "display": ("chip: ht7938a, rfb: 15, lines: {en: 18, supply: 16}, supply-off-time: 5ms", 27, "ovp"),
}
ENABLES = {"panel": 17, "keypad": 22, "display": 18}


class Run:
    """Keeps its own idea of what must hold, from the actions alone."""

    def __init__(self, top, seed):
        self.top, self.random = top, random.Random(seed)
        self.max_current, self.hot, self.latched = 20_000, False, False
        self.powered = dict.fromkeys(LIGHTS, True)
        # For each light that a fault has put out: how many writes had been made by then.
        self.dark_since = {}
        self.set_temperature()
        top.start(self.board())
        self.asked = {name: top.light(name)["Brightness"] for name in LIGHTS}

    def board(self):
        derate = f"derate: {{sensor: {self.top.home}/temp, curve: {{60: 100%, 61: 6mA}}, interval: 10ms}}"
        sense = "sense: {{kind: {}, line: {}, hold-off: 10ms, max-trips: 1000}}"
        common = f"max-current: {self.max_current}uA, {derate}, min-brightness: 0"
        return board(
            **{name: f"{keys}, {common}, {sense.format(kind, line)}" for name, (keys, line, kind) in LIGHTS.items()}
        )

    def set_temperature(self):
        (self.top.home / "next").write_text("90000" if self.hot else "20000")
        (self.top.home / "next").replace(self.top.home / "temp")

    def is_faulty(self, name):
        return bool(self.top.gpio.lines[LIGHTS[name][1]].level) or (name == "display" and self.latched)

    def request(self):
        name = self.random.choice(list(LIGHTS))
        light = self.top.light(name)
        for _ in range(self.random.randint(1, 4)):
            level = self.asked[name] = self.random.choice(
                [0, 1, self.random.randint(0, top := light["MaxBrightness"]), top]
            )
            light.call("Fade", "uu", level, self.random.choice([0, 0, 30]))

    def blank(self):
        name = self.random.choice(list(LIGHTS))
        self.powered[name] = self.top.light(name)["Powered"] = self.random.random() < 0.7

    def toggle_sense(self):
        line = self.random.choice([6, 27])
        self.top.gpio.set_input(line, 1 - self.top.gpio.lines[line].level)
        self.latched |= line == 27
        if line == 6 and not self.top.gpio.lines[line].level and self.random.random() < 0.5:
            # Spares the run the ever longer hold-off.
            for name in ("panel", "keypad"):
                eventually(lambda name=name: try_to_clear(self.top.light(name)))

    def clear(self):
        active = self.top.gpio.lines[27].level
        eventually(lambda: try_to_clear(self.top.light("display")), "io.ledctld1.Error.FaultActive" if active else True)
        self.latched = bool(active)

    def heat(self):
        self.hot = not self.hot
        self.set_temperature()

    def reload(self):
        self.max_current = self.random.choice([20_000, 14_000, 5_000])
        self.top.reload(self.board())
        steps = sum(microamps <= self.max_current for microamps in ZLED7012_MICROAMPS)
        self.asked["panel"] = min(self.asked["panel"], steps)

    def restart(self):
        if self.random.random() < 0.5:
            self.top.stop()
            self.top.start()
        else:
            self.top.stop(signal.SIGKILL)
            self.top.start()
            # The last second's requests may not have been saved.
            self.asked = {name: self.top.light(name)["Brightness"] for name in LIGHTS}
        self.powered = dict.fromkeys(LIGHTS, True)

    def check(self, name):
        top, light, faulty = self.top, self.top.light(name), self.is_faulty(name)
        cap = min(self.max_current, HOT_CAP) if self.hot else self.max_current
        light.becomes(Derating="hot" if cap < self.max_current else "")
        level = 0 if faulty or not self.powered[name] else min(self.asked[name], light["BrightnessLimit"])
        light.becomes(
            Fault=LIGHTS[name][2] if faulty else "", Effect="", ActualBrightness=level, Brightness=self.asked[name]
        )
        claimed = light["CurrentMicroamps"]
        assert claimed <= cap
        assert (claimed > 0) == (level > 0)
        top.shines(name, about(claimed))

        if not faulty:
            self.dark_since.pop(name, None)
            return
        since = self.dark_since.setdefault(name, top.mark())
        assert not [write for write in top.writes_since(since) if write[1:] == (ENABLES[name], 1)], "lit during a fault"

    def step(self):
        actions = {
            self.request: 6,
            self.blank: 2,
            self.toggle_sense: 4,
            self.clear: 3,
            self.heat: 2,
            self.reload: 2,
            self.restart: 1,
        }
        self.random.choices(list(actions), list(actions.values()))[0]()
        for name in LIGHTS:
            self.check(name)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_never_lit_in_a_fault_never_above_the_cap_and_the_bus_tells_the_truth(top, seed):
    run = Run(top, seed)
    for _ in range(STEPS):
        run.step()
    assert top.violations("keypad") == []
