"""Judging everything that the pins have ever done, for every dimming method, by the data sheets' rules."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from tests.support.fake_gpio import DAC, DUTY, ENABLE, PERIOD, SEEN, WATCHED

FB = "chip: ht7938a, rfb: 15, fb-series: 10k, fb-control: 100k, fb-settle: 5ms"
COUNTER = "currents: [20mA, 10mA, 5mA], timing: {max-low: 5ms, off: 6ms}"


@dataclass(frozen=True)
class Method:
    """A wiring written by hand, for a test that names its pins. wirings.Wired is the same for any wiring."""

    keys: str
    # The first is the one that a test may break.
    pins: tuple[int, ...]
    is_lit: Callable[[dict], bool]
    # Where the pins alone give the current, at any instant.
    microamps: Callable[[dict], float] | None = None
    lit_while_the_supply_moves: bool = False


def kernel_pwm(keys="", supply=16):
    return Method(
        f"chip: ht7938a, rfb: 15, supply-off-time: 5ms, lines: {{en: {{pwm: pwmchip0}}, supply: {supply}}}{keys}",
        (DUTY, supply),
        lambda pin: pin[ENABLE] and pin[DUTY] and pin[supply],
        lambda pin: 20_000 * pin[DUTY] / pin[PERIOD],
    )


def dac(enable=25, keys=""):
    # FB stays at 300 mV, so each 10 mV more on the DAC is 1 mV less across 15 ohm.
    return Method(
        f"{FB}, dimming: fb-dac, lines: {{en: {enable}, fb: {{dac: dac}}}}{keys}",
        (enable, DAC),
        lambda pin: pin[enable],
        lambda pin: (300 - (pin[DAC] - 300) / 10) / 15 * 1000,
    )


def switched(keys, enable, *others):
    return Method(keys, (enable, *others), lambda pin: pin[enable])


def zled(line):
    return switched(f"chip: zled7012, lines: {{en: {line}}}", line)


METHODS = {
    "zled": zled(17),
    "counter": switched(f"chip: pulse-count, counting: relative, {COUNTER}, lines: {{en: 2}}", 2),
    "ctrl": Method(
        "chip: se3362, rset: 25k, frequency: 200Hz, lines: {en: 22, ctrl0: 23, ctrl1: 24}",
        (22, 23, 24),
        lambda pin: pin[22] and not (pin[23] and pin[24]),
    ),
    "ladder": Method(
        "chip: se3362, dimming: rset-ladder, rset: 100k, ladder: [{line: 10, resistor: 33.4k}], lines: {en: 9}",
        (9, 10),
        lambda pin: pin[9],
        lambda pin: 5_000 + 14_970 * pin[10],
    ),
    "rc": Method(
        "chip: se3362, dimming: gpio-pwm, rset: 25k, frequency: 500Hz, lines: {en: 11}", (11,), lambda pin: pin[11] == 0
    ),
    "boost": switched("chip: ht7938a, rfb: 15, frequency: 200Hz, lines: {en: 18}", 18),
    "kernel": kernel_pwm(),
    "feedback": switched(f"{FB}, dimming: fb-pwm, frequency: 200Hz, lines: {{en: 19, fb: 20}}", 19, 20),
    "dac": dac(),
    "generic": Method(
        "chip: pwm, current: 20mA, frequency: 200Hz, disable-delay: 5ms, lines: {pwm: 13, enable: 12}",
        (12, 13),
        lambda pin: pin[12] and pin[13],
    ),
    "switch": switched("chip: gpio, current: 4mA, lines: {en: 4}", 4),
}


class _Pins(dict):
    def __missing__(self, index):
        return None


class History:
    """`guarded` gives each light's method and its sensed lines, which are active high."""

    def __init__(self, top, guarded):
        self._top, self._gpio, self.guarded = top, top.gpio, guarded
        self._pins = _Pins({DAC: 0})
        # Lightings since a fault was seen, by light. One write may already have been under way.
        self._lightings = {}
        top.gpio.history = []
        # Each is given every event.
        self.listeners = []
        # Those that can have no `max-current`.
        self.uncapped = set()

    def is_lit(self, name):
        return bool(self.guarded[name][0].is_lit(self._pins))

    def judge(self, cap=20_000, may_be_unwatched=False):
        """What has happened since the last call. `cap` is the highest that was in force meanwhile."""
        self._top.writes() if self._top.judge else self._gpio.take_writes()
        events, self._gpio.history = sorted(self._gpio.history, key=lambda event: event[0]), []
        for listener in self.listeners:
            listener(events)
        lit = {name: self.is_lit(name) for name in self.guarded}
        owners = defaultdict(set)
        for name, (method, lines) in self.guarded.items():
            for pin in (*method.pins, *lines):
                owners[pin].add(name)
        concerned, written = set(self.guarded), set()
        for index, (time, what, value) in enumerate(events):
            self._pins[what] = value
            written.add(what)
            # Nearly every event is a PWM edge. Judging only its own light keeps up with them on a busy machine.
            concerned.update(owners.get(what, self.guarded))
            # An expander's lines change together.
            if index + 1 < len(events) and events[index + 1][0] == time:
                continue
            for name in concerned:
                was_lit, lit[name] = lit[name], self.is_lit(name)
                broken = self._broken_rule(name, was_lit, lit[name], written, cap, may_be_unwatched)
                assert not broken, (broken, name, [event[1:] for event in events[max(index - 25, 0) : index + 1]])
            concerned, written = set(), set()

    def _broken_rule(self, name, was_lit, is_lit, written, cap, may_be_unwatched):
        (method, lines), pins = self.guarded[name], self._pins
        is_faulty = any(pins[line] and pins[SEEN + line] for line in lines)
        self._lightings[name] = self._lightings.get(name, 0) + (is_lit and not was_lit) if is_faulty else 0
        if not is_lit:
            return None
        if self._lightings[name] > 1 + method.lit_while_the_supply_moves:
            return "lit during a fault"
        if not may_be_unwatched and not all(pins[WATCHED + line] for line in lines):
            return "lit unwatched"
        is_capped = name not in self.uncapped and written.intersection(method.pins) and method.microamps
        return "above the cap" if is_capped and method.microamps(pins) > cap + 1 else None

    def lit_now(self, **conditions):
        self.judge(**conditions)
        return {name for name in self.guarded if self.is_lit(name)}
