"""A pin that differs from its last write has lost its setting only if nothing was moving it meanwhile."""

from types import SimpleNamespace

import pytest

from ledctld.hw._native import ENABLE
from ledctld.hw.interlock.inspection import Inspection

MOVING = None


@pytest.mark.parametrize("before", [MOVING, "a pause"])
@pytest.mark.parametrize("after", [MOVING, "a pause", "the next pause"])
def test_only_a_reading_within_one_pause_counts(before, after):
    port = SimpleNamespace(is_slow=False, read_back=lambda _may_wait: 0, contradicts=int.__ne__)
    gate = SimpleNamespace(ports=SimpleNamespace(by_role={ENABLE: port}), native=SimpleNamespace(value=lambda _role: 1))
    losses = []
    Inspection(gate, iter([before, after]).__next__, lambda loss, _role: losses.append(loss.cause)).run()
    assert losses == ["its pins have lost their setting"] * (before == after == "a pause")
