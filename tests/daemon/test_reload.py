"""What arrives in the middle of a reload, and what a refused one leaves."""

import json
import signal
import subprocess
import time

import pytest

from tests.support.bench_top import blocked, board, open_files, put
from tests.support.bus import PATIENCE, RemoteError, eventually, pump
from tests.support.fake_gpio import DUTY, PERIOD, WATCHED
from tests.support.judge import edges, pulses

SENSE = 6
ZLED = "chip: zled7012, lines: {en: 17}"
LAMP = "chip: gpio, lines: {en: 4}"
REFUSED = "chip: gpio, lines: {en: 9}, sense: {kind: ovp, line: EXP1, debounce: 20ms}"


def guarded(kind, extra=""):
    return f"{LAMP}, sense: {{kind: {kind}, line: {SENSE}{extra}}}"


def test_a_fault_cuts_while_another_light_takes_its_time_and_the_line_is_never_released(top):
    slow = "chip: pwm, default-brightness: 100%, disable-delay: 2s, lines: {pwm: 13, enable: 12}"
    top.gpio.history = []
    top.start(board(a=slow, b=guarded("ovp")))
    with top.reloading(board(a=f"{slow}, frequency: 500Hz", b=f"{guarded('ovp')}, transition: 1s")) as outcome:
        eventually(lambda: top.gpio.levels(12), [0])
        top.gpio.pulse(SENSE)
        top.light("b").becomes(Fault="ovp", ActualBrightness=0)
    assert outcome.exception() is None
    assert [level for _, level in edges(top.writes(), 4)] == [0, 1, 0]
    assert [value for _, what, value in top.gpio.history if what == WATCHED + SENSE] == [1]


def test_a_pulse_while_the_file_is_being_read_ends_like_any_other(top):
    top.start(text := board(lamp=guarded("thermal", ", hold-off: 10ms")))
    with blocked(top.config, text):
        top.process.send_signal(signal.SIGHUP)
        top.gpio.pulse(SENSE)
        eventually(lambda: [level for _, level in edges(top.writes(), 4)], [0, 1, 0, 1])
    top.light("lamp").becomes(Fault="", ActualBrightness=1)


def test_a_line_whose_polarity_changes_does_not_trip_its_old_guard(top):
    top.start(board(lamp=guarded("ovp")))
    top.reload(board(lamp=guarded("thermal", ", active: low, hold-off: 10ms")))
    top.light("lamp").becomes(Fault="thermal")
    top.gpio.set_input(SENSE, 1)
    top.light("lamp").becomes(Fault="", ActualBrightness=1)
    assert "ovp" not in top.log


def test_a_backlight_that_is_removed_in_an_animation_signals_nothing_afterwards(top):
    seldom = "import ledctld.bus.backlight_object; ledctld.bus.backlight_object.ANIMATION_SIGNAL_SECONDS = 1"
    top.start(board(lamp=LAMP, panel=ZLED), command=top.command_after(seldom))
    panel = top.light("panel")
    changes, removed = panel.changes(), top.bus.signals("InterfacesRemoved")
    panel.call("Fade", "uu", 1, 60_000)
    eventually(lambda: bool(changes))
    top.reload(board(lamp=LAMP))
    eventually(lambda: len(removed), 1)
    changes.clear()
    time.sleep(1.2)
    assert top.bus.has_name()
    pump()
    assert changes == []


def test_a_sensor_that_blocks_in_a_reload_holds_up_no_cut_call_or_stop(top):
    top.start(board(lamp=guarded("thermal"), panel=ZLED))
    with blocked(sensor := top.home / "temp", 20_000):
        derate = f"derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 50%}}}}"
        top.write_board(board(lamp=guarded("thermal"), panel=f"{ZLED}, {derate}"))
        top.process.send_signal(signal.SIGHUP)
        eventually(lambda: sensor in open_files(top.process.pid))
        top.gpio.set_input(SENSE, 1)
        top.light("lamp").becomes(Fault="thermal", ActualBrightness=0)
        top.light("panel").show(3)
        assert top.light("panel").call("GetReadings") == {}
        assert (top.stop(), top.gpio.levels(4, 17)) == (0, [0, 0])


def test_a_bad_file_that_is_read_only_after_the_stop_has_begun_is_no_bug(top):
    top.start(board(a="chip: pwm, default-brightness: 100%, disable-delay: 1s, lines: {pwm: 13, enable: 12}"))
    with blocked(top.config, "nonsense"):
        top.process.send_signal(signal.SIGHUP)
        eventually(lambda: top.config in open_files(top.process.pid))
        top.process.terminate()
        eventually(lambda: top.gpio.levels(12), [0])
    assert top.process.wait(PATIENCE) == 0


# A filter runs on GDBus's own thread, so this one holds a reply back as a busy machine would.
LATE_ERROR_REPLIES = """
import time
from ledctld.bus import service
def hold_back(connection, message, is_incoming):
    time.sleep(0.3 if message.get_error_name() and not is_incoming else 0)
    return message.copy()
def open_with_filter(bus, open_bus=service._open):
    (connection := open_bus(bus)).add_filter(hold_back)
    return connection
service._open = open_with_filter
"""


def test_a_stop_waits_for_a_reload_that_is_held_up_in_a_device_and_its_caller_gets_an_answer(top):
    top.gpio.add_sysfs()
    top.start(board(lamp=LAMP), command=top.command_after(LATE_ERROR_REPLIES))
    period = top.gpio.pin(PERIOD)
    period.stall_us = 600_000_000
    with top.reloading(board(lamp=LAMP, new="chip: pwm, lines: {pwm: {pwm: pwmchip0}}")) as outcome:
        eventually(lambda: period.stalls, 1)
        top.process.terminate()
        eventually(lambda: top.gpio.levels(4), [0])
        with pytest.raises(subprocess.TimeoutExpired):
            top.process.wait(1)
        period.stall_us = 0
    assert "ledctld is stopping" in str(outcome.exception())
    assert (top.process.wait(PATIENCE), top.gpio.levels(4), top.gpio.value(DUTY)) == (0, [0], 0)


def test_a_refused_reload_changes_no_pin_level_or_saved_state_and_the_old_line_still_cuts(top):
    top.start(board(panel=f"{ZLED}, sense: {{kind: ovp, line: {SENSE}}}"))
    panel = top.light("panel")
    panel.show(13)
    before, mark = panel.all(), top.mark()
    with pytest.raises(RemoteError, match=r"Hardware.*cannot debounce"):
        top.reload(board(panel=f"{ZLED}, max-current: 3mA", late=REFUSED))
    assert (panel.all(), edges(top.writes_since(mark), 17)) == (before, [])
    top.gpio.pulse(SENSE)
    panel.becomes(Fault="ovp", ActualBrightness=0)
    top.stop()
    assert json.loads((top.state_dir / "state.json").read_text())["backlights"]["panel"]["brightness"] == 13


def test_a_refused_change_of_a_line_is_taken_back(top):
    def text(debounce):
        return board(lamp=f"{LAMP}, sense: {{kind: ovp, line: EXP1, debounce: {debounce}ms}}")

    top.start(text(0))
    with pytest.raises(RemoteError, match="cannot debounce"):
        top.reload(text(20))
    assert (top.light("lamp")["ActualBrightness"], top.gpio.lines[65].debounce_us) == (1, 0)
    top.gpio.pulse(65)
    top.light("lamp").becomes(Fault="ovp", ActualBrightness=0)


@pytest.mark.parametrize(("trouble", "words"), [("can_sleep", "remove 'debounce'"), ("lacks_interrupt", "INT pin")])
def test_an_expanders_refusal_is_explained_at_start(top, trouble, words):
    top.gpio.chips[1].can_sleep = 0
    setattr(top.gpio.chips[1], trouble, 1)
    top.write_board(board(late=REFUSED))
    result = top.run()
    assert (result.returncode, words in result.stderr, result.stderr.count("\n")) == (69, True, 1), result.stderr


def test_an_error_that_nobody_foresaw_is_undone_too(top):
    bug = """
    import logging, ledctld.daemon.claims as claims
    logging.Logger.exception = lambda *_, **__: None
    make = claims.Claims.make_output
    claims.Claims.make_output = lambda *given: 1 / 0 if given[1].spec.name == "new" else make(*given)
    """
    top.start(board(panel=ZLED), command=top.command_after(bug))
    with pytest.raises(RemoteError, match="division by zero"):
        top.reload(board(new=ZLED))
    assert top.microamps("panel") == pytest.approx(6_000)


def test_an_input_path_that_loops_spoils_nothing(top):
    (loop := top.home / "loop").symlink_to(loop)
    top.start(board(panel=ZLED, lamp=guarded("ovp")))
    top.reload(board(panel=f"{ZLED}, idle: {{after: 1s, devices: [{loop}]}}", lamp=guarded("ovp")))
    top.gpio.pulse(SENSE)
    top.light("lamp").becomes(Fault="ovp", ActualBrightness=0)


def test_new_pins_keep_the_supply_off_for_its_whole_time(top):
    keys = "chip: ht7938a, rfb: 15, lines: {en: 18, supply: 16}"
    top.start(board(display=keys))
    top.reload(board(display=f"{keys}, frequency: 500Hz"))
    assert pulses(top.writes(), 16, 0)[-1][1] >= 200e6


def test_hysteresis_and_a_hold_off_outlast_a_reload(top):
    put(sensor := top.home / "temp", 80_000)
    derate = f"derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 3mA}}, hysteresis: 10, interval: 10ms}}"
    lights = {"panel": f"{ZLED}, {derate}", "lamp": guarded("thermal", ", hold-off: 60min")}
    top.start(board(**lights))
    top.gpio.pulse(SENSE)
    put(sensor, 71_000)
    eventually(lambda: top.light("panel").call("GetReadings"), {"temperature": 71})
    top.reload(board(**{name: f"{keys}, transition: 5ms" for name, keys in lights.items()}))
    assert (top.light("panel")["BrightnessLimit"], top.light("lamp")["Fault"]) == (3, "thermal")


def test_a_reload_does_not_let_go_of_a_light_that_is_stuck_on(top):
    top.start(board(lamp=LAMP))
    top.gpio.set_broken(4, 1)
    with pytest.raises(RemoteError, match="lamp cannot be turned off"):
        top.reload(board(panel=ZLED))
    assert top.light("lamp")["Stuck"]


def test_a_reload_ends_in_the_middle_of_a_long_fade(top):
    top.start(board(display="chip: ht7938a, rfb: 15, frequency: 100Hz, lines: {en: 18}"))
    top.light("display").call("Fade", "uu", 255, 3_600_000)
    top.reload()
    assert top.light("display")["Effect"] == "fade"
