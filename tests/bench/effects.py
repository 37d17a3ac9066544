"""The CPU time that a fade or a pattern takes, against the same backlights at rest."""

import time
from collections import defaultdict
from statistics import median

from ledctld.board.reader import load_board
from tests.bench import figures
from tests.bench.emulated_delays import start
from tests.bench.footprint import boards_of_three
from tests.bench.processes import cpu_meter, daemon
from tests.bench.pwm import display
from tests.support.bench_top import board

BREATH_MS = 2000
SETTLE_SECONDS = 1.5
# Above the same light at rest.
TARGET_PERCENT = 3
# Prints a process's share of the core, by the scheduler's clock. /proc/PID/stat counts only whole ticks.
CPU_PERCENT = """
import sys, time
pid, seconds = map(int, sys.argv[1:])
clock = (~pid << 3) | 2  # what clock_getcpuclockid() gives
began, used = time.monotonic(), time.clock_gettime(clock)
time.sleep(seconds)
print(100 * (time.clock_gettime(clock) - used) / (time.monotonic() - began))
"""


def on_the_emulated_pi(guest, options):
    """One HT7938A-3 at 1 kHz, so that rest includes the PWM."""
    start(guest, board(display=display(50)))
    guest.put_file("/run/cpu.py", CPU_PERCENT)
    # By name: the property Effect while it plays, and the script that starts it. The fade outlasts the measurement.
    cases = {
        "rest": ("", "true"),
        "a fade": ("fade", f"put display Brightness u 1; call display Fade uu 95 {(options.seconds + 4) * 1000}"),
        "`Breathe`": ("pattern", f"put display Brightness u 95; call display Breathe -- ui {BREATH_MS} -1"),
    }
    used = defaultdict(list)
    for _ in range(options.rounds):
        for name, (effect, script) in cases.items():
            percent, playing = guest.run(f"""
            put display Brightness u 46; {script}; sleep {SETTLE_SECONDS}
            python3 /run/cpu.py $(unit MainPID) {options.seconds}; get display Effect
            """).split()
            assert playing == f'"{effect}"', f"{name} ended before the measurement did"
            used[name].append(float(percent))
    rest = used.pop("rest")
    for name, percents in used.items():
        measured = f"{figures.spread(percents)} % against {figures.spread(rest)} % at rest"
        is_met = median(percents) - median(rest) <= TARGET_PERCENT
        yield f"CPU during {name}", f"{TARGET_PERCENT} % of the core above rest", measured, is_met


def cpu_percent(process, seconds):
    time.sleep(SETTLE_SECONDS)
    used = cpu_meter(process)
    time.sleep(seconds)
    return used()


def on_the_host(options):
    """Ten of each chip."""
    resting, breathing = [], []
    with daemon(boards_of_three(10)) as top:
        lights = [top.light(name) for name in load_board(top.config).backlights]
        for _ in range(options.rounds):
            resting.append(cpu_percent(top.process, options.seconds))
            for light in lights:
                light.call("Breathe", "ui", BREATH_MS, -1)
            breathing.append(cpu_percent(top.process, options.seconds))
            assert all(light["Effect"] == "pattern" for light in lights), f"a fault ended a pattern:\n{top.log}"
            for light in lights:
                light.call("StopPattern")
    measured = f"{figures.spread(breathing)} % of a core against {figures.spread(resting)} % at rest"
    yield f"CPU with {len(lights)} backlights breathing", "none", measured, None
