"""Keeping the broker's retained messages equal to the daemon's backlights, and passing commands on."""

import hashlib
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ledctld import __version__
from ledctld.bus.client import Client, Properties
from ledctld.errors import LedctldError
from ledctld.hw import sysfs
from ledctld.log import log
from ledctld.loop import Timer, post
from ledctld.mqtt import entities
from ledctld.mqtt.connection import BrokerConnection
from ledctld.mqtt.settings import Settings
from ledctld.names import backlight_path, escaped, quoted

MACHINE_ID = Path("/etc/machine-id")
# A state is withdrawn this long after its entities, which would take the empty message for an error.
FORGET_SECONDS = 2.0


def unit_id() -> str:
    """From the hardware if possible, since two units from one image may share their host name and their machine-id."""
    # Type 0 is an address from the factory.
    cards = (each for each in sysfs.SYSFS.glob("class/net/*") if (each / "device").exists())
    addresses = [each / "address" for each in cards if sysfs.read_or_none(each / "addr_assign_type") == "0"]
    sources = (sysfs.SYSFS / "firmware/devicetree/base/serial-number", *sorted(addresses), MACHINE_ID)
    identity = next((text for path in sources if (text := sysfs.read_or_none(path) or "").strip("0\0")), "")
    return hashlib.sha256(f"ledctld {identity}".encode()).hexdigest()[:12]


class Bridge:
    """All of it runs on the main loop."""

    def __init__(self, settings: Settings, daemon: Client, on_lost: Callable[[], None]) -> None:
        self._settings, self._daemon, self._id = settings, daemon, f"ledctld_{(unit := unit_id())}"
        self._root, self._status = f"ledctld/{unit}", f"ledctld/{unit}/status"
        # By the name as it stands in topics. None while the daemon is down.
        self._backlights: dict[str, Properties] | None = None
        # What the broker retains for us, as far as is known.
        self._retained: dict[str, str] = {}
        # The newest command of each topic, in the order of arrival.
        self._commands: dict[str, Callable[[], object]] = {}
        # The newest level among a light's waiting commands, which a later bare ON or OFF must not lose.
        self._levels: dict[str, int] = {}
        self._later = Timer(self._publish_all)
        # Through a timer, so that the signals of many backlights bring one question.
        self._ask_soon = partial(Timer(self._ask_daemon).start, 0)
        broker = self._broker = BrokerConnection(settings, self._id, (self._status, "offline"))
        broker.on_connected, broker.on_drained = self._on_connected, self._obey
        broker.on_keep_alive = self._read_sensors
        broker.client.on_message = lambda _client, _data, message: self._on_message(message)
        daemon.subscribe(partial(post, self._on_change), partial(post, self._ask_soon), partial(post, on_lost))
        self._ask_daemon()
        broker.connect()

    # From the daemon to the broker.

    def _ask_daemon(self) -> None:
        try:
            backlights = self._daemon.backlights()
            for name, each in backlights.items():
                each["Readings"] = self._daemon.call(name, "GetReadings")
                each["HasIdle"] = bool(self._daemon.call(name, "GetLastActivity"))
            self._backlights = {escaped(name): each for name, each in backlights.items()}
        except LedctldError as error:
            if self._retained.get(self._status) != "offline":
                log.info("the lights are unavailable: %s", error)
            self._backlights = None
        self._publish_all()

    def _read_sensors(self) -> None:
        """No signal tells of a reading, so the readings go by the keep-alive, and by a change of fault or derating."""
        if self._backlights is None or any(each["Readings"] for each in self._backlights.values()):
            self._ask_daemon()

    def _on_change(self, path: str, changed: Properties) -> None:
        if changed.keys() & {"MaxBrightness", "Fault", "Derating"}:
            self._ask_soon()
        if backlight := (self._backlights or {}).get(key := path.removeprefix(backlight_path(""))):
            backlight.update(changed)
            self._retain(f"{self._root}/{key}/state", json.dumps(entities.state_of(backlight)))

    def _retain(self, topic: str, payload: str) -> None:
        """An empty payload withdraws the message."""
        if self._retained.get(topic, "") != payload and self._broker.client.is_connected():
            self._broker.client.publish(topic, payload, retain=True)
            self._retained[topic] = payload
            if not payload:
                del self._retained[topic]

    def _messages(self, backlights: dict[str, Properties]) -> dict[str, object]:
        device = {"identifiers": [self._id], "name": self._settings.name, "model": "ledctld", "sw_version": __version__}
        messages: dict[str, object] = {}
        for key, backlight in backlights.items():
            messages[f"{self._root}/{key}/state"] = entities.state_of(backlight)
            for component, entity, config in entities.entities_of(backlight, f"{self._root}/{key}"):
                # No escaped name has a '-'.
                object_id, name = f"{key}-{entity or component}", f"{backlight['Name']} {entity}".strip()
                common = {"name": name, "unique_id": f"{self._id}_{object_id}", "device": device}
                topic = f"{self._settings.discovery_prefix}/{component}/{self._id}/{object_id}/config"
                messages[topic] = config | common | {"availability_topic": self._status}
        return messages

    def _publish_all(self) -> None:
        """While the daemon is down, its backlights stay announced."""
        if self._backlights is not None:
            wanted = {topic: json.dumps(message) for topic, message in self._messages(self._backlights).items()}
            stale = self._retained.keys() - wanted.keys() - {self._status}
            if entities_gone := [topic for topic in stale if topic.endswith("/config")]:
                self._later.start(FORGET_SECONDS)
            for topic in [*wanted, *(entities_gone if self._later.running else stale)]:
                self._retain(topic, wanted.get(topic, ""))
        self._retain(self._status, "offline" if self._backlights is None else "online")

    # From the broker to the daemon.

    def _on_connected(self) -> None:
        prefix = self._settings.discovery_prefix
        # Our own retained messages too, to withdraw a backlight that was removed while we were away.
        topics = (
            f"{self._root}/+/+/set",
            f"{prefix}/status",
            f"{prefix}/+/{self._id}/+/config",
            f"{self._root}/+/state",
        )
        self._broker.client.subscribe([(topic, 0) for topic in topics])
        self._announce_again()

    def _announce_again(self) -> None:
        self._retained = dict.fromkeys(self._retained, "?")
        self._commands["announce"] = self._publish_all

    def _on_message(self, message: Any) -> None:
        topic = message.topic
        if topic == f"{self._settings.discovery_prefix}/status":
            if message.payload == b"online":
                self._announce_again()
        elif not topic.endswith("/set"):
            if message.retain and topic not in self._retained:
                self._retained[topic], self._commands["announce"] = "?", self._publish_all
        elif message.retain:
            log.warning("%s is ignored, since the broker has kept it from earlier", quoted(topic))
        else:
            key, entity = topic.split("/")[-3:-1]
            try:
                command = self._command(key, entity, message.payload)
            except ValueError as error:
                return log.warning("%s is refused: %s", quoted(topic.removeprefix(self._root)), error)
            self._commands.pop(topic, None)
            self._commands[topic] = command
        return None

    def _command(self, key: str, entity: str, payload: bytes) -> Callable[[], object]:
        """The only requests that the network can make. Raises ValueError for a bad one."""
        if not (backlight := (self._backlights or {}).get(key)):
            raise ValueError("ledctld has no such backlight now")
        name = backlight["Name"]
        if entity == "light":
            is_on, level, milliseconds = entities.parse_light_command(payload, backlight["MaxBrightness"])
            if level:
                self._levels[name] = level
            return partial(self._set_light, name, is_on, milliseconds)
        if payload not in entities.PAYLOADS.get(entity, ()):
            raise ValueError("there is no such command")
        if entity == "auto":
            return partial(self._daemon.set, name, "Auto", payload == b"ON")
        return partial(self._daemon.call, name, "Wake" if entity == "wake" else "Sleep")

    def _set_light(self, name: str, is_on: bool, milliseconds: int | None) -> None:
        call, level = partial(self._daemon.call, name), self._levels.pop(name, None)
        # In this order, so that no level is shown on the way that nobody has asked for.
        if not is_on:
            call("FadePowered", "bu", False, milliseconds or 0)
        if level and milliseconds is None:
            call("SetBrightness", "u", level)
        elif level:
            call("Fade", "uu", level, milliseconds)
        if is_on:
            call("TurnOn", "u", milliseconds or 0)

    def _obey(self) -> None:
        commands, self._commands = self._commands, {}
        for topic, command in commands.items():
            try:
                command()
            except LedctldError as error:
                log.warning("%s has failed: %s", quoted(topic.removeprefix(self._root)), error)
