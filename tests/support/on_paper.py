"""The timing thread's code, and a plain fixed grid, on a made-up clock."""

import subprocess
from typing import NamedTuple

from ledctld.verify.figures import pulses_of
from tests.support.bench_top import REPOSITORY

# In nanoseconds. The clock starts at one second, and the thread has the next to learn its lateness.
LEARNT_AT, END = 2 * 10**9, 6 * 10**9


class Played(NamedTuple):
    # The lit ones, as (start, width).
    pulses: list
    spinning_share: float
    longest_deaf_sleep: int
    posts_left: int


def build(directory):
    """Returns the function that plays a waveform."""
    program, source = directory / "program", REPOSITORY / "tests/hw/timing_on_paper.c"
    flags = ["-O2", "-Wall", "-Wextra", "-Werror", "-D_GNU_SOURCE", f"-I{REPOSITORY}/ledctld/hw/native"]
    subprocess.run(["gcc", *flags, source, "-o", program, "-lm"], check=True)

    def play(
        period,
        duty,
        max_spin,
        lateness=(0, 0),
        min_lit=0,
        min_period=0,
        delays=(),
        fade_to=None,
        dark=0,
        tick=0,
        max_period=5_000_000,
    ):
        first, last = (round(period * each) for each in (duty, fade_to or duty))
        command = [program, *map(str, (period, first, min_lit, min_period, max_spin, *lateness, last, dark, tick))]
        command.append(str(max_period))
        said = subprocess.check_output(command, input=" ".join(map(str, delays)), text=True)
        *edges, (busy, *rest) = (tuple(map(int, line.split())) for line in said.splitlines())
        return Played([pulse for pulse in pulses_of(edges) if pulse[0] > LEARNT_AT], busy / 5e9, *rest)

    return play


def fixed_grid(period, duty, delays):
    """The pulses of a loop that sleeps until each edge's own time, and skips the cycles that it has missed."""
    pulses, delays, due = [], iter(delays), 10**9
    while due < END:
        start = due + next(delays)
        end = max(start, due + round(period * duty)) + next(delays)
        pulses.append((start, end - start))
        due += period * (1 + (end - due) // period)
    return [pulse for pulse in pulses if pulse[0] > LEARNT_AT]
