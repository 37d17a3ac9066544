"""A real mosquitto on the loopback, a client that stands for Home Assistant, and ledctld-mqtt between."""

import json
import socket
import subprocess
import sys
from pathlib import Path

from paho.mqtt import client as paho

from tests.support.bus import eventually

BRIDGE = Path(sys.executable).with_name("ledctld-mqtt")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def new_client():
    return paho.Client(*[paho.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else [])


class Broker:
    """`messages` has the last payload of each topic, as a subscriber to everything has seen it. `heard` has all."""

    def __init__(self, home):
        self._home, self.process, self.client = home, None, None
        self.port, self.guarded_port = free_port(), free_port()

    def start(self, guard=""):
        """`guard` has the settings of a second listener."""
        listeners = f"per_listener_settings true\nlistener {self.port} 127.0.0.1\nallow_anonymous true\n"
        listeners += f"listener {self.guarded_port} 127.0.0.1\n{guard}\n" * bool(guard)
        (config := self._home / "mosquitto.conf").write_text(f"{listeners}user root\nset_tcp_nodelay true\n")
        self.process = subprocess.Popen(["/usr/sbin/mosquitto", "-c", config], stderr=subprocess.DEVNULL)
        self.messages, self.heard, self.client = {}, [], new_client()
        self.client.on_message = self._hear
        eventually(self._connects)
        self.client.subscribe("#")
        self.client.loop_start()
        self.settle()

    def _connects(self):
        try:
            return self.client.connect("127.0.0.1", self.port) == 0
        except ConnectionRefusedError:
            assert self.process.poll() is None
            return False

    def _hear(self, _client, _data, message):
        self.heard.append(message.topic)
        self.messages = self.messages | {message.topic: message.payload.decode(errors="replace")}

    def send(self, topic, payload, retain=False):
        self.client.publish(topic, json.dumps(payload) if isinstance(payload, dict) else payload, retain=retain)

    def settle(self):
        """Returns once the broker has passed on all that was sent before."""
        self.send("mark", mark := str(len(self.heard)))
        eventually(lambda: self.messages.get("mark"), mark)

    def entities(self):
        """Each announced entity's settings, by its component and its name."""
        configs = (
            (topic, json.loads(text)) for topic, text in self.messages.items() if topic.endswith("/config") and text
        )
        return {(topic.split("/")[-4], config["name"]): config for topic, config in configs}

    def entity(self, component, name):
        eventually(lambda: (component, name) in self.entities())
        return self.entities()[component, name]

    def shows(self, name, **expected):
        topic = self.entity("light", name)["state_topic"]
        eventually(lambda: {key: json.loads(self.messages.get(topic) or "{}").get(key) for key in expected}, expected)

    def availability_becomes(self, name, expected):
        topic = self.entity("light", name)["availability_topic"]
        eventually(lambda: self.messages.get(topic), expected)

    def command(self, name, payload, component="light", retain=False):
        self.send(self.entity(component, name)["command_topic"], payload, retain)

    def stop(self):
        if self.process and self.process.poll() is None:
            self.client.disconnect()
            self.client.loop_stop()
            self.process.kill()
            self.process.wait()


class Bridge:
    def __init__(self, top, broker, name="mqtt"):
        self._top, self.process = top, None
        self.config, self._log = top.home / f"{name}.yaml", top.home / f"{name}.log"
        self.config.write_text(f"broker: mqtt://127.0.0.1:{broker.port}\n")

    def start(self, command=(BRIDGE,)):
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "--config", self.config, "--bus", self._top.bus.address], stderr=log
            )

    @property
    def log(self):
        return self._log.read_text()

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()
            assert "Traceback" not in self.log, self.log
