"""On the emulated Pi: what a fade of a kernel backlight costs beside a bare loop, and what wakes at a steady level."""

import json
from collections import defaultdict
from statistics import median

from tests.bench import figures
from tests.bench.emulated_delays import start
from tests.pi import panels
from tests.support.bench_top import board

FADE_SECONDS, LOW, HIGH, STEADY_SECONDS = 10, 13, 255, 60
TARGET = 1.5
BRIGHTNESS = f"/sys/class/backlight/{panels.ENTRIES['attiny']}/brightness"
# `fade PID` has the daemon fade, and `bare` makes the (seconds, level) writes on standard input. Both print the CPU
# seconds of the whole machine and of the writing process, over a span that lets udev finish with the last write.
MEASURE = f"""
import json, os, sys, time
from gi.repository import Gio, GLib

def busy():
    with open("/proc/uptime") as file:
        return time.monotonic() - float(file.read().split()[1])

bus, writes, file = Gio.bus_get_sync(Gio.BusType.SYSTEM), json.load(sys.stdin), os.open("{BRIGHTNESS}", os.O_WRONLY)
# What clock_getcpuclockid() gives.
clock = (~int(sys.argv[2]) << 3) | 2 if sys.argv[1] == "fade" else time.CLOCK_PROCESS_CPUTIME_ID
machine, process, began = busy(), time.clock_gettime(clock), time.monotonic()
if sys.argv[1] == "fade":
    fade = GLib.Variant("(uu)", ({HIGH}, {FADE_SECONDS * 1000}))
    bus.call_sync("io.ledctld1", "/io/ledctld1/backlight/screen", "io.ledctld1.Backlight", "Fade", fade, None, 0, -1)
for due, level in writes:
    time.sleep(max(began + due - time.monotonic(), 0))
    os.pwrite(file, b"%d" % level, 0)
time.sleep(began + {FADE_SECONDS + 1} - time.monotonic())
print(busy() - machine, time.clock_gettime(clock) - process)
"""
# Twice prints each thread's id and how often the thread has gone to sleep, once the level has been saved.
SLEEPS = f"""
count() {{ for task in /proc/$(unit MainPID)/task/*; do
    echo ${{task##*/}} $(awk '/^voluntary_ctxt/ {{ print $2 }}' $task/status)
done; }}
sleep 5; count; echo; sleep {STEADY_SECONDS}; count
"""


def measure(guest, prepare, arguments, writes=()):
    """The CPU seconds of the machine and of the process, and the writes that reached the ATtiny meanwhile."""
    script = f"{prepare}; sleep 3; wc -l < /proc/test-panel; python3 /run/fade.py {arguments}"
    earlier, machine, process = guest.run(script, json.dumps(writes).encode()).split()
    made = panels.attiny_writes(guest)[int(earlier) :]
    return float(machine), float(process), [((time - made[0][0]) / 1e9, level) for time, level in made]


def fade_beside_a_bare_loop(guest, options):
    guest.put_file("/run/fade.py", MEASURE)
    used, counts = defaultdict(list), []
    for _ in range(options.rounds):
        prepare = f"systemctl reset-failed; systemctl start ledctld; put screen Brightness u {LOW}"
        *ours, writes = measure(guest, prepare, "fade $(unit MainPID)")
        *bare, replayed = measure(guest, f"systemctl stop ledctld; echo {LOW} > {BRIGHTNESS}", "bare", writes)
        assert writes[-1][1] == HIGH, "the fade did not reach its level"
        assert [level for _, level in replayed] == [level for _, level in writes], "the loop made other writes"
        counts.append(len(writes))
        for whose, *seconds in zip(("whole machine", "writing process"), ours, bare, strict=True):
            used[whose].append([100 * each / FADE_SECONDS for each in seconds])
    for whose, rounds in used.items():
        ratio, (ours, bare) = median(ours / bare for ours, bare in rounds), zip(*rounds, strict=True)
        what = f"CPU of the {whose} in a fade of {median(counts):g} writes, against a bare loop"
        measured = f"{ratio:.2f} ×: {figures.spread(ours)} against {figures.spread(bare)} %"
        target, is_met = (f"at most {TARGET} ×", ratio <= TARGET) if whose == "whole machine" else ("none", None)
        yield what, target, measured, is_met


def wake_ups(guest, settings):
    """How often the daemon's threads wake at a steady level."""
    script = f"""
    override {settings}; systemctl reset-failed; systemctl restart ledctld; sleep 3; put screen Brightness u 99
    """
    before, after = (
        {thread: int(count) for thread, count in map(str.split, counts.splitlines())}
        for counts in guest.run(f"{script}\n{SLEEPS}").split("\n\n")
    )
    return sum(count - before.get(thread, 0) for thread, count in after.items())


def run(guest, options):
    panels.plug_in_touch_display(guest)
    guest.run(f"await '[ $(stat -c %U {BRIGHTNESS}) = ledctld ]'")
    start(guest, board(screen="chip: kernel"))
    yield from fade_beside_a_bare_loop(guest, options)
    # With a socket to notify, the daemon makes its round every 5 s even if there is no watchdog to feed.
    alone, watched = wake_ups(guest, "Type=exec WatchdogSec=0"), wake_ups(guest, "")
    yield f"wake-ups in {STEADY_SECONDS} s at a steady level, without the watchdog's round", "0", str(alone), alone == 0
    yield "the same in the unit as shipped, with a round every 5 s", "none", str(watched), None
