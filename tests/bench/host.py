"""`make bench`: ledctld beside its peers on this machine, observed by the stand-in for the GPIO devices."""

import os
import platform
import sys

from tests.bench import bursts, cycle, effects, flood, footprint, latency, mqtt, nospin, pwm, replay, runner, scale

MOST_STEAL_PERCENT = 2
PARTS = {
    "pwm": pwm.run,
    "flood": flood.on_the_host,
    "quiet": pwm.run_idle,
    "paging": pwm.run_paging,
    "mean": pwm.mean_current,
    "nospin": nospin.run,
    "cpu": cycle.cpu,
    "events": cycle.events,
    "replay": replay.run,
    "client": latency.client,
    "calls": latency.calls,
    "mqtt": mqtt.run,
    "scale": scale.run,
    "sense": latency.sense,
    "bursts": bursts.run,
    "effects": effects.on_the_host,
    "footprint": footprint.run,
}


def main():
    options = runner.parse_options(__doc__, PARTS)
    print(f"Host: {platform.machine()}, {os.cpu_count()} CPUs, Linux {platform.release()}. No real GPIO.\n", flush=True)
    return runner.run_parts(PARTS, options, most_steal=MOST_STEAL_PERCENT)


if __name__ == "__main__":
    sys.exit(main())
