"""Thousands of seeded sequences of everything that can befall a backlight's policy, judged by rules.

Each runs on the made-up clock, and is seen only through the pins and the bus's properties. LEDCTLD_SEEDS=20 runs more.
"""

import os
import random
from contextlib import suppress
from functools import cache
from types import SimpleNamespace

import pytest

from ledctld.board.resolve import resolve
from ledctld.bus.backlight_object import _properties
from ledctld.errors import LedctldError
from ledctld.levels import DeviceLevels, KernelLevels
from ledctld.policy.core import AWAITING
from ledctld.policy.hardware import NoOutput
from ledctld.policy.policy import Policy, Stores
from ledctld.policy.schedule import ClockState
from ledctld.sensors.activity import Gesture
from ledctld.store.boot_record import BootRecord
from ledctld.store.history import History
from ledctld.store.saved_levels import SavedState
from tests.support.boards import Meaning
from tests.support.policy_rig import FakeClock, FakeInputs, FakeLine, FakeOutput, FakeTimer, FakeWallClock, spec_of

SEQUENCES, BATCHES, STEPS = 500, 4 * int(os.environ.get("LEDCTLD_SEEDS", "1")), 16
# Every timer may be this late, which spares the run most frames.
LATE = 0.4
# From the manual: a limit's fade with no `transition`, and how long a light stays dark with no input device.
DRIFT, RECONNECT = 1.0, 5.0
PWM, ZLED = "chip: pwm, current: 100mA, lines: {pwm: {pwm: 18}}", "chip: zled7012, lines: {en: 17}"
LINEAR = f"{PWM}, scale: linear, max-brightness: 100"
KEYS = {
    "chip": [LINEAR, f"{LINEAR}, max-current: 50mA", PWM, ZLED, f"{ZLED}, max-current: 9mA"],
    "default-brightness": ["30%", "100%"],
    "min-brightness": [None, "0", "40%"],
    "transition": [None, "2s"],
    "derate": [None, *(f"{{sensor: t, curve: {{60: 100%, 80: {end}%}}, hysteresis: 0}}" for end in (30, 0))],
    "auto": [
        *(None, None),
        *(
            f"{{sensor: l, curve: {curve}, smoothing: 0, hysteresis: 0, on-manual: {way}}}"
            for curve, way in [
                ("{0: 2, 1000: 9}", "stop"),
                ("{0: 10%, 1000: 90%}", "shift"),
                ("{0: off, 1000: 9}", "shift"),
            ]
        ),
    ],
    "idle": [
        *(None, "{after: 10s, brightness: 2, off-after: 20s, swallow-wake: true}"),
        *("{after: 10s, brightness: 0, devices: none}", "{after: 10s, brightness: 0}"),
        "{after: 10s, brightness: {22:00: off, sat-sun 07:00: 3, 07:00: max}, swallow-wake: always}",
    ],
    "schedule": [None, "{22:00: 3, 07:00: max}", "{22:00: off, 07:00: 60%}", "{mon-fri 07:00: 50%, sat 22:00: 1}"],
    "follow-display": [None, "DPI-1"],
    "limit": [None, None, "60%"],
}
# Each kernel backlight's keys, and the levels that its device turns out to have.
KERNEL_CHIPS = {
    f"chip: kernel, device: {scale}": KernelLevels(top, scale)
    for top, scale in [(31, "linear"), (255, "unknown"), (4000, "non-linear")]
}
TIMES = [f"2027-01-{day} {time}" for day in (15, 16, 17) for time in ("06:59:58", "12:00", "21:59:59", "23:00")]


@cache
def read(file, has_rail, has_device=True):
    keys = [value if key == "chip" else f"{key}: {value}" for key, value in zip(KEYS, file, strict=True) if value]
    if levels := KERNEL_CHIPS.get(file[0]):
        spec = spec_of(", ".join(keys))
        return Meaning(resolve(spec, DeviceLevels(levels) if has_device else None))
    if has_rail:
        keys[0] = keys[0].replace("lines: {", "lines: {supply: 16, ")
    uvlo = ", {kind: uvlo, line: 7, max-trips: 1}" * has_rail
    return Meaning(resolve(spec_of(f"{', '.join(keys)}, sense: [{{kind: thermal, line: 6}}{uvlo}]")))


class LateTimer(FakeTimer):
    def start(self, seconds):
        super().start(max(seconds, LATE))


class LateClock(FakeClock):
    def timer(self, callback):
        return LateTimer(self, callback)


class Pins(FakeOutput):
    is_blanked = False

    def __init__(self, world, found=None):
        super().__init__()
        self._world, self.shown = world, found

    def listen_for_requests(self, on_request):
        self.on_request = on_request

    def unblank(self):
        pass

    def renumber(self, levels):
        self.shown = self.shown and levels.light_found(self.shown.setting, self.shown.share)

    def show(self, light, supplied, cap):
        is_blink = self.shown and not light and AWAITING.issuperset(self._world["DarkReasons"] or ["a pattern"])
        assert not (is_blink and self._world.spec.driver.fails_lit), "a screen went dark just to wait"
        assert not (self._world.is_suspended and (light or supplied)), "lit or powered in a suspend"
        assert not (light and any(line.active for line in self._world.lines[1:])), "lit before its supply has risen"
        super().show(light, supplied, cap)
        self._world.switch_rail(supplied)
        self._world.judge_heat()


class World:
    """One backlight with its surroundings. Each public method is something that can happen; each `judge` a rule."""

    def __init__(self, file, time, has_rail=False):
        """With `has_rail`, a supply line switches the chip's power, and a uvlo line watches that power."""
        self.clock, self.file, self.time = LateClock(), file, time
        self.has_rail, self.is_suspended, self.lines = has_rail, False, []
        # The machine has started offline.
        self.clock_is_unset = time.endswith("23:00")
        self._rail_is_low, self._rail = True, self.clock.timer(self._move_rail)
        self.wall = FakeWallClock(self.clock, time, "Europe/Berlin")
        self.stores = Stores(SavedState(None), BootRecord(None), History(None))
        self.inputs, self.readings = FakeInputs(), {"temperature": 20.0, "light": 100.0, "display": 1.0}
        self.wakeable_at, self.schedule_is_by_hand, self.may_be_below_floor = self.clock.time, False, False

    @property
    def spec(self):
        return read(self.file, self.has_rail)

    @property
    def share(self):
        return self.pins.shown.share if self.pins.shown else 0

    def __getitem__(self, name):
        return self.properties[name].get()

    def start(self, found=None, late=()):
        """`late` are the sensors that have not answered yet."""
        self.late, self.promises, self.told, self.longest_fade = set(late), {}, None, 0
        self.may_be_below_floor |= self.spec.default_level < self.spec.floor
        spec = read(self.file, self.has_rail, has_device=False)
        self.light = Policy(spec.resolved, self.stores, self.clock, self.wall, lambda: None)
        self.light.is_suspended = self.is_suspended
        self.light.schedule.set_clock_state(ClockState("Europe/Berlin", self.clock_is_unset))
        self.controls = self.light.controls
        self.properties = _properties(self.controls, self.light.schedule)
        self.light.listeners.append(self._note_limits)
        self.light.await_device("its pins")
        self.pins = Pins(self, found)
        self._rail_is_low = not found
        self._connect()
        self.light.await_device("")
        self.promises = {key: [(share, 0) for share, _ in promises] for key, promises in self.promises.items()}

    def _connect(self):
        spec = self.spec
        if spec.levels != self.light.levels:
            self.pins.renumber(spec.levels)
        self.light.pause(spec.resolved, self.pins, self.pins if spec.device else None)
        self.lines = [FakeLine(sense) for sense in spec.sense]
        for line in self.lines[1:]:
            line.set(self._rail_is_low)
        self.light.guards.replace(self.lines, self.pins)
        wanted = {"temperature": spec.derate, "light": spec.auto, "display": spec.follow_display}
        self.late &= {kind for kind in wanted if wanted[kind]}
        self.sensors = {
            kind: wanted[kind] and SimpleNamespace(reading=None if kind in self.late else self.readings[kind])
            for kind in wanted
        }
        inputs = self.inputs if spec.idle and spec.idle.devices is not None else None
        self.light.use_sensors(SimpleNamespace(**self.sensors, input=inputs))
        self.light.await_sensor(min(self.late, default=""))
        self.light.resume()

    def switch_rail(self, supplied):
        if self.lines[1:] and supplied == self._rail_is_low and not self._rail.running:
            self._rail.start(0)

    def _move_rail(self):
        self._rail_is_low = not self.pins.supplied
        self.lines[1].set(self._rail_is_low)

    def _note_limits(self):
        """Each limit is a promise: no more than this share, from this time on. A lower one voids no earlier one."""
        self.told = {name: self[name] for name in ("DarkReasons", "BrightnessLimit", "ActualBrightness", "Effect")}
        due, before = self.clock.time + max(self.spec.transition or DRIFT, self.longest_fade) + LATE, self.promises
        self.promises = {}
        for key, level in self["Limits"].items():
            share, earlier = self.spec.levels.share(level) if level else 0, before.get(key, [])
            is_new = not earlier or earlier[-1][0] != share
            self.promises[key] = [each for each in earlier if each[0] >= share] + [(share, due)] * is_new

    # What can happen.

    def level(self, part):
        return round(part * self["MaxBrightness"])

    def request(self, member, *arguments):
        self.may_be_below_floor |= member in ("set_brightness", "set_percent")
        with suppress(LedctldError):
            getattr(self.controls, member)(*arguments)

    def set(self, part, seconds):
        self.request("set_brightness", self.level(part), seconds)

    def limit(self, key, part):
        self.schedule_is_by_hand |= key == "schedule"
        if part is None:
            return self.request("clear_limit", key)
        self.request("set_limit", key, self.level(part))
        assert self["Limits"][key] == self.level(part)
        return None

    def idle(self, member, *arguments):
        with suppress(LedctldError):
            getattr(self.light.idle, member)(*arguments)
        if member == "sleep":
            self.wakeable_at = self.clock.time

    def reading(self, kind, value):
        self.readings[kind] = value
        if sensor := self.sensors[kind]:
            was_late, self.late = kind in self.late, self.late - {kind}
            sensor.on_reading(value)
            if was_late:
                self.light.await_sensor(min(self.late, default=""))

    def read_all(self):
        for kind, value in self.readings.items():
            self.reading(kind, value)

    def gesture(self, gesture):
        if self.inputs.any_open and self.spec.idle and self.spec.idle.devices is not None:
            self.inputs.send(gesture)

    def plug(self, is_open, holds_a_key):
        self._note_wakeable()
        vars(self.inputs).update(any_open=is_open, holds_a_key=is_open and holds_a_key)
        if self.spec.idle and self.spec.idle.devices is not None:
            self.inputs.change()

    def trip(self):
        for line in self.lines[:1]:
            line.set(True)
            line.set(False)

    def write_to_the_entry(self, part):
        """As another program does to a kernel backlight."""
        level, self.may_be_below_floor = self.level(part), True
        self.pins.shown = self.spec.levels.light(level)
        self.pins.on_request(level)
        assert (self["Brightness"], self["Idle"], self["Powered"] or not level) == (level, False, True)

    def lose_pins_for(self, seconds):
        self.light.await_device("its pins")
        self.light.pause(self.spec.resolved, NoOutput())
        self.light.resume()
        self.wait(seconds)
        self._connect()
        self.light.await_device("")

    def suspend(self):
        self.is_suspended = True
        self.light.set_suspended(True)

    def suspend_until(self, time):
        self.suspend()
        assert (self.pins.shown, self.pins.supplied, "suspended" in self["DarkReasons"]) == (None, False, True)
        # The clock's own alarm may come only after the word of the resume.
        callback, self.wall.callback = self.wall.callback, None
        self.wall.set(time)
        self.wall.callback = callback
        self.is_suspended = False
        self.light.set_suspended(False)
        assert self["ActualBrightness"] <= self["BrightnessLimit"], "above a limit after a resume"
        assert not self["Idle"], "waking was no activity"

    def set_clock(self, time):
        self.wall.set(time)
        self.clock_is_unset = False
        self.light.schedule.set_clock_state(ClockState("Europe/Berlin"))

    def reload(self, file):
        self.read_all()
        self._note_wakeable()
        # A file without `auto` brings back the level that was last set by hand.
        is_hidden = self.may_be_below_floor and self["Auto"] and self.light.choice.saved.level < self.spec.floor
        self.may_be_below_floor = self["Brightness"] < self.spec.floor or not self["Brightness"] or is_hidden
        # A fade that has begun takes the time that the old file gave it.
        self.file, self.promises, self.longest_fade = file, {}, self.spec.transition
        self._connect()
        self.longest_fade = 0

    def restart(self, file, is_found_on, late):
        self.wall.close()
        self.clock.due.clear()
        self.file, self.may_be_below_floor = file, False
        levels = self.spec.levels
        was_powered = self["Powered"]
        self.start(levels.light(levels.count) if is_found_on else None, late)
        assert self["Powered"] == was_powered, "a restart has undone `off`"

    def _note_wakeable(self):
        if self.inputs.any_open or not (self.spec.idle and self.spec.idle.devices is not None):
            self.wakeable_at = self.clock.time

    def wait(self, seconds):
        self.clock.wait(seconds)

    # The rules.

    def judge_heat(self):
        derate, celsius = dict(zip(KEYS, self.file, strict=True))["derate"], self.readings["temperature"]
        if derate and "temperature" not in self.late:
            levels, hottest = self.spec.levels, 0.3 if "30%" in derate else 0
            warmth = 1 if isinstance(celsius, str) else min(max((celsius - 60) / 20, 0), 1)
            assert self.share <= (1 - warmth * (1 - hottest)) * levels.share(levels.count) + 1e-6, "above heat's cap"

    def judge(self):
        self.judge_heat()
        now, shown, reasons = self.clock.time, self.pins.shown, self["DarkReasons"]
        for promises in self.promises.values():
            assert all(self.share <= share + 1e-6 for share, due in promises if due <= now), "above a limit"
        assert ("suspended" in reasons) == self.is_suspended, "DarkReasons does not tell of the suspend"
        assert not self.light.faults.counts["uvlo"], "our own dropping of the supply was a fault"
        self._note_wakeable()
        is_fading = self["Effect"] == "fade"
        assert "idle" not in reasons or now < self.wakeable_at + RECONNECT + LATE, "nothing could end the darkness"
        assert self["ActualBrightness"] == (shown.level if shown else 0), "ActualBrightness is not on the pins"
        assert not (shown and reasons) or is_fading or "limit" in reasons[0], "lit, with a reason to be dark"
        if self.spec.idle and self.spec.idle.swallows_always:
            is_unseen = not shown and bool(reasons) and "display-off" not in reasons
            assert bool(self.inputs.swallows) == is_unseen or self["Effect"], "a dark screen passes touches"
        elif self.spec.idle and self.spec.idle.devices is not None and not self["Effect"]:
            is_asked_for = bool({"off", "level-0", "limit:a", "limit:b"} & {*reasons})
            assert not (self.inputs.swallows and (shown or is_asked_for)), "a touch is kept from its program"
            is_ours = reasons and {*reasons} <= {"idle", "limit:schedule"}
            assert self.inputs.swallows or not is_ours, "a screen that we have darkened passes touches"
        if self.clock_is_unset and not self.schedule_is_by_hand:
            assert self["Limits"].get("schedule", 10**6) >= self.spec.floor, "below the floor by an unset clock"
        if self.spec.lit_on_stop:
            limits, left = self["Limits"].values(), self.light.level_after_stop
            is_dark = not (self["Powered"] and self["Brightness"] and all(limits))
            allowed = min([max(self.spec.floor, 1) if is_dark else self["Brightness"], *filter(None, limits)])
            if "temperature" in self.late:
                assert min(allowed, self["ActualBrightness"]) <= left <= allowed, "a stop with a late sensor"
            else:
                assert left == min(allowed, self.light.heat_cap), "a stop would lose the level"
        if not self["Effect"]:
            assert bool(shown) != bool(reasons), "DarkReasons and the pins disagree"
            assert self["ActualBrightness"] <= self["BrightnessLimit"], "above BrightnessLimit"
            if shown and not self["Idle"] and not self["WaitingFor"]:
                assert shown.level == min(self["Brightness"], self["BrightnessLimit"]), "not at its level"
            assert self.told == {name: self[name] for name in self.told}, "a change was not signalled"

    def judge_against_a_fresh_start(self):
        """The fresh one is given only what is the user's: the level that was set or started on, and limits by hand."""
        fresh = World(self.file, self.wall.local().replace(tzinfo=None).isoformat(), self.has_rail)
        fresh.readings, fresh.clock_is_unset = dict(self.readings), self.clock_is_unset
        fresh.stores.state.put("panel", self.light.choice.saved._replace(is_found=False))
        by_hand = {key: limit for key, limit in self.stores.boot.limits("panel").items() if key != "schedule"}
        fresh.stores.boot.set_limits("panel", by_hand, None)
        fresh.start()
        names = ["MaxBrightness", "MinBrightness", "Derating", "Auto"]
        if not self.schedule_is_by_hand:
            names += ["Limits", "BrightnessLimit"]
        is_level_known = not (self["Auto"] and isinstance(self.readings["light"], str))
        if is_level_known and not (self.may_be_below_floor and self["Brightness"] < max(self.spec.floor, 1)):
            names += ["Brightness", *["ActualBrightness"] * (not self.schedule_is_by_hand)]
        for world in (self, fresh):
            world.read_all()
            world.plug(True, False)
            world.light.faults.clear()
            world.request("set_powered", False)
            world.request("set_powered", True)
            world.idle("set_inhibited", False)
            world.wait(15)
        for name in names:
            assert self[name] == fresh[name], f"{name} is not as after a fresh start"


def draw_file(draw, before=None, is_kernel=False):
    """With `before`, a few of its keys change."""
    keys = KEYS | {"chip": list(KERNEL_CHIPS)} if is_kernel or (before and before[0] in KERNEL_CHIPS) else KEYS
    kept = {index: value for index, value in enumerate(before or ()) if draw.random() < 0.75}
    return tuple(kept.get(index, draw.choice(values)) for index, values in enumerate(keys.values()))


def draw_event(draw, file):
    pick, part, fade = draw.choice, draw.choice([0, 0.01, 0.2, 0.5, 0.8, 1, 1]), draw.choice([0, 0, 1, 20, 600])
    events = [
        *[("set", part, pick([None, fade, fade]))] * 3,
        *[("limit", pick(["a", "a", "b", "b", "schedule"]), pick([part, part, None]))] * 4,
        *[("wait", pick([0.1, 0.5, 0.9, 1.5, 3, 7, 25]))] * 5,
        *[("reading", "temperature", pick([20.0, 20.0, 70.0, 95.0, "it is gone"]))] * 2,
        ("reading", "light", pick([0.0, 100.0, 1000.0, "it is gone"])),
        ("reading", "display", pick([0.0, 1.0, 1.0, "it is gone"])),
        ("request", *pick([("set_powered", pick([True, False]), fade), ("turn_on", fade), ("toggle", fade)])),
        ("request", *pick([("step", pick([-3, 3])), ("set_percent", 100 * part), ("set_auto", pick([True, False]))])),
        ("request", *pick([("blink", 900, 900, -1), ("breathe", 8000, 2), ("stop_pattern",)])),
        ("idle", *pick([("wake",), ("sleep",), ("sleep",), ("set_inhibited", pick([True, False]))])),
        pick([("gesture", pick(list(Gesture))), ("trip",), ("lose_pins_for", pick([0, 2]))]),
        ("plug", pick([True, False, False]), pick([True, False])),
        (pick(["set_clock", "set_clock", "suspend_until"]), pick(TIMES)),
        *[("reload", draw_file(draw, file))] * 2,
        ("restart", draw_file(draw, file), pick([True, False]), draw.sample(["temperature", "light"], pick([0, 1, 2]))),
    ]
    return pick(events + [("write_to_the_entry", part)] * 3 * (file[0] in KERNEL_CHIPS))


def play(worlds, event):
    for world in worlds:
        getattr(world, event[0])(*event[1:])
        world.judge()


def lower_a_cap(draw, capped, free, log):
    """In one of two worlds that have been the same so far. Returns the start of the events that would move it again."""
    others = ("Limits", "Idle", "DarkReasons")
    # A fade whose time is up lasts until its late timer fires, or until the next change of any kind.
    compare(capped, free)
    effect, before, level = free["Effect"], [free[name] for name in others], draw.choice([0, 0.2, 0.6, 0.9])
    if draw.random() < 0.3 and capped.readings["temperature"] == 20 and "temperature" not in capped.late:
        event = ("reading", "temperature", draw.choice([70.0, 95.0]))
    else:
        event = ("limit", "a", min(level, capped["Limits"].get("a", 10**6) / capped["MaxBrightness"]))
    log.append(("only in one world:", event))
    play([capped], event)
    assert not effect or capped["Effect"] == effect, "a cap ended a fade or pattern"
    for seconds in (0.3, 0.5, 0.5, 1.5):
        play([capped, free], ("wait", seconds))
        compare(capped, free)
    expected = min(free["ActualBrightness"], capped["BrightnessLimit"])
    # Another fade that begins meanwhile starts from what is shown, which is lower here.
    is_comparable = not capped["WaitingFor"] and [free[name] for name in others] == before
    assert capped["ActualBrightness"] == expected or not is_comparable, "a cap disturbed a fade or pattern"
    return event[:2]


def compare(capped, free):
    for world in (capped, free):
        # Their frames fall at different moments.
        world.light.refresh()
    assert capped.share <= free.share + 1e-4, "a cap made the light brighter"


def run(seed, log, is_kernel, suspends):
    """Every other sequence has a twin, in which one cap is never set. With `suspends`, a suspend spans events."""
    draw = random.Random(seed)
    log.append(beginning := (draw_file(draw, None, is_kernel), draw.choice(TIMES)))
    worlds = [World(*beginning, has_rail=suspends) for _ in range(1 + seed % 2)]
    for world in worlds:
        world.start()
    parting, barred = draw.randrange(STEPS), None
    for step in range(STEPS):
        if suspends and draw.random() < 0.4:
            log.append(event := ("suspend_until", draw.choice(TIMES)) if worlds[0].is_suspended else ("suspend",))
            play(worlds, event)
        if worlds[1:] and step == parting:
            barred = lower_a_cap(draw, *worlds, log)
        elif (event := draw_event(draw, worlds[0].file))[:2] != barred:
            log.append(event)
            play(worlds, event)
            if barred:
                compare(*worlds)
    if worlds[0].is_suspended:
        play(worlds, ("suspend_until", TIMES[0]))
    worlds[0].judge_against_a_fresh_start()


def run_and_explain(seed, is_kernel=False, suspends=False):
    try:
        run(seed, log := [], is_kernel, suspends)
    except AssertionError as error:
        raise AssertionError("\n".join(map(str, [f"seed {seed}", *log]))) from error


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(BATCHES))
def test_no_sequence_breaks_a_rule(batch):
    for seed in range(batch * SEQUENCES, (batch + 1) * SEQUENCES):
        run_and_explain(seed)


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(BATCHES // 2))
def test_no_sequence_breaks_a_rule_on_a_kernel_backlight(batch):
    for seed in range(batch * SEQUENCES, (batch + 1) * SEQUENCES):
        run_and_explain(seed, is_kernel=True)


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(BATCHES // 4))
def test_no_sequence_breaks_a_rule_across_suspends(batch):
    for seed in range(batch * SEQUENCES, (batch + 1) * SEQUENCES):
        run_and_explain(seed, is_kernel=seed % 5 == 0, suspends=True)


@pytest.mark.parametrize("seed", [9789, 10769, 11647, 10432])
def test_rare_sequences_break_no_rule(seed):
    """In three, a cap comes just as a fade has run out. In the last, Auto hides a level that is below the floor."""
    run_and_explain(seed)
