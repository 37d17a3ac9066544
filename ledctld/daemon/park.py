"""Driving every output to its off state, for after a crash: a Pi's pins keep their level."""

from contextlib import closing

from ledctld.board.specs import Board
from ledctld.errors import HardwareError
from ledctld.hw.linux import LinuxBackend
from ledctld.hw.ports import Hardware, Ports
from ledctld.hw.timing import TimingThread


def park(board: Board) -> None:
    """One backlight that cannot be parked does not spare the others."""
    failures: list[HardwareError] = []
    backend = LinuxBackend()
    with closing(TimingThread(None)) as timing:
        for name, spec in board.backlights.items():
            try:
                Ports(name, spec.driver.wiring, Hardware(backend, timing), kept=None).close()
            except HardwareError as error:
                failures.append(type(error)(f"{name}: {error}"))
    if failures:
        raise type(failures[0])("\n".join(map(str, failures)))
