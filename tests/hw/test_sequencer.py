"""A light that is no longer wanted, or is above a new cap, never comes on, wherever its move has got to."""

from itertools import count
from types import SimpleNamespace

import pytest

from ledctld.hw._native import ENABLE, SIGNAL
from ledctld.hw.interlock.sequencer import Goal, Sequencer
from ledctld.hw.off_sequence import off_sequence, port_pins
from tests.support.bench_top import board
from tests.support.boards import read
from tests.support.history import METHODS


class Pins:
    """Each write takes one wait."""

    def __init__(self, wiring):
        self.roles, self.begun = port_pins(wiring), []

    def port(self, role, _number):
        if role in self.roles:
            self.begun.append(role)
            yield 0

    def step(self, step):
        return self.port(step.role, step.setting)


@pytest.mark.parametrize("change", ["off", "capped"])
@pytest.mark.parametrize("method", METHODS)
def test_nothing_that_leads_to_light_is_written_after_the_goal_has_changed(method, change):
    driver = read(board(a=METHODS[method].keys)).backlights["a"].driver
    wiring, light = driver.wiring._replace(supply=None, enable_delay=0), driver.levels.light(driver.levels.count)
    ports = SimpleNamespace(wiring=wiring, off=off_sequence(wiring), supply_may_have_been_on=False)
    for waits in count():
        sequencer = Sequencer(SimpleNamespace(ports=ports, holds=lambda *_: False), None, print)
        pins = sequencer.write = Pins(wiring)
        sequencer.goal = Goal(light, supplied=True)
        move = sequencer.next_move()
        if [next(move, None) for _ in range(waits)][-1:] == [None]:
            break
        sequencer.goal = Goal(None, True) if change == "off" else Goal(light, True, cap=light.share / 2)
        pins.begun.clear()
        list(move)
        assert {ENABLE, SIGNAL}.isdisjoint(pins.begun), waits
    assert (waits, sequencer.shown) == (len(pins.roles) + 1, light)
