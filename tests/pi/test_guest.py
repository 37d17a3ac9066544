"""The arm64 package on an emulated Raspberry Pi, as a user meets it."""

import json
import re

import pytest

from ledctld.verify.figures import mean_error_percent
from tests.pi.judging import BOARD, CHECK, judged, levels_of, time_of
from tests.support.bench_top import about, board
from tests.support.datasheets import ZLED7012_MICROAMPS
from tests.support.judge import Judge, edges, pulses

KERNEL_PWM = "chip: ht7938a, rfb: 15, scale: linear, lines: {en: {pwm: pwm-gpio}}"
OFF = {17: 0, 22: 0, 18: 0, 16: 0}
FILL_THE_JOURNALS_SOCKET = """
import contextlib, socket
with contextlib.suppress(BlockingIOError):
    while True:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto(b"MESSAGE=filler\\n", socket.MSG_DONTWAIT, "/run/systemd/journal/socket")
"""


def test_the_unit_is_hardened(guest):
    exposure = re.search(r"exposure level.*: (\d+\.\d)", guest.run("systemd-analyze security --no-pager ledctld"))[1]
    print("exposure", exposure)
    assert float(exposure) <= 2.5


@pytest.mark.parametrize("hogs", [0, 2], ids=["idle", "loaded"])
def test_levels_on_all_three_chips(guest, hogs):
    spread = [1, 2, 64, 128, 200, 250, 255, 0]
    script = f"""
    {f"load {hogs}" if hogs else ""}
    for level in $(seq 14) 0; do put panel Brightness u $level; check panel; done
    for level in {" ".join(map(str, spread))}; do
        put keypad Brightness u $level; put display Brightness u $level; check keypad; check display
    done
    """
    judge, checks = judged(guest, script)
    assert [check[1:3] for check in checks if check[0] == "panel"] == [*enumerate(ZLED7012_MICROAMPS, 1), (0, 0)]
    assert levels_of(checks, "keypad") == levels_of(checks, "display") == spread

    # Measured once more, without the models.
    for name, level, claimed, time in (check for check in checks if check[0] != "panel" and 0 < check[1] < 255):
        line, lit_level = (23, 0) if name == "keypad" else (18, 1)
        lit = [pulse for pulse in pulses(judge.writes, line, lit_level) if time - 80e6 < pulse[0] < time]
        duty = sum(width for _, width in lit[:-1]) / (lit[-1][0] - lit[0][0])
        assert duty * 20_000 == about(claimed), (name, level)


def test_the_thread_is_real_time_and_the_user_unprivileged(guest):
    judged(guest, "")
    threads = guest.run("ps -L -o user=,cls=,rtprio=,comm= -p $(unit MainPID)")
    assert re.search(r"ledctld +FF +80 +ledctld-timing", threads), threads
    assert guest.run("busctl get-property io.ledctld1 /io/ledctld1 io.ledctld1.Manager Realtime") == "b true"
    assert not re.search(r"VmLck:\s+0 kB", guest.run("cat /proc/$(unit MainPID)/status"))
    assert guest.run("unit StatusText") == "3 backlights"


def test_with_no_room_above_the_timing_thread_the_cut_is_still_real_time_and_the_log_says_so(guest):
    guest.run("override LimitRTPRIO=80")
    judged(guest, "")
    threads = guest.run("ps -L -o cls=,rtprio=,comm= -p $(unit MainPID)")
    assert set(re.findall(r"(\w+) +(\S+) +ledctld-(?:watch|cut)", threads)) == {("FF", "80")}
    assert "raise RLIMIT_RTPRIO to 81" in guest.run("journalctl -u ledctld")


def test_thermal_and_over_voltage_trips(guest):
    script = """
    put panel Brightness u 9; put display Brightness u 200; check panel; check display
    mark hot; echo pull-up > /run/sense/sim_gpio0/pull
    check panel; [ $(get panel Fault) = '"thermal"' ]; check display
    echo pull-down > /run/sense/sim_gpio0/pull; sleep 0.3; check panel
    echo pull-up > /run/sense/sim_gpio1/pull; check display
    if call display ClearFault; then exit 1; fi
    echo pull-down > /run/sense/sim_gpio1/pull
    systemctl restart ledctld; check display; [ $(get display Fault) = '"ovp"' ]
    mark clear; call display ClearFault; sleep 0.3; check display
    """
    judge, checks = judged(guest, script)
    assert (levels_of(checks, "panel"), levels_of(checks, "display")) == ([9, 0, 9], [200, 200, 0, 0, 200])
    assert [level for time, level in edges(judge.writes, 16) if time > time_of(checks, "clear")] == [0, 1]
    entry = json.loads(guest.run("journalctl -o json -n 1 LEDCTLD_FAULT=thermal LEDCTLD_EVENT=tripped"))
    assert (entry["LEDCTLD_BACKLIGHT"], entry["LEDCTLD_LINE"], entry["PRIORITY"]) == ("panel", "HOT", "3")


def test_a_stalled_journald_holds_up_no_call_and_loses_no_entry(guest):
    guest.put_file("/run/fill.py", FILL_THE_JOURNALS_SOCKET)
    script = """
    journald=$(systemctl show --value --property=MainPID systemd-journald)
    trap 'kill -CONT $journald' EXIT; kill -STOP $journald; python3 /run/fill.py
    echo pull-up > /run/sense/sim_gpio0/pull; sleep 1; put display Brightness u 200; check display
    """
    assert levels_of(judged(guest, script)[1], "display") == [200]
    guest.run("await 'journalctl -q LEDCTLD_FAULT=thermal | grep -q panel'")


def test_a_trip_in_the_middle_of_a_reload(guest):
    slow = "chip: pwm, default-brightness: 100%, disable-delay: 2s, lines: {pwm: GPIO20, enable: GPIO21}"
    lamp = "chip: gpio, current: 20mA, lines: {en: GPIO26}, sense: {kind: ovp, line: OVP}"
    guest.put_file("/run/next.yaml", board(slow=f"{slow}, frequency: 500Hz", lamp=f"{lamp}, transition: 1s"))
    script = """
    cp /run/next.yaml /etc/ledctld/board.yaml; systemctl reload ledctld & reload=$!
    await '[ $(get slow ActualBrightness) = 0 ]'
    mark trip; echo pull-up > /run/sense/sim_gpio1/pull; echo pull-down > /run/sense/sim_gpio1/pull
    wait $reload; mark reloaded; check lamp; [ $(get lamp Fault) = '"ovp"' ]; call lamp ClearFault; check lamp
    """
    judge, checks = judged(guest, script, board(slow=slow, lamp=lamp))
    _, _, (cut, _), (relit, _) = edges(judge.writes, 26)
    assert time_of(checks, "trip") < cut < time_of(checks, "trip") + 10e6 < time_of(checks, "reloaded") < relit
    assert levels_of(checks, "lamp") == [0, 1]


def test_video_may_write_and_others_may_only_read(guest):
    judged(guest, "")
    target = "io.ledctld1 /io/ledctld1/backlight/panel io.ledctld1.Backlight"
    guest.run(
        f"as viewer busctl set-property {target} Brightness u 3; as viewer busctl call {target} SetBrightness u 4"
    )
    guest.run(f"as other busctl call {target} GetStatistics; as other busctl tree io.ledctld1")
    changes = [
        *(
            f"set-property {target} {value}"
            for value in ("Brightness u 9", "Percent d 9", "Powered b false", "Auto b false")
        ),
        *(f"call {target} {call}" for call in ("SetBrightness u 9", "Step i 1", "Fade uu 9 9", "Blink uui 99 99 1")),
        *(f"call {target} {call}" for call in ("Breathe ui 99 1", "StopPattern", "ClearFault", "ConfirmPowerCycle")),
        *(
            f"call {target} {call}"
            for call in ("SetLimit su a 1", "ClearLimit s a", "Sleep", "TurnOn u 0", "Toggle u 0")
        ),
        f"call {target} PlayPattern 'a(uu)i' 1 9 99 1",
        "call io.ledctld1 /io/ledctld1 io.ledctld1.Manager Reload",
    ]
    for change in changes:
        code, output = guest.attempt(f"as other busctl {change}")
        assert (code, "Access denied" in output) == (1, True), change
    assert "group 'video'" in guest.attempt("as other backlightctl set panel 9")[1]
    assert guest.run(f"as other busctl get-property {target} Brightness") == "u 4"


@pytest.mark.parametrize(
    "kill",
    ["override ExecStopPost=; kill -9 $(unit MainPID)", "kill -9 $(pgrep -P $(unit MainPID)) $(unit MainPID)"],
    ids=["by-the-waiting-process", "by-the-unit"],
)
def test_after_kill_9_the_pins_go_off_and_the_level_returns(guest, kill):
    script = f"""
    put panel Brightness u 11; put display Brightness u 230; put keypad Brightness u 40; sleep 1.5
    cp /etc/ledctld/board.yaml /run/board; echo broken > /etc/ledctld/board.yaml
    {kill}
    await '[ $(unit SubState) = auto-restart ]'; mark parked; cp /run/board /etc/ledctld/board.yaml
    await '[ $(unit SubState) = running ]'; check panel; check display; check keypad
    """
    guest.put_file("/etc/ledctld/board.yaml", BOARD)
    judge, checks = Judge(BOARD), []
    events = guest.traced(f"{CHECK}systemctl start ledctld\n{script}")
    for event in events:
        if len(event) == 3:
            judge.feed([event])
        elif event[1] == "parked":
            assert {line: edges(judge.writes, line)[-1][1] for line in OFF} == OFF
        elif event[1].startswith("check"):
            _, name, level, claimed = event[1].split()
            assert judge.microamps(name, event[0]) == about(int(claimed))
            checks.append(int(level))
    assert checks == [11, 230, 40]


def test_the_watchdog_restarts_a_frozen_daemon(guest):
    judged(guest, "put panel Brightness u 11; put display Brightness u 255; put keypad Brightness u 255; sleep 2")
    frozen = guest.run("pid=$(unit MainPID); sleep 30; [ $(unit MainPID) = $pid ]; kill -STOP $pid; echo $pid")
    guest.run(f"sleep 10; await '[ $(unit MainPID) != {frozen} -a $(unit SubState) = running ]'")
    assert "Watchdog timeout" in guest.run("journalctl -u ledctld")
    assert guest.run("get panel ActualBrightness") == "11"


def test_the_watchdog_spares_the_waiting_park_pins(guest):
    script = """
    override ExecStopPost= Restart=no; put keypad Brightness u 255; put display Brightness u 255; sleep 1
    kill -STOP $(unit MainPID); sleep 10; await '[ $(unit ActiveState) = failed ]'
    """
    judge, _ = judged(guest, script)
    assert {line: edges(judge.writes, line)[-1][1] for line in OFF} == OFF


def test_by_hand_ctrl_z_and_ctrl_backslash_turn_the_lights_off(guest):
    script = """
    set -m; ledctld --state-dir /run/by-hand & pid=$!; await 'busctl status io.ledctld1 >/dev/null 2>&1'
    sleep 1; kill -TSTP -$pid; sleep 1; mark dark; kill -CONT -$pid; sleep 1; check panel; check display
    kill -QUIT -$pid; sleep 1; mark dark; rm -r /run/by-hand
    """
    guest.put_file("/etc/ledctld/board.yaml", BOARD)
    writes, seen = [], []
    for event in guest.traced(CHECK + script):
        if len(event) == 3:
            writes.append(event)
        elif event[1] == "dark":
            seen.append({line: edges(writes, line)[-1][1] for line in OFF})
        else:
            seen.append(event[1].split()[2])
    assert seen == [OFF, "7", "128", OFF]


def test_a_sensed_header_pin_is_pulled_towards_the_fault(guest):
    senses = "[{kind: thermal, line: GPIO22}, {kind: ovp, line: GPIO23, active: low}]"
    guest.put_file("/etc/ledctld/board.yaml", board(lamp=f"chip: gpio, lines: {{en: GPIO17}}, sense: {senses}"))
    said = guest.run("systemctl start ledctld; gpioinfo -c gpiochip0 22 23")
    assert re.findall(r"bias=(\S+)", said) == ["pull-up", "pull-down"]


def test_reload_through_systemd(guest):
    judged(guest, "put panel Brightness u 11")
    guest.run("systemctl reload ledctld; echo 'oops: 1' >> /etc/ledctld/board.yaml")
    assert guest.attempt("systemctl reload ledctld")[0] != 0
    assert guest.run("sed -i '$d' /etc/ledctld/board.yaml; unit ActiveState; get panel ActualBrightness").split() == [
        "active",
        "11",
    ]


def test_a_call_starts_the_service(guest):
    judged(guest, "put panel Brightness u 11")
    assert guest.run("systemctl stop ledctld; as other backlightctl get panel") == "11"


def test_levels_closer_than_one_write_still_differ_on_the_pin(guest):
    # Each level adds 2 us to the data sheet's 5 % of 1 ms, and a write takes about 4 us here.
    text = board(lamp="chip: ht7938a, rfb: 15, scale: linear, max-brightness: 476, lines: {en: GPIO18}")
    script = "for level in $(seq 6); do put lamp Brightness u $level; sleep 0.5; check lamp; done"
    judge, checks = judged(guest, script, text)
    lit = pulses(judge.writes, 18)
    assert min(width for _, width in lit) >= 50_000
    # The light is the duty. A width alone says little: an interrupt lengthens a pulse, and with it that period.
    for level, (*_, time) in enumerate(checks):
        steady = [pulse for pulse in lit if time - 500e6 < pulse[0] < time]
        assert abs(mean_error_percent(steady, 0.05 + 0.002 * level)) < 1, level


def test_kernel_pwm_as_the_unprivileged_user(guest):
    script = "for level in 1 128 255 0 64; do put lamp Brightness u $level; check lamp; done"
    _, checks = judged(guest, script, board(lamp=KERNEL_PWM))
    assert [check[2] for check in checks] == pytest.approx([1000, 10_500, 20_000, 0, 5_713], abs=1)
    # The channel is now left exported with a long period; a short one must still be taken.
    guest.run("systemctl stop ledctld; echo 900000 > /sys/class/pwm/*/pwm0/duty_cycle")
    judged(guest, "put lamp Brightness u 128; check lamp", board(lamp=f"{KERNEL_PWM}, frequency: 2kHz"))


def test_kept_lights_do_not_blink_over_a_restart(guest):
    text = board(lamp=f"{KERNEL_PWM}, on-stop: keep", panel="chip: zled7012, lines: {en: GPIO17}, on-stop: keep")
    script = """
    put panel Brightness u 11; echo 1 > $T/events/pwm/pwm_apply/enable; trap 'echo 0 > $T/events/pwm/enable' EXIT
    mark restart; systemctl restart ledctld; check lamp; check panel; mark dim; put lamp Brightness u 64; check lamp
    """
    judge, checks = judged(guest, script, text)
    since = time_of(checks, "restart")
    assert (levels_of(checks, "lamp"), levels_of(checks, "panel")) == ([128, 64], [11])
    assert [time for time, _ in edges(judge.writes, 17) if time > since] == []
    # pwm-gpio's own edges wait whenever the kernel has interrupts off, so what counts is what it was told.
    events, _ = guest.events_and_marks()
    assert [applied.time > time_of(checks, "dim") for applied in events.applied] == [True]


def test_brightnessctl_drives_the_light(guest):
    script = """
    led=/sys/class/leds/panel::backlight; await '[ $(cat $led/brightness) = 7 ]'
    as viewer brightnessctl --device=panel::backlight set 100%; check panel
    put panel Brightness u 3; await '[ $(brightnessctl --device=panel::backlight get) = 3 ]'; check panel
    """
    _, checks = judged(guest, script, board(panel="chip: zled7012, lines: {en: GPIO17}, sysfs-led: true"))
    assert levels_of(checks, "panel") == [14, 3]


def test_pins_by_their_usual_names_on_a_mainline_kernel(guest):
    assert "GPIO_GCLK" in guest.run("gpioinfo")
    text = board(
        lamp=KERNEL_PWM.replace("pwm-gpio", "GPIO13"),
        a="chip: gpio, current: 20mA, lines: {en: GPIO4}",
        b="chip: gpio, current: 20mA, lines: {en: pin 37}",
    )
    judge, _ = judged(guest, "put lamp Brightness u 128; check lamp; check a; check b", text)
    assert edges(judge.writes, 4)[-1][1] == edges(judge.writes, 26)[-1][1] == 1


def test_an_iio_dac_as_the_unprivileged_user(guest):
    keys = "chip: ht7938a, dimming: fb-dac, rfb: 15, fb-series: 10k, fb-control: 100k"
    guest.put_file("/etc/ledctld/board.yaml", board(lamp=keys + ", lines: {en: GPIO18, fb: {dac: dac, step: 1mV}}"))
    script = """
    mkdir /sys/kernel/config/iio/devices/dummy/dac; udevadm settle; systemctl restart ledctld
    for level in 255 1; do put lamp Brightness u $level; cat /sys/bus/iio/devices/*/out_voltage0_raw; done
    """
    # 300 mV across RFB needs no current into FB; 15 mV needs ten times the missing 285 mV on top.
    assert guest.run(script).split() == ["300", "3150"]


def test_doctor(guest):
    guest.put_file("/etc/ledctld/board.yaml", BOARD)
    script = 'systemctl stop ledctld; gpioset -C fan GPIO17=0 & trap "kill $!" EXIT; sleep 1; backlightctl doctor'
    code, output = guest.attempt(script)
    assert (code, "held by 'fan'" in output) == (1, True), output
    assert "SCHED_FIFO" in guest.run("systemctl start ledctld; backlightctl doctor")


def test_calls_do_not_leak_with_this_release_of_glib(guest):
    judged(guest, "")
    script = """
    calls() { python3 -c "
import pydbus
light = pydbus.SystemBus().get('io.ledctld1', '/io/ledctld1/backlight/panel')
for _ in range($1): light.Brightness"; awk '/RssAnon/ {print $2}' /proc/$(unit MainPID)/status; }
    put display Brightness u 0; put keypad Brightness u 0; calls 100; calls 500
    """
    warm, after = map(int, guest.run(script).split())
    assert after - warm < 300


def test_the_schedule_follows_the_clock_and_the_zone_as_they_are_set(boot):
    own = boot()
    own.put_file(
        "/etc/ledctld/board.yaml", board(panel="chip: zled7012, lines: {en: 17}, schedule: {10pm: 2, 7:00: 100%}")
    )
    script = """
    shows() { await "[ \\$(get panel ActualBrightness) = $1 ]"; }
    zone() { ln -sfn /usr/share/zoneinfo/$1 /etc/localtime; }
    zone UTC; date -us '2027-01-15 12:00'; systemctl start ledctld; shows 7
    date -us '2027-01-15 23:00'; shows 2
    zone America/Los_Angeles; shows 7
    date -us '2027-01-16 05:59:50'; sleep 5; [ $(get panel ActualBrightness) = 7 ]; shows 2
    backlightctl limit none --as schedule; shows 7
    backlightctl limit 3 --as night; systemctl restart ledctld; get panel Limits
    """
    assert own.run(script).splitlines()[-1] == '1 "night" 3'
    own.reboot()
    assert "night" not in own.run("get panel Limits")


def test_a_write_that_a_real_expander_driver_has_made_is_read_back(boot):
    """i2c-stub is only registers, so its pins never follow: just what a write that was lost looks like."""
    own = boot()
    script = """
    modprobe i2c-stub chip_addr=0x20; modprobe gpio-pca953x
    echo pca9554 0x20 > /sys/bus/i2c/devices/i2c-0/new_device; udevadm settle
    cat > /etc/ledctld/board.yaml; systemctl start ledctld; await '[ $(get lamp Fault) = \\"io\\" ]'
    """
    own.run(script, board(lamp="chip: gpio, lines: {en: {chip: 0-0020, offset: 0}}").encode())
    assert own.run("get lamp ActualBrightness") == "0"


def test_a_read_only_sys_is_named_by_doctor_and_by_the_daemon(guest):
    guest.put_file("/etc/ledctld/board.yaml", board(lamp=KERNEL_PWM))
    for command in ("backlightctl doctor", "ledctld --state-dir /run/elsewhere"):
        said = guest.run(f"unshare -m sh -c 'mount -o remount,ro,bind /sys; {command}' 2>&1 || true")
        assert "mount /sys for writing" in said
        assert [wrong for wrong in ("period", "ok       lamp en") if wrong in said] == []


def test_the_sandboxed_daemon_learns_that_the_clock_has_been_set(boot):
    own = boot()
    own.put_file(
        "/etc/ledctld/board.yaml", board(panel="chip: zled7012, lines: {en: 17}, schedule: {10pm: 2, 7:00: 100%}")
    )
    # Mode 4 is ADJ_MAXERROR, by which an NTP daemon vouches for the time.
    script = """
    is_unset() { await "[ \\$(get panel ClockUnset) = $1 ]"; }
    error() { python3 -c "import ctypes as c; c.CDLL(None).adjtimex((c.c_long * 64)(4, 0, 0, $1))"; }
    systemctl start ledctld; is_unset true; unit StatusText | grep -q 'not been set'
    error 1000; is_unset false
    error 16000000; systemctl stop ledctld; rm /run/ledctld/clock-was-set; systemctl start ledctld; is_unset true
    while [ $(cut -d. -f1 /proc/uptime) -le 60 ]; do sleep 1; done
    date -us '2027-01-15 12:00'; is_unset false
    """
    own.run(script)
