"""The chips on the I2C bus of rig/test_rig.c, and what was truly on their pins."""

from collections import defaultdict
from itertools import groupby

# Each expander's name in the rig, and its driver's label for it.
CHIPS = {"mcp23017": "mcp23017", "mcp23008": "mcp23008", "pca9554": "0-0022", "pcf8574": "pcf8574"}
# One more expander, whose lines the device tree names IO0 to IO7.
NAMED_CHIP, NAMED_DEVICE = "tca9554", "0-0024"
PCA9685 = "0-0040"
NODES = {
    "/rig-bus": {"#address-cells": [1], "#size-cells": [0]},
    "/rig-bus/gpio@24": {
        "compatible": "ti,tca9554",
        "reg": [0x24],
        "gpio-controller": [],
        "#gpio-cells": [2],
        "gpio-line-names": [f"IO{offset}" for offset in range(8)],
    },
}
HELPERS = f"""
rig() {{ echo "$*" > /proc/test-rig; }}
each() {{ for chip in {" ".join(CHIPS)}; do eval "$1"; done; }}
unbind() {{ [ ! -e /sys/bus/i2c/devices/$1/driver ] || echo $1 > /sys/bus/i2c/devices/$1/driver/unbind; }}
bind() {{ echo $1 > /sys/bus/i2c/drivers_probe; }}
step() {{ sleep ${{2:-0.5}}; mark $1; }}
"""
# A driver's cache lasts as long as the driver is bound.
RESET = f"""{HELPERS}
rig bus 0; systemctl stop ledctld; systemctl reset-failed; rm -f /run/ledctld/* /var/lib/ledctld/*
devices=$(ls /sys/bus/i2c/devices | grep ^0-)
for device in $devices; do unbind $device; done; rig reset; for device in $devices; do bind $device; done
udevadm settle; journalctl -q --rotate --vacuum-time=1us
"""


class Record:
    """Runs a script with this board file in place. Its marks name the moments that a test asks about."""

    def __init__(self, guest, text, script):
        guest.put_file("/etc/ledctld/board.yaml", text)
        events = guest.traced(f"{HELPERS}{{ {script}\n}} > /run/said")
        self.marks = [event for event in events if len(event) == 2]
        # (time, line, level) of each write to one of the Pi's own lines.
        self.header_writes = [event for event in events if len(event) == 3 and event[1] < 54]
        self.said = guest.run("cat /run/said").splitlines()
        self.history = defaultdict(list)
        for time, name, value in map(str.split, guest.run("cat /proc/test-rig").splitlines()):
            self.history[name].append((int(time), int(value)))

    def time_of(self, mark):
        (time,) = (time for time, text in self.marks if text == mark)
        return time

    def values(self, name, first, last=None, pin=None):
        """The value at the mark `first`, and each change up to the mark `last`. With `pin`, only that pin's levels."""
        began, ended = self.time_of(first), self.time_of(last or first)
        values = [0, *(value for time, value in self.history[name] if time <= began)][-1:]
        values += [value for time, value in self.history[name] if began < time <= ended]
        return [value for value, _ in groupby(value if pin is None else value >> pin & 1 for value in values)]
