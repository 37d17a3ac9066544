"""Wake-ups at rest, and how start-up and memory grow with the number of backlights."""

import time
from contextlib import closing
from statistics import median

from tests.bench.processes import context_switches, daemon, resident_mb
from tests.support.bench_top import BenchTop, board


def boards_of_three(count, level="50%"):
    chips = (
        "chip: zled7012, lines: {{en: EXP{0}}}",
        "chip: se3362, rset: 25k, lines: {{en: EXP{1}, ctrl0: EXP{2}, ctrl1: EXP{3}}}",
        "chip: ht7938a, rfb: 15, lines: {{en: EXP{4}}}",
    )
    return board(
        **{
            f"light{group}_{index}": keys.format(*range(5 * group, 5 * group + 5)) + f", default-brightness: {level}"
            for group in range(count)
            for index, keys in enumerate(chips)
        }
    )


def start(count):
    with closing(BenchTop()) as top:
        top.write_board(boards_of_three(count))
        began = time.monotonic()
        top.start()
        return time.monotonic() - began, resident_mb(top.process)


def run(options):
    with daemon(boards_of_three(1, "100%")) as top:
        time.sleep(2)
        before = context_switches(top.process)
        time.sleep(options.seconds)
        wake_ups = context_switches(top.process) - before
    yield f"wake-ups in {options.seconds} s at static levels", "0", str(wake_ups), wake_ups == 0

    rounds = [(*start(1), *start(10)) for _ in range(options.rounds)]
    seconds, memory, seconds_30, memory_30 = map(median, zip(*rounds, strict=True))
    for what, few, many, unit in (("start-up", seconds, seconds_30, "s"), ("memory", memory, memory_30, "MB")):
        measured = f"{many / few:.2f} ×: {many:.3g} against {few:.3g} {unit}"
        yield f"{what}, 30 backlights against 3", "at most 10 ×", measured, many <= 10 * few
