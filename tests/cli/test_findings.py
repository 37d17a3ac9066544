"""--check, doctor, a reload and the log all give the same warnings."""

import pytest

from tests.support.bench_top import board
from tests.support.bus import eventually
from tests.support.client import attempt, doctor

PANEL = "chip: kernel, default-brightness: 100"
LAMP = "chip: pwm, frequency: 120Hz, lines: {pwm: GPIO4}, sense: {kind: thermal, line: EXP1}"
# One each from the device's levels, the reader, the wiring and the pin's own chip.
WARNINGS = ("level 100 of 255", "flickers visibly", "pulled up while the Pi boots", "is on an expander")


def counts(text):
    return [text.count(warning) for warning in WARNINGS]


def test_each_way_of_asking_gives_each_warning_once(top):
    top.add_panel(top=255)
    top.start(board(screen=PANEL, lamp=LAMP))
    assert counts(top.log) == [1] * 4
    assert counts(top.run("--check").stderr) == [1] * 4
    assert counts(" ".join(each["text"] for each in doctor(top) if each["status"] == "warning")) == [1] * 4
    assert (counts(attempt(top, "reload").stderr), counts(top.log)) == ([1] * 4, [2] * 4)


def test_a_late_panel_brings_its_own_warnings_and_repeats_no_other(top):
    panel = top.add_panel(top=100)
    top.start(board(screen=PANEL, lamp=LAMP))
    assert counts(top.log) == [0, 1, 1, 1]
    panel.remove()
    panel.top = 255
    panel.probe()
    eventually(lambda: counts(top.log), [1] * 4)


@pytest.mark.parametrize("module", ["hazards", "surprises", "examine"])
def test_nothing_that_only_warns_runs_before_the_first_light(top, module):
    never_loads = f"""
    import sys, threading, types
    def find_spec(name, *_):
        if name == "ledctld.diagnose.{module}":
            threading.Event().wait()
    sys.meta_path.insert(0, types.SimpleNamespace(find_spec=find_spec))
    """
    top.launch(board(lamp="chip: gpio, lines: {en: GPIO9}"), command=top.command_after(never_loads))
    eventually(lambda: top.gpio.levels(9), [1])
