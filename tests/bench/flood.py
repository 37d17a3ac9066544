"""Whose width error it is when three backlights run under many calls: the backlights', the calls' or the machine's."""

import time
from collections import defaultdict
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import starmap
from statistics import median
from typing import NamedTuple

from ledctld.verify.figures import p99, width_errors_us
from tests.bench import figures
from tests.bench.cycle import paused_contenders, turn
from tests.bench.effects import CPU_PERCENT
from tests.bench.emulated_delays import SYSTEM_BUS, start
from tests.bench.processes import cpu_meter, daemon, loaded, peer
from tests.bench.pwm import LINE, OTHERS, OURS, PERIOD_NS, THREE, display
from tests.support.bench_top import board
from tests.support.judge import pulses

PERCENT, TURNS, TURN_SECONDS = 10, 40, 0.5
WIDTH_NS = PERIOD_NS * PERCENT // 100
GUEST_SECONDS = 3
# Above the error of nearly every pulse whose end the thread was awake for.
LATE_US = 2


class Case(NamedTuple):
    """The other backlights that a named limit keeps dark, so that they make no edge; and whether they get calls."""

    dark: tuple
    is_flooded: bool


CASES = {
    OURS: Case(tuple(OTHERS), False),
    "ledctld, three backlights, no calls": Case((), False),
    "ledctld, one backlight, bus flooded": Case(tuple(OTHERS), True),
    THREE: Case((), True),
}
BOARD = board(display=display(PERCENT), **OTHERS)


@contextmanager
def contender(case, _percent):
    with daemon(BOARD) as top:
        top.light("keypad").show(7)
        for name in case.dark:
            top.light(name).call("SetLimit", "su", "dark", 0)
        with peer("flood", top.bus.address, *OTHERS) if case.is_flooded else nullcontext():
            yield top, top.process


def report(heading, errors, cpu):
    def row(name, seen):
        late = 100 * sum(error > LATE_US for error in seen) / len(seen)
        return name, *(f"{figure:.2f}" for figure in (median(seen), p99(seen), late)), f"{median(cpu[name]):.0f}"

    figures.print_table(
        (heading, "median width error, µs", "p99", f"pulses over {LATE_US} µs off, %", "CPU, % of a core"),
        *starmap(row, errors.items()),
    )
    ratio = p99(errors[THREE]) / p99(errors[OURS])
    return f"width error, three backlights and a flood against one, {heading}", "1.5 ×", f"{ratio:.2g} ×", ratio <= 1.5


def on_the_host(_options):
    """Many short turns, because the host's own stalls come and go, and hit about as many pulses as p99 leaves out."""
    errors, cpu = defaultdict(list), defaultdict(list)
    with loaded(), paused_contenders(PERCENT, {name: partial(contender, CASES[name]) for name in CASES}) as started:
        for name in [*started] * TURNS:
            top, process = started[name]
            with turn(top, process):
                top.gpio.take_writes()
                used = cpu_meter(process)
                time.sleep(TURN_SECONDS)
                cpu[name].append(used())
                errors[name] += width_errors_us(pulses(top.gpio.take_writes(), LINE), WIDTH_NS)
    yield report("in turns", errors, cpu)


def on_the_emulated_pi(guest, _options):
    errors, cpu = {}, {}
    start(guest, BOARD)
    guest.put_file("/run/cpu.py", CPU_PERCENT)
    for name, case in CASES.items():
        limits = (
            f"call {each} {'SetLimit su dark 0' if each in case.dark else 'ClearLimit s dark'}" for each in OTHERS
        )
        flood = f"python3 /run/peers.py flood {SYSTEM_BUS} {' '.join(OTHERS)} & hogs=$!" * case.is_flooded
        events = guest.traced(f"""
        put display Brightness u {PERCENT - 4}; put keypad Brightness u 7; {"; ".join(limits)}; {flood}
        load 2; sleep 5; mark from; python3 /run/cpu.py $(unit MainPID) {GUEST_SECONDS} > /run/used; mark to
        """)
        began, ended = (event[0] for event in events if len(event) == 2)
        writes = [event for event in events if len(event) == 3 and began < event[0] < ended]
        errors[name], cpu[name] = width_errors_us(pulses(writes, LINE), WIDTH_NS), [float(guest.run("cat /run/used"))]
    yield report("on the emulated Pi", errors, cpu)
