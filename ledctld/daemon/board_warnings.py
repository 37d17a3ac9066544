"""The warnings about the board file in force, for the log and for `backlightctl reload`."""

from ledctld.board.specs import Board
from ledctld.finding import WARNING
from ledctld.hw.linux import LinuxBackend
from ledctld.log import log
from ledctld.loop.tasks import OneAtATime, detach, first_of, in_background

# A start or a reload waits no longer than this for a device that is being examined.
PATIENCE_SECONDS = 5.0


def _warnings_about(board: Board, machine: LinuxBackend | None) -> list[str]:
    # Late, because nothing here can refuse a backlight, so the first light does not wait for it.
    from ledctld.diagnose.examine import examine

    return [str(finding) for finding in examine(board, machine).findings if finding.severity == WARNING]


class BoardWarnings:
    """`machine` is None in a simulation."""

    def __init__(self, machine: LinuxBackend | None) -> None:
        self._machine, self._examinations = machine, OneAtATime()
        self._board: Board | None = None
        self.texts: list[str] = []

    async def examine(self, board: Board) -> None:
        """Log every warning about a board that has just been put in force."""
        self._board, self.texts = board, []
        await first_of(detach(self._examinations.run(self._log_new_ones)), timeout=PATIENCE_SECONDS)

    def examine_again(self) -> None:
        """Log the warnings that a late device has brought."""
        if self._board:
            self._examinations.run_detached(self._log_new_ones)

    async def _log_new_ones(self) -> None:
        board = self._board
        texts = await in_background(_warnings_about, board, self._machine)
        if board is self._board:
            for text in texts:
                if text not in self.texts:
                    log.warning("%s", text)
            self.texts = texts
