"""When one pin refuses its write, the cut and `--park` both turn the light off with the other pins."""

import random
import signal

import pytest

from ledctld.hw.off_sequence import port_pins
from tests.daemon.test_wirings import EXPANDERS, SHORT, SOC_CHIPS, Board, all_wirings
from tests.support.bench_top import park_pins
from tests.support.bus import eventually
from tests.support.fake_gpio import CHANNELS
from tests.support.wirings import Pool, wire

pytestmark = pytest.mark.slow
WIRINGS = 40


def can_be_darkened(wiring, broken):
    """By the data sheets: enable or the supply is enough, and so is a signal that is not on the feedback pin."""
    switches = [pin for pin in (wiring.enable, wiring.supply and wiring.supply.line) if pin]
    has_signal = bool(wiring.signal and wiring.signal_darkens)
    return any(pin != broken for pin in switches) or (has_signal and broken in switches)


@pytest.mark.parametrize("player", ["trip", "stop", "park-pins", "--park"])
def test_every_player_darkens_a_light_with_the_pins_that_still_work(top, player):
    drawn = wire(all_wirings()[:WIRINGS], Pool(SOC_CHIPS, EXPANDERS, range(CHANNELS)))
    run, rng = Board(top, {f"l{number}": wired for number, wired in enumerate(drawn)}, dimmed=()), random.Random(0)
    run.start()
    if player in ("park-pins", "--park"):
        top.stop(signal.SIGKILL)
    must_go_dark = []
    for wired in run.backlights.values():
        wiring = wired.spec.driver.wiring
        broken = rng.choice([*port_pins(wiring).values()])[0]
        top.gpio.set_broken(wired.pins[wiring.pins.index(broken)], 1)
        must_go_dark += [(wired, broken.role)] * can_be_darkened(wiring, broken)
    assert len(must_go_dark) > WIRINGS / 2
    if player == "trip":
        top.gpio.pulse(SHORT)
    elif player == "stop":
        top.stop()
    else:
        assert (park_pins(top) if player == "park-pins" else top.run("--park")).returncode == 69

    def still_lit():
        run.lit()
        return [(wired.keys, broken) for wired, broken in must_go_dark if wired.is_lit(run.seen.values)]

    eventually(still_lit, [])
