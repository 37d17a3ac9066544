"""Sensed faults and I/O errors, through gpiod's edge events."""

import signal
import time

import pytest

from tests.support.bench_top import THREE_CHIPS, about, board
from tests.support.bus import RemoteError, eventually, try_to_clear
from tests.support.judge import edges

ZLED = "chip: zled7012, lines: {en: GPIO17}, default-brightness: 9"
HT = "chip: ht7938a, rfb: 15, default-brightness: 100%"
FAULT_ACTIVE = "io.ledctld1.Error.FaultActive"
SENSE = 6


def guarded(keys, kind, extra=""):
    return f"{keys}, sense: [{{kind: {kind}, line: GPIO{SENSE}, {extra}}}]"


def start_panel(top, kind, extra=""):
    top.start(board(panel=guarded(ZLED, kind, extra)))
    return top.light("panel")


@pytest.mark.parametrize("kind", ["thermal", "uvlo"])
def test_it_recovers_to_the_newest_request_after_the_hold_off(top, kind):
    panel = start_panel(top, kind, "hold-off: 200ms")
    signals = top.bus.signals("FaultChanged")
    top.gpio.set_input(SENSE, 1)
    panel.becomes(Fault=kind, ActualBrightness=0, CurrentMicroamps=0)
    top.shines("panel", 0)

    mark = top.mark()
    panel["Brightness"] = 14
    panel["Powered"] = False
    panel["Powered"] = True
    panel.call("Fade", "uu", 12, 50)
    assert try_to_clear(panel) == FAULT_ACTIVE
    cleared_at = top.gpio.set_input(SENSE, 0)
    panel.becomes(Fault="", ActualBrightness=12)
    assert top.microamps("panel") == pytest.approx(14_000)
    assert top.writes_since(mark)[0][0] - cleared_at >= 200e6
    eventually(lambda: signals, [(kind, True), (kind, False)])
    assert panel.call("GetStatistics")[f"faults-{kind}"] == 1


def test_a_line_that_is_active_at_start_never_lets_the_light_on(top):
    top.gpio.set_input(SENSE, 1)
    assert start_panel(top, "thermal")["Fault"] == "thermal"
    assert [level for _, level in edges(top.writes(), 17)] == [0]


def test_the_level_is_read_again_when_events_were_dropped(top):
    panel = start_panel(top, "thermal")
    top.gpio.set_input(SENSE, 1, event=False)
    top.gpio.send_event(SENSE, 0)
    panel.becomes(Fault="thermal", ActualBrightness=0)


def test_a_pulse_that_is_over_before_it_is_read_still_trips(top):
    panel = start_panel(top, "short")
    top.gpio.send_event(SENSE, 1)
    panel.becomes(Fault="short", ActualBrightness=0)


def test_repeated_trips_back_off_and_then_latch(top):
    panel = start_panel(top, "thermal", "hold-off: 50ms, max-trips: 4")
    for hold_off in (50e6, 100e6, 200e6):
        top.gpio.set_input(SENSE, 1)
        panel.becomes(Fault="thermal")
        top.shines("panel", 0)
        mark, cleared_at = top.mark(), top.gpio.set_input(SENSE, 0)
        panel.becomes(ActualBrightness=9)
        assert top.writes_since(mark)[0][0] - cleared_at >= hold_off
    top.gpio.send_event(SENSE, 1)
    eventually(lambda: "latched until ClearFault" in top.log)
    time.sleep(0.6)
    assert (panel["Fault"], top.microamps("panel")) == ("thermal", 0)
    panel.call("ClearFault")
    panel.becomes(Fault="", ActualBrightness=9)


@pytest.mark.parametrize(
    ("kind", "stop"), [("ovp", signal.SIGKILL), ("short", signal.SIGTERM), ("open", signal.SIGKILL)]
)
def test_a_latch_outlasts_a_reload_and_a_restart(top, kind, stop):
    panel = start_panel(top, kind)
    top.gpio.send_event(SENSE, 1)
    panel.becomes(Fault=kind)
    top.shines("panel", 0)
    mark = top.mark()
    top.reload(board(panel=guarded(ZLED + ", max-current: 17mA", kind)))
    top.stop(stop)
    top.start()
    assert panel["Fault"] == kind
    assert not any(level for _, _, level in top.writes_since(mark))

    panel.call("ClearFault")
    top.stop(stop)
    top.start()
    panel.becomes(Fault="", ActualBrightness=9)


def test_a_latch_ends_with_the_boot(top):
    panel = start_panel(top, "ovp")
    top.gpio.send_event(SENSE, 1)
    panel.becomes(Fault="ovp")
    top.stop()
    record = top.state_dir / "this-boot.json"
    record.write_text(record.read_text().replace('"boot-id": "', '"boot-id": "earlier'))
    top.start()
    assert panel["Fault"] == ""


def test_clear_fault_cycles_the_supply_with_en_low(top):
    top.start(board(display=guarded(f"{HT}, lines: {{en: GPIO18, supply: GPIO16}}", "ovp")))
    display, mark = top.light("display"), top.mark()
    top.gpio.send_event(SENSE, 1)
    display.becomes(Fault="ovp")
    display.call("ClearFault")
    display.becomes(Fault="", ActualBrightness=255)
    writes = top.writes_since(mark)
    assert [write[1:] for write in writes] == [(18, 0), (16, 0), (16, 1), (18, 1)]
    assert writes[2][0] - writes[1][0] >= 200e6
    assert writes[3][0] - writes[2][0] >= 10e6


def test_a_short_takes_the_supply_away(top):
    top.start(board(display=guarded(f"{HT}, lines: {{en: GPIO18, supply: GPIO16}}", "short")))
    top.gpio.send_event(SENSE, 1)
    eventually(lambda: top.gpio.levels(18, 16), [0, 0])
    top.light("display").call("ClearFault")
    top.shines("display", about(20_000))


def test_without_a_supply_line_the_user_must_restart_the_power(top):
    top.start(board(display=guarded(f"{HT}, lines: {{en: GPIO18}}", "ovp")))
    display = top.light("display")
    top.gpio.send_event(SENSE, 1)
    display.becomes(Fault="ovp")
    for _ in range(2):
        with pytest.raises(RemoteError, match=r"PowerCycleNeeded.*until its power is restarted"):
            display.call("ClearFault")
    assert display["Fault"] == "ovp"
    display.call("ConfirmPowerCycle")
    display.becomes(Fault="", ActualBrightness=255)


def test_inputs_are_never_above_the_supply(top):
    top.start(board(keypad="chip: se3362, rset: 25k, lines: {en: 22, ctrl0: 23, ctrl1: 24, supply: 25}"))
    top.shines("keypad", about(top.light("keypad")["CurrentMicroamps"]))
    top.stop()
    assert (top.violations("keypad"), top.gpio.levels(22, 23, 24, 25)) == ([], [0, 0, 0, 0])


def test_one_line_guards_several_backlights(top):
    hot = "hold-off: 20ms"
    lone = "chip: gpio, lines: {en: 4}"
    top.start(board(a=guarded(ZLED, "thermal", hot), b=guarded(f"{HT}, lines: {{en: 18}}", "uvlo", hot), c=lone))
    top.gpio.set_input(SENSE, 1)
    eventually(lambda: [top.light(name)["Fault"] for name in "abc"], ["thermal", "uvlo", ""])
    eventually(lambda: top.gpio.levels(17, 18, 4), [0, 0, 1])
    top.gpio.set_input(SENSE, 0)
    eventually(lambda: top.gpio.levels(17, 18, 4), [1, 1, 1])


def test_a_while_on_line_counts_only_once_the_light_has_been_on_for_the_blanking_time(top):
    top.gpio.set_input(SENSE, 1)
    keys = "chip: gpio, lines: {en: 4}, default-brightness: 0, min-brightness: 0"
    top.start(board(lamp=guarded(keys, "open", "valid: while-on, blanking: 150ms")))
    lamp = top.light("lamp")
    top.gpio.send_event(SENSE, 1)
    time.sleep(0.25)
    assert lamp["Fault"] == ""

    lamp["Brightness"] = 1
    lamp.becomes(Fault="open", ActualBrightness=0)
    (_, (lit_at, _), (cut_at, _)) = edges(top.writes(), 4)
    assert cut_at - lit_at >= 150e6

    lamp["Brightness"] = 0
    lamp.call("ClearFault")
    assert lamp["Fault"] == ""


def test_a_chattering_line_does_not_flood_the_log(top):
    panel = start_panel(top, "thermal", "hold-off: 1s")
    for _ in range(40):
        top.gpio.send_event(SENSE, 1)
        panel.becomes(Fault="thermal")
        panel.call("ClearFault")
    assert panel.call("GetStatistics")["faults-thermal"] == 40
    assert top.log.count("panel:") <= 10


@pytest.mark.parametrize(
    ("name", "line", "request_needed"), [("panel", 17, True), ("display", 18, False), ("keypad", 23, False)]
)
def test_an_io_error_faults_one_backlight_alone(top, name, line, request_needed):
    top.start(THREE_CHIPS)
    light = top.light(name)
    top.gpio.lines[line].broken = 1
    if request_needed:
        light["Brightness"] = 3
    light.becomes(Fault="io", ActualBrightness=0)
    for other in {"panel", "keypad", "display"} - {name}:
        top.light(other).show(5)
        top.shines(other, about(top.light(other)["CurrentMicroamps"]))
    assert try_to_clear(light) == FAULT_ACTIVE

    top.gpio.lines[line].broken = 0
    light.call("ClearFault")
    light.becomes(Fault="", ActualBrightness=light["Brightness"])
    top.shines(name, about(light["CurrentMicroamps"]))


def test_a_light_whose_sense_line_fails_stays_off_until_that_is_mended(top):
    panel = start_panel(top, "thermal")
    top.gpio.lines[SENSE].broken = 1
    top.gpio.send_event(SENSE, 0)
    panel.becomes(Fault="io", ActualBrightness=0)
    assert try_to_clear(panel) == FAULT_ACTIVE
    top.gpio.lines[SENSE].broken = 0
    top.reload()
    panel.becomes(Fault="", ActualBrightness=9)
    assert panel.call("GetStatistics")["faults-io"] == 1


def test_a_reload_tries_a_failed_pin_again_at_once(top):
    never = "import ledctld.policy.retries as retries; retries.FIRST_WAIT_SECONDS = retries.LONGEST_WAIT_SECONDS = 3600"
    top.start(board(panel=ZLED), command=top.command_after(never))
    top.gpio.set_broken(17, 1)
    top.light("panel")["Brightness"] = 3
    top.light("panel").becomes(Fault="io")
    top.gpio.set_broken(17, 0)
    top.light("panel").becomes(Fault="io", Stuck=False)
    top.reload()
    top.light("panel").becomes(Fault="", ActualBrightness=3)


def test_a_reload_gives_no_new_backlight_a_sensed_line_that_cannot_be_read(top):
    top.start(board(panel=guarded(ZLED, "thermal")))
    top.gpio.set_broken(SENSE, 1)
    top.gpio.pulse(SENSE)
    top.light("panel").becomes(Fault="io")
    with pytest.raises(RemoteError, match="cannot read GPIO6"):
        top.reload(board(panel=guarded(ZLED, "thermal"), lamp=guarded("chip: gpio, lines: {en: 9}", "thermal")))


def test_the_log_says_that_a_fault_is_over(top):
    top.start(board(panel=guarded(ZLED, "thermal", "hold-off: 10ms")))
    top.gpio.pulse(SENSE)
    eventually(lambda: "panel: thermal fault on GPIO6 is over" in top.log)
