"""Doctor's look at a backlight's sensors, input devices and sysfs entries."""

import threading
from collections.abc import Callable
from functools import partial

from ledctld.board.specs import BacklightSpec, IdleSpec
from ledctld.cli.doctor.findings import Finding, Findings, check_access, from_error
from ledctld.config.problems import quoted
from ledctld.sensors import input_devices, temperature
from ledctld.sensors.display import read_display
from ledctld.sensors.light import read_lux
from ledctld.sensors.sampler import READ_TIMEOUT_SECONDS, Reading, sample
from ledctld.sysfs import backlight_class, led_class


def _read(read: Callable[[str], float], sensor: str) -> Reading:
    readings: list[Reading] = ["it does not answer"]
    thread = threading.Thread(target=lambda: readings.append(sample(partial(read, sensor))), daemon=True)
    thread.start()
    thread.join(READ_TIMEOUT_SECONDS)
    return readings[-1]


def _check_sensor(topic: str, read: Callable[[str], float], sensor: str, unit: str, otherwise: str) -> Finding:
    if isinstance(reading := _read(read, sensor), str):
        text = f"{quoted(sensor)} cannot be read ({reading}), so {otherwise}"
        return Finding("warning", topic, text, "correct its name, or load its driver")
    value = f"{reading:g} {unit}" if unit else "on" if reading else "off"
    return Finding("ok", topic, f"{quoted(sensor)} reads {value}")


def _check_input(topic: str, idle: IdleSpec) -> Findings:
    for entry in idle.devices or [None]:
        if nodes := sorted(input_devices.matching_devices(entry)):
            yield Finding("ok", topic, f"it listens to {', '.join(map(str, nodes))}")
            yield from check_access(topic, nodes[0], write=False, status="warning")
        else:
            text = f"there is no input device {quoted(entry) if entry else 'that a person touches, so it never dims'}"
            yield Finding("warning", topic, text, f"plug it in, or name another; {input_devices.describe_devices()}")


def check_extras(spec: BacklightSpec) -> Findings:
    if spec.derate:
        topic = f"{spec.name} derate"
        yield _check_sensor(topic, temperature.read_celsius, spec.derate.sensor, "C", "it counts as hot")
        if ambiguity := temperature.ambiguity(spec.derate.sensor):
            yield from_error(topic, ambiguity, "warning")
    if spec.auto:
        yield _check_sensor(f"{spec.name} auto", read_lux, spec.auto.sensor, "lx", "the level stays as it is")
    if spec.follow_display:
        yield _check_sensor(f"{spec.name} follow-display", read_display, spec.follow_display, "", "the light stays on")
    if spec.idle:
        yield from _check_input(f"{spec.name} idle", spec.idle)
    for key, is_wanted, device, missing in (
        ("sysfs-backlight", spec.sysfs_backlight, backlight_class.DEVICE, backlight_class.MISSING),
        ("sysfs-led", spec.sysfs_led, led_class.DEVICE, led_class.MISSING),
    ):
        if is_wanted and device.exists():
            yield from check_access(f"{spec.name} {key}", device, status="warning")
        elif is_wanted:
            yield from_error(f"{spec.name} {key}", missing, "warning")
