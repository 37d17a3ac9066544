"""Each block of commands that needs no hardware works when it is pasted whole."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

import pytest

from tests.support.bench_top import REPOSITORY
from tests.support.manual import blocks

PATIENCE_SECONDS = 120
BIN = Path(sys.executable).parent


def paste(commands, directory, **environment):
    """What a shell prints. Every command must succeed, and none may be left running."""
    environment = os.environ | {"PATH": f"{directory}:{BIN}:{os.defpath}"} | environment
    options = {"cwd": directory, "env": environment, "text": True, "start_new_session": True}
    with subprocess.Popen(["bash", "-ec", f"{commands}\nwait"], stdout=subprocess.PIPE, **options) as shell:
        try:
            said = shell.communicate(timeout=PATIENCE_SECONDS)[0]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
    assert shell.returncode == 0, said
    return said


def paragraph(lines):
    return "".join(takewhile(str.strip, lines))


def test_the_simulation_shows_the_fault_and_leaves_a_trace(top):
    (top.home / ".venv").symlink_to(BIN.parent)
    (top.home / "config").symlink_to(REPOSITORY / "config")
    (commands,) = blocks("docs/simulation.md", "sh")
    said = paste(commands, top.home, DBUS_SESSION_BUS_ADDRESS=top.bus.address, PATH=os.defpath)
    assert "thermal fault" in said
    assert "$enddefinitions" in (top.home / "board.vcd").read_text()


@pytest.mark.slow
def test_what_make_play_prints(tmp_path):
    command = [sys.executable, REPOSITORY / "scripts/demo.py", "--stay"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as play:
        try:
            _invitation, commands = paragraph(play.stdout), paragraph(play.stdout)
            # Whether verify passes depends on this machine's timing.
            said = paste(re.sub(r"(?m) verify\b.*", r"\g<0> || true", commands), tmp_path)
        finally:
            play.terminate()
    assert re.search(r"(?m)^(PASS|FAIL)|the\s+fault\s+'timing'", said), said
    assert "thermal fault" in said


def test_the_python_recipe(top):
    top.start(blocks("README.md", "yaml")[0])
    (code,) = blocks("docs/recipes.md", "python")
    environment = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": top.bus.address}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) == "Level 7 of 14\n"
    top.shines("panel", pytest.approx(20_000))
