"""Seeded runs of three backlights on devices of their own, in which whatever befalls one must leave the others alone.

LEDCTLD_SEEDS=200 makes a long run.
"""

import json
import os
import random
import signal
from contextlib import contextmanager, suppress

import pytest

from tests.support.bench_top import NO_TRACEBACKS, board, park_pins
from tests.support.bus import ROOT, PrivateBus, RemoteError, eventually
from tests.support.devices import KINDS, Dac, Expander, KernelPanel

STEPS, MANAGER = 30, "io.ledctld1.Manager"
# The files that arm a bug are in the daemon's working directory.
SET_UP = """
import os, ledctld.daemon.backlight as backlight, ledctld.hw.interlock.ports as ports, ledctld.policy.faults as faults
backlight.BOOT_PATIENCE_SECONDS = 0.1
def plant(owner, name, armed):
    real = getattr(owner, name)
    setattr(owner, name, lambda *given: 1 / 0 if os.path.exists(armed) else real(*given))
plant(ports.Ports, "__init__", "bug-in-claim")
plant(faults.Faults, "_trip", "bug-in-trip")
import ledctld.daemon.claims as claims, ledctld.loop.tasks as tasks
async def held_claim(*given, real=claims.Claims.claim):
    claim = await real(*given)
    if os.path.exists("hold-claims"):
        open("claim-is-held", "w").close()
    await tasks.until(lambda: not os.path.exists("hold-claims"), 600)
    return claim
claims.Claims.claim = held_claim
"""
DAMAGE = ([], {}, None, "x", [[]], 7, {"x": []}, {"x": {"y": None}})
FOR_EVER_US, I2C_TIMEOUT_US = 600_000_000, 1_000_000


@contextmanager
def hanging(device, times_out):
    """Each transfer to the device blocks until the block ends. An expander's may fail after a second instead."""
    if isinstance(device, KernelPanel):
        device.panel.answers.clear()
        yield
        device.panel.answers.set()
    elif isinstance(device, Expander):
        chip = device.gpio.chips[2 + device.number]
        chip.stall_us, chip.is_dead = I2C_TIMEOUT_US if times_out else FOR_EVER_US, times_out
        yield
        chip.is_dead = chip.stall_us = 0
    else:
        attribute = device.gpio.pin(device.pins[1] if isinstance(device, Dac) else device.duty)
        attribute.stall_us = FOR_EVER_US
        yield
        attribute.stall_us = 0


class Run:
    """Keeps its own idea of what must hold, from the actions alone. Each action returns the lights that it may move."""

    ACTIONS = (
        *("come_or_go", "come_or_go", "come_or_go", "come_back_blank", "sense", "request", "reload_in_place"),
        *("reload_with_a_new_line", "restart", "crash", "bug", "replace_the_kept_lamp", "damage_the_record"),
        *("hang", "reload_during_a_claim"),
    )

    def __init__(self, top, systemd, seed):
        self.top, self.systemd, self.random = top, systemd, random.Random(seed)
        self.hung, self.were_at_0 = None, set()
        top.environment["WATCHDOG_USEC"] = "3000000"
        kinds = [self.random.choice(KINDS) for _ in range(3)]
        if seed % 2:
            kinds[seed % 3] = KernelPanel
        self.devices = {name: kinds[number](top, number) for number, name in enumerate("abc")}
        self.caps = dict.fromkeys(self.devices, 20)
        self.has_new_line = dict.fromkeys(self.devices, False)
        self.kept = {name for name in self.devices if self.random.random() < 0.5}
        self.lamp, self.values, self.done = 20, {}, []
        top.command, top.gpio.history = top.command_after(NO_TRACEBACKS + SET_UP), []
        top.write_board(self.text())
        top.start()
        self.check(self.devices)

    def text(self):
        def keys(name, device):
            senses = [f"{{kind: thermal, line: {device.sense_name}, hold-off: 10ms, max-trips: 1000}}"]
            senses += [f"{{kind: uvlo, line: GPIO{30 + device.number}}}"] * self.has_new_line[name]
            cap = f"max-current: {self.caps[name]}mA" if device.takes_a_cap else f"transition: {self.caps[name]}ms"
            sense = f"[{', '.join(senses)}]" if device.sense else "none"
            # The floor shows on the bus which file is in force.
            cap += f", min-brightness: {int(self.caps[name] != 14)}"
            return f"{device.keys}, {cap}, on-stop: {'keep' if name in self.kept else 'off'}, sense: {sense}"

        lamp = {f"lamp{self.lamp}": f"chip: gpio, on-stop: keep, lines: {{en: {self.lamp}}}"}
        return board(**{name: keys(name, device) for name, device in self.devices.items()}, **lamp)

    def pick(self, condition=lambda device: True):
        names = [name for name, device in self.devices.items() if condition(device) and name != self.hung]
        return (name := self.random.choice(names), self.devices[name]) if names else (None, None)

    def is_hot(self, device):
        return bool(device.sense and self.top.gpio.value(device.sense))

    def come_or_go(self):
        name, device = self.pick()
        device.go() if device.is_there else device.come_back()
        return {name}

    def come_back_blank(self):
        name, device = self.pick(lambda device: device.is_there)
        if device:
            device.come_back_blank()
        return {name}

    def sense(self):
        name, device = self.pick(lambda device: device.sense)
        if device:
            self.top.gpio.set_input(device.sense, not self.is_hot(device))
        return {name}

    def request(self):
        name, _ = self.pick()
        light = self.top.light(name)
        light["Brightness"] = self.random.randint(1, light["MaxBrightness"])
        return {name}

    def reload_in_place(self):
        """It changes no pin and no line, so it needs no device."""
        name, _ = self.pick()
        self.caps[name] = self.random.choice([8, 14, 20])
        self.top.reload(self.text())
        return {name}

    def reload_during_a_claim(self):
        """The claim of a device that has just returned outlasts a whole reload."""
        name, device = self.pick(lambda device: not device.is_there)
        if not device:
            return set()
        (held := self.top.home / "hold-claims").touch()
        device.come_back()
        eventually((self.top.home / "claim-is-held").exists)
        self.caps[name] = self.random.choice([cap for cap in (8, 14, 20) if cap != self.caps[name]])
        with self.top.reloading(self.text()) as outcome:
            eventually(lambda: self.top.bus.call(ROOT, MANAGER, "GetBoardFile"), list(self.text().encode()))
            held.unlink()
        (self.top.home / "claim-is-held").unlink()
        assert not outcome.exception()
        return {name}

    def reload_with_a_new_line(self):
        """It needs that backlight's devices, and no other's. Even that light stays as it is."""
        name, device = self.pick(lambda device: device.sense)
        self.has_new_line[name] ^= True
        if device.is_there:
            self.top.reload(self.text())
        else:
            with pytest.raises(RemoteError, match="Hardware"):
                self.top.reload(self.text())
            self.has_new_line[name] ^= True
            self.top.write_board(self.text())
        return set()

    def hang(self):
        """It is a fault of that backlight. The others obey and trip meanwhile, and the watchdog is fed."""
        name, device = self.pick(lambda device: device.is_there and not self.is_hot(device))
        if not device:
            return set()
        self.hung, light = name, self.top.light(name)
        level, highest = light["Brightness"], light["MaxBrightness"]
        with hanging(device, times_out=self.random.random() < 0.5):
            light["Brightness"] = highest if level < highest / 2 else highest // 8
            self.were_at_0 |= set() if light["Brightness"] else {name}
            for action in self.random.choices([self.request, self.sense, self.come_or_go], k=3):
                self.check({name, *action()})
            eventually(lambda: self.systemd() and light["Fault"], "io")
            fed = self.systemd().count("WATCHDOG=1")
            eventually(lambda: self.systemd().count("WATCHDOG=1") > fed + 1)
            self.check({name})
        self.hung, light["Brightness"] = None, level
        return {name}

    def stop(self):
        # A light that was on when its only device went may still be on, and the stop says so.
        assert self.top.stop() in ((0,) if all(device.is_there for device in self.devices.values()) else (0, 74))
        park_pins(self.top)

    def restart(self):
        self.stop()
        panels = {device.panel: device.panel.light for device in self.devices.values() if device.fails_lit}
        self.top.start()
        for panel, light in panels.items():
            # A start writes the level once more, to be sure of it.
            panel.writes[:] = [write for write in panel.writes if write.number != light]
        return self.devices.keys() - {name for name in self.kept if self.devices[name].is_there}

    def crash(self):
        is_whole_unit = self.random.random() < 0.5
        self.top.stop(signal.SIGKILL, is_whole_unit)
        return self.start_after_a_failure(needs_clean_up=is_whole_unit)

    def start_after_a_failure(self, needs_clean_up=True):
        eventually(self.top.bus.has_name, False)
        if needs_clean_up:
            park_pins(self.top)
        for name, device in self.devices.items():
            assert not device.is_there or bool(device.microamps()) == (device.fails_lit and name in self.kept), name
        self.top.start()
        for light in map(self.top.light, self.were_at_0):
            # A crash loses the levels that were not saved yet, and with no floor the saved 0 returns.
            if not light["Brightness"] and not light["MinBrightness"]:
                light["Brightness"] = 1
        return self.devices.keys()

    def bug(self):
        """In the middle of a recovery, or of a trip. It must end the daemon."""
        name, device = self.pick(lambda device: device.is_there and device.sense and not self.is_hot(device))
        if not device:
            return set()
        in_claim = device.sense < 64 and self.random.random() < 0.7
        (armed := self.top.home / ("bug-in-claim" if in_claim else "bug-in-trip")).touch()
        if in_claim:
            # A DAC that is back at once needs no claim, since the next level sets it up again.
            device.go()
            eventually(lambda: self.systemd() and self.seen(name), "waiting")
            device.come_back()
        else:
            self.top.gpio.pulse(device.sense)

        def exit_code():
            with suppress(RemoteError):
                for light in map(self.top.light, self.devices):
                    light["Brightness"] = 1 + light["Brightness"] % light["MaxBrightness"]
            return self.top.process.poll()

        eventually(exit_code, 70)
        armed.unlink()
        return self.start_after_a_failure()

    def replace_the_kept_lamp(self):
        """By one with another name and pin, on a start and a stop with no bus."""
        self.stop()
        old, self.lamp = self.lamp, 20 + (self.lamp + 1) % 5
        self.top.write_board(self.text())
        self.top.bus.close()
        readies = self.top.log.count("ready:")
        self.top.launch(None, "--wait-for-bus")
        eventually(lambda: (self.top.log.count("ready:"), self.top.gpio.levels(old, self.lamp)), (readies + 1, [0, 1]))
        self.top.process.terminate()
        self.top.process.wait()
        self.top.bus = PrivateBus(self.top.home)
        self.top.start()
        return self.devices.keys()

    def damage_the_record(self):
        self.stop()
        record = json.loads((path := self.top.state_dir / "this-boot.json").read_text())
        table = record.setdefault(self.random.choice(["schedule", "limits", "kept", "latched"]), {})
        table[self.random.choice([*self.devices, "other"])] = self.random.choice(DAMAGE)
        path.write_text(json.dumps(record))
        self.top.start()
        return self.devices.keys()

    def seen(self, name):
        """On the bus and on the pins."""
        device, light = self.devices[name], self.top.light(name)
        now = light.all()
        if now["Fault"] == "thermal" and device.is_there and not self.is_hot(device):
            # Clearing spares the run the ever longer hold-off.
            with suppress(RemoteError):
                light.call("ClearFault")
        if not device.is_there:
            is_said = now["WaitingFor"] and "awaiting-device" in now["DarkReasons"]
            return "waiting" if is_said and not now["ActualBrightness"] and not device.microamps() else now
        if self.is_hot(device):
            is_said = (now["Fault"], now["ActualBrightness"], now["DarkReasons"]) == ("thermal", 0, ["fault"])
            return "hot" if is_said and device.is_set_up and not device.microamps() else now
        is_said = (now["ActualBrightness"], now["DarkReasons"], now["Stuck"]) == (now["Brightness"], [], False)
        return "lit" if is_said and not now["Effect"] and device.shows(now) else now

    def check(self, may_move):
        for name, device in self.devices.items():
            expected = "waiting" if not device.is_there else "hot" if self.is_hot(device) else "lit"
            if name != self.hung:
                eventually(lambda name=name: self.systemd() and self.seen(name), expected)
            now = self.top.light(name).all()
            assert now["MinBrightness"] == (self.caps[name] != 14), (name, "does not go by the last file accepted")
            assert not device.takes_a_cap or now["CurrentMicroamps"] <= 1000 * self.caps[name], name
        for name, device in self.devices.items():
            if device.fails_lit:
                assert name in may_move or not device.panel.writes, (name, "was written")
                device.panel.writes.clear()
        self.top.gpio.take_writes()
        events, self.top.gpio.history = sorted(self.top.gpio.history), []
        for _, pin, value in events:
            for name in self.devices.keys() - set(may_move):
                assert pin not in self.devices[name].pins or value == self.values.get(pin), (name, pin, "has an edge")
            self.values[pin] = value

    def step(self):
        self.done.append(action := self.random.choice(self.ACTIONS))
        self.check(getattr(self, action)())


@pytest.mark.parametrize("seed", range(int(os.environ.get("LEDCTLD_SEEDS", "6"))))
def test_each_light_shows_its_level_whatever_becomes_of_the_others(top, systemd, seed):
    run = Run(top, systemd, seed)
    try:
        for _ in range(STEPS):
            run.step()
    finally:
        print({name: type(device).__name__ for name, device in run.devices.items()}, run.done, top.log, sep="\n")
