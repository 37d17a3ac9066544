"""Pulse width and flicker at 1 kHz, and the mean current, beside the peers."""

import time
from collections import defaultdict
from contextlib import closing, contextmanager
from functools import partial
from statistics import median

from ledctld.verify.figures import flicker_percent, mean_error_percent, p99, width_errors_us
from tests.bench import figures, plots
from tests.bench.processes import cpu_meter, daemon, loaded, peer
from tests.support.bench_top import BenchTop, board
from tests.support.bus import eventually
from tests.support.judge import pulses

LINE, HERTZ, PERIOD_NS = 18, 1000, 10**6
SETTLE_SECONDS = 1.5
OURS, THREE, FIFO = "ledctld", "ledctld, three backlights, bus flooded", "lgpio, SCHED_FIFO"
OTHERS = {
    "panel": "chip: zled7012, lines: {en: 17}",
    "keypad": "chip: se3362, rset: 25k, lines: {en: 22, ctrl0: 23, ctrl1: 24}",
}


def display(percent):
    """On this scale level 1 is 5 %, and each level adds 1 %."""
    scale = "scale: linear, max-brightness: 96"
    return f"chip: ht7938a, rfb: 15, lines: {{en: {LINE}}}, {scale}, default-brightness: {percent - 4}"


@contextmanager
def ours(percent, timing=""):
    with daemon(timing + board(display=display(percent))) as top:
        yield top, top.process


@contextmanager
def ours_flooded(percent):
    with daemon(board(display=display(percent), **OTHERS)) as top, peer("flood", top.bus.address, *OTHERS):
        yield top, top.process


@contextmanager
def other(program, prefix, percent):
    with closing(BenchTop()) as top, peer(program, LINE, HERTZ, percent, prefix=prefix, top=top) as process:
        yield top, process


CONTENDERS = {
    OURS: ours,
    FIFO: partial(other, "lgpio_pwm", ("chrt", "-f", "80")),
    THREE: ours_flooded,
    "lgpio, as shipped": partial(other, "lgpio_pwm", ()),
    "Python gpiod loop": partial(other, "loop_pwm", ()),
}


def observe(contender, percent, seconds):
    """The pulses, and the process's CPU time as a percentage of one core."""
    with contender(percent) as (top, process):
        eventually(lambda: len(top.gpio.take_writes()) > 2)
        time.sleep(SETTLE_SECONDS)
        top.gpio.take_writes()
        writes, used = [], cpu_meter(process)
        for _ in range(seconds):
            time.sleep(1)
            writes += top.gpio.take_writes()
        return pulses(writes, LINE), used()


def compare(options, condition, names):
    """Prints the table, and returns the width errors and three of its columns."""
    width, cpu, flicker, rigid, errors = (defaultdict(list) for _ in range(5))
    for _ in range(options.rounds):
        for name in names:
            seen, used = observe(CONTENDERS[name], 10, options.seconds)
            errors[name] += (run_errors := width_errors_us(seen, PERIOD_NS // 10))
            width[name].append(p99(run_errors))
            cpu[name].append(used)
            seen, _ = observe(CONTENDERS[name], 5, options.seconds)
            flicker[name].append(p99(flicker_percent(seen, 0.05)))
            rigid[name].append(p99(figures.rigid_flicker_percent(seen, PERIOD_NS, PERIOD_NS // 20)))
    figures.print_table(
        (condition, "p99 width error, µs", "CPU, % of a core", "p99 flicker, %", "in rigid windows, %"),
        *((name, *(figures.spread(column[name]) for column in (width, cpu, flicker, rigid))) for name in names),
    )
    return errors, width, cpu, flicker


def verdict(what, column, target, top=OURS, bottom=FIFO):
    ratio = median(column[top]) / median(column[bottom])
    return what, f"at most {target:g} ×", f"{ratio:.2g} ×", ratio <= target


def against_lgpio(condition, width, cpu):
    yield verdict(f"width error against lgpio under SCHED_FIFO, {condition}", width, 0.06)
    yield verdict(f"CPU against the same, {condition}", cpu, 1.5)


def run(options):
    with loaded():
        errors, width, cpu, flicker = compare(options, "CPU load", CONTENDERS)
    plots.width_errors(errors, options.output / "pulse-error.svg")
    yield from against_lgpio("CPU load", width, cpu)
    yield verdict("flicker against the same, CPU load", flicker, 0.1)
    yield verdict("width error, three backlights and a flood against one", width, 1.5, THREE, OURS)


def run_idle(options):
    yield from against_lgpio("idle", *compare(options, "idle", (OURS, FIFO))[1:3])


def run_paging(options):
    with peer("churn_memory"), peer("churn_disk"):
        yield from against_lgpio("disk and memory load", *compare(options, "disk and memory load", (OURS, FIFO))[1:3])


def mean_errors(top, seconds):
    """At the three lowest levels, against what the bus says."""
    light = top.light("display")
    for level in (1, 2, 3):
        light.show(level)
        time.sleep(0.2)
        top.gpio.take_writes()
        time.sleep(seconds)
        yield mean_error_percent(pulses(top.gpio.take_writes(), LINE), light["CurrentMicroamps"] / 20_000)


def mean_current(options):
    for hertz in (1000, 5000):
        with daemon(board(display=f"chip: ht7938a, rfb: 15, frequency: {hertz}, lines: {{en: {LINE}}}")) as top:
            rounds = [list(mean_errors(top, 1)) for _ in range(options.rounds)]
        errors = [median(level) for level in zip(*rounds, strict=True)]
        with closing(BenchTop()) as top, peer("lgpio_pwm", LINE, hertz, 5, prefix=("chrt", "-f", "80"), top=top):
            time.sleep(SETTLE_SECONDS + 1)
            baseline = mean_error_percent(pulses(top.gpio.take_writes(), LINE), 0.05)
        measured = f"{', '.join(f'{error:+.2f}' for error in errors)} %; lgpio under SCHED_FIFO {baseline:+.2f} %"
        yield f"mean current at levels 1 to 3, {hertz} Hz", "within 0.5 %", measured, max(map(abs, errors)) <= 0.5
