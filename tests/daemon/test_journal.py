"""The log under systemd, with a socket in journald's place. tests/pi has the real one."""

import signal
import socket
from contextlib import suppress

import pytest

from tests.support.bench_top import board, put
from tests.support.bus import PATIENCE, eventually

LAMP = "chip: gpio, lines: {en: 9}, sense: {kind: thermal, line: 6}"


@pytest.fixture
def journald(top):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        receiver.bind(str(top.home / "journal"))
        receiver.settimeout(PATIENCE)
        (top.home / "log").touch()
        stderr = (top.home / "log").stat()
        top.environment["JOURNAL_STREAM"] = f"{stderr.st_dev}:{stderr.st_ino}"
        top.command = top.command_after(f"import ledctld.log; ledctld.log.JOURNAL_SOCKET = {receiver.getsockname()!r}")
        yield receiver


def entries(journald):
    """As systemd's "Native Journal Protocol" defines them."""
    while True:
        rest, fields = journald.recv(1 << 16), {}
        while rest:
            name, rest = rest.split(b"\n", 1)
            end = 8 + int.from_bytes(rest[:8], "little")
            assert rest[end : end + 1] == b"\n"
            fields[name.decode()], rest = rest[8:end].decode(), rest[end + 1 :]
        yield fields


def test_a_fault_is_an_entry_with_fields(top, journald):
    top.start(board(lamp=LAMP))
    top.gpio.set_input(6, 1)
    entry = next(entry for entry in entries(journald) if "LEDCTLD_FAULT" in entry)
    wanted = {"SYSLOG_IDENTIFIER": "ledctld", "PRIORITY": "3", "LEDCTLD_BACKLIGHT": "lamp", "LEDCTLD_EVENT": "tripped"}
    assert {name: entry[name] for name in wanted} == wanted
    assert [name for name in entry if not name.isupper()] == []
    assert top.log == ""


def test_a_path_in_an_entry_stays_text(top, journald):
    top.config = top.home / "a\nPRIORITY=0\n\udcff.yaml"
    top.start(board(lamp=LAMP))
    top.write_board("oops: 1")
    top.process.send_signal(signal.SIGHUP)
    entry = next(entry for entry in entries(journald) if "oops" in entry["MESSAGE"])
    assert ("a\\nPRIORITY=0\\n\\udcff.yaml" in entry["MESSAGE"], entry["PRIORITY"]) == (True, "3")


def test_a_journald_that_does_not_read_holds_up_nothing_and_loses_no_entry(top, journald):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as other_service, suppress(BlockingIOError):
        while True:
            other_service.sendto(b"", socket.MSG_DONTWAIT, journald.getsockname())
    put(sensor := top.home / "temp", 20_000)
    derate = f"derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 3mA}}, interval: 10ms}}"
    top.start(board(lamp=LAMP, panel=f"chip: zled7012, lines: {{en: 17}}, {derate}"))
    top.gpio.set_input(6, 1)
    top.light("lamp").becomes(Fault="thermal")
    put(sensor, 90_000)
    top.shines("panel", pytest.approx(3_000))
    assert any(entry.get("LEDCTLD_FAULT") == "thermal" for entry in entries(journald))


def test_an_entry_that_the_socket_refuses_goes_to_stderr(top, journald):
    journald.close()
    top.start(board(lamp=LAMP))
    top.gpio.set_input(6, 1)
    eventually(lambda: "lamp: thermal" in top.log)
