"""`backlightctl verify` on the emulated Pi, with the kernel's own trace. Each test sets up its own board."""

import json
import re
from xml.etree import ElementTree

import pytest

from tests.support.bench_top import board
from tests.support.datasheets import ZLED7012_MICROAMPS

PANEL = "chip: zled7012, lines: {en: GPIO17}"
# Two LEDs take both CTRL lines in one write, which the trace stamps one by one.
KEYPAD = "chip: se3362, rset: 25k, leds: 2, lines: {en: GPIO22, ctrl0: GPIO23, ctrl1: GPIO24}"
DISPLAY = "chip: ht7938a, rfb: 15, lines: {en: GPIO18, supply: GPIO16}"
KERNEL_PWM = "chip: ht7938a, rfb: 15, lines: {en: {pwm: GPIO13}}"
# Above the timing thread, it takes the only core for 6 ms in every 23.
STARVE = """
chrt -f 95 python3 -c '
import time
while True:
    end = time.monotonic() + 0.006
    while time.monotonic() < end: pass
    time.sleep(0.017)' & trap "kill $!" EXIT
"""
# A background job of a script would ignore SIGINT.
IN_BACKGROUND = """
start() { : > /run/said; env --default-signal backlightctl verify "$@" >/run/report 2>/run/said & verify=$!; }
said() { await "grep -q '$1' /run/said"; }
finish() { wait $verify || true; cat /run/report; }
"""


def start(guest, text):
    guest.put_file("/etc/ledctld/board.yaml", text)
    guest.run("systemctl restart ledctld")


def verify(guest, options="", before=""):
    code, output = guest.attempt(f"{before}\nbacklightctl verify --quiet --json {options}")
    report = json.loads(output)
    assert code == (report["verdict"] != "pass")
    assert guest.run("ls $T/instances") == ""
    return report


def test_it_passes_the_three_chips_idle_and_loaded_in_under_30_s_each(guest):
    start(guest, board(panel=PANEL, keypad=KEYPAD, display=DISPLAY))
    for name in ("keypad", "display", "panel"):
        began = float(guest.run("cat /proc/uptime").split()[0])
        report = verify(guest, f"{name} --load --svg /run/report.svg --vcd /run/report.vcd")
        # The guest's clock counts instructions, so this does not depend on the host.
        assert float(guest.run("cat /proc/uptime").split()[0]) - began < 30
        assert report["verdict"] == "pass", report
        assert ElementTree.fromstring(guest.run("cat /run/report.svg")).find("{*}polyline") is not None
        assert f"{name}.en" in guest.run("head /run/report.vcd")
    assert report["machine"]["board"].startswith("Raspberry Pi 3")
    for run in report["backlights"][0]["runs"]:
        assert [level["seen-microamps"] for level in run["levels"]] == [*ZLED7012_MICROAMPS, 0]


@pytest.mark.parametrize(
    "keys", [KEYPAD, DISPLAY, "chip: pwm, min-duty: 0, lines: {pwm: GPIO18}"], ids=lambda k: k[6:9]
)
def test_it_passes_the_lowest_frequency_that_gets_no_warning(guest, keys):
    start(guest, board(light=f"{keys}, frequency: 200"))
    assert "warning" not in guest.run("ledctld --check")
    assert verify(guest, "--dwell 200ms")["verdict"] == "pass"


def test_it_fails_a_board_whose_timing_thread_is_starved_and_its_cure_works(guest):
    start(guest, board(display=DISPLAY.replace("GPIO18", "GPIO12")))
    (display,) = verify(guest, before=STARVE)["backlights"]
    assert any("flicker is above" in failure for failure in display["failures"]), display
    assert "dtoverlay=pwm,pin=12,func=4" in display["cures"][-1]
    start(guest, board(display=KERNEL_PWM))
    assert verify(guest, before=STARVE)["verdict"] == "pass"


def test_active_low_lines_a_second_chip_and_a_dac(guest):
    guest.run("""
    chip=/sys/kernel/config/gpio-sim/outputs; mkdir -p $chip/bank/line1 /sys/kernel/config/iio/devices/dummy/dac
    echo 2 > $chip/bank/num_lines; echo LAMP > $chip/bank/line1/name; echo 1 > $chip/live; udevadm settle
    """)
    feedback = "chip: ht7938a, dimming: fb-dac, rfb: 15, fb-series: 10k, fb-control: 100k"
    text = board(
        lamp="chip: gpio, lines: {en: {name: LAMP, active-low: true}}",
        analog=f"{feedback}, lines: {{en: GPIO18, fb: {{dac: dac, step: 1mV}}}}",
    )
    start(guest, text)
    report = verify(guest)
    assert report["verdict"] == "pass", report
    assert "no edges in the trace" in report["blind-spots"][-1]


@pytest.mark.parametrize("signal", ["INT", "KILL"])
def test_however_it_ends_nothing_is_left(guest, signal):
    start(guest, board(display=DISPLAY))
    state = "backlightctl get --json; cat /var/lib/ledctld/state.json"
    before = guest.run(f"backlightctl set 77; sleep 6; {state}")
    guest.run(f"{IN_BACKGROUND} start --load; said 'busy: level 2'; kill -{signal} $verify; finish")
    if signal == "KILL":
        # The pattern runs out, and the next verify removes the instance, which has stopped recording.
        guest.run("""await '[ $(get display ActualBrightness) = 77 ]'; [ $(cat $T/instances/*/tracing_on) = 0 ]""")
        verify(guest, "--dwell 100ms")
    assert guest.run(f"sleep 1; ls $T/instances; pgrep -f 'getpp[i]d' || true; {state}") == before


def test_lost_events_are_reported_and_not_judged(guest):
    start(guest, board(display=DISPLAY))
    script = "start; said 'level 1'; echo 8 > $T/instances/*/buffer_size_kb; finish"
    report = guest.run(IN_BACKGROUND + script)
    assert re.search(r"NOT MEASURED: \d+ events were lost", report), report
    assert " mA" not in report


def test_it_says_what_is_missing(guest):
    start(guest, board(panel=PANEL))
    for script, reason in {
        "as viewer backlightctl verify": "run this with sudo",
        'unshare --mount sh -c "umount $T; backlightctl verify"': "mount -t tracefs",
    }.items():
        code, output = guest.attempt(script)
        assert (code, reason in output) == (1, True), output


@pytest.mark.parametrize(
    ("keys", "debounce_us"),
    [(PANEL, 0), (f"{DISPLAY}, max-current: 19mA", 20_000), (KERNEL_PWM, 0)],
    ids=["burst", "pwm", "kernel"],
)
def test_a_trip_is_timed_from_the_interrupt(guest, keys, debounce_us):
    start(guest, board(lamp=f"{keys}, sense: {{kind: thermal, line: HOT, debounce: {debounce_us}us}}"))
    script = """
    start --trip --json; said Trigger; echo pull-up > /run/sense/sim_gpio0/pull
    said Release; echo pull-down > /run/sense/sim_gpio0/pull; finish
    """
    report = json.loads(guest.run(IN_BACKGROUND + script))
    (trip,) = report["backlights"][0]["trips"]
    print("cut in", trip["cut-us"], "us")
    assert (report["verdict"], trip["resting-level"], trip["went-dark"]) == ("pass", "low", True)
    assert debounce_us < trip["cut-us"] < 1.5 * debounce_us + 2000
