"""Displays for the emulated Pi, under the kernel's own backlight drivers, and what their hardware was told."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.pi.guest import OWN_KERNEL, RIG, build_module

DEVICE_TREE = OWN_KERNEL.cache / "kernel/pi.dtb"
# Each driver's entry in /sys/class/backlight.
ENTRIES = {"attiny": "10-0045", "pwm": "panel_backlight@1", "gpio": "backlight"}
BACKLIGHT_LINE, PWM_TOP = 26, 200
# Far slower than a display's: only the channel's settings are judged, and each edge costs the host time.
PWM_PERIOD_NS = 200_000_000
SOUND_DEVICE = "3f203000.i2s"
HEADER = "/soc/gpio@7e200000"
PWM_PHANDLE, SOUND_PINS_PHANDLE, ALT0 = 1000, 1001, 4
TOUCH_DISPLAY = {
    "/aliases": {"i2c10": "/panel-bus"},
    "/panel-bus": {"compatible": "ledctld,test-panel", "#address-cells": [1], "#size-cells": [0]},
    "/panel-bus/regulator@45": {"compatible": "raspberrypi,7inch-touchscreen-panel-regulator", "reg": [0x45]},
}
PWM_BACKLIGHT = {
    "/pwm-gpio": {"phandle": [PWM_PHANDLE]},
    f"/{ENTRIES['pwm']}": {
        "compatible": "pwm-backlight",
        "pwms": [PWM_PHANDLE, 0, PWM_PERIOD_NS, 0],
        "brightness-levels": [0, PWM_TOP],
        "num-interpolated-steps": [PWM_TOP],
        "default-brightness-level": [150],
    },
}
SOUND_HAT = {
    f"{HEADER}/i2s": {"phandle": [SOUND_PINS_PHANDLE], "brcm,pins": [18, 19, 20, 21], "brcm,function": [ALT0]},
    # The guest has no sound driver. That of a plain bus binds instead, and gets the pins in the same way.
    "/soc/i2s@7e203000": {
        "compatible": "simple-bus",
        "status": "okay",
        "pinctrl-names": "default",
        "pinctrl-0": [SOUND_PINS_PHANDLE],
    },
}
# As brightnessctl's own rule, which Debian has in a package that the guest lacks.
VIDEO_RULE = """
ACTION=="add", SUBSYSTEM=="backlight", RUN+="/bin/chgrp video /sys/class/backlight/%k/brightness"
ACTION=="add", SUBSYSTEM=="backlight", RUN+="/bin/chmod g+w /sys/class/backlight/%k/brightness"
"""


def gpio_backlight():
    header = int(subprocess.check_output(["fdtget", DEVICE_TREE, HEADER, "phandle"]))
    properties = {"compatible": "gpio-backlight", "gpios": [header, BACKLIGHT_LINE, 0], "default-on": []}
    return {f"/{ENTRIES['gpio']}": properties}


def gpio_keys():
    header = int(subprocess.check_output(["fdtget", DEVICE_TREE, HEADER, "phandle"]))
    return {"/buttons": {"compatible": "gpio-keys"}, "/buttons/wake": {"gpios": [header, 4, 0], "linux,code": [143]}}


def make_device_tree(path, nodes):
    """Write the guest's device tree to `path`, with these nodes' properties added."""
    shutil.copy(DEVICE_TREE, path)
    for node, properties in nodes.items():
        for name, value in properties.items():
            cells = [value] if isinstance(value, str) else value
            kind, words = "s" if any(isinstance(cell, str) for cell in cells) else "u", map(str, cells)
            subprocess.run(["fdtput", "-p", "-t", kind, path, node, name, *words], check=True)
    return path


def plug_in_touch_display(guest):
    """Install the bus of TOUCH_DISPLAY, which udev loads from the next boot on, and give every entry to `video`."""
    guest.put_file("/etc/udev/rules.d/90-brightnessctl.rules", VIDEO_RULE)
    guest.run("udevadm control --reload; udevadm trigger --settle --action=add --subsystem-match=backlight")
    with tempfile.TemporaryDirectory() as scratch:
        build_module(source := shutil.copytree(RIG, Path(scratch, "rig")))
        guest.put_file("/lib/modules/$(uname -r)/test_panel.ko", (source / "test_panel.ko").read_bytes())
    guest.run(f"depmod; modprobe test_panel; await '[ -e /sys/class/backlight/{ENTRIES['attiny']} ]'; udevadm settle")


def attiny_writes(guest):
    """(time, value) of each write to the PWM register since the boot."""
    return [tuple(map(int, line.split())) for line in guest.run("cat /proc/test-panel").splitlines()]


def hardware_history(guest):
    """For each driver, the (time, level) of every write that reached its hardware; and the trace's marks."""
    events, marks = guest.events_and_marks()
    line = guest.machine.first_gpio + BACKLIGHT_LINE
    writes = {
        "attiny": attiny_writes(guest),
        "pwm": [(time, round(PWM_TOP * carrier.high / carrier.period)) for time, _, carrier in events.applied],
        "gpio": [(time, level) for time, gpio, level in events.writes if gpio == line],
    }
    return writes, marks
