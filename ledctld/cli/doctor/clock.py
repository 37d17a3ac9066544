"""Doctor's look at the clock that a backlight's timetables go by."""

import time

from ledctld.bus.client import Properties
from ledctld.hw.findings import Finding, Findings
from ledctld.policy.clock_state import UNSET

SET_THE_CLOCK = (
    "connect a network or fit a hardware clock; or, until the next boot, run "
    "'sudo date -s \"YYYY-MM-DD HH:MM\"' with the right time"
)


def check_clock(name: str, backlight: Properties) -> Findings:
    if zone := backlight["TimeZone"]:
        now = f"the zone is {zone}, and the time is {time.strftime('%a %H:%M %Z')}"
        if backlight["ClockUnset"]:
            yield Finding("warning", f"{name} clock", f"{UNSET}; {now}", SET_THE_CLOCK)
        else:
            yield Finding("ok", f"{name} clock", now)
