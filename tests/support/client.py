"""Running backlightctl against a bench top."""

import subprocess
import sys
from pathlib import Path

BACKLIGHTCTL = Path(sys.executable).with_name("backlightctl")


def attempt(top, *words):
    command = [BACKLIGHTCTL, "--bus", top.bus.address, *words]
    return subprocess.run(command, env=top.environment, capture_output=True, text=True)


def ctl(top, *words):
    result = attempt(top, *words)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout.strip()
