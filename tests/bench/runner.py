"""Running the chosen benchmarks one after another, and the options that the host and the emulated Pi share."""

import argparse
import math
import traceback
from functools import partial
from pathlib import Path

from tests.bench import figures


def parse_options(description, parts):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--attempts", type=int, default=3, help="of a part, to get one with little steal time")
    parser.add_argument("--seconds", type=int, default=5, help="of each run of PWM or of an effect")
    parser.add_argument("--changes", type=int, default=100_000, help="of the ZLED7012's level, on the host")
    parser.add_argument("--output", type=Path, default=Path("build/bench"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    return options


def cpu_ticks():
    """The time that the hypervisor has kept from this machine's CPUs, and all of their time."""
    # user, nice, system, idle, iowait, irq, softirq and steal. The guest columns after them are within user and nice.
    ticks = [int(field) for field in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[-1], sum(ticks)


def run_part(name, part):
    """The part's results, whether it ran to its end, and the steal time meanwhile, in per cent."""
    results, has_finished, (stolen_before, total_before) = [], True, cpu_ticks()
    try:
        # One at a time, so that the results before a failure are kept.
        for result in part():
            results.append(result)
    except Exception as error:
        traceback.print_exc()
        cause = traceback.format_exception_only(error)[0].splitlines()[0]
        results.append((f"the benchmark `{name}`", "runs to its end", cause, False))
        has_finished = False
    stolen, total = cpu_ticks()
    steal = 100 * (stolen - stolen_before) / max(total - total_before, 1)
    print(f"Steal time on the host during `{name}`: {steal:.1f} %\n", flush=True)
    return results, has_finished, steal


def run_parts(parts, options, *arguments, most_steal=math.inf):
    """Print every result against its target. The exit status is 1 if a benchmark could not finish.

    A part counts only from a run with less than `most_steal` per cent of steal time, and is repeated for that.
    """
    results, status = [], 0
    for name in options.only:
        for _ in range(options.attempts):
            found, has_finished, steal = run_part(name, partial(parts[name], *arguments, options))
            if steal < most_steal or not has_finished:
                break
        else:
            found = [(f"{what} (does not count)", target, measured, None) for what, target, measured, _ in found]
            cause = f"none in {options.attempts} runs; the last had {steal:.1f} %"
            found.append((f"a quiet run of `{name}`", f"under {most_steal:g} % of steal time", cause, False))
        results += found
        status |= not has_finished
    figures.print_verdicts(results)
    return status
