"""The benchmarks' runner counts a part only from a run that the hypervisor left alone."""

from argparse import Namespace
from itertools import accumulate

import pytest

from tests.bench import runner


@pytest.mark.parametrize(
    ("steals", "verdicts"), [([1], [True]), ([2, 9, 1], [True]), ([5, 5, 2], [None, False])], ids=str
)
def test_a_part_is_repeated_until_it_has_little_steal_time(monkeypatch, steals, verdicts):
    stolen = [0, *accumulate(steals)]
    ticks = iter([(stolen[run + end], 100 * (run + end)) for run in range(len(steals)) for end in (0, 1)])
    printed, runs = [], iter(range(1, 9))
    monkeypatch.setattr(runner, "cpu_ticks", lambda: next(ticks))
    monkeypatch.setattr(runner.figures, "print_verdicts", printed.extend)
    parts = {"part": lambda _options: [("figure", "target", next(runs), True)]}
    assert runner.run_parts(parts, Namespace(only=["part"], attempts=3), most_steal=2) == 0
    assert (printed[0][2], [is_met for *_, is_met in printed]) == (len(steals), verdicts)
