"""Playing the off sequence with no running gate: a Pi's pins keep their level after a crash."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial

from ledctld.board.specs import BacklightSpec, Board
from ledctld.errors import HardwareError, LedctldError
from ledctld.hw._native import ENABLE, SUPPLY
from ledctld.hw.backend import Backend
from ledctld.hw.gpio.gpio_chips import LineNames
from ledctld.hw.interlock.ports import off_sequence_on, open_port
from ledctld.hw.linux import LinuxBackend
from ledctld.hw.off_sequence import Step, off_sequence, port_pins
from ledctld.loop.tasks import in_background
from ledctld.store.boot_record import BootRecord, describe
from ledctld.store.saved_levels import Saved
from ledctld.wiring import Pin, Wiring

log = logging.getLogger("ledctld")


class _Parker:
    """Plays one wiring's off sequence as native/cut.c does, but claims each port just for its write."""

    def __init__(self, wiring: Wiring, backend: Backend) -> None:
        self._wiring, self._backend = wiring, backend
        self.failures: dict[str, HardwareError] = {}
        # The step that each port is known to show.
        self._on_pins: dict[int, Step] = {}
        try:
            self._off = off_sequence_on(backend, wiring)
        except (HardwareError, OSError):
            # The pin that cannot be found fails again below, and is reported there.
            self._off = off_sequence(wiring)

    @property
    def is_dark(self) -> bool:
        def is_on_pins(step: Step) -> bool:
            return step.role in self._on_pins and (step.role in (ENABLE, SUPPLY) or self._on_pins[step.role] == step)

        return not self.failures or self._off.is_dark(is_on_pins)

    def _attempt(self, step: Step, only: Sequence[Pin] = ()) -> bool:
        """Claim a port with the step on it, and release the port. A failure is noted, and not raised."""
        try:
            open_port(self._backend, self._wiring, step, only).close()
        except HardwareError as error:
            self.failures[str(error)] = error
        except OSError as error:
            cause = f"cannot use {', '.join(pin.identity for pin in self._wiring.pins)}: {error.strerror}"
            self.failures[cause] = HardwareError(cause)
        else:
            return True
        return False

    def _write(self, step: Step) -> bool:
        """Write the step, and return whether it is now on the pins."""
        self._on_pins.pop(step.role, None)
        if self._attempt(step):
            self._on_pins[step.role] = step
        elif len(pins := port_pins(self._wiring)[step.role]) > 1 and self._low_is_dark:
            # With the chip off, a partial write lights nothing, and leaves fewer inputs above the supply.
            for pin in pins:
                self._attempt(step, only=[pin])
        return step.role in self._on_pins

    @property
    def _low_is_dark(self) -> bool:
        """Whether the chip is known to be disabled or without power, so that no input can light it."""
        return ENABLE in self._on_pins or SUPPLY in self._on_pins

    def _make_inputs_safe(self) -> None:
        for step in self._off.ground if self._wiring.supply and self._low_is_dark else self._off.dark:
            self._write(step)

    def run(self) -> None:
        """Write the parking steps. If a step fails, turn the light off with whichever pins still work."""
        if all(map(self._write, self._off.parked)):
            return
        # Something has failed, so each pin is tried even if the others fail.
        self._make_inputs_safe()
        if self._wiring.supply:
            self._write(Step(SUPPLY, self._wiring.grounded))
            self._make_inputs_safe()


def _park(backend: Backend, name: str, wiring: Wiring) -> list[HardwareError]:
    parker = _Parker(wiring, backend)
    parker.run()
    return [error.prefixed(name) for error in parker.failures.values()]


def _raise_all(failures: Sequence[HardwareError]) -> None:
    if failures:
        raise type(failures[0])("\n".join(map(str, failures)))


def park(board: Board, sparing: Callable[[Wiring], object] = lambda _wiring: False) -> None:
    """Turn a board's lights off, for `ledctld --park`. Raises HardwareError with every pin that failed.

    Each light has a thread of its own, so that no light waits for another's device. A pin in doubt is left alone.
    """
    from concurrent.futures import ThreadPoolExecutor

    backend = LinuxBackend()

    def may_drive(spec: BacklightSpec) -> bool:
        held_dark = spec.refused()
        return not any(_is_true(partial(backend.objection, pin, held_dark, board)) for pin in held_dark.pins)

    wirings = {
        name: spec.driver.wiring for name, spec in board.backlights.items() if not spec.lit_on_stop and may_drive(spec)
    }
    wirings = {name: wiring for name, wiring in wirings.items() if wiring.pins and not sparing(wiring)}
    with ThreadPoolExecutor(len(wirings) or 1) as threads:
        outcomes = threads.map(partial(_park, backend), wirings, wirings.values())
    _raise_all([error for failures in outcomes for error in failures])


def leave_entry_at(backend: Backend, wiring: Wiring, level: int, top: int) -> None:
    """Write a kernel backlight that no output has open, if it is there and free. `level` is one of `top` levels."""
    (pin,) = wiring.pins
    try:
        files = backend.kind_of(pin).open_ungated(pin)
    except HardwareError:
        return
    assert files
    with closing(files):
        try:
            files.write(Saved(level, top).level_on(files.levels))
        except OSError as error:
            raise HardwareError(f"writing to {files.attribute} failed: {error.strerror}") from error


def park_after_crash(board: Board, record: BootRecord) -> None:
    """Do what the last run failed to do. A kept light is not among that, nor is a panel that has gone."""
    entries = [spec for spec in board.backlights.values() if spec.driver.fails_lit and spec.pins]
    entry_wirings = [spec.driver.wiring for spec in entries]
    try:
        park(board, lambda wiring: record.kept_setting(wiring) or wiring in entry_wirings)
    finally:
        for spec in entries:
            if level := record.level_after_stop(spec.name) if spec.lit_on_stop else (0, 1):
                leave_entry_at(LinuxBackend(), spec.driver.wiring, *level)


def _is_true(question: Callable[[], object]) -> bool:
    """Ask a question about a pin. The answer is False for a pin that cannot be found."""
    try:
        return bool(question())
    except (HardwareError, OSError):
        return False


def is_other_daemon_running(backend: Backend, board_pins: Sequence[Pin]) -> bool:
    """Whether another ledctld runs on this board."""
    return any(_is_true(partial(backend.kind_of(pin).is_held_by_other_daemon, pin)) for pin in board_pins)


def park_if_driven(backend: Backend, wiring: Wiring, board_pins: Sequence[Pin]) -> bool | None:
    """Turn off a light that may have been left on. Returns whether the light is now off; None if no pin was driven."""
    # A channel on a feedback pin always has some voltage, lit or not.
    pins = wiring.pins if wiring.signal_darkens else wiring.lines
    is_driven = any(_is_true(partial(backend.kind_of(pin).is_driven, pin, wiring)) for pin in pins)
    if not is_driven or is_other_daemon_running(backend, board_pins):
        return None
    parker = _Parker(wiring, backend)
    parker.run()
    return parker.is_dark


def _park_orphan(name: str, description: list[str], source: bytes) -> None:
    from ledctld.board.salvage import parse_running_board

    # These pins have been driven, even if this release would refuse them.
    wirings = (
        parse_running_board(source, "the last board file", LineNames(), trusts_pins=True).wirings if source else []
    )
    if not (wiring := next((wiring for wiring in wirings if describe(wiring) == description), None)):
        raise LedctldError("its board file is not on record; run 'ledctld --park' with that file")
    _raise_all(_park(LinuxBackend(), name, wiring))


async def park_orphans(board: Board, record: BootRecord) -> None:
    """Turn off the lights that `on-stop: keep` left on, and that `board` no longer has."""
    orphans, source = record.orphans(board.wirings)
    for name, description in orphans.items():
        pins = ", ".join(description[:-1])
        try:
            await in_background(_park_orphan, name, description, source)
            log.warning("%s: it was left on (%s) and is no longer wired so, so it has been turned off", name, pins)
        except LedctldError as error:
            log.error("%s: it was left on (%s) and is now unguarded: %s", name, pins, error)
    record.forget_kept(but=board.wirings)
