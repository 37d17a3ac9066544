"""The two sources of a backlight's pin changes: the kernel's trace, and a simulating daemon."""

import contextlib
import time
from pathlib import Path

from ledctld.board.specs import BacklightSpec
from ledctld.bus.client import Client
from ledctld.errors import CannotMeasureError, LedctldError
from ledctld.hw import sysfs
from ledctld.hw.gpio.gpio_chips import CONSUMER, ChipInfo, GpioChips
from ledctld.hw.linux import LinuxBackend
from ledctld.tracing import kernel_trace
from ledctld.tracing.recording import Change, Recording
from ledctld.verify.wires import Wires
from ledctld.wiring import Line, Pin

# The stamps of one write are microseconds apart, unless an interrupt comes between them.
STAMP_SPREAD_NS = 500_000
# The kernel's GPIO_DYNAMIC_BASE.
FIRST_GPIO_NUMBER = 512


class SimulationRecorder:
    """A recorder that has the daemon do the recording, under `ledctld --simulate`."""

    def __init__(self, client: Client, spec: BacklightSpec) -> None:
        self._client, self._name = client, spec.name

    def start(self) -> None:
        self._client.call_simulator(self._name, "StartRecording")

    def read_back(self) -> None:
        """A simulation records every output."""

    def take(self) -> Recording:
        return Recording.from_json(self._client.call_simulator(self._name, "TakeRecording"))

    def close(self) -> None:
        # A daemon that has gone records nothing.
        with contextlib.suppress(LedctldError):
            self._client.call_simulator(self._name, "StopRecording")


def tracefs() -> Path:
    return sysfs.SYSFS / "kernel/tracing"


def first_number(chip: ChipInfo, chips: list[ChipInfo]) -> int:
    """The global number of a chip's line 0. The trace knows lines only by such numbers."""
    name = chip.name
    for entry in (sysfs.SYSFS / "class/gpio").glob("gpiochip*"):
        device = (entry / "device").resolve()
        if (device.name == name or (device / name).exists()) and sysfs.read_or_none(entry / "label") == chip.label:
            return int(sysfs.read(entry / "base"))
    # With no /sys/class/gpio, go by the kernel's rule: chips are numbered one after another, as they appear.

    def index(each: ChipInfo) -> int:
        return int(each.name.removeprefix("gpiochip"))

    return FIRST_GPIO_NUMBER + sum(len(other.line_names) for other in chips if index(other) < index(chip))


def _global_numbers(lines: list[Line]) -> dict[Pin, int]:
    if not lines:
        return {}
    chips = GpioChips()
    found = {line: chips.find(line) for line in lines}
    return {line: first_number(at.chip, chips.chips) + at.offset for line, at in found.items()}


class KernelRecorder:
    """GPIO lines come from the kernel's trace. A PWM channel or a DAC has no edges there, so its settings are read."""

    def __init__(self, spec: BacklightSpec) -> None:
        wiring, backend = spec.driver.wiring, LinuxBackend()
        self._kinds = {pin: backend.kind_of(pin) for pin in wiring.pins}
        outputs = _global_numbers(list(wiring.lines))
        self._sensed = set(_global_numbers([sense.input.line for sense in spec.sense]).values())
        self._traced = sorted({*outputs.values(), *self._sensed})
        self._wires = Wires(wiring, outputs, STAMP_SPREAD_NS)
        self._channels = {pin.role: name for pin, kind in self._kinds.items() if (name := kind.pwm_trace_name(pin))}
        self._read_back: list[Change] = []
        self._instance = kernel_trace.TraceInstance(tracefs())

    def start(self) -> None:
        filters = {}
        if self._traced:
            filters[kernel_trace.GPIO_EVENT] = " || ".join(f"gpio == {number}" for number in self._traced)
        if self._channels:
            filters[kernel_trace.PWM_EVENT] = "period > 0"
        if self._sensed:
            filters[kernel_trace.INTERRUPT_EVENT] = f'name == "{CONSUMER}"'
        self._instance.start(filters)

    def read_back(self) -> None:
        """Note the present state of the outputs whose changes the trace may not show."""
        try:
            pins = {pin.role: state for pin, kind in self._kinds.items() if (state := kind.read_state(pin)) is not None}
        except OSError as error:
            raise CannotMeasureError(f"cannot read back {error.filename or 'its output'}: {error.strerror}") from error
        if pins:
            self._read_back.append(Change(time.monotonic_ns(), pins, is_timed=False))

    def take(self) -> Recording:
        """All that was recorded since the start or the last call."""
        events, lost = self._instance.take()
        changes = [*self._wires.changes(events.writes), *self._read_back]
        self._read_back = []
        for role, name in self._channels.items():
            changes += [Change(each.time, {role: each.carrier}) for each in events.applied if each.channel == name]
        # An expander's line has no interrupt of its own in the trace. The first sign is then the kernel reading it.
        alarms = events.interrupts or [at for at, number, _ in events.reads if number in self._sensed]
        return Recording(sorted(changes, key=lambda change: change.time), alarms, lost)

    def close(self) -> None:
        """Safe to repeat, and safe however far `start` came."""
        self._instance.close()


Recorder = KernelRecorder | SimulationRecorder
