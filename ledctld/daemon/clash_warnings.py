"""Warnings of pins that the device tree gives to another driver. The backlights run all the same."""

import logging
from contextlib import suppress

from ledctld.board.specs import Board
from ledctld.daemon.running_board import RunningBoard
from ledctld.errors import HardwareError
from ledctld.hw import sysfs
from ledctld.loop import Timer
from ledctld.loop.tasks import in_background, spawn

log = logging.getLogger("ledctld")
# At boot the daemon starts before udev has loaded most drivers.
DRIVERS_LOADED_SECONDS = 30.0


class ClashWarnings:
    """Looks in the background, so that no light waits for the device tree."""

    def __init__(self, running: RunningBoard) -> None:
        self._running = running
        self._logged: set[str] = set()
        self._second_look = Timer(self._look)

    def check(self, at_boot: bool = False) -> None:
        """Log each clash of the board that has just come into force."""
        self._logged.clear()
        if (sysfs.SYSFS / "firmware/devicetree").exists():
            self._look()
            if at_boot:
                self._second_look.start(DRIVERS_LOADED_SECONDS)

    def _look(self) -> None:
        spawn(self._log_new(self._running.board))

    async def _log_new(self, board: Board) -> None:
        for warning in await in_background(self._find, board):
            if warning not in self._logged:
                self._logged.add(warning)
                log.warning("%s", warning)

    def _find(self, board: Board) -> list[str]:
        warnings = []
        for pin in board.pins:
            # A device that is missing has an error of its own.
            with suppress(HardwareError, OSError):
                if clash := self._running.hardware.backend.kind_of(pin).clash(pin, board.pins):
                    warnings.append(f"{pin.where}: warning: {clash}")
        return warnings
