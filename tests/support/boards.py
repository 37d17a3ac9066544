"""Reading board files in tests."""

import subprocess

import pytest

from ledctld.board.pin_claims import KnownLines
from ledctld.board.reader import NOTHING_KNOWN, parse_board
from ledctld.board.resolve import Resolved, resolve
from ledctld.diagnose.examine import examine
from ledctld.diagnose.summary import summary as summary_of
from ledctld.errors import BoardError, UnfitError
from ledctld.hw.linux import LinuxBackend
from tests.support.bench_top import LEDCTLD, REPOSITORY

ZLED = "chip: zled7012, lines: {en: GPIO17}"

HT = "chip: ht7938a, rfb: 15, lines: {en: GPIO18}"

EXAMPLES = sorted((REPOSITORY / "config").glob("*.yaml"))


class Meaning:
    """A backlight's spec and its resolved levels as one. Two are equal if they behave alike."""

    def __init__(self, resolved):
        self.resolved = resolved

    def __getattr__(self, name):
        return getattr(
            self.resolved.spec if hasattr(self.resolved.spec, name) and name not in Resolved._fields else self.resolved,
            name,
        )

    def _behaviour(self):
        spec, idle = self.spec, self.idle
        typed = dict.fromkeys(("default_brightness", "min_brightness", "limit", "schedule", "on_stop"))
        spec = spec.replace(
            **typed,
            errors=(),
            dropped_keys=(),
            sense=[each.replace(line=None, active=None) for each in spec.sense],
            derate=spec.derate and spec.derate.replace(curve=()),
            auto=spec.auto and spec.auto.replace(curve=()),
            idle=idle and idle.replace(brightness=None),
        )
        curve = [(celsius, round(share, 9)) for celsius, share in self.derate_curve]
        return self.resolved._replace(spec=spec, derate_curve=curve), self.keep_on_stop, self.lit_on_stop

    def __eq__(self, other):
        return self._behaviour() == other._behaviour()


class Checked:
    """A board, with what --check finds in the file alone."""

    def __init__(self, board):
        self.board = board
        self.backlights = {name: Meaning(resolve(spec)) for name, spec in board.backlights.items()}
        self.pins, self.wirings, self.sensed_lines = board.pins, board.wirings, board.sensed_lines

    @property
    def warnings(self):
        return tuple(map(str, examine(self.board, None).findings))

    def __eq__(self, other):
        return (self.backlights, self.board.timing) == (other.backlights, other.board.timing)


class NamedLines(KnownLines):
    def __init__(self, *names):
        self.has_line = names.__contains__


def read(text, known=NOTHING_KNOWN):
    return Checked(parse_board(text if isinstance(text, bytes) else text.encode(), "b.yaml", known))


def summary(checked):
    return summary_of([each.resolved for each in checked.backlights.values()])


def errors(text):
    with pytest.raises(BoardError) as caught:
        read(text)
    return str(caught.value).splitlines()


def unfit(board):
    """What this machine has against a board that has been read."""
    board = getattr(board, "board", board)
    try:
        LinuxBackend().require_fit(board, board.backlights.values())
    except UnfitError as error:
        return str(error).splitlines()
    return []


def check(path):
    return subprocess.run([*LEDCTLD, "--check", "--config", path], capture_output=True, text=True)
