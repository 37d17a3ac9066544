"""A simulation: the light that this machine's recorded wake-up delays give, with ledctld and with a fixed grid."""

import subprocess
from pathlib import Path

from ledctld.verify.figures import flicker_percent, p99
from tests.bench import figures
from tests.bench.processes import CONDITIONS
from tests.support import on_paper

PERIOD, MAX_SPIN, WAKES = 10**6, 60_000, 12_000
# Which edge a stall falls on decides much, and the two do not wake equally often. So each plays from many starts.
STARTS = range(0, WAKES, 751)
# Five in a second. Each falls on the other edge than the one before.
STALL, STALL_EVERY = 3 * 10**6, 401


def record_delays(directory):
    program, source = directory / "wake_delays", Path(__file__).with_name("wake_delays.c")
    subprocess.run(["gcc", "-O2", "-Wall", "-Wextra", "-Werror", source, "-o", program], check=True)
    return list(map(int, subprocess.check_output(["chrt", "-f", "80", program, str(WAKES)]).split()))


def run(options):
    play, series = on_paper.build(options.output), {}
    for condition, background in CONDITIONS.items():
        with background():
            series[condition] = record_delays(options.output)
    series["CPU load, and 3 ms stalls added"] = [
        delay + STALL * (number % STALL_EVERY == 0) for number, delay in enumerate(series["CPU load"])
    ]
    for condition, delays in series.items():
        rows = []
        for percent in (5, 10, 30, 50, 70, 95):
            duty = percent / 100
            ours, grid = [], []
            for start in STARTS:
                shifted = delays[start:] + delays[:start]
                ours += flicker_percent(play(PERIOD, duty, MAX_SPIN, delays=shifted).pulses, duty)
                grid += flicker_percent(on_paper.fixed_grid(PERIOD, duty, shifted), duty)
            rows.append((percent, p99(ours), p99(grid)))
        heading = f"simulation: {condition}; delay p99 {p99(delays) / 1000:.0f} µs, worst {max(delays) / 1000:.0f} µs"
        figures.print_table(
            (heading, "ledctld, p99 flicker, %", "a fixed grid"),
            *((f"{percent} % duty", f"{ours:.2f}", f"{grid:.2f}") for percent, ours, grid in rows),
        )
        worst = max(ours / grid for _, ours, grid in rows)
        yield f"simulated flicker, {condition}", "at most the fixed grid's", f"{worst:.2f} × at worst", worst <= 1
