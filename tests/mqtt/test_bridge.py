"""ledctld-mqtt between a real mosquitto and a real daemon."""

import itertools
import json
import os
import random
import signal
import sys
import time
from pathlib import Path

import pytest

from tests.support.bench_top import board, put
from tests.support.broker import Bridge
from tests.support.bus import eventually, try_to_clear

ZLED = "chip: zled7012, lines: {en: GPIO17}, default-brightness: 9"
PLAIN = board(panel=f"{ZLED}, sense: {{kind: short, line: 6}}")
LAMP = "chip: gpio, lines: {en: 4}"
SEEDS = int(os.environ.get("LEDCTLD_SEEDS", "3"))


@pytest.fixture
def start(top, broker, bridge):
    def start_all(text=PLAIN):
        top.start(text)
        broker.start()
        bridge.start()
        broker.availability_becomes("panel", "online")
        return top.light("panel")

    return start_all


def test_the_light_obeys_and_shows_the_daemons_state(top, broker, start):
    panel = start()
    light = broker.entity("light", "panel")
    assert (light["schema"], light["brightness_scale"], light["brightness"]) == ("json", 14, True)
    assert broker.entities().keys() == {("light", "panel"), ("sensor", "panel fault")}
    broker.shows("panel", state="ON", brightness=9, fault="ok")
    broker.command("panel", {"state": "ON", "brightness": 11})
    top.shines("panel", pytest.approx(12_000))
    broker.command("panel", {"state": "OFF"})
    panel.becomes(Powered=False, Brightness=11, ActualBrightness=0)
    broker.shows("panel", state="OFF")
    broker.command("panel", {"state": "ON", "brightness": 14, "transition": 600})
    panel.becomes(Powered=True, Brightness=14, Effect="fade")
    broker.shows("panel", state="ON", brightness=14)
    assert panel["ActualBrightness"] < 14
    panel["Brightness"] = 3
    broker.shows("panel", brightness=3)


def test_the_network_neither_clears_a_fault_nor_lifts_a_limit(top, broker, start):
    panel = start()
    panel.call("SetLimit", "su", "night", 4)
    broker.command("panel", {"state": "ON", "brightness": 14})
    panel.becomes(Brightness=14, ActualBrightness=4)
    broker.shows("panel", brightness=4)
    top.gpio.send_event(6, 1)
    broker.shows("panel", state="OFF", fault="short")
    broker.command("panel", {"state": "ON", "brightness": 2})
    panel.becomes(Brightness=2, ActualBrightness=0, Fault="short", Limits={"night": 4})
    broker.shows("panel", state="OFF")


def test_idle_auto_and_the_sensors_stand_beside_it(top, broker, start):
    put(top.home / "temp", 41500), put(top.home / "lux", 1000)
    derate = f"derate: {{sensor: {top.home}/temp, curve: {{70: 100%, 90: 3mA}}}}"
    auto = f"auto: {{sensor: {top.home}/lux, curve: {{0: 2, 1000: 12}}}}"
    panel = start(board(panel=f"{ZLED}, {derate}, {auto}, idle: {{after: 10min, devices: none}}"))
    broker.shows("panel", brightness=12, temperature=41.5, light=1000, auto="ON", idle="OFF")
    for component, name, key in [
        ("sensor", "temperature", ""),
        ("sensor", "illuminance", "light"),
        ("binary_sensor", "idle", ""),
    ]:
        assert broker.entity(component, f"panel {name}")["value_template"] == f"{{{{ value_json.{key or name} }}}}"
    broker.command("panel auto", "OFF", "switch")
    panel.becomes(Auto=False)
    broker.command("panel sleep", "PRESS", "button")
    broker.shows("panel", state="OFF", idle="ON", auto="OFF")
    broker.command("panel wake", "PRESS", "button")
    broker.shows("panel", state="ON", idle="OFF")
    top.reload(PLAIN)
    eventually(lambda: len(broker.entities()), 2)


BAD = [
    *(b"", b"ON", b"\xff\xfe", b"[]", b"{}", b"[" * 250, b'{"state": "ON", "brightness": 3}' + b" " * 10**6),
    *({"state": state, "brightness": 3} for state in ("on", None, ["ON"], 1)),
    *({"state": "ON", "brightness": level} for level in (15, -1, 2.5, "3", True, 10**30)),
    *({"state": "OFF", "transition": seconds} for seconds in (-1, "1", float("nan"), float("inf"), 1e9)),
    {"state": "ON", "brightness": 3, "effect": "ClearFault"},
]


def test_a_bad_command_is_logged_and_changes_nothing(broker, bridge, start):
    before = (panel := start()).all()
    topic = broker.entity("light", "panel")["command_topic"]
    strays = [(topic.replace("/light/", f"/{word}/"), "PRESS") for word in ("ClearFault", "clear", "auto", "sleep", "")]
    strays += [(topic.replace("panel", "other"), {"state": "OFF"}), (topic.replace("/light/", "/auto/"), "ON")]
    for count, message in enumerate([*((topic, payload) for payload in BAD), *strays], 1):
        broker.send(*message)
        eventually(lambda: bridge.log.count("is refused") + bridge.log.count("has failed"), count)
    assert panel.all() == before


def test_a_retained_command_is_ignored(broker, bridge, start):
    panel = start()
    bridge.stop()
    broker.command("panel", {"state": "OFF"}, retain=True)
    broker.availability_becomes("panel", "offline")
    bridge.start()
    eventually(lambda: "is ignored" in bridge.log)
    broker.availability_becomes("panel", "online")
    assert panel["Powered"]


def test_a_flood_collapses_to_the_newest(top, broker, bridge, start):
    panel = start()
    changes = panel.changes()
    bridge.process.send_signal(signal.SIGSTOP)
    for number in range(400):
        broker.command("panel", {"state": "ON", "brightness": 1 + number % 10})
    broker.command("panel", {"state": "ON", "brightness": 14})
    broker.settle()
    bridge.process.send_signal(signal.SIGCONT)
    eventually(lambda: any(change[1].get("Brightness") == 14 for change in changes))
    assert sum("Brightness" in change[1] for change in changes) <= 3


def test_a_level_is_not_lost_to_a_bare_on_that_follows_it_at_once(broker, bridge, start):
    panel = start()
    bridge.process.send_signal(signal.SIGSTOP)
    for command in ({"state": "ON", "brightness": 3}, {"state": "OFF"}, {"state": "ON"}):
        broker.command("panel", command)
    broker.settle()
    bridge.process.send_signal(signal.SIGCONT)
    panel.becomes(ActualBrightness=3)


@pytest.mark.parametrize("order", list(itertools.permutations(["daemon", "broker", "bridge"])), ids="-".join)
def test_they_may_start_in_any_order(top, broker, bridge, order):
    for part in order:
        {"daemon": lambda: top.start(PLAIN), "broker": broker.start, "bridge": bridge.start}[part]()
        eventually(lambda part=part: part != "bridge" or bool(bridge.log))
    broker.availability_becomes("panel", "online")
    broker.shows("panel", brightness=9)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_after_any_sequence_the_broker_has_the_daemons_backlights_and_state(top, broker, bridge, start, seed):
    draw, panel, names = random.Random(seed), start(), {"panel"}

    def change():
        nonlocal names
        if draw.random() < 0.5:
            names = {"panel", *draw.sample(["lamp", "a/b", "#"], draw.randrange(2))}
            top.reload(PLAIN + "".join(f"  '{name}': {{{LAMP}}}\n" for name in names - {"panel"}))
        elif draw.random() < 0.3:
            top.gpio.send_event(6, 1)
        else:
            eventually(lambda: try_to_clear(panel))
            panel["Brightness"] = draw.randrange(15)

    def restart_daemon():
        top.stop(draw.choice([signal.SIGTERM, signal.SIGKILL]))
        broker.availability_becomes("panel", "offline")
        top.start()

    def restart_bridge():
        bridge.stop()
        change()
        broker.availability_becomes("panel", "offline")
        bridge.start()

    def agrees():
        now, light = panel.all(), broker.entity("light", "panel")
        state = json.loads(broker.messages.get(light["state_topic"]) or "{}")
        told = state.get("brightness", 0), state.get("fault"), broker.messages.get(light["availability_topic"])
        announced = {name for component, name in broker.entities() if component == "light"}
        return (*told, announced) == (now["ActualBrightness"], now["Fault"] or "ok", "online", names)

    for _ in range(8):
        draw.choice(
            [change, change, restart_daemon, restart_bridge, lambda: (broker.stop(), change(), broker.start())]
        )()
        eventually(agrees)
    eventually(lambda: sum(topic.endswith("/state") for topic, text in broker.messages.items() if text), len(names))


def test_it_announces_again_when_home_assistant_restarts(broker, start):
    start()
    (topic,) = (topic for topic in broker.messages if topic.startswith("homeassistant/light/"))
    before = broker.heard.count(topic)
    broker.send("homeassistant/status", "online")
    eventually(lambda: broker.heard.count(topic) > before)


def test_names_stay_text_in_topics(top, broker, start):
    names = ["a/b", "a/+", "+", "#", "$SYS", "k\u00fcche", "{{ x }}", "panel-fault", "status", "panel_"]
    lamps = {json.dumps(name): f"chip: gpio, lines: {{en: {pin}}}" for pin, name in enumerate(names, 18)}
    start(board(panel=ZLED, **lamps))
    for pin, name in enumerate(names, 18):
        assert top.gpio.levels(pin) == [1]
        broker.command(name, {"state": "OFF"})
        eventually(lambda pin=pin: top.gpio.levels(pin), [0])
    assert len({config["unique_id"] for config in broker.entities().values()}) == 2 * 11


@pytest.mark.parametrize("file", ["firmware/devicetree/base/serial-number", "class/net/eth0/address"])
def test_two_units_from_one_image_do_not_collide(top, broker, file):
    top.start(PLAIN)
    broker.start()
    bridges = [Bridge(top, broker, name) for name in ("one", "two")]
    try:
        for number, bridge in enumerate(bridges, 1):
            sysfs = top.home / f"sys{number}"
            put(sysfs / "class/net/eth0/addr_assign_type", 0), put(sysfs / "class/net/eth0/device/uevent", "")
            put(sysfs / file, f"0000000{number}")
            code = f"import pathlib, ledctld.hw.sysfs as s; s.SYSFS = pathlib.Path('{sysfs}')"
            bridge.start([sys.executable, "-c", f"{code}; from ledctld.mqtt.program import main; main()"])
        eventually(lambda: list(broker.messages.values()).count("online"), 2)
        lights = [
            json.loads(text) for topic, text in broker.messages.items() if topic.startswith("homeassistant/light/")
        ]
        assert all(lights[0][key] != lights[1][key] for key in ("unique_id", "command_topic", "device"))
    finally:
        for bridge in bridges:
            bridge.stop()


def test_at_rest_it_does_not_wake(broker, bridge, start):
    def switches():
        texts = (path.read_text() for path in Path(f"/proc/{bridge.process.pid}/task").glob("*/status"))
        return [line for text in texts for line in text.splitlines() if line.startswith("voluntary")]

    def rests():
        before = switches()
        time.sleep(2.5)
        return switches() == before

    start()
    eventually(rests)


def test_it_ends_with_the_bus(top, broker, bridge, start):
    start()
    top.bus.close()
    assert bridge.process.wait() == 69
    broker.availability_becomes("panel", "offline")
