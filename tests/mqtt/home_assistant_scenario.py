"""Home Assistant itself discovers the light, dims it and sees a fault. `make test-ha` runs this."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support.bench_top import board, put
from tests.support.bus import eventually


@pytest.fixture
def home_assistant(top, broker):
    """A function that calls a service if it is given one, and returns every entity's state."""
    broker.start()
    put((directory := top.home / "home-assistant") / "configuration.yaml", "")
    # What its dialogue would save, in the oldest format, which every release takes.
    entry = {"entry_id": "1", "version": 1, "domain": "mqtt", "title": "", "source": "user"}
    entry["data"] = {"broker": "127.0.0.1", "port": broker.port}
    put(directory / ".storage/core.config_entries", json.dumps({"version": 1, "data": {"entries": [entry]}}))
    command = [os.environ["HA_PYTHON"], "-I", Path(__file__).with_name("home_assistant.py"), directory]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:

        def ask(*call):
            print(json.dumps(call or None), file=process.stdin, flush=True)
            answer = process.stdout.readline()
            assert answer, process.stderr.read()
            return json.loads(answer)

        ask()
        yield ask
        complaints = process.communicate()[1]
        assert not complaints, complaints


def test_home_assistant_discovers_the_light_dims_it_and_sees_a_fault(top, bridge, home_assistant):
    def becomes(entity, **expected):
        eventually(lambda: {key: home_assistant().get(entity, {}).get(key) for key in expected}, expected)

    put(top.home / "temp", 41500), put(top.home / "lux", 1000)
    keys = (
        "chip: zled7012, lines: {en: GPIO17}, sense: {kind: short, line: 6}, idle: {after: 10min, devices: none}, "
        f"derate: {{sensor: {top.home}/temp, curve: {{70: 100%, 90: 3mA}}}}, "
        f"auto: {{sensor: {top.home}/lux, curve: {{0: 2, 1000: 14}}}}"
    )
    top.start(board(panel=keys, lamp="chip: gpio, lines: {en: 4}"))
    bridge.config.write_text(f"{bridge.config.read_text()}name: kiosk\n")
    bridge.start()
    panel, light = top.light("panel"), "light.kiosk_panel"
    becomes(light, state="on", brightness=255)
    becomes("sensor.kiosk_panel_temperature", state="41.5")
    becomes("sensor.kiosk_panel_illuminance", state="1000.0")
    becomes("switch.kiosk_panel_auto", state="on")

    home_assistant("switch", "turn_off", {"entity_id": "switch.kiosk_panel_auto"})
    panel.becomes(Auto=False)
    home_assistant("light", "turn_on", {"entity_id": light, "brightness_pct": 50, "transition": 0.3})
    top.shines("panel", pytest.approx(6000))
    becomes(light, state="on", brightness=128)
    home_assistant("light", "turn_on", {"entity_id": light, "brightness": 1})
    panel.becomes(ActualBrightness=1)
    home_assistant("button", "press", {"entity_id": "button.kiosk_panel_sleep"})
    becomes("binary_sensor.kiosk_panel_idle", state="on")
    home_assistant("button", "press", {"entity_id": "button.kiosk_panel_wake"})
    becomes(light, state="on")
    becomes("light.kiosk_lamp", state="on")
    home_assistant("light", "turn_off", {"entity_id": "light.kiosk_lamp"})
    becomes("light.kiosk_lamp", state="off")

    top.gpio.send_event(6, 1)
    becomes("sensor.kiosk_panel_fault", state="short")
    becomes(light, state="off")
    top.reload(board(panel=keys))
    becomes("light.kiosk_lamp", state=None)
    top.stop()
    becomes(light, state="unavailable")
