"""Running the chosen benchmarks one after another, and the options that the host and the emulated Pi share."""

import argparse
import traceback
from pathlib import Path

from tests.bench import figures


def parse_options(description, parts):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--rounds", type=int, default=5)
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


def run_parts(parts, options, *arguments):
    """Print every result against its target. The exit status is 1 if a benchmark could not finish."""
    results, status = [], 0
    for name in options.only:
        stolen_before, total_before = cpu_ticks()
        try:
            # One at a time, so that the results before a failure are kept.
            for result in parts[name](*arguments, options):
                results.append(result)
        except Exception as error:
            traceback.print_exc()
            cause = traceback.format_exception_only(error)[0].splitlines()[0]
            results.append((f"the benchmark `{name}`", "runs to its end", cause, False))
            status = 1
        stolen, total = cpu_ticks()
        share = (stolen - stolen_before) / max(total - total_before, 1)
        print(f"Steal time on the host during `{name}`: {100 * share:.1f} %\n", flush=True)
    figures.print_verdicts(results)
    return status
