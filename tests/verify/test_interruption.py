"""Python runs a signal's handler wherever the program is. Ctrl-C must end `sweep` and `verify` tidily from anywhere."""

import fcntl
import itertools
import os
import signal
import subprocess

import pytest

from tests.support.bench_top import board
from tests.support.bus import eventually
from tests.support.client import BACKLIGHTCTL

# PyGObject's functions are numbered as they are first entered, from the request for the first level on.
# Ctrl-C arrives in the one with the given number, and again in every later call, those of the tidying up included.
INTERRUPT_IN_PYGOBJECT = """
import signal, sys
has_begun, entered = False, set()

def watch(frame, _event, _argument):
    global has_begun
    has_begun |= frame.f_code.co_name == "hold_level"
    if has_begun and "/gi/" in frame.f_code.co_filename:
        entered.add(frame.f_code)
        if len(entered) >= {number}:
            print("Ctrl-C in", frame.f_code.co_qualname, flush=True)
            signal.raise_signal(signal.SIGINT)

sys.settrace(watch)
"""


@pytest.fixture
def lamp(top):
    """Turned off, so that a command that does not tidy up leaves it on."""
    top.start(board(lamp="chip: gpio, lines: {en: GPIO4}"), "--simulate")
    lamp = top.light("lamp")
    lamp["Powered"] = False
    lamp.becomes(ActualBrightness=0, Effect="")
    return lamp


@pytest.mark.parametrize("command", ["sweep", "verify"])
def test_ctrl_c_is_not_lost_in_any_function_of_pygobject(top, lamp, command):
    before, first_interrupted = lamp.all(), []
    words = ["--bus", top.bus.address, "--quiet", command, "--dwell", "100ms"]
    for number in itertools.count(1):
        program = top.command_after(INTERRUPT_IN_PYGOBJECT.format(number=number), "backlightctl")
        result = subprocess.run([*program, *words], capture_output=True, text=True)
        if "Ctrl-C in" not in result.stdout:
            break
        first_interrupted.append(result.stdout.partition("Ctrl-C in")[2].split()[0])
        assert (result.returncode, result.stderr) == (130, ""), first_interrupted[-1]
        eventually(lamp.all, before)
    # Python ignores an exception in a finalizer.
    assert "Variant.__del__" in first_interrupted


def test_a_sweep_whose_reader_has_stalled_still_puts_the_backlight_back(top, lamp):
    before = lamp.all()
    reader, writer = os.pipe()
    os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    with subprocess.Popen([BACKLIGHTCTL, "--bus", top.bus.address, "sweep", "--json"], stdout=writer) as sweep:
        try:
            lamp.becomes(ActualBrightness=1)
            sweep.send_signal(signal.SIGTERM)
            eventually(lamp.all, before)
        finally:
            os.close(reader)
            os.close(writer)


def test_ctrl_c_in_the_tidying_up_spares_the_next_backlight(top):
    top.start(board(first="chip: gpio, lines: {en: GPIO4}", second="chip: gpio, lines: {en: GPIO5}"), "--simulate")
    script = """
    import signal
    from ledctld.bus.client import Client
    call = Client.call

    def interrupted_call(client, name, member, *arguments):
        print("calling", member, name)
        if member == "StopPattern":
            signal.raise_signal(signal.SIGINT)
        return call(client, name, member, *arguments)

    Client.call = interrupted_call
    """
    command = [*top.command_after(script, "backlightctl"), "--bus", top.bus.address, "sweep", "*", "--dwell", "20ms"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout.splitlines()[-1]) == (130, "calling StopPattern first")
