"""Claiming a backlight's pins: dark, or unchanged if the light may be on. Every call here can wait for a device."""

from collections.abc import Sequence

from ledctld.errors import HardwareError
from ledctld.hw._native import ENABLE, SELECT, SIGNAL, SUPPLY
from ledctld.hw.backend import Backend, errors_about
from ledctld.hw.off_sequence import OffSequence, Step, off_sequence, port_pins
from ledctld.hw.port import Port
from ledctld.levels import Levels, Light
from ledctld.wiring import UNKNOWN_COUNT, Pin, Setting, Wiring


def open_port(backend: Backend, wiring: Wiring, step: Step, only: Sequence[Pin] = ()) -> Port:
    """Claim the step's port, or `only` some of its pins, with the step on them."""
    pins = only or port_pins(wiring)[step.role]
    with errors_about(pins[0]):
        return backend.kind_of(pins[0]).open(pins, wiring, step)


def off_sequence_on(backend: Backend, wiring: Wiring) -> OffSequence:
    """The off sequence for the devices that the pins are really on."""
    traits = {role: backend.kind_of(pins[0]).traits(pins[0]) for role, pins in port_pins(wiring).items()}
    slow = [role for role in traits if traits[role].is_slow]
    return off_sequence(wiring, slow, signal_leaks=SIGNAL in traits and traits[SIGNAL].leaks)


class Ports:
    """All of one backlight's ports. With `as_found`, the pins are not written if every one is driven already."""

    def __init__(self, wiring: Wiring, backend: Backend, as_found: bool) -> None:
        self.wiring = wiring
        self.by_role: dict[int, Port] = {}
        self._backend = backend
        try:
            self.off = off_sequence_on(backend, wiring)
            # An unknown supply counts as on, so that it gets its whole off time.
            self.supply_may_have_been_on = bool(wiring.supply and (not as_found or self._is_driven(wiring.supply.line)))
            self.are_as_found = as_found and self._claim_as_found()
            for step in () if self.are_as_found else self.off.parked:
                self.by_role[step.role] = open_port(backend, wiring, step)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                names = ", ".join(pin.identity for pin in wiring.pins)
                raise HardwareError(f"cannot use {names}: {error.strerror}") from error
            raise

    def _is_driven(self, pin: Pin) -> bool:
        return self._backend.kind_of(pin).is_driven(pin, self.wiring)

    def _claim_as_found(self) -> bool:
        """Claim the pins without changing them. False, with nothing claimed, unless every pin is driven."""
        if not all(map(self._is_driven, self.wiring.pins)):
            return False
        for role, pins in port_pins(self.wiring).items():
            with errors_about(pins[0]):
                port = self._backend.kind_of(pins[0]).open_as_found(pins, self.wiring)
            if port is None:
                self.close()
                self.by_role.clear()
                return False
            self.by_role[role] = port
        return True

    def numbers_for(self, step: Step) -> list[int]:
        return self.by_role[step.role].numbers_for(step)

    def initial_light(self, levels: Levels, kept: Setting | None) -> Light | None:
        """The light that the pins showed when they were claimed. `kept` is what an earlier run says that it left."""
        setting = self._setting_found()
        # A pulse counter's pin shows only that the chip is awake. The boot record has the count.
        if setting and setting.value == UNKNOWN_COUNT and kept and levels.share_of(kept):
            setting = kept
        share = levels.share_of(setting) if setting else None
        return levels.light_found(setting, share) if setting and share else None

    def _setting_found(self) -> Setting | None:
        """What the pins showed when they were claimed, or None if any of them was off."""
        ports = self.by_role
        value = ports[SIGNAL].initial_value() if SIGNAL in ports else 0
        if (
            not self.are_as_found
            or value is None
            or not all(ports[role].initial for role in {ENABLE, SUPPLY} & {*ports})
        ):
            return None
        select = ports[SELECT].decode(ports[SELECT].initial).values() if SELECT in ports else ()
        return Setting(value, tuple(map(bool, select)))

    def parking_steps(self) -> str:
        """The writes that turn the light off, as systemd/park-pins reads them."""
        return "\n".join(self.by_role[step.role].parking_line(self.numbers_for(step)[0]) for step in self.off.parked)

    def close(self) -> None:
        for port in self.by_role.values():
            port.close()
