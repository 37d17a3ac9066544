"""Every backlight of a board under the judge of `backlightctl verify`, fed from observed pins outside the daemon."""

from ledctld.board.reader import parse_board
from ledctld.tracing.recording import Change
from ledctld.verify import figures, judge
from ledctld.verify.wires import Wires
from ledctld.wiring import Line


def line_index(line):
    """As tests/support/fake_gpio.py numbers the lines."""
    name = line.identity
    return 64 + int(name[3:]) if name.startswith("EXP") else int(name.removeprefix("GPIO"))


class Judge:
    """For a board whose daemon has yet to start. `kernel_pwm_line` is where a pwm-gpio channel's edges show."""

    def __init__(self, board_text, kernel_pwm_line=None):
        self.writes, self.models, self._judges, self._wires = [], {}, {}, {}
        for name, spec in parse_board(board_text.encode(), "board").backlights.items():
            wiring = spec.driver.wiring
            numbers = {pin: line_index(pin) if isinstance(pin, Line) else kernel_pwm_line for pin in wiring.pins}
            self._wires[name], self._judges[name] = Wires(wiring, numbers), judge.Judge(spec)
            self.models[name] = self._judges[name].model
            if wiring.supply:
                self._judges[name].feed([Change(0, {"supply": False})])

    def feed(self, writes):
        self.writes += writes
        for name, wires in self._wires.items():
            self._judges[name].feed(wires.changes(writes))

    def microamps(self, name, now):
        return self._judges[name].microamps(now)

    def violations(self, name):
        return list(self.models[name].violations)


def edges(writes, index):
    """One line's (time, level) changes."""
    return figures.edges_of((time, level) for time, line, level in writes if line == index)


def pulses(writes, index, level=1):
    """(start, width) of each whole stretch that a line spent at `level`, after its first write."""
    return figures.pulses_of(edges(writes, index), level)
