"""The backlight under test, with the means to show levels on it and record it."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass

from ledctld.board.specs import BacklightSpec
from ledctld.bus.client import Client, Properties
from ledctld.errors import CannotMeasureError
from ledctld.verify.interruption import pause
from ledctld.verify.recorders import KernelRecorder, Recorder, SimulationRecorder
from ledctld.verify.showing import show_level

# After a change of level, a model needs 60 ms of whole cycles to know the new current.
SETTLE_SECONDS = 0.12


@dataclass(frozen=True)
class Subject:
    """A backlight that is being verified. `spec` is from the board file whose CRC is `board_checksum`."""

    client: Client
    spec: BacklightSpec
    board_checksum: int
    is_simulated: bool

    def properties(self) -> Properties:
        return self.client.backlight(self.spec.name)

    @contextlib.contextmanager
    def recording(self) -> Iterator[Recorder]:
        recorder = SimulationRecorder(self.client, self.spec) if self.is_simulated else KernelRecorder(self.spec)
        with contextlib.closing(recorder):
            recorder.start()
            yield recorder

    def settle_at(self, level: int, recorder: Recorder, seconds: float = 0.0) -> int:
        """Show a level for at least `seconds`, and return the time from which it can be measured."""
        show_level(self.client, self.spec.name, level, SETTLE_SECONDS + seconds)
        pause(SETTLE_SECONDS)
        recorder.read_back()
        return time.monotonic_ns()

    def require_same_board(self) -> None:
        if self.client.manager()["BoardChecksum"] != self.board_checksum:
            raise CannotMeasureError("another board file was loaded meanwhile")
