"""A Raspberry Pi's device tree and devices in the test's /sys, laid out as the kernel lays them out."""

import itertools
import struct

from tests.support.bench_top import put

# Each model's pin controller and main PWM block.
MODELS = {
    "Raspberry Pi 3 Model B": ("soc/gpio@7e200000", "3f20c000.pwm"),
    "Raspberry Pi Compute Module 3": ("soc/gpio@7e200000", "3f20c000.pwm"),
    "Raspberry Pi 4 Model B": ("soc/gpio@7e200000", "fe20c000.pwm"),
    "Raspberry Pi Compute Module 4": ("soc/gpio@7e200000", "fe20c000.pwm"),
    "Raspberry Pi 5 Model B": ("axi/pcie@1000120000/rp1/gpio@d0000", "1f00098000.pwm"),
    "Raspberry Pi Compute Module 5": ("axi/pcie@1000120000/rp1/gpio@d0000", "1f00098000.pwm"),
    # With mainline's device tree.
    "Raspberry Pi 500": ("axi/pcie@1000120000/pci@0,0/dev@0,0/pci-ep-bus@1/pinctrl@400d0000", "1f00098000.pwm"),
}
# How a pin group can list its pins.
STYLES = ("brcm", "strings", "nested")


def link(path, target):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.symlink_to(target)


def add_entry(root, device, name, top=255, connector=None):
    """A kernel backlight, whose parent is the directory `device`."""
    entry = device / "backlight" / name
    for attribute, value in (
        dict.fromkeys(("max_brightness", "brightness", "actual_brightness"), top) | {"bl_power": 0}
    ).items():
        put(entry / attribute, value)
    if connector is not None:
        put(entry / "display_name", connector)
    link(entry / "device", device)
    link(root / "class/backlight" / name, entry)


class MadeUpPi:
    def __init__(self, root, model="Raspberry Pi 4 Model B"):
        self.root, self.tree = root, root / "firmware/devicetree/base"
        self._handles, self._chips = itertools.count(7), itertools.count(1)
        self.controller, self.block = MODELS[model]
        self.gpio = self.node(self.controller)
        (self.tree / "model").write_text(f"{model} Rev 1.0\0")

    def node(self, path, properties=()):
        """Returns the node's phandle. A property is a list of cells or of strings."""
        (self.tree / path).mkdir(parents=True, exist_ok=True)
        handle = next(self._handles)
        for name, values in {"phandle": [handle], **dict(properties)}.items():
            parts = (struct.pack(">I", each) if isinstance(each, int) else f"{each}\0".encode() for each in values)
            (self.tree / path / name).write_bytes(b"".join(parts))
        return handle

    def group(self, gpios, style="brcm", functions=(4,)):
        """Returns the properties of a device that has these pins."""
        path, names = f"{self.controller}/pins{next(self._handles)}", [f"gpio{gpio}" for gpio in gpios]
        for name in names if style == "nested" else ():
            self.node(f"{path}/pin_{name}", {"pins": [name]})
        listed = {"brcm": {"brcm,pins": gpios, "brcm,function": functions}, "strings": {"pins": names}, "nested": {}}
        return {"pinctrl-names": ["default"], "pinctrl-0": [self.node(path, listed[style])]}

    def device(self, name, properties=(), bus="platform", is_bound=True, node=None):
        """Returns the device's directory and its phandle."""
        device, handle = self.root / "devices/platform" / name, self.node(node or name, properties)
        link(device / "of_node", self.tree / (node or name))
        link(self.root / "bus" / bus / "devices" / name, device)
        if is_bound:
            self.bind(name, bus)
        return device, handle

    def bind(self, name, bus="platform"):
        (driver := self.root / "bus" / bus / "drivers" / name.rpartition(".")[2]).mkdir(parents=True, exist_ok=True)
        link(self.root / "devices/platform" / name / "driver", driver)

    def pwm(self, name, properties=(), is_bound=True):
        """Returns the device's phandle."""
        device, handle = self.device(name, {"#pwm-cells": [3], **dict(properties)}, is_bound=is_bound)
        if not is_bound:
            return handle
        chip = device / f"pwm/pwmchip{next(self._chips)}"
        put(chip / "npwm", 4)
        put(chip / "export", "")
        link(chip / "device", device)
        link(self.root / "class/pwm" / chip.name, chip)
        return handle

    def backlight(self, name, properties):
        add_entry(self.root, self.device(f"{name}-device", properties)[0], name)

    def load(self, overlay):
        """Do what the firmware and the kernel do for a PWM overlay's line in config.txt."""
        name, *words = overlay.removeprefix("dtoverlay=").split(",")
        if name == "pwm1":
            return self.pwm("fe20c800.pwm", self.group([int(word) for word in words[0].split("_")[1:]]))
        values = {key: int(value) for key, value in (word.split("=") for word in words)}
        if name == "pwm-gpio":
            gpio = values["gpio"]
            return self.pwm(f"pwm_gpio@{gpio:x}", self.group([gpio], functions=[1]) | {"gpios": [self.gpio, gpio, 0]})
        suffixes = {"pwm": [""], "pwm-2chan": ["", "2"]}[name]
        pins, functions = ([values[key + suffix] for suffix in suffixes] for key in ("pin", "func"))
        return self.pwm(self.block, self.group(pins, functions=functions))
