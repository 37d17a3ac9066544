"""Dark before the freeze, and as it was afterwards."""

import pytest

from tests.support.bench_top import blocked, board, put
from tests.support.bus import ROOT, eventually
from tests.support.history import METHODS, History
from tests.support.judge import edges

SENSE = 6
LAMP = "chip: gpio, lines: {en: 9, supply: 16}, supply-off-time: 5ms"


def tell(top, member):
    top.bus.call(ROOT, "io.ledctld1.Manager", member)


def test_every_kind_of_light_is_dark_when_the_call_returns_and_as_it_was_afterwards(top):
    top.use_sysfs()
    history = History(top, {name: (method, ()) for name, method in METHODS.items()})
    top.write_board(board(**{name: method.keys for name, method in METHODS.items()}))
    top.start()
    top.light("boost").call("SetLimit", "su", "night", 9)
    top.light("boost").becomes(ActualBrightness=9, Effect="")
    before = {name: top.light(name).all() for name in METHODS}
    tell(top, "Suspend")
    assert (history.lit_now(), top.gpio.levels(16)) == (set(), [0])
    assert {tuple(top.light(name)["DarkReasons"]) for name in METHODS} == {("suspended",)}
    tell(top, "Resume")
    eventually(lambda: {name: top.light(name).all() for name in METHODS}, before)


def test_no_request_or_reload_lights_it_meanwhile(top):
    top.start(board(lamp=LAMP))
    tell(top, "Suspend")
    top.light("lamp").call("TurnOn", "u", 0)
    top.light("lamp").call("Blink", "uui", 20, 20, -1)
    top.reload(board(lamp=LAMP, new="chip: gpio, lines: {en: 10}"))
    assert (top.gpio.levels(9, 10, 16), top.light("new")["DarkReasons"]) == ([0, 0, 0], ["suspended"])
    tell(top, "Resume")
    eventually(lambda: top.gpio.levels(9, 10, 16), [1, 1, 1])


@pytest.mark.parametrize("trouble", ["line", "heat"])
def test_what_happened_unseen_is_known_before_the_light_returns(top, trouble):
    put(sensor := top.home / "temp", 20_000)
    derate = f"derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 0%}}, interval: 10min}}"
    top.start(board(lamp=f"{LAMP}, {derate}, sense: {{kind: ovp, line: {SENSE}}}"))
    tell(top, "Suspend")
    top.gpio.set_input(SENSE, trouble == "line", event=False)
    if trouble == "heat":
        with blocked(sensor, 95_000):
            tell(top, "Resume")
            assert top.light("lamp")["DarkReasons"] == ["awaiting-sensor"]
    else:
        tell(top, "Resume")
    top.light("lamp").becomes(DarkReasons=["fault" if trouble == "line" else "derated"])
    assert [level for _, level in edges(top.writes(), 9)] == [0, 1, 0]


def test_a_chip_that_forgot_its_select_lines_has_them_written_again(top):
    top.start(board(keypad="chip: se3362, rset: 25k, default-brightness: 100%, lines: {en: 22, ctrl0: 23, ctrl1: 24}"))
    tell(top, "Suspend")
    top.gpio.reset(24)
    tell(top, "Resume")
    eventually(lambda: top.gpio.levels(22, 23, 24), [1, 0, 1])


def test_waking_is_activity_and_a_resume_that_never_comes_is_not_waited_for_for_ever(top):
    impatient = "import ledctld.daemon.suspension as s; s.LONGEST_AWAKE_SECONDS = 0.1"
    top.start(
        board(lamp=f"{LAMP}, idle: {{after: 1h, brightness: 0, devices: none}}"), command=top.command_after(impatient)
    )
    top.light("lamp").call("Sleep")
    tell(top, "Suspend")
    top.light("lamp").becomes(ActualBrightness=1, DarkReasons=[])
