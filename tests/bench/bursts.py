"""Wrong ZLED7012 levels under load, and the daemon's memory over the same calls."""

import time
from contextlib import closing

from tests.bench.peers import zled_levels
from tests.bench.processes import daemon, loaded, peer, resident_mb
from tests.bench.pwm import OTHERS
from tests.support.bench_top import THREE_CHIPS, BenchTop, board
from tests.support.datasheets import ZLED7012_MICROAMPS
from tests.support.judge import Judge

EN, DONE = 17, 4
PANEL = board(panel=OTHERS["panel"])
WARM_UP = 1000


def is_wrong(judge, level, now):
    judge.writes.clear()
    return round(judge.microamps("panel", now)) != ZLED7012_MICROAMPS[level - 1]


def ours(top, judge, levels):
    panel, wrong = top.light("panel"), 0
    for level in levels:
        panel.call("SetBrightness", "u", level)
        time.sleep(0.001)
        while panel["ActualBrightness"] != level and not panel["Fault"]:
            time.sleep(0.0005)
        now = time.monotonic_ns()
        judge.feed([write for write in top.gpio.take_writes() if write[1] == EN])
        wrong += is_wrong(judge, level, now)
    return wrong


def python_loop(seed, count):
    judge, levels, wrong = Judge(PANEL), iter(zled_levels(seed, count)), 0
    with closing(BenchTop()) as top, peer("loop_bursts", EN, DONE, seed, count, top=top) as process:
        finished = False
        while not finished:
            time.sleep(0.5)
            finished = process.poll() is not None
            for write in top.gpio.take_writes():
                judge.feed([write])
                if write[1:] == (DONE, 1):
                    wrong += is_wrong(judge, next(levels), write[0])
    assert next(levels, None) is None
    return wrong


def run(options):
    count, wrong, loop_wrong = options.changes // options.rounds, 0, 0
    with daemon(THREE_CHIPS) as top, loaded():
        judge = Judge(PANEL)
        ours(top, judge, zled_levels(99, WARM_UP))
        retries, warm = top.light("panel").call("GetStatistics")["retries"], resident_mb(top.process)
        for seed in range(options.rounds):
            wrong += ours(top, judge, zled_levels(seed, count))
            # Its PWM would be extra load on the peer, and would overrun the observer.
            for powered in (False, True):
                top.light("keypad")["Powered"] = top.light("display")["Powered"] = powered
                loop_wrong += 0 if powered else python_loop(seed, count)
        retries, resident = top.light("panel").call("GetStatistics")["retries"] - retries, resident_mb(top.process)

    total = count * options.rounds
    measured = f"{wrong}, with {retries} retries; the Python loop left {loop_wrong}"
    yield f"wrong ZLED7012 levels in {total:,} changes", "0", measured, wrong == 0
    yield "resident memory", "35 MB", f"{resident:.1f} MB", resident <= 35
    yield f"growth over {2 * total:,} calls or more", "under 1 MB", f"{resident - warm:.2f} MB", resident - warm < 1
