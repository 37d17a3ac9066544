"""Every wiring that the reader accepts, found by asking the reader.

Each example in config/ is a seed. The chip's declarations show which keys it takes, and which of them
are pins. Every combination that the reader accepts, and that differs from the others, is a wiring.
"""

import random
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from itertools import groupby, product

import yaml

from ledctld.board import chips
from ledctld.board.reader import parse_board
from ledctld.board.syntax.nodes import Mapping, Sequence, Text
from ledctld.errors import BoardError
from ledctld.sim.catalog import make_model
from ledctld.wiring import Carrier, DacChannel, Line, PwmChannel
from tests.support.bench_top import REPOSITORY
from tests.support.fake_gpio import DAC, DUTY, ENABLE, LINES, PER_CHANNEL, PERIOD
from tests.support.stalls import lateness

FORMS = ("line", "inverter", "expander", "pwm", "dac", None, "tied-high", "tied-low")
# The keys, apart from a chip's method, that change how it is wired.
CHOICES = {"leds": ["2", "3", "4"], "polarity": ["normal", "inverted"]}
# Short waits, low frequencies and a known current, wherever the reader takes them. They change no wiring.
QUICK = [
    *({key: "2ms"} for key in ("supply-off-time", "supply-delay", "fb-settle")),
    # Above the chips' lowest, since the timing thread's lateness lengthens every period that cannot be stretched.
    *({"frequency": hertz} for hertz in ("600Hz", "125Hz")),
    {"current": "20mA"},
]
ONLY_FOR_THE_DAEMON = ("default-brightness", "min-brightness", "max-current", "enable-delay", "disable-delay")


@dataclass(frozen=True)
class Form:
    """Stands for a pin until it is given a number."""

    kind: str


class Pool:
    """Hands out the stand-in's lines and channels. Each chip is (its number, its lines' prefix, the free offsets)."""

    def __init__(self, soc, expanders, channels):
        self._chips = {
            kind: [(number, prefix, list(offsets)) for number, prefix, offsets in listed]
            for kind, listed in (("line", soc), ("expander", expanders))
        }
        self._channels = list(channels)
        self.index_of = {}

    def make_room(self, forms):
        """Whether these pins can be had, with all lines of one kind on one chip."""
        kinds = [{"inverter": "line", "dac": "pwm"}.get(form, form) for form in forms]
        for kind, listed in self._chips.items():
            while listed and len(listed[0][2]) < kinds.count(kind):
                listed.pop(0)
        return all(self._chips[kind] for kind in self._chips if kind in kinds) and (
            len(self._channels) >= kinds.count("pwm")
        )

    def take(self, form):
        if form in ("pwm", "dac"):
            number = self._channels.pop(0)
            name = f"pwmchip{number}" if form == "pwm" else f"iio:device{number}"
            self.index_of[name] = (DUTY if form == "pwm" else DAC) + number * PER_CHANNEL
            return {form: name}
        number, prefix, offsets = self._chips["expander" if form == "expander" else "line"][0]
        offset = offsets.pop(0)
        self.index_of[name := f"{prefix}{offset}"] = number * LINES + offset
        return {"name": name, "active-low": "true"} if form == "inverter" else name


def _walk(tree, replace):
    if isinstance(tree, dict):
        return {key: _walk(value, replace) for key, value in tree.items() if value != Form(None)}
    if isinstance(tree, list):
        return [_walk(value, replace) for value in tree]
    return replace(tree.kind) if isinstance(tree, Form) else tree


def _forms(keys):
    found = []
    _walk(keys, found.append)
    return found


def _numbered(keys, pool):
    return _walk(keys, lambda form: form if form.startswith("tied") else pool.take(form))


def _nodes(tree):
    if isinstance(tree, dict):
        return Mapping(1, tuple((Text(1, key), _nodes(value)) for key, value in tree.items()))
    return Sequence(1, tuple(map(_nodes, tree))) if isinstance(tree, list) else Text(1, tree)


def _read(keys):
    """The backlight's spec, or None if it is refused."""
    try:
        tree = _nodes({"backlights": {"it": keys}})
        return parse_board(b"", "board", parse=lambda *_: tree).backlights["it"]
    except BoardError:
        return None


def _try(keys):
    return _read(_numbered(keys, Pool([(0, "GPIO", range(9, 28))], [(1, "EXP", range(20))], range(4))))


def _what_it_asks(keys):
    """The keys that the backlight's chip declares, its choices among them, and its pins."""
    chip = chips.CHIPS[keys["chip"]]
    method = chip.methods[_read(keys).driver.dimming]
    asked = {key.name for key in (*method.KEYS, chip.chooser)} - {"supply-delay", "supply-off-time"}
    choices = {key.name: words for key in method.KEYS if (words := CHOICES.get(key.name))}
    choices |= {chip.chooser.name: list(chip.methods)} if chip.chooser.name else {}
    supply, *pins = (key.name for key in method.lines.sections[0].KEYS)
    return asked, choices, [*pins, supply]


def _with_pins(keys, forms):
    """`line` stands for every pin outside `lines`, such as a ladder's switches."""

    def inner(value):
        if isinstance(value, list):
            return [{**item, "line": Form(forms["line"])} if isinstance(item, dict) else item for item in value]
        return value

    lines = {pin: Form(form) for pin, form in forms.items() if pin != "line"}
    return {**{key: inner(value) for key, value in keys.items()}, "lines": lines}


def _shape(spec):
    """Equal for two backlights that are wired alike."""
    wiring = spec.driver.wiring
    pins = [(pin.role, type(pin), getattr(pin, "active_low", 0), "EXP" in pin.identity) for pin in wiring.pins]
    signal = getattr(wiring.signal, "inverted", None)
    return spec.chip, spec.driver.dimming, spec.driver.parts.get("leds"), signal, *pins


def _can_start(spec):
    """Lines that change in one write must be on one chip, which only a start can check."""
    wiring = spec.driver.wiring
    return all(len({"EXP" in line.identity for line in group}) < 2 for group in (wiring.select, wiring.signal_lines))


def _seeds():
    """One for each chip and dimming method: its keys, its choices, and each pin in the form that the example has."""
    seeds, methods = {}, set()
    for path in sorted((REPOSITORY / "config").glob("*.yaml"), key=lambda path: path.stat().st_size):
        for keys in yaml.load(path.read_text(), yaml.BaseLoader)["backlights"].values():
            # A kernel backlight has no pins to wire.
            if keys["chip"] == "kernel":
                continue
            asked, choices, pins = _what_it_asks(keys)
            own = {key: value for key, value in keys.items() if key in asked and key not in ONLY_FOR_THE_DAEMON}
            forms = {pin: "dac" if "dac" in str(keys["lines"].get(pin)) else "line" for pin in pins}
            forms |= {"line": "line"} if "'line'" in str(own) else {}
            methods |= {(keys["chip"], method) for method in choices.pop("dimming", ())}
            seeds.setdefault(
                (keys["chip"], _read(keys).driver.dimming), ({"chip": keys["chip"], **own}, choices, forms)
            )
    assert {chip for chip, _ in seeds} == set(chips.CHIPS) - {"kernel"}, "a chip has no example in config/"
    assert methods <= set(seeds), "a dimming method has no example in config/"
    return [seeds[key] for key in sorted(seeds)]


def _distinct(candidates, seen):
    """Those (anything, keys) that the reader accepts, and that are wired like none before."""
    for label, keys in candidates:
        if (spec := _try(keys)) and (shape := _shape(spec)) not in seen:
            seen.add(shape)
            yield label, keys, spec


def _variations(keys, choices, usual):
    for change in QUICK:
        keys = keys | change if _try(_with_pins(keys | change, usual)) else keys
    combinations = (keys | dict(zip(choices, chosen, strict=True)) for chosen in product(*choices.values()))
    for chosen, _, _ in _distinct(((each, _with_pins(each, usual)) for each in combinations), set()):
        # Each pin alone first, or there would be a hundred times as many combinations to try.
        viable = [
            [form for form, _, _ in _distinct(((f, _with_pins(chosen, usual | {pin: f})) for f in FORMS), set())]
            for pin in usual
        ]
        for forms in product(*viable):
            yield None, _with_pins(chosen, dict(zip(usual, forms, strict=True)))


@cache
def every_wiring():
    """Each is a backlight's keys, with a Form for each pin, by chip and dimming method."""
    found, seen = defaultdict(list), set()
    for seed in _seeds():
        for _, keys, spec in _distinct(_variations(*seed), seen):
            if _can_start(spec):
                found[f"{spec.chip}_{spec.driver.dimming}".replace("-", "_")].append(keys)
    return dict(found)


class Wired:
    """A wiring on the stand-in's pins."""

    def __init__(self, keys, pool):
        numbered = _numbered(keys, pool)
        self.keys = yaml.safe_dump(numbered, default_flow_style=True, width=10**6, sort_keys=False).strip()[1:-1]
        self.spec = _read(numbered)
        self._pins = {
            pool.index_of[pin.name if isinstance(pin, Line) else pin.device]: pin
            for pin in self.spec.driver.wiring.pins
        }
        self.pins = tuple(self._pins)
        self._static = {}

    def accepts(self, **more):
        keys = yaml.load(f"{{{self.keys}}}", yaml.BaseLoader)
        return _read(keys | {key.replace("_", "-"): value for key, value in more.items()}) is not None

    def make_model(self):
        model = make_model(self.spec.chip, self.spec.driver.dimming, self.spec.driver.parts)
        model.apply(0, {"supply": False} if self.spec.driver.wiring.supply else {})
        return model

    def state_of(self, index, value):
        """(role, what the chip sees). `value` gives a line's or an attribute's value, or None if it was never set."""
        pin = self._pins[index]
        if isinstance(pin, DacChannel):
            return pin.role, (value(index) or 0) / 1000
        if isinstance(pin, PwmChannel):
            is_running = value(index + ENABLE - DUTY)
            return pin.role, Carrier(value(index + PERIOD - DUTY), value(index) or 0) if is_running else None
        return pin.role, None if value(index) is None else bool(value(index)) != pin.active_low

    def static_microamps(self, pins):
        """What the model gives if the pins stay like this. A pin that nobody has driven yet is pulled to dark."""
        states = tuple(self.state_of(index, pins.get) for index in self.pins)
        if states not in self._static:
            model = self.make_model()
            # Everything high first, which charges the RC of an SE3362 on gpio-pwm.
            model.apply(0, {role: state if type(state) is float else True for role, state in states})
            model.apply(10**6, {role: state for role, state in states if state is not None})
            is_driven = all(state is not None for _, state in states)
            self._static[states] = model.microamps(41 * 10**6) if is_driven else 0
        return self._static[states]

    def is_lit(self, pins):
        return self.static_microamps(pins) > 0

    @property
    def lit_while_the_supply_moves(self):
        """Low means lit and there is no enable line, yet the input must be low while the supply is."""
        wiring = self.spec.driver.wiring
        return bool(wiring.supply and not wiring.enable and wiring.signal and wiring.signal.grounded)

    def can_be_late(self, violation):
        """Whether a stall can cause the violation: in a timed signal, or between a low input and the supply's fall."""
        kind = lateness(violation)
        is_timed = bool(self.spec.driver.wiring.signal_lines)
        return kind is not None and (is_timed or (kind == "RC runs down" and self.lit_while_the_supply_moves))

    @property
    def microamps(self):
        """Where the pins alone give the current at any instant, a function of them."""
        wiring = self.spec.driver.wiring
        return None if wiring.signal_lines or self.lit_while_the_supply_moves else self.static_microamps


def wire(wirings, pool):
    """As many of them as the pool has room for, taken off the front of the list."""
    while wirings and pool.make_room(_forms(wirings[0])):
        yield Wired(wirings.pop(0), pool)


def draw(seed, pool, methods=None):
    """One wiring of each dimming method, or of these, by the method's name."""
    rng, every = random.Random(seed), every_wiring()
    return {method: next(wire([rng.choice(every[method])], pool)) for method in methods or every}


class Models:
    """The chip models of many backlights, fed from the stand-in's history."""

    def __init__(self, backlights):
        self.values, self._now = {}, 0
        self.models = {name: wired.make_model() for name, wired in backlights.items()}
        self._owners, self._violations = {}, []
        for name, wired in backlights.items():
            for index in wired.pins:
                is_pwm = index >= PERIOD and (index - DUTY) % PER_CHANNEL == 0
                for source in (index, index + ENABLE - DUTY) if is_pwm else (index,):
                    self._owners[source] = (name, wired, index)

    def feed(self, events):
        for time, together in groupby(sorted(events, key=lambda event: event[0]), key=lambda event: event[0]):
            self._now, changes = max(self._now, time), defaultdict(dict)
            for _, source, value in together:
                self.values[source] = value
                if source in self._owners:
                    name, wired, index = self._owners[source]
                    role, state = wired.state_of(index, self.values.get)
                    changes[name].update({} if state is None else {role: state})
            for name, pins in changes.items():
                self.models[name].advance(self._now)
                self._collect(name)
                self.models[name].apply(self._now, pins)
                self._collect(name)

    def microamps(self, name, now):
        return self.models[name].microamps(max(now, self._now))

    def _collect(self, name):
        """A model keeps only its newest violations."""
        while kept := self.models[name].violations:
            self._violations.append((name, kept.popleft()))

    def take_violations(self):
        """Every (backlight, text) since the last call."""
        for name in self.models:
            self._collect(name)
        taken, self._violations = self._violations, []
        return taken
