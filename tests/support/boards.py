"""Reading board files in tests."""

import subprocess

import pytest

from ledctld.board.reader import parse_board
from ledctld.errors import BoardError, UnfitError
from ledctld.hw.linux import LinuxBackend
from tests.support.bench_top import LEDCTLD, REPOSITORY

ZLED = "chip: zled7012, lines: {en: GPIO17}"

HT = "chip: ht7938a, rfb: 15, lines: {en: GPIO18}"

EXAMPLES = sorted((REPOSITORY / "config").glob("*.yaml"))


def read(text):
    return parse_board(text if isinstance(text, bytes) else text.encode(), "b.yaml")


def errors(text):
    with pytest.raises(BoardError) as caught:
        read(text)
    return str(caught.value).splitlines()


def unfit(board):
    """What this machine has against a board that has been read."""
    try:
        LinuxBackend().require_fit(board, board.backlights.values())
    except UnfitError as error:
        return str(error).splitlines()
    return []


def check(path):
    return subprocess.run([*LEDCTLD, "--check", "--config", path], capture_output=True, text=True)
