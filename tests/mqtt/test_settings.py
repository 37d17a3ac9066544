"""mqtt.yaml, the password and TLS."""

import re
import subprocess
from pathlib import Path

import pytest

from ledctld.errors import BoardError
from ledctld.mqtt.settings import Settings, load_settings
from tests.support.bench_top import REPOSITORY, board
from tests.support.bus import eventually
from tests.support.manual import blocks

PANEL = board(panel="chip: zled7012, lines: {en: GPIO17}")
SECRET = "s3cr3t w\u00f6rd"
BROKER = "broker: mqtt://host\n"


def load(directory, text, encoding="utf-8"):
    (path := directory / "mqtt.yaml").write_bytes(text.encode(encoding))
    return load_settings(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("url", "broker"),
    [
        ("mqtt://host:1883", ("host", 1883, False)),
        ("MQTTS://Host/", ("host", 8883, True)),
        ('"mqtt://[::1]:99"  # mine', ("::1", 99, False)),
    ],
)
def test_one_line_is_enough(tmp_path, url, broker, encoding):
    assert load(tmp_path, f"broker: {url}\r\n", encoding).broker == broker


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "needs 'broker'"),
        ("broker: host:1883", "no mqtt:// or mqtts:// address.*'broker: mqtt://"),
        ("broker: mqtt://host:99999", "no mqtt://"),
        ("broker:mqtt://host", "a space after the colon"),
        (f"broker: mqtt://me:{SECRET}@host", "'password-file'"),
        (f"{BROKER}password: {SECRET}", "2: unknown key.*password-file"),
        (f"{BROKER}password:{SECRET}", "not valid YAML"),
        (f"{BROKER}password: *{SECRET}", "not valid YAML"),
        (f"{BROKER}username: me\npassword-file: {SECRET}", "3: password-file: the file cannot be read"),
        (f"{BROKER}ca-file: /etc/ca.crt", "checks nothing"),
        (f"{BROKER}discovery-prefix: home/#", "no topic"),
    ],
)
def test_a_mistake_is_named_and_no_password_is_quoted(tmp_path, text, cause):
    with pytest.raises(BoardError, match=cause) as refusal:
        load(tmp_path, text)
    assert "s3cr3t" not in str(refusal.value)


def test_the_manual_has_every_key_and_its_example_loads(tmp_path):
    page = (REPOSITORY / "docs/home-assistant.md").read_text()
    keys = {key.name for key in vars(Settings).values() if hasattr(key, "as_typed")}
    assert set(re.findall(r"(?m)^\| `([a-z-]+)` \|", page)) == keys
    (example,) = re.findall(r"echo '(.*)'", blocks("docs/home-assistant.md", "sh")[0])
    assert load(tmp_path, example).broker.port == 1883


def test_the_password_logs_in_is_private_and_is_never_shown(top, broker, bridge):
    subprocess.run(["mosquitto_passwd", "-b", "-c", top.home / "users", "me", SECRET], check=True)
    broker.start(f"password_file {top.home}/users")
    top.start(PANEL)
    (file := top.home / "password").write_text(f"{SECRET}!")
    bridge.config.write_text(f"broker: mqtt://127.0.0.1:{broker.guarded_port}\nusername: me\npassword-file: {file}")
    file.chmod(0o644)
    bridge.start()
    assert (bridge.process.wait(), "anyone may read it" in bridge.log) == (78, True)
    file.chmod(0o640)
    bridge.start()
    eventually(lambda: "not authori" in bridge.log.lower())
    assert "s3cr3t" not in bridge.log + Path(f"/proc/{bridge.process.pid}/cmdline").read_text()
    bridge.stop()
    file.write_bytes(f"\ufeff{SECRET}\r\n".encode())
    bridge.start()
    broker.availability_becomes("panel", "online")


@pytest.mark.parametrize(
    ("address", "is_trusted", "works"),
    [("127.0.0.1", True, True), ("127.0.0.1", False, False), ("127.0.0.2", True, False)],
)
def test_the_brokers_certificate_is_checked(top, broker, bridge, address, is_trusted, works):
    key, certificate = top.home / "key.pem", top.home / "certificate.pem"
    request = f"req -x509 -newkey rsa:2048 -nodes -subj /CN=broker -addext subjectAltName=IP:{address}"
    subprocess.run(["openssl", *request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    broker.start(f"allow_anonymous true\ncertfile {certificate}\nkeyfile {key}")
    top.start(PANEL)
    bridge.config.write_text(
        f"broker: mqtts://127.0.0.1:{broker.guarded_port}\n" + f"ca-file: {certificate}" * is_trusted
    )
    bridge.start()
    if works:
        for level in range(1, 15):
            broker.command("panel", {"state": "ON", "brightness": level})
        broker.shows("panel", brightness=14)
    else:
        eventually(lambda: "certificate verify failed" in bridge.log)
        assert broker.entities() == {}
