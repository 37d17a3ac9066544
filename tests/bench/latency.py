"""From a bus call to the first edge, and from a sense event to darkness."""

import os
import random
import time
from statistics import median

from gi.repository import GLib

from tests.bench import figures
from tests.bench.processes import HOGS, daemon, loaded, peer
from tests.bench.pwm import LINE, OTHERS, display
from tests.support.bench_top import board
from tests.support.bus import BACKLIGHT, NAME, eventually, try_to_clear

CALLS = 1000
TRIPS = 150
SENSE = 6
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
        panel.becomes(ActualBrightness=index % 2 + 1)
        to_edge.append((top.gpio.take_writes()[0][0] - began) / 1000)
    return figures.p99(to_edge), figures.p99(empty)


def calls(options):
    with daemon(board(panel=OTHERS["panel"])) as top, peer("empty_service", top.bus.address):
        eventually(lambda: top.bus.has_name("bench.Empty"))
        to_edge, empty = zip(*(call_round(top) for _ in range(options.rounds)), strict=True)
    ratio = median(to_edge) / median(empty)
    measured = f"{ratio:.2g} ×: {figures.spread(to_edge)} against {figures.spread(empty)} µs"
    yield "bus call to first edge against an empty pydbus method, p99", "at most 2 ×", measured, ratio <= 2


def cut_ms(top):
    light = top.light("display")
    light.becomes(ActualBrightness=96)
    # A reply comes at one point of the flood's rhythm; a fault comes at any.
    time.sleep(random.uniform(0, 0.01))
    top.gpio.take_writes()
    # As an interrupt would be, the event is not held up between its stamp and its delivery.
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    tripped = top.gpio.set_input(SENSE, 1)
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    eventually(lambda: top.gpio.levels(LINE), [0])
    light.becomes(Fault="thermal")
    cut = next(time for time, line, _ in top.gpio.take_writes() if line == LINE)
    top.gpio.set_input(SENSE, 0)
    eventually(lambda: try_to_clear(light))
    return (cut - tripped) / 1e6


def sense(options):
    text = board(display=f"{display(100)}, sense: {{kind: thermal, line: {SENSE}}}", **OTHERS)
    for hogs, condition in ((0, "bus flooded"), (HOGS, "bus flooded and CPU loaded")):
        with daemon(text) as top, peer("flood", top.bus.address, *OTHERS), loaded(hogs):
            time.sleep(1)
            worst = [figures.p99([cut_ms(top) for _ in range(TRIPS)]) for _ in range(options.rounds)]
        yield f"sense event to output off, p99, {condition}", "5 ms", f"{figures.spread(worst)} ms", median(worst) <= 5
