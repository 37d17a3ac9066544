"""On the emulated Pi: from a fault to darkness, to first light, from a crash to pins off, and the client."""

from statistics import median

from ledctld.verify.figures import p99
from tests.bench.processes import build_bare_cut
from tests.bench.pwm import LINE, OTHERS, display
from tests.support.bench_top import board
from tests.support.judge import edges

TRIPS, BARE_LINE = 100, 19
SYSTEM_BUS = "unix:path=/run/dbus/system_bus_socket"
SENSE_LINES = """
chip=/sys/kernel/config/gpio-sim/sense
mkdir -p $chip/bank/line0; echo 66 > $chip/bank/num_lines; echo HOT > $chip/bank/line0/name
echo sim > $chip/bank/label; echo 1 > $chip/live
ln -s /sys/devices/platform/gpio-sim.0/$(cat $chip/bank/chip_name) /run/sense; udevadm settle
"""
# Trips ledctld and the bare loop in turn, with a mark just before each.
TRIP = f"""
import os, random, subprocess, time
marker, *pulls = (os.open(path, os.O_WRONLY) for path in (
    "/sys/kernel/tracing/trace_marker", "/run/sense/sim_gpio0/pull", "/run/sense/sim_gpio1/pull"))
os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(1))
clear = "busctl call io.ledctld1 /io/ledctld1/backlight/display io.ledctld1.Backlight ClearFault".split()
for _ in range({TRIPS}):
    for index, pull in enumerate(pulls):
        time.sleep(random.uniform(0.1, 0.11))
        os.write(marker, b"%d" % index)
        os.write(pull, b"pull-up")
        time.sleep(0.005)
        os.write(pull, b"pull-down")
    subprocess.run(clear, check=True)
"""


def start(guest, text):
    guest.put_file("/etc/ledctld/board.yaml", text)
    guest.run("systemctl stop ledctld; systemctl reset-failed; rm -f /run/ledctld/*.json; systemctl start ledctld")


def cut(guest, options):
    guest.put_file("/run/bare_cut", build_bare_cut(options.output, "aarch64-linux-gnu-gcc", "-static").read_bytes())
    guest.put_file("/run/trip.py", TRIP)
    lamp = f"chip: gpio, lines: {{en: {LINE}}}, sense: {{kind: thermal, line: HOT}}"
    start(guest, board(display=lamp, panel=OTHERS["panel"]))
    events = guest.traced(f"""
    install /run/bare_cut /usr/local/bin
    chrt -f 81 bare_cut /dev/$(basename $(readlink /run/sense)) 1 {BARE_LINE} & hogs=$!
    python3 /run/peers.py flood {SYSTEM_BUS} panel & hogs="$hogs $!"
    load 2; sleep 5; python3 /run/trip.py
    """)
    writes, delays = [event for event in events if len(event) == 3], ([], [])
    falls = [[time for time, level in edges(writes, line) if not level] for line in (LINE, BARE_LINE)]
    for time, mark in (event for event in events if len(event) == 2):
        delays[int(mark)].append((next(fall for fall in falls[int(mark)] if fall > time) - time) / 1000)
    ours, bare = map(p99, delays)
    measured = f"{ours / bare:.2g} ×: {ours:g} against {bare:g} µs"
    measured += "; medians {:g} and {:g} µs".format(*map(median, delays))
    yield "sense event to output off against bare C, p99, loaded and flooded", "at most 3 ×", measured, ours <= 3 * bare
    ours, bare = map(median, delays)
    yield "the same, median", "at most 1.4 ×", f"{ours / bare:.2f} ×", ours <= 1.4 * bare


def duration(guest, command):
    (began, _), (ended, _) = (event for event in guest.traced(f"mark a; {command}; mark b") if len(event) == 2)
    return ended - began


def to_first_light(guest):
    guest.run("systemctl stop ledctld; systemctl reset-failed")
    events = guest.traced("mark start; systemctl start ledctld")
    return next(event[0] for event in events if event[1:] == (LINE, 1)) - events[0][0]


def to_pins_off(guest):
    guest.run("put display Brightness u 96")
    events = guest.traced("pid=$(unit MainPID); mark kill; kill -9 $pid; sleep 8")
    killed = next(event[0] for event in events if len(event) == 2)
    return max(next(e[0] for e in events if e[0] > killed and e[1:] == (line, 0)) for line in (LINE, 17, 22)) - killed


def in_pythons(guest, options):
    def row(what, measure, target):
        rounds = [(measure(), duration(guest, "python3 -c pass")) for _ in range(options.rounds)]
        ours, python = map(median, zip(*rounds, strict=True))
        measured = f"{ours / python:.1f} Pythons: {ours / 1e6:.0f} against {python / 1e6:.0f} ms"
        return what, f"{target} Pythons", measured, ours <= target * python

    start(guest, board(display=display(10), **OTHERS))
    yield row("`systemctl start` to first light", lambda: to_first_light(guest), 11)
    yield row("`kill -9` to pins off", lambda: to_pins_off(guest), 0.5)
    for count in (1, 64):
        start(
            guest,
            board(**{f"l{n}": f"chip: gpio, lines: {{en: {{chip: sim, offset: {n + 2}}}}}" for n in range(count)}),
        )
        yield row(f"`backlightctl set`, one of {count}", lambda: duration(guest, "backlightctl set l0 +1"), 4)


def run(guest, options):
    guest.run(SENSE_LINES)
    yield from in_pythons(guest, options)
    yield from cut(guest, options)
