"""Doctor's look at a backlight's sensors, input devices and sysfs entries."""

import os
import threading
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ledctld.board.features import IdleSpec
from ledctld.board.specs import BacklightSpec
from ledctld.class_entries import bridge_module, led_class
from ledctld.diagnose.access import check_access
from ledctld.finding import Finding, Findings
from ledctld.hw.owners.pin_owners import USE_THE_ENTRY
from ledctld.hw.panel.entries import list_entries
from ledctld.names import quoted
from ledctld.sensors import input_devices, temperature
from ledctld.sensors.display import read_display
from ledctld.sensors.evdev import Description
from ledctld.sensors.light import read_lux
from ledctld.sensors.sampler import READ_TIMEOUT_SECONDS, Reading, sample

# What InaccessiblePaths and ProtectHome in ledctld.service keep from the daemon.
HIDDEN_BY_THE_UNIT = ("/tmp", "/var/tmp", "/home", "/root", "/run/user")


class _Sensor(NamedTuple):
    """A sensor that a backlight names."""

    # Its key in the board file, and in the daemon's GetReadings.
    key: str
    kind: str
    name: str
    read: Callable[[str], float]
    # Empty for one that is only on or off.
    unit: str
    # What becomes of the backlight while there is no reading.
    otherwise: str


def _sensors(spec: BacklightSpec) -> list[_Sensor]:
    sensors = []
    if spec.derate:
        read = temperature.read_celsius
        sensors.append(_Sensor("derate", "temperature", spec.derate.sensor, read, "C", "it counts as hot"))
    if spec.auto:
        sensors.append(_Sensor("auto", "light", spec.auto.sensor, read_lux, "lx", "the level stays as it is"))
    if spec.follow_display:
        sensors.append(_Sensor("follow-display", "display", spec.follow_display, read_display, "", "it stays on"))
    return sensors


def _read_here(sensor: _Sensor) -> Reading:
    """Read a sensor in doctor's own process. A thread does it, because a read from a stuck bus may never return."""
    readings: list[Reading] = ["it does not answer"]
    thread = threading.Thread(target=lambda: readings.append(sample(partial(sensor.read, sensor.name))), daemon=True)
    thread.start()
    thread.join(READ_TIMEOUT_SECONDS)
    return readings[-1]


def _hidden_directory(sensor: _Sensor) -> str | None:
    """The directory that the unit hides and that the sensor's path lies in, or leads to through a link."""
    paths = (Path(sensor.name), Path(os.path.realpath(sensor.name))) if sensor.name.startswith("/") else ()
    return next((hidden for hidden in HIDDEN_BY_THE_UNIT for path in paths if path.is_relative_to(hidden)), None)


def _check_sensor(place: str, sensor: _Sensor, daemons: Reading | None) -> Finding:
    """Judge one sensor.

    `daemons` is the daemon's own reading, if there is one. It counts, since doctor runs outside the sandbox.
    """
    name, reading = quoted(sensor.name), _read_here(sensor) if daemons is None else daemons
    hidden = _hidden_directory(sensor)
    move = "keep the file elsewhere, such as under /run or /var/lib"
    if not isinstance(reading, str):
        value = f"{reading:g} {sensor.unit}" if sensor.unit else "on" if reading else "off"
        if daemons is not None:
            return Finding("ok", place, f"{name} reads {value} in ledctld")
        if hidden:
            text = f"{name} reads {value} from here, but the sandbox of ledctld.service hides {hidden}"
            return Finding("warning", place, text, move)
        return Finding("ok", place, f"{name} reads {value} from here")

    # A display that is not connected is no defect.
    severity = "problem" if sensor.unit else "warning"
    if daemons is None or isinstance(_read_here(sensor), str):
        text = f"{name} cannot be read ({reading}), so {sensor.otherwise}"
        return Finding(severity, place, text, "correct its name, or load its driver")
    text = f"ledctld cannot read {name} ({reading}), so {sensor.otherwise}; it can be read from here"
    if hidden:
        return Finding(severity, place, f"{text}, but the sandbox of ledctld.service hides {hidden}", move)
    return Finding(severity, place, text, "let the user ledctld read it; if it has only just appeared, try again")


def _check_input_access(place: str, nodes: list[Path]) -> Findings:
    """A device that the package does not grant, such as a headset's buttons, matters only if nothing else is read."""
    refusals = {node: next(check_access(place, node, write=False, severity="warning"), None) for node in nodes}
    if readable := [str(node) for node in nodes if not refusals[node]]:
        yield Finding("ok", place, f"it listens to {', '.join(readable)}")
    for node, refusal in refusals.items():
        if refusal and (device := Description.read(node)).is_keyboard:
            text = input_devices.UNREAD_KEYBOARD.format(name=quoted(device.name or ""))
            yield Finding("warning", place, text, input_devices.KEYBOARD_CURE)
        elif refusal and not readable:
            yield refusal


def _check_input(place: str, idle: IdleSpec) -> Findings:
    if idle.devices is None:
        yield Finding("ok", place, "it reads no input device, so only requests count as activity")
        return
    present = input_devices.present_devices()
    listing = input_devices.describe_devices(present)
    if idle.swallows_always and not idle.devices and len(input_devices.touch_screens(present)) > 1:
        text = "there are several touch screens, and 'swallow-wake: always' cannot tell which one is on this backlight"
        yield Finding("warning", place, text, f"name that one under 'devices'; {listing}")
    for entry in idle.devices or [None]:
        if nodes := sorted(input_devices.matching_devices(entry, present)):
            yield from _check_input_access(place, nodes)
        else:
            text = f"there is no input device {quoted(entry) if entry else 'that a person touches, so it never dims'}"
            yield Finding("warning", place, text, f"plug it in, or name another; {listing}")


def check_extras(spec: BacklightSpec, readings: Mapping[str, Reading]) -> Findings:
    """Check all that a backlight uses besides its pins. `readings` are the daemon's, by kind of sensor."""
    for sensor in _sensors(spec):
        yield _check_sensor(f"{spec.name} {sensor.key}", sensor, readings.get(sensor.kind))
    if spec.derate and (ambiguity := temperature.ambiguity(spec.derate.sensor)):
        yield Finding("warning", f"{spec.name} derate", ambiguity)
    if spec.idle:
        yield from _check_input(f"{spec.name} idle", spec.idle)
    if spec.sysfs_entry in {entry.name for entry in list_entries()}:
        text = f"a kernel backlight has the name {spec.sysfs_entry}"
        yield Finding("warning", f"{spec.name} sysfs-backlight", text, f"{USE_THE_ENTRY}name another entry")
    for key, is_wanted, device, missing in (
        ("sysfs-backlight", bool(spec.sysfs_backlight), bridge_module.DEVICE, bridge_module.why_missing()),
        ("sysfs-led", spec.sysfs_led, led_class.DEVICE, led_class.MISSING),
    ):
        if is_wanted and device.exists():
            yield from check_access(f"{spec.name} {key}", device, severity="warning")
        elif is_wanted:
            yield Finding("warning", f"{spec.name} {key}", missing)
