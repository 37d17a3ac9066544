"""Chip models fed from observed pins, outside the daemon."""

from itertools import groupby, pairwise

from ledctld.board.reader import parse_board
from ledctld.sim.catalog import make_model
from ledctld.wiring import Line


def line_index(line):
    name = line.identity
    return 64 + int(name[3:]) if name.startswith("EXP") else int(name.removeprefix("GPIO"))


class Judge:
    def __init__(self, board_text, kernel_pwm_line=None):
        self.models, self._wires, self._now = {}, {}, 0
        self.writes = []
        for name, spec in parse_board(board_text.encode(), "board").backlights.items():
            model = self.models[name] = make_model(spec.chip, spec.driver.dimming, spec.driver.parts)
            if spec.driver.wiring.supply:
                model.apply(0, {"supply": False})
            for pin in spec.driver.wiring.pins:
                index = line_index(pin) if isinstance(pin, Line) else kernel_pwm_line
                self._wires[index] = (model, pin.role, getattr(pin, "active_low", False))

    def feed(self, writes):
        self.writes += writes
        for time, together in groupby(writes, key=lambda write: write[0]):
            self._now = max(self._now, time)
            changes = {}
            for _, index, level in together:
                if index in self._wires:
                    model, role, active_low = self._wires[index]
                    changes.setdefault(model, {})[role] = bool(level) != active_low
            for model, pins in changes.items():
                model.apply(self._now, pins)

    def microamps(self, name, now):
        return self.models[name].microamps(max(now, self._now))

    def violations(self, name):
        return list(self.models[name].violations)


def edges(writes, index):
    """One line's (time, level) changes."""
    own = [(time, level) for time, line, level in writes if line == index]
    return [next(run) for _, run in groupby(own, key=lambda write: write[1])]


def pulses(writes, index, level=1):
    """(start, width) of each whole stretch that a line spent at `level`, after its first write."""
    changes = edges(writes, index)[1:]
    return [(start, end - start) for (start, was), (end, _) in pairwise(changes) if was == level]
