"""What `max-spin: 0` costs and gives: beside the default and lgpio, at a low, a middle and a high duty."""

from collections import defaultdict
from functools import partial
from statistics import median

from ledctld.verify.figures import flicker_percent, mean_error_percent, mean_hertz, p99
from tests.bench import figures
from tests.bench.processes import CONDITIONS
from tests.bench.pwm import CONTENDERS, FIFO, HERTZ, OURS, observe, ours

NO_SPIN = "ledctld, max-spin: 0"
COMPARED = {NO_SPIN: partial(ours, timing="timing: {max-spin: 0}\n"), OURS: ours, FIFO: CONTENDERS[FIFO]}
# By duty in per cent: the most flicker that is allowed, as a multiple of lgpio's.
FLICKER_TARGETS = {5: 0.25, 30: 1, 50: 1, 70: 1}
CPU, CURRENT, FREQUENCY, FLICKER = COLUMNS = (
    "CPU, % of a core",
    "mean current, % off",
    "mean frequency, % off",
    "p99 flicker, %",
)


def measure(percent, options):
    """Each round's figure, by contender and column. The contenders take turns, so that noise falls on all."""
    runs = defaultdict(list)
    for _ in range(options.rounds):
        for name, contender in COMPARED.items():
            seen, cpu = observe(contender, percent, options.seconds)
            runs[name, CPU].append(cpu)
            runs[name, CURRENT].append(mean_error_percent(seen, percent / 100))
            runs[name, FREQUENCY].append((mean_hertz(seen) / HERTZ - 1) * 100)
            runs[name, FLICKER].append(p99(flicker_percent(seen, percent / 100)))
    return runs


def verdicts(runs, name, case, percent):
    ratio, target = median(runs[name, FLICKER]) / median(runs[FIFO, FLICKER]), FLICKER_TARGETS[percent]
    yield f"{name}, {case}: p99 flicker", f"at most {target:g} × lgpio's", f"{ratio:.2f} ×", ratio <= target
    for what, column, target in (("mean current", CURRENT, 0.5), ("mean frequency", FREQUENCY, 10)):
        error = median(runs[name, column])
        yield f"{name}, {case}: {what}", f"within {target:g} %", f"{error:+.2f} %", abs(error) <= target


def run(options):
    for condition, background in CONDITIONS.items():
        for percent in FLICKER_TARGETS:
            case = f"{condition}, {percent} % duty"
            with background():
                runs = measure(percent, options)
            rows = ((name, *(figures.spread(runs[name, column]) for column in COLUMNS)) for name in COMPARED)
            figures.print_table((case, *COLUMNS), *rows)
            for name in (NO_SPIN, OURS):
                yield from verdicts(runs, name, case, percent)
