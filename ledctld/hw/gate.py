"""A backlight's claimed pins behind the interlock's gate. No call here waits for a device."""

import contextlib
import os
from collections.abc import Callable
from typing import NamedTuple

from ledctld.hw import _native
from ledctld.hw._native import ENABLE, SELECT, SIGNAL, SUPPLY
from ledctld.hw.backend import Backend
from ledctld.hw.ports import ChannelPort, LinePort, Port, Ports, to_bits
from ledctld.hw.timing import TimedSignal, TimingThreads
from ledctld.loop import FdWatch, reset_eventfd
from ledctld.loop.tasks import in_background
from ledctld.tracing.pin_changes import Probe
from ledctld.wiring import AnalogSignal, Setting


class Hardware(NamedTuple):
    backend: Backend
    timing: TimingThreads
    probe: Probe | None = None


class Gate:
    """`found` is the light that the pins are to go on showing."""

    def __init__(self, name: str, ports: Ports, hardware: Hardware, found: Setting | None) -> None:
        self.ports = ports
        self.on_news: Callable[[], None] = lambda: None
        self._hardware = hardware
        wiring, probe = ports.wiring, hardware.probe
        self._tags = {
            role: probe.add_port(name, port.decode, port.first) if probe else 0 for role, port in ports.by_role.items()
        }
        lighting = ENABLE if wiring.enable and not (wiring.enable_first and wiring.signal) else SIGNAL
        descriptions = tuple(self._describe(role) for role in (ENABLE, SIGNAL, SELECT, SUPPLY))
        self.native = _native.Gate(descriptions, lighting, found is not None)
        try:
            self.timed = self._start_timing(found.value if found else 0)
        except BaseException:
            self.native.stop()
            raise
        self._news = FdWatch(self.native.fileno(), self._on_own_news)
        self.follow_priority()

    def _describe(self, role: int) -> "_native._Port | None":
        port, signal = self.ports.by_role.get(role), self.ports.wiring.signal
        if port is None:
            return None
        off = (0, 0)
        if role == SIGNAL and signal:
            off = (self.signal_numbers(signal.dark)[0], self.signal_numbers(signal.grounded)[0])
        return (*_device(port), self._tags[role], port.first, *off)

    def _start_timing(self, value: int) -> TimedSignal | None:
        port, signal = self.ports.by_role.get(SIGNAL), self.ports.wiring.signal
        if not isinstance(port, LinePort):
            return None
        assert signal
        assert not isinstance(signal, AnalogSignal)
        timed = self._hardware.timing.add(port.request.chip, signal, self.native, value)
        timed.on_news = self._on_news
        return timed

    def follow_priority(self) -> None:
        timing = self._hardware.timing
        # The timing thread has already warned if real time is refused.
        with contextlib.suppress(PermissionError):
            self.native.set_priority(timing.write_priority, timing.cut_priority)

    def _on_own_news(self) -> None:
        reset_eventfd(self.native.fileno())
        self._on_news()

    def _on_news(self) -> None:
        if self._hardware.probe:
            self._hardware.probe.deliver()
        self.on_news()

    def signal_numbers(self, value: int) -> list[int]:
        """What holds the signal at a static value, followed by what to try if that is refused."""
        port = self.ports.by_role[SIGNAL]
        if isinstance(port, ChannelPort):
            return port.sink.numbers_for(value)
        return [to_bits(self.ports.wiring.signal_states(value))]

    def holds(self, role: int, number: int) -> bool:
        return role in self.ports.by_role and self.native.value(role) == number

    @property
    def is_surely_dark(self) -> bool:
        wiring = self.ports.wiring
        by_signal = (
            wiring.signal is not None
            and wiring.signal_darkens
            and self.holds(SIGNAL, self.signal_numbers(wiring.signal.dark)[0])
        )
        return by_signal or self.holds(ENABLE, 0) or self.holds(SUPPLY, 0)

    async def close(self) -> None:
        """Release the pins as they are."""
        self._news.close()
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


def _device(port: Port) -> tuple[int, bytes, int, bool]:
    if isinstance(port, ChannelPort):
        return -1, os.fsencode(port.sink.attribute or ""), 0, False
    return port.request.fd, b"", (1 << len(port.lines)) - 1, port.request.needs_read_back
