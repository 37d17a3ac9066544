"""All of a board's backlights: starting them, moving to another board file, stopping them."""

import logging

from ledctld.board.specs import Board
from ledctld.daemon.running_light import Station, Surroundings
from ledctld.errors import HardwareError
from ledctld.policy.backlight import Backlight

log = logging.getLogger(__name__)


class Rig:
    def __init__(self, around: Surroundings) -> None:
        self._around = around
        self._stations: dict[str, Station] = {}
        self._board: Board | None = None

    @property
    def backlights(self) -> dict[str, Backlight]:
        return {name: station.backlight for name, station in self._stations.items()}

    def apply(self, board: Board) -> None:
        """Changed backlights are left paused. On an error the old board is in force again."""
        self._around.hardware.backend.verify(board.wirings, board.sensed_lines)
        try:
            self._switch_to(board)
        except HardwareError:
            if self._board:
                self._restore(self._board)
            raise
        self._board = board

    def _restore(self, board: Board) -> None:
        try:
            self._switch_to(board)
        except HardwareError as error:
            log.error("the old board file cannot be restored either: %s", error)
            self._release(
                [station for name, station in self._stations.items() if not station.runs(board.backlights.get(name))]
            )

    @staticmethod
    def _release(stations: list[Station], may_keep: bool = False) -> None:
        # All go dark together; only then is each waited for.
        for station in stations:
            station.begin_stop(may_keep)
        for station in stations:
            station.backlight.output.close()

    def _switch_to(self, board: Board) -> None:
        specs = board.backlights
        self._around.hardware.timing.configure(board.timing)
        self._around.sense.set_priority(max(board.timing.priority - 1, 0))
        changed = {name: station for name, station in self._stations.items() if not station.runs(specs.get(name))}
        # Everything is let go of first, since a pin may move from one backlight to another.
        for station in changed.values():
            station.detach()
        self._release([station for name, station in changed.items() if not station.can_keep_pins(specs.get(name))])
        for name, spec in specs.items():
            if name not in self._stations:
                self._stations[name] = changed[name] = Station(spec, self._around)
            if name in changed:
                changed[name].attach(spec)
        self._stations = {name: self._stations[name] for name in specs}

    def resume(self) -> None:
        """Light up, and return once the pins show it."""
        for backlight in self.backlights.values():
            backlight.light_up()
        for backlight in self.backlights.values():
            backlight.resume()

    def stop(self, may_keep: bool) -> None:
        self._release(list(self._stations.values()), may_keep)
