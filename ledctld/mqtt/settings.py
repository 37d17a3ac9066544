"""mqtt.yaml. No message quotes the file's text, in which somebody may have put a password."""

import re
import socket
import stat
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from ledctld.advice import quoted_command
from ledctld.board import values
from ledctld.board.pin_claims import KnownLines, PinClaims
from ledctld.board.problems import InvalidValueError, Problems, as_text
from ledctld.board.schema import Key, Reading, Section, Spec
from ledctld.board.syntax import yaml_parser
from ledctld.board.syntax.nodes import Mapping, Node, Text
from ledctld.errors import BoardError

PORTS = {"mqtt": 1883, "mqtts": 8883}


class Broker(NamedTuple):
    """Where the broker is."""

    host: str
    port: int
    uses_tls: bool


def _broker(node: Node) -> Broker:
    text = node.text if isinstance(node, Text) else ""
    if "@" in text:
        raise InvalidValueError("a user and a password go under 'username' and in 'password-file'")
    try:
        url = urlsplit(text)
        if url.scheme in PORTS and url.hostname and url.port != 0 and url.path + url.query in ("", "/"):
            return Broker(url.hostname.encode("idna").decode(), url.port or PORTS[url.scheme], url.scheme == "mqtts")
    except ValueError:
        pass
    raise InvalidValueError("this is no mqtt:// or mqtts:// address")


def _password(node: Node) -> str:
    """The content of the file that the value names."""
    path = Path(values.text(node))
    try:
        if path.stat().st_mode & stat.S_IROTH:
            cure = quoted_command("sudo", "chown", "root:ledctld-mqtt", str(path))
            raise InvalidValueError(
                f"anyone may read it; run {cure} and {quoted_command('sudo', 'chmod', '640', str(path))}"
            )
        return path.read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, ValueError) as error:
        raise InvalidValueError(f"the file cannot be read: {getattr(error, 'strerror', 'it is not UTF-8')}") from None


def _topic(node: Node) -> str:
    if not re.fullmatch(r"[^/+#$]+(/[^/+#]+)*", topic := values.text(node)):
        raise InvalidValueError("this is no topic; it may not hold + or #, or end in /")
    return topic


class Settings(Spec):
    """All keys of the file."""

    broker = Key(_broker, Broker("", 0, False), "mqtt://homeassistant.local:1883", "its address", is_required=True)
    username = Key[str | None](values.text, None, "ledctld", "the user at the broker")
    password = Key[str | None](
        _password, None, "/etc/ledctld/mqtt.password", "holds the password", name="password-file"
    )
    ca_file = Key[str | None](
        values.text, None, "/etc/ledctld/ca.crt", "the authority that signed the broker's certificate"
    )
    name = Key(values.text, socket.gethostname(), "Kitchen screen", "the device's name in Home Assistant")
    discovery_prefix = Key(_topic, "homeassistant", "homeassistant", "where Home Assistant looks for devices")

    def check(self, section: Section) -> None:
        if "password-file" in section and "username" not in section:
            section.require(Settings.username)
        if self.ca_file and not self.broker.uses_tls and section.sound("broker"):
            section.reject("ca-file", "it checks nothing unless 'broker' begins with mqtts://")


def load_settings(path: Path) -> Settings:
    """Raises BoardError with every error in the file."""
    reading, syntax = Reading(str(path), PinClaims(KnownLines())), Problems(str(path))
    try:
        root = yaml_parser.parse(path.read_bytes(), syntax) or Mapping(1, ())
    except OSError as error:
        raise reading.fatal(1, f"cannot read it: {error.strerror}; it needs '{Settings.broker.as_typed}'") from None
    except BoardError:
        raise BoardError(f"{syntax.errors[0].source}: not valid YAML; each line is like 'key: value'") from None
    if not isinstance(root, Mapping):
        raise reading.fatal(root.line, "each line must be like 'key: value', with a space after the colon")
    section = Section(root, reading, (), "the file")
    settings = section.read_all(Settings)
    for stray in reading.strays:
        reading.error(stray.key.line, "unknown key", f"allowed: {', '.join(section.allowed)}")
    for key, _ in reading.missing:
        reading.error(1, f"the file needs '{key.name}'", f"for example, '{key.as_typed}'")
    if reading.errors:
        raise BoardError(as_text(reading.errors))
    return settings
