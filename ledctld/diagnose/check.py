"""`ledctld --check`."""

import sys
from dataclasses import replace
from pathlib import Path

from ledctld.board.reader import fit_levels, load_board
from ledctld.board.specs import Board
from ledctld.diagnose.summary import summary
from ledctld.errors import AmbiguousError, BoardError, HardwareError
from ledctld.hw.gpio.gpio_chips import LineNames
from ledctld.hw.linux import LinuxBackend


def with_real_levels(board: Board) -> Board:
    """Give each backlight the levels of its device on this machine, if the device is there. Raises BoardError."""
    backlights, warnings = dict(board.backlights), list(board.warnings)
    for name, spec in board.backlights.items():
        if spec.origin:
            (pin,) = spec.pins
            try:
                levels = LinuxBackend().kind_of(pin).read_levels(pin)
            except AmbiguousError as error:
                raise BoardError(f"{pin.where}: {error}") from error
            except HardwareError as error:
                unchecked = "percentages take their meaning, and levels are checked, once the device is there"
                warnings.append(f"{pin.where}: warning: {unchecked}: {error}")
            else:
                backlights[name], more = fit_levels(spec, *levels)
                warnings += more
    return replace(board, backlights=backlights, warnings=tuple(warnings))


def check(path: Path) -> None:
    """Prints the warnings and a summary. Raises BoardError for a bad file."""
    board, backend = with_real_levels(load_board(path, LineNames())), LinuxBackend()
    backend.require_fit(board, board.backlights.values())
    for warning in board.warnings:
        print(warning, file=sys.stderr)
    for pin in board.pins:
        for warning in backend.kind_of(pin).warnings(pin, board):
            print(f"{pin.where}: warning: {warning}", file=sys.stderr)
    print(summary(board))
