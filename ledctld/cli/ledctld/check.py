"""`ledctld --check`."""

import sys
from pathlib import Path

from ledctld.board.reader import load_board
from ledctld.cli.ledctld.summary import summary
from ledctld.hw.gpio_chips import LineNames
from ledctld.hw.linux import LinuxBackend


def check(path: Path) -> None:
    """Prints the warnings and a summary. Raises BoardError for a bad file."""
    board, backend = load_board(path, LineNames()), LinuxBackend()
    for warning in board.warnings:
        print(warning, file=sys.stderr)
    for pin in board.pins:
        for warning in backend.kind_of(pin).warnings(pin, board):
            print(f"{pin.where}: warning: {warning}", file=sys.stderr)
    print(summary(board))
