"""What kernel PWM and DACs have in common: one sysfs attribute, which keeps its value after the process ends."""

import os
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from ledctld.hw.kind import Kind, P
from ledctld.hw.off_sequence import Step
from ledctld.hw.port import Port, PortDescription
from ledctld.wiring import PinStates, Wiring


class Channel(Protocol):
    """An open channel. A "value" is the signal's, and a "number" is the attribute's."""

    @property
    def attribute(self) -> Path | None: ...

    def numbers_for(self, value: int, /) -> list[int]: ...

    def value_of(self, number: int, /) -> int: ...

    def read_back(self, may_block: bool) -> int | None: ...


class ChannelPort:
    """The Port of a channel that has just been set to `value`."""

    timing_chip: str | None = None

    def __init__(self, wiring: Wiring, channel: Channel, value: int, is_slow: bool = False) -> None:
        assert wiring.signal
        self._signal, self._channel = wiring.signal, channel
        self.initial, self.is_slow = channel.numbers_for(value)[0], is_slow

    def numbers_for(self, step: Step) -> list[int]:
        return self._channel.numbers_for(step.setting.value)

    def initial_value(self) -> int:
        return self._channel.value_of(self.initial)

    def decode(self, number: int) -> PinStates:
        return self._signal.pin_states(self._channel.value_of(number))

    def read_back(self, may_block: bool) -> int | None:
        return self._channel.read_back(may_block)

    def contradicts(self, seen: int, written: int) -> bool:
        return seen != written

    def describe_for_gate(self) -> PortDescription:
        return PortDescription(path=os.fsencode(self._channel.attribute or ""))

    def parking_line(self, number: int) -> str:
        return f"- {number} {self._channel.attribute}"

    def close(self) -> None:
        """There is nothing to release."""


class ChannelKind(Kind[P]):
    """A kind whose port is one channel, which carries the signal."""

    blind_spot = "Kernel PWM and DACs leave no edges in the trace, so only the settings applied to them are judged."

    @abstractmethod
    def output_value(self, pin: P, wiring: Wiring) -> int | None:
        """The value that an earlier process left on the channel. None if the channel is not making this signal."""

    @abstractmethod
    def open_at(self, pin: P, wiring: Wiring, value: int) -> Port: ...

    def is_driven(self, pin: P, wiring: Wiring) -> bool:
        return self.output_value(pin, wiring) is not None

    def open(self, pins: Sequence[P], wiring: Wiring, step: Step) -> Port:
        return self.open_at(pins[0], wiring, step.setting.value)

    def open_as_found(self, pins: Sequence[P], wiring: Wiring) -> Port | None:
        value = self.output_value(pins[0], wiring)
        return None if value is None else self.open_at(pins[0], wiring, value)
