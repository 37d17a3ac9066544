"""Driving outputs to their off state with no daemon: a Pi's pins keep their level after a crash."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from ledctld.board.reader import parse_board
from ledctld.board.specs import Board
from ledctld.errors import HardwareError, LedctldError
from ledctld.hw._native import SIGNAL, SUPPLY
from ledctld.hw.gpio_chips import LineNames
from ledctld.hw.linux import LinuxBackend
from ledctld.hw.ports import channel_signal, line_groups, line_states, open_channel
from ledctld.loop.tasks import in_background
from ledctld.store.boot_record import BootRecord
from ledctld.wiring import Line, Setting, Wiring

log = logging.getLogger(__name__)


class _Parker:
    """Tries each pin, whatever became of the one before."""

    def __init__(self, wiring: Wiring, backend: LinuxBackend) -> None:
        self._wiring, self._backend = wiring, backend
        self.failures: dict[str, HardwareError] = {}

    def _attempt(self, write: Callable[[], object]) -> bool:
        try:
            write()
        except (HardwareError, OSError) as error:
            self.failures[str(error)] = error if isinstance(error, HardwareError) else HardwareError(str(error))
            return False
        return True

    def _drive(self, lines: Sequence[Line], states: Sequence[bool]) -> None:
        self._backend.request_outputs(lines, states).close()

    def _set(self, role: int, setting: Setting) -> bool:
        lines, states = line_groups(self._wiring)[role], line_states(self._wiring, role, setting)
        if role == SIGNAL and (channel := channel_signal(self._wiring)):
            return self._attempt(partial(open_channel, self._backend, channel, setting.value))
        if not lines or self._attempt(partial(self._drive, lines, states)):
            return True
        for line, state in zip(lines, states, strict=True) if lines[1:] else ():
            self._attempt(partial(self._drive, [line], [state]))
        return False

    def run(self) -> None:
        wiring, inputs = self._wiring, [role for role in line_groups(self._wiring) if role != SUPPLY]
        # Low may mean lit, so the inputs are grounded ahead of the supply only while everything works.
        for role in inputs:
            self._set(role, wiring.rest if self.failures or not wiring.enable else wiring.parked)
        if wiring.supply:
            is_cut = self._set(SUPPLY, wiring.parked)
            for role in inputs if self.failures or not wiring.enable else ():
                self._set(role, wiring.grounded if is_cut else wiring.rest)


def _park(wirings: Mapping[str, Wiring]) -> None:
    backend, failures = LinuxBackend(), []
    backend.scan()
    for name, wiring in wirings.items():
        parker = _Parker(wiring, backend)
        parker.run()
        failures += [error.prefixed(name) for error in parker.failures.values()]
    if failures:
        raise type(failures[0])("\n".join(map(str, failures)))


def park(board: Board) -> None:
    _park({name: spec.driver.wiring for name, spec in board.backlights.items()})


def _park_by_name(source: bytes, name: str) -> None:
    _park({name: parse_board(source, "the last board file", LineNames()).backlights[name].driver.wiring})


async def park_orphans(board: Board, record: BootRecord) -> None:
    """Lights that were left on by `on-stop: keep`, and that `board` no longer has."""
    for name, (pins, source) in record.orphans(board.wirings).items():
        try:
            if source is None:
                raise LedctldError("its board file is not on record; run 'ledctld --park' with that file")
            await in_background(_park_by_name, source, name)
            log.warning("%s: it was left on (%s) and is no longer wired so, so it has been turned off", name, pins)
        except LedctldError as error:
            log.error("%s: it was left on (%s) and is now unguarded: %s", name, pins, error)
