"""What one PWM cycle costs beside lgpio's: CPU time, system calls, timers and context switches."""

import signal
import subprocess
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from statistics import median

from ledctld.verify.figures import mean_hertz
from tests.bench import figures
from tests.bench.nospin import COMPARED, NO_SPIN
from tests.bench.processes import CONDITIONS, cpu_meter
from tests.bench.pwm import FIFO, HERTZ, LINE, OURS, SETTLE_SECONDS
from tests.support.bus import eventually
from tests.support.judge import pulses

# The host's speed drifts by more than the contenders differ. Many short turns cancel that.
TURNS, TURN_SECONDS, GLANCE_SECONDS = 20, 0.2, 0.02
# By duty in per cent, as a multiple of lgpio's. At the lowest duty, the default pays for its spin.
CPU_TARGETS = {OURS: {5: 1.4, 30: 1.1, 50: 1.1, 70: 1.1}, NO_SPIN: {5: 1, 30: 1, 50: 1, 70: 1}}
EVENTS = {"raw_syscalls:sys_enter": "system calls", "timer:hrtimer_start": "timers", "cs": "context switches"}


@contextmanager
def paused_contenders(percent, compared=COMPARED):
    with ExitStack() as stack:
        started = {name: stack.enter_context(contender(percent)) for name, contender in compared.items()}
        time.sleep(SETTLE_SECONDS)
        for _, process in started.values():
            process.send_signal(signal.SIGSTOP)
            stack.callback(process.send_signal, signal.SIGCONT)
        yield started


def writes_per_edge(top):
    top.gpio.take_writes()
    began = time.monotonic()
    time.sleep(GLANCE_SECONDS)
    ended = time.monotonic()
    return sum(write[1] == LINE for write in top.gpio.take_writes()) / (2 * HERTZ * (ended - began))


@contextmanager
def turn(top, process):
    process.send_signal(signal.SIGCONT)
    # lgpio rushes through every cycle that it has missed, and that must not count against it.
    eventually(lambda: 0.8 < writes_per_edge(top) < 1.2)
    yield
    process.send_signal(signal.SIGSTOP)


def cpu_percent(top, process):
    with turn(top, process):
        used = cpu_meter(process)
        time.sleep(TURN_SECONDS)
        return used()


def events_in_a_cycle(top, process):
    command = ["perf", "stat", "-x,", "-e", ",".join(EVENTS), "-p", str(process.pid), "sleep", "2"]
    with turn(top, process):
        said = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    cycles = 2 * mean_hertz(pulses(top.gpio.take_writes(), LINE))
    return [f"{int(line.split(',')[0]) / cycles:.2f}" for line in said.splitlines()]


def cpu(_options):
    for condition, background in CONDITIONS.items():
        for percent in CPU_TARGETS[OURS]:
            case, turns = f"{condition}, {percent} % duty", defaultdict(list)
            with background(), paused_contenders(percent) as started:
                for name in [*started] * TURNS:
                    turns[name].append(cpu_percent(*started[name]))
            figures.print_table((case, "CPU, % of a core"), *((name, figures.spread(turns[name])) for name in turns))
            for name, targets in CPU_TARGETS.items():
                ratio = median(ours / theirs for ours, theirs in zip(turns[name], turns[FIFO], strict=True))
                target = targets[percent]
                yield f"{name}, {case}: CPU", f"at most {target:g} × lgpio's", f"{ratio:.2f} ×", ratio <= target


def events(_options):
    with paused_contenders(50) as started:
        rows = [(name, *events_in_a_cycle(*contender)) for name, contender in started.items()]
    figures.print_table(("in a cycle at 50 % duty", *EVENTS.values()), *rows)
    return []
