"""Pulse width and flicker at 1 kHz under load, beside the peers."""

import time
from collections import defaultdict
from contextlib import closing, contextmanager
from functools import partial
from statistics import median

from tests.bench import figures, plots
from tests.bench.processes import cpu_ns, daemon, loaded, peer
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
def ours(percent):
    with daemon(board(display=display(percent))) as top:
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
        writes, began, cpu = [], time.monotonic_ns(), cpu_ns(process)
        for _ in range(seconds):
            time.sleep(1)
            writes += top.gpio.take_writes()
        return pulses(writes, LINE), 100 * (cpu_ns(process) - cpu) / (time.monotonic_ns() - began)


def run(options):
    width, cpu, flicker, ripple, errors = (defaultdict(list) for _ in range(5))
    with loaded():
        for _ in range(options.rounds):
            for name, contender in CONTENDERS.items():
                seen, used = observe(contender, 10, options.seconds)
                errors[name] += (run_errors := figures.width_errors_us(seen, PERIOD_NS // 10))
                width[name].append(figures.p99(run_errors))
                cpu[name].append(used)
                seen, _ = observe(contender, 5, options.seconds)
                flicker[name].append(figures.p99(figures.window_errors_percent(seen, PERIOD_NS, PERIOD_NS // 20)))
                ripple[name].append(figures.p99(figures.window_ripple_percent(seen, PERIOD_NS, PERIOD_NS // 20)))

    figures.print_table(
        ("", "p99 width error, µs", "CPU, % of a core", "p99 flicker, %", "without its offset, %"),
        *((name, *(figures.spread(column[name]) for column in (width, cpu, flicker, ripple))) for name in CONTENDERS),
    )
    plots.width_errors(errors, options.output / "pulse-error.svg")
    for what, column, top, bottom, target in [
        ("width error against lgpio under SCHED_FIFO", width, OURS, FIFO, 1 / 5),
        ("CPU against lgpio under SCHED_FIFO", cpu, OURS, FIFO, 3),
        ("width error, three backlights and a flood against one", width, THREE, OURS, 2),
        ("flicker against lgpio under SCHED_FIFO", flicker, OURS, FIFO, 1 / 5),
    ]:
        ratio = median(column[top]) / median(column[bottom])
        yield what, f"at most {target:g} ×", f"{ratio:.2g} ×", ratio <= target
