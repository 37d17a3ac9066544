"""A backlight's claimed pins behind the interlock's gate. No call here waits for a device."""

from collections.abc import Callable
from typing import NamedTuple

from ledctld.hw import _native
from ledctld.hw._native import ENABLE, SELECT, SIGNAL, SUPPLY
from ledctld.hw.backend import Backend
from ledctld.hw.interlock.ports import Ports
from ledctld.hw.interlock.timing import TimedSignal, TimingThreads
from ledctld.hw.off_sequence import Step, Steps
from ledctld.hw.port import PortDescription
from ledctld.loop import FdWatch, do_nothing, reset_eventfd
from ledctld.loop.tasks import in_background
from ledctld.tracing.pin_changes import Probe
from ledctld.wiring import PulseSignal, PwmSignal, Setting


class Hardware(NamedTuple):
    """What all backlights share. The probe records their writes, under --trace and --simulate."""

    backend: Backend
    timing: TimingThreads
    probe: Probe | None = None


class Gate:
    """Sets up the native gate for some ports. `found` is a light that is on already, and must stay on."""

    def __init__(self, name: str, ports: Ports, hardware: Hardware, found: Setting | None) -> None:
        self.ports = ports
        self._hardware = hardware
        # Ports whose device went while the light was on. A write that such a port accepts proves nothing.
        self.gone_while_lit: set[int] = set()
        # Called whenever a write or a cut has ended.
        self.on_done: Callable[[], None] = do_nothing
        probe = hardware.probe
        self._tags = {
            role: probe.add_port(name, port.decode, port.initial) if probe else 0
            for role, port in ports.by_role.items()
        }
        described = tuple(self._describe(role) for role in (ENABLE, SIGNAL, SELECT, SUPPLY))
        # Whether any port is known to show a value only once a read has shown that value.
        self.is_checked = any(port.checked_ones | port.checked_zeros for port in described if port)
        # A write to sysfs can wait for a driver's lock or for firmware, even on the SoC. That is the device's fault.
        self._may_wait = any(port.is_slow or port.timing_chip is None for port in ports.by_role.values())
        self.native = self._start_threads(described, is_lit=found is not None)
        try:
            self.timed = self._start_timing(found.value if found else 0)
        except BaseException:
            self.native.stop()
            raise
        self._events = FdWatch(self.native.fileno(), self._on_own_event)
        self.apply_priority()

    def _describe(self, role: int) -> PortDescription | None:
        if (port := self.ports.by_role.get(role)) is None:
            return None
        # A ladder opens some switches before it closes others.
        return port.describe_for_gate()._replace(tag=self._tags[role], value=port.initial, falls_first=role == SELECT)

    def _start_threads(self, ports: tuple[PortDescription | None, ...], is_lit: bool) -> _native.Gate:
        wiring, off = self.ports.wiring, self.ports.off
        lighting = ENABLE if wiring.enable and not (wiring.enable_first and wiring.signal) else SIGNAL

        def writes(steps: Steps) -> list[tuple[int, int]]:
            return [(step.role, self.ports.numbers_for(step)[0]) for step in steps]

        return _native.Gate(
            ports=ports,
            quick=writes(off.quick),
            dark=writes(off.dark),
            ground=writes(off.ground),
            power_down=writes(off.power_down),
            lighting=lighting,
            unlit=dict(writes(off.dark))[lighting],
            lit=is_lit,
            min_pulse=wiring.pwm.min_pulse if wiring.pwm else 0,
            supply_rise=wiring.supply.rise_time if wiring.supply else 0,
            always_drops_supply=off.needs_power_down,
        )

    def _start_timing(self, value: int) -> TimedSignal | None:
        port, signal = self.ports.by_role.get(SIGNAL), self.ports.wiring.signal
        if port is None or port.timing_chip is None:
            return None
        assert isinstance(signal, PwmSignal | PulseSignal)
        return self._hardware.timing.add(port, signal, self.native, value, self._on_timing_event)

    def apply_priority(self) -> None:
        timing = self._hardware.timing
        with timing.warning_if_refused():
            self.native.set_priority(timing.write_priority, timing.cut_priority)

    def ping(self) -> bool:
        """Return whether the threads have run since the previous call, or may be waiting for a device."""
        return self._may_wait or self.native.ping()

    def _on_own_event(self) -> None:
        reset_eventfd(self.native.fileno())
        self._report(has_ended=True)

    def _on_timing_event(self) -> None:
        self._report(has_ended=self.timed is not None and self.timed.has_new_outcome())

    def _report(self, has_ended: bool) -> None:
        if self._hardware.probe:
            self._hardware.probe.deliver()
        if has_ended:
            self.on_done()

    def holds(self, role: int, number: int) -> bool:
        """Whether the port is known to show this number."""
        return role in self.ports.by_role and self.native.value(role) == number

    def _is_on_pins(self, step: Step) -> bool:
        return step.role not in self.gone_while_lit and self.holds(step.role, self.ports.numbers_for(step)[0])

    @property
    def is_surely_dark(self) -> bool:
        return self.ports.off.is_dark(self._is_on_pins)

    async def close(self) -> None:
        """Release the pins as they are."""
        self._events.close()
        self.on_done = do_nothing
        if self.timed:
            self.timed.mute()
        await in_background(self._release)
        if self._hardware.probe:
            self._hardware.probe.remove_ports(self._tags.values())

    def _release(self) -> None:
        if self.timed:
            self.timed.close()
        self.native.stop()
        self.ports.close()
