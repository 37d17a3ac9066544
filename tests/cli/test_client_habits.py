"""Output for scripts, and the client beside a daemon that is down, old or sandboxed."""

import json
import re
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from ledctld.diagnose.sensors import HIDDEN_BY_THE_UNIT
from tests.support.bench_top import REPOSITORY, board, put
from tests.support.bus import eventually
from tests.support.client import BACKLIGHTCTL, HT, attempt, ctl

ZLED = "chip: zled7012, lines: {en: GPIO17}"
# The daemon, less some of the members that came after its first release.
AS_AN_OLD_RELEASE = """
import ledctld
ledctld.__version__ = "0.1.0"
from ledctld.bus.interface import Export
export = Export.__init__
def export_less(self, endpoint, path, interface):
    for member in ("Set", "GetLevels", "GetReadings", "Toggle", "Stuck", "DarkReasons"):
        interface.methods.pop(member, None), interface.properties.pop(member, None)
    export(self, endpoint, path, interface)
Export.__init__ = export_less
"""


def test_output_for_scripts_and_names_for_completion(top):
    top.start(board(display=HT.replace("200", "600"), **{'"soc:lamp"': ZLED}))
    assert ctl(top, "-m", "-c", "backlight", "-d", "display", "set", "1") == "display,backlight,1,1%,600"
    assert ctl(top, "-m").splitlines() == ["display,backlight,1,1%,600", "soc:lamp,backlight,7,50%,14"]
    assert "1/600 (1%)" in ctl(top, "list")
    assert ctl(top, "-m", "set", "display", "0") == "display,backlight,0,0%,600"
    for command in ("wake", "reload"):
        assert [each["name"] for each in json.loads(ctl(top, command, "--json"))] == ["display", "soc:lamp"]
    for typed, offered in {"-d ": "display\nsoc:lamp", "get --device=d": "display", "get soc:l": "lamp"}.items():
        assert ctl(top, "completion", f"--for=backlightctl --bus {top.bus.address} {typed}") == offered


def test_an_older_daemon_is_to_be_restarted(top):
    top.start(board(panel=ZLED), command=top.command_after(AS_AN_OLD_RELEASE))
    for words in ("list", "set 3", "levels", "toggle"):
        result = attempt(top, *words.split())
        assert result.returncode == 1
        assert re.fullmatch(r"backlightctl: .* older .*systemctl restart ledctld'\n", result.stderr), words
    assert re.search(r"0\.1\.0 is running, not .*\n.*restart", ctl(top, "doctor", "--config", top.config))


def test_inhibit_runs_its_program_with_no_daemon_and_catches_up(top):
    no_bus = attempt(top, "--bus", f"unix:path={top.home}/none", "inhibit", "sh", "-c", "exit 7")
    assert (no_bus.returncode, "without holding idle dimming off" in no_bus.stderr) == (7, True)
    command = [BACKLIGHTCTL, "--bus", top.bus.address, "inhibit", "sh", "-c", "echo running; cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as inhibit:
        assert inhibit.stdout.readline() == b"running\n"
        top.start(board(panel=f"{ZLED}, idle: {{after: 1h}}"))
        top.light("panel").becomes(IdleInhibited=True)
    assert inhibit.returncode == 0
    assert "did you mean 'panel'" in attempt(top, "-d", "pannel", "inhibit", "true").stderr


def test_inject_says_when_no_line_senses_the_fault(top):
    top.start(board(panel=f"{ZLED}, sense: {{kind: thermal, line: 5}}"), "--simulate")
    assert "no line of panel senses ovp" in attempt(top, "inject", "ovp").stderr
    ctl(top, "inject", "ovp", "--end")
    ctl(top, "inject", "thermal")


HIDE = "t.read_celsius = lambda name, read=t.read_celsius: read(name + '.hidden')"


def derate_finding(top):
    found = json.loads(attempt(top, "doctor", "--config", top.config, "--json").stdout)
    return next(f"{each['status']}: {each['text']}" for each in found if each["topic"] == "panel derate")


@pytest.fixture
def sensor(top):
    """A temperature file under /tmp, whatever TMPDIR says."""
    with TemporaryDirectory(dir="/tmp") as directory:
        put(path := Path(directory, "temp"), 41_500)
        top.write_board(
            board(panel=f"{ZLED}, derate: {{sensor: {path}, interval: 10min, curve: {{60: 100%, 80: 50%}}}}")
        )
        yield path


def test_doctor_gives_the_daemons_reading_and_not_its_own(top, sensor):
    assert re.match(r"warning: .* 41.5 C from here, but the sandbox .* hides /tmp", derate_finding(top))
    top.start()
    eventually(lambda: top.light("panel").call("GetReadings"), {"temperature": 41.5})
    put(sensor, 20_000)
    assert re.match(r"ok: .* 41.5 C in ledctld", derate_finding(top))


def test_doctor_names_the_sandbox_when_only_the_daemon_cannot_read(top, sensor):
    sensor.unlink()
    # Like the sandbox, this keeps the file from the daemon alone.
    top.start(command=top.command_after(f"import ledctld.sensors.temperature as t; {HIDE}"))
    top.light("panel").becomes(Derating="sensor-unreadable")
    assert "sandbox" not in derate_finding(top)
    put(sensor, 41_500)
    assert re.match(r"problem: ledctld cannot read .* sandbox of ledctld.service hides /tmp", derate_finding(top))


def test_doctor_knows_what_the_unit_hides():
    unit = (REPOSITORY / "systemd/ledctld.service").read_text()
    hidden = {path.lstrip("-") for line in re.findall(r"(?m)^InaccessiblePaths=(.*)", unit) for path in line.split()}
    assert "\nProtectHome=yes\n" in unit
    assert set(HIDDEN_BY_THE_UNIT) == hidden | {"/home", "/root", "/run/user"}
