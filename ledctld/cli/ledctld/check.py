"""`ledctld --check`."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from ledctld.board.reader import load_board
from ledctld.board.specs import Board
from ledctld.cli.ledctld.summary import summary
from ledctld.errors import HardwareError
from ledctld.hw.gpio_chips import MISSES_PULSES, USE_A_HEADER_PIN, GpioChips, LineNames
from ledctld.hw.pwm_devices import LEAKS, find_channel, would_leak
from ledctld.wiring import PwmChannel


def _missing_overlays(board: Board) -> Iterator[str]:
    """A warning, with the line for config.txt, for each pin that has no kernel PWM on this machine."""
    for pin in board.pins:
        if isinstance(pin, PwmChannel) and pin.gpio is not None and pin.identity not in board.doubted_channels:
            try:
                find_channel(pin, board.pins)
            except HardwareError as error:
                yield f"{pin.where}: warning: {error}"


def _leaking_channels(board: Board) -> Iterator[str]:
    """A warning for each light that only a pwm-pio channel could turn off."""
    for wiring in board.wirings:
        # An enable line would come first.
        pin = wiring.pins[0]
        if isinstance(pin, PwmChannel) and not wiring.supply and would_leak(pin):
            yield f"{pin.where}: warning: {LEAKS}"


def _sensed_on_expanders(board: Board) -> Iterator[str]:
    """A warning for each sensed line that is on an expander of this machine."""
    lines = [line for line in dict.fromkeys(sensed.line for sensed in board.sensed_lines) if line.gpio is None]
    for line in lines:
        with contextlib.suppress(HardwareError, OSError):
            if GpioChips().find(line).chip.traits().is_slow:
                yield f"{line.where}: warning: {line.identity} {MISSES_PULSES}; {USE_A_HEADER_PIN}"


def check(path: Path) -> None:
    """Prints the warnings and a summary. Raises BoardError for a bad file."""
    board = load_board(path, LineNames())
    for warning in (
        *board.warnings,
        *_missing_overlays(board),
        *_leaking_channels(board),
        *_sensed_on_expanders(board),
    ):
        print(warning, file=sys.stderr)
    print(summary(board))
