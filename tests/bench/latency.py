"""From a bus call to the first edge, and from a sense event to darkness."""

import os
import random
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from gi.repository import GLib

from ledctld.verify.figures import p99
from tests.bench import figures
from tests.bench.processes import build_bare_cut, daemon, loaded, peer
from tests.bench.pwm import LINE, OTHERS, display
from tests.support.bench_top import board
from tests.support.bus import BACKLIGHT, NAME, eventually, try_to_clear

CALLS = 1000
TRIPS = 150
SENSE, BARE_SENSE, BARE_LINE = 6, 7, 19
# Longer than a burst and its latch, so that each call finds the chip at rest.
PAUSE_SECONDS = 0.003


def timed_call(top, name, path, interface, member, arguments):
    time.sleep(PAUSE_SECONDS)
    began = time.monotonic_ns()
    top.bus.connection.call_sync(name, path, interface, member, arguments, None, 0, -1, None)
    return began, time.monotonic_ns()


def call_round(top):
    """The p99 to the first edge and of an empty method, in µs, from alternating calls."""
    panel, to_edge, empty = top.light("panel"), [], []
    for index in range(CALLS):
        began, ended = timed_call(top, "bench.Empty", "/bench/Empty", "bench.Empty", "Nothing", None)
        empty.append((ended - began) / 1000)
        top.gpio.take_writes()
        began, _ = timed_call(top, NAME, panel.path, BACKLIGHT, "SetBrightness", GLib.Variant("(u)", (index % 2 + 1,)))
        # A host that spoils ten bursts in a row causes a timing fault. The first edge came all the same.
        eventually(lambda level=index % 2 + 1: panel["ActualBrightness"] == level or panel["Fault"] == "timing")
        to_edge.append((top.gpio.take_writes()[0][0] - began) / 1000)
        if panel["Fault"]:
            eventually(lambda: try_to_clear(panel))
    return p99(to_edge), p99(empty)


def calls(options):
    with daemon(board(panel=OTHERS["panel"])) as top, peer("empty_service", top.bus.address):
        eventually(lambda: top.bus.has_name("bench.Empty"))
        to_edge, empty = zip(*(call_round(top) for _ in range(options.rounds)), strict=True)
        faults = top.light("panel").call("GetStatistics")["faults-timing"]
    yield f"timing faults in {CALLS * options.rounds:,} calls", "0", str(faults), faults == 0
    ratio = median(to_edge) / median(empty)
    measured = f"{ratio:.2g} ×: {figures.spread(to_edge)} against {figures.spread(empty)} µs"
    yield "bus call to first edge against an empty pydbus method, p99", "at most 1.3 ×", measured, ratio <= 1.3


def cut_us(top, sense, output):
    eventually(lambda: top.gpio.levels(output), [1])
    # A reply comes at one point of the flood's rhythm; a fault comes at any.
    time.sleep(random.uniform(0, 0.01))
    top.gpio.take_writes()
    # As an interrupt would be, the event is not held up between its stamp and its delivery.
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    tripped = top.gpio.set_input(sense, 1)
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    eventually(lambda: top.gpio.levels(output), [0])
    time.sleep(0.002)
    cut = next(time for time, line, _ in top.gpio.take_writes() if line == output)
    top.gpio.set_input(sense, 0)
    if sense == SENSE:
        eventually(lambda: try_to_clear(top.light("display")))
    return (cut - tripped) / 1000


def cut_round(top):
    pairs = [(cut_us(top, SENSE, LINE), cut_us(top, BARE_SENSE, BARE_LINE)) for _ in range(TRIPS)]
    return [p99(delays) for delays in zip(*pairs, strict=True)]


def sense(options):
    text = board(display=f"{display(100)}, sense: {{kind: thermal, line: {SENSE}}}", **OTHERS)
    bare_cut = ("chrt", "-f", "81", build_bare_cut(options.output))
    with (
        daemon(text) as top,
        peer("/dev/gpiochip0", BARE_SENSE, BARE_LINE, top=top, program=bare_cut),
        peer("flood", top.bus.address, *OTHERS),
        loaded(),
    ):
        time.sleep(1)
        ours, bare = zip(*(cut_round(top) for _ in range(options.rounds)), strict=True)
    ratio = median(ours) / median(bare)
    measured = f"{ratio:.2g} ×: {figures.spread(ours)} against {figures.spread(bare)} µs"
    yield "sense event to output off against bare C, p99, loaded and flooded", "at most 3 ×", measured, ratio <= 3


def seconds_to_run(*command):
    began = time.monotonic()
    subprocess.run(command, check=True)
    return time.monotonic() - began


def client(options):
    backlightctl = Path(sys.executable).with_name("backlightctl")
    for count in (1, 64):
        with daemon(board(**{f"l{n}": f"chip: gpio, lines: {{en: EXP{n}}}" for n in range(count)})) as top:
            commands = [(backlightctl, "--bus", top.bus.address, "set", "l0", "+1"), (sys.executable, "-c", "pass")]
            rounds = [[seconds_to_run(*command) for command in commands] for _ in range(10 * options.rounds)]
        ours, python = map(median, zip(*rounds, strict=True))
        measured = f"{ours / python:.1f} Pythons: {ours * 1000:.0f} against {python * 1000:.0f} ms"
        yield f"`backlightctl set`, one of {count}", "4 Pythons", measured, ours <= 4 * python
