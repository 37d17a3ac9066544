"""This machine's wake-ups: what each way to sleep costs, and a simulation of the light that their delays give."""

import subprocess
from collections import defaultdict
from contextlib import nullcontext
from functools import cache
from pathlib import Path

from ledctld.verify.figures import flicker_percent, p99
from tests.bench import figures
from tests.bench.processes import loaded
from tests.support import on_paper

PERIOD, MAX_SPIN, WAKES = 10**6, 60_000, 12_000
WAYS = ("sem_clockwait", "clock_nanosleep", "ppoll")
CONDITIONS = {"idle": nullcontext, "CPU load": loaded}
# Five in a second. Each falls on the other edge than the one before.
STALL, STALL_EVERY = 3 * 10**6, 401


@cache
def sleeper(directory):
    program, source = directory / "wake_delays", Path(__file__).with_name("wake_delays.c")
    subprocess.run(["gcc", "-O2", "-Wall", "-Wextra", "-Werror", "-D_GNU_SOURCE", source, "-o", program], check=True)
    return program


def record(options, way, wakes):
    """Each wake-up's delay in nanoseconds, and the CPU time of one in microseconds."""
    said = subprocess.check_output(["chrt", "-f", "80", sleeper(options.output), way, str(wakes)])
    *delays, cpu = map(int, said.split())
    return delays, cpu / wakes / 1000


def ways_to_sleep(options):
    costs = defaultdict(list)
    for condition, background in CONDITIONS.items():
        with background():
            for way in WAYS * options.rounds:
                costs[way, condition].append(record(options, way, 2000)[1])
    rows = ((way, *(figures.spread(costs[way, condition]) for condition in CONDITIONS)) for way in WAYS)
    figures.print_table(("CPU time of a wake-up, µs", *CONDITIONS), *rows)
    return []


def run(options):
    play, series = on_paper.build(options.output), {}
    for condition, background in CONDITIONS.items():
        with background():
            series[condition] = record(options, WAYS[0], WAKES)[0]
    series["CPU load, and 3 ms stalls added"] = [
        delay + STALL * (number % STALL_EVERY == 0) for number, delay in enumerate(series["CPU load"])
    ]
    for condition, delays in series.items():
        rows = []
        for percent in (5, 10, 30, 50, 70, 95):
            duty = percent / 100
            ours, grid = [], []
            # Twice, so that each delay falls on both edges.
            for shifted in (delays, delays[1:]):
                ours += flicker_percent(play(PERIOD, duty, MAX_SPIN, delays=shifted)[0], duty)
                grid += flicker_percent(on_paper.fixed_grid(PERIOD, duty, shifted), duty)
            rows.append((percent, p99(ours), p99(grid)))
        heading = f"simulation: {condition}; delay p99 {p99(delays) / 1000:.0f} µs, worst {max(delays) / 1000:.0f} µs"
        figures.print_table(
            (heading, "ledctld, p99 flicker, %", "a fixed grid"),
            *((f"{percent} % duty", f"{ours:.2f}", f"{grid:.2f}") for percent, ours, grid in rows),
        )
        worst = max(ours / grid for _, ours, grid in rows)
        yield f"simulated flicker, {condition}", "at most the fixed grid's", f"{worst:.2f} × at worst", worst <= 1
