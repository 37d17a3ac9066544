"""`make bench`: ledctld beside its peers on this machine, observed by the stand-in for the GPIO devices."""

import os
import platform

from tests.bench import bursts, figures, footprint, latency, pwm

PARTS = {
    "pwm": pwm.run,
    "quiet": pwm.run_idle,
    "paging": pwm.run_paging,
    "mean": pwm.mean_current,
    "client": latency.client,
    "calls": latency.calls,
    "sense": latency.sense,
    "bursts": bursts.run,
    "footprint": footprint.run,
}


def main():
    options = figures.parse_options(__doc__, PARTS)
    print(f"Host: {platform.machine()}, {os.cpu_count()} CPUs, Linux {platform.release()}. No real GPIO.\n", flush=True)
    results = [result for part in options.only for result in PARTS[part](options)]
    figures.print_verdicts(results)


if __name__ == "__main__":
    main()
