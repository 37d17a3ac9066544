"""`make bench`: ledctld beside its peers on this machine, observed by the stand-in for the GPIO devices."""

import argparse
import os
import platform
from pathlib import Path

from tests.bench import bursts, figures, footprint, latency, pwm

PARTS = {
    "pwm": pwm.run,
    "calls": latency.calls,
    "sense": latency.sense,
    "bursts": bursts.run,
    "footprint": footprint.run,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=5, help="of each PWM run")
    parser.add_argument("--changes", type=int, default=100_000, help="of the ZLED7012's level")
    parser.add_argument("--output", type=Path, default=Path("build/bench"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    print(f"Host: {platform.machine()}, {os.cpu_count()} CPUs, Linux {platform.release()}. No real GPIO.\n", flush=True)
    results = [result for part in options.only for result in PARTS[part](options)]
    figures.print_table(
        ("what", "target", "measured", ""), *((*row, "met" if met else "**missed**") for *row, met in results)
    )


if __name__ == "__main__":
    main()
