"""Running backlightctl against a bench top."""

import json
import subprocess
import sys
from pathlib import Path

BACKLIGHTCTL = Path(sys.executable).with_name("backlightctl")
HT = "chip: ht7938a, rfb: 15, lines: {en: GPIO18}, max-brightness: 200"


def attempt(top, *words):
    command = [BACKLIGHTCTL, "--bus", top.bus.address, *words]
    return subprocess.run(command, env=top.environment, capture_output=True, text=True)


def ctl(top, *words):
    result = attempt(top, *words)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout.strip()


def doctor(top):
    """Its findings, with the test's /sys."""
    command = [*top.command_after("", "backlightctl"), "--bus", top.bus.address, "doctor", "--config", top.config]
    return json.loads(subprocess.run([*command, "--json"], env=top.environment, capture_output=True).stdout)


def findings(top, topic):
    found = [each for each in doctor(top) if each["topic"] == topic and each["status"] != "ok"]
    return " ".join(f"{each['text']} {each['cure']}" for each in found)


def problems(top):
    result = attempt(top, "doctor", "--config", top.config, "--json")
    found = [finding for finding in json.loads(result.stdout) if finding["status"] == "problem"]
    assert result.returncode == bool(found)
    assert all(finding["cure"] for finding in found)
    return {finding["topic"]: finding["text"] for finding in found}
