"""`chip: kernel` on gpio-backlight, pwm-backlight and rpi-panel-attiny-regulator, judged by what the hardware got."""

import re
from contextlib import closing
from fnmatch import fnmatchcase
from itertools import groupby, pairwise
from typing import NamedTuple

import pytest
import yaml

from tests.pi import panels
from tests.pi.guest import KERNEL_PWM_LINE, START_TRACE, Guest, package
from tests.pi.judging import LEFT_BEHIND, PERSON
from tests.pi.panels import BACKLIGHT_LINE, ENTRIES, SOUND_DEVICE
from tests.support.bench_top import REPOSITORY, board

TRACED = "trace_event=gpio:gpio_value,pwm:pwm_apply"
DARK, CHOSEN = dict.fromkeys(ENTRIES, 0), {"attiny": 180, "pwm": 120, "gpio": 1}
UNTOUCHED = {driver: [] for driver in ENTRIES}
IDLE = "idle: {after: 1h, brightness: 0, devices: none}"
BOARD = board(**{driver: f"chip: kernel, device: '{entry}', {IDLE}" for driver, entry in ENTRIES.items()})
# Each backlight is named after its driver. `shows` takes a level for each, in the order of ENTRIES.
HELPERS = f"""
declare -A entry=({" ".join(f"[{driver}]={entry}" for driver, entry in ENTRIES.items())})
each() {{ for light in {" ".join(ENTRIES)}; do eval "$1"; done; }}
# Each question costs the host more than a pause does.
reaches() {{ await "[ \\$(get $1 ActualBrightness) = $2 ] || ! sleep 0.5"; }}
shows() {{ reaches attiny $1; reaches pwm $2; reaches gpio $3; }}
step() {{ sleep ${{2:-0.5}}; mark $1; }}
bus() {{ echo $1 > /proc/test-panel; }}
by_hand() {{ as viewer brightnessctl -q -d ${{entry[$1]}} set $2; }}
go_dark() {{ backlightctl sleep; await "sleep 0.5; ! grep -qvx 0 /sys/class/backlight/*/brightness"; }}
declare -A driver
unbind() {{
    driver[$1]=$(realpath /sys/class/backlight/${{entry[$1]}}/device/driver)
    echo ${{entry[$1]}} > ${{driver[$1]}}/unbind
}}
bind() {{ echo ${{entry[$1]}} > ${{driver[$1]}}/bind; }}
"""
RESET = f"""
bus works; systemctl stop ledctld; systemctl reset-failed; rm -f /run/ledctld/* /var/lib/ledctld/*
# If a test has stopped these, the next write would start them, and they would restore an old level.
each 'systemctl start systemd-backlight@backlight:${{entry[$light]}}.service'
cat > /etc/ledctld/board.yaml; journalctl -q --rotate --vacuum-time=1us
{START_TRACE}; echo 1 > $T/events/pwm/pwm_apply/enable
each 'by_hand $light 0'; by_hand attiny 180; by_hand pwm 120; by_hand gpio 1
"""
START = "mark before; systemctl start ledctld; shows 180 120 1; step started\n"
OWNERS = "stat -c %U:%G:%a /sys/class/backlight/*/brightness | uniq"
SAVED_BY_SYSTEMD = "each 'cat /var/lib/systemd/backlight/*backlight:${entry[$light]}'"
WARNINGS = "journalctl -q -b -p warning -o cat -t ledctld"


class Step(NamedTuple):
    """By driver: the (time, level) writes since the previous mark, and the level at this one."""

    timed: dict
    shows: dict

    @property
    def writes(self):
        return {driver: [level for _, level in writes] for driver, writes in self.timed.items()}

    @property
    def changes(self):
        """Without the writes that repeat a level."""
        return {driver: [level for level, _ in groupby(levels)] for driver, levels in self.writes.items()}


def only_repeats(step, levels):
    """A driver may skip a write that changes nothing, so the hardware gets each level once or not at all."""
    return step.shows == levels and all(writes in ([], [levels[driver]]) for driver, writes in step.writes.items())


def steps_of(guest):
    history, marks = panels.hardware_history(guest)
    steps = {}
    for (began, _), (ended, name) in pairwise([(0, ""), *marks]):
        timed = {driver: [each for each in writes if began < each[0] <= ended] for driver, writes in history.items()}
        shows = {
            driver: max(each for each in [(0, None), *writes] if each[0] <= ended)[1]
            for driver, writes in history.items()
        }
        steps[name] = Step(timed, shows)
    return steps


def play(guest, script):
    """The steps that the script has marked, and the lines that it has printed."""
    said = guest.run(HELPERS + script)
    return steps_of(guest), said.splitlines()


def once(levels):
    return {driver: [level] for driver, level in levels.items()}


@pytest.fixture(scope="session")
def device_tree(tmp_path_factory):
    nodes = panels.TOUCH_DISPLAY | panels.PWM_BACKLIGHT | panels.gpio_backlight() | panels.SOUND_HAT
    return panels.make_device_tree(tmp_path_factory.mktemp("panels") / "pi.dtb", nodes)


@pytest.fixture(scope="session")
def shared_displays(image, device_tree):
    with closing(Guest(image=image, device_tree=device_tree)) as booted:
        panels.plug_in_touch_display(booted)
        booted.run(f"await '[ \"$({OWNERS})\" = ledctld:video:664 ]'")
        yield booted


@pytest.fixture
def displays(shared_displays):
    """A guest whose three displays show CHOSEN, with BOARD in place and the daemon stopped."""
    yield from shared_displays.lend(HELPERS + RESET, BOARD.encode())


def test_brightnessctl_is_the_users_request_and_a_limit_holds(displays):
    script = """
    by_hand attiny 90; by_hand pwm 60; by_hand gpio 0; shows 90 60 0; step followed 1.5
    echo $(each 'get $light Brightness')
    call attiny SetLimit su night 50; call pwm SetLimit su night 40; call gpio SetLimit su night 0
    shows 50 40 0; step limited
    by_hand attiny 250; by_hand pwm 190; by_hand gpio 1; step over 2; echo $(each 'get $light Brightness')
    each 'call $light ClearLimit s night'; shows 250 190 1; step lifted
    """
    steps, said = play(displays, START + script)
    assert only_repeats(steps["started"], CHOSEN)
    assert steps["followed"].changes == {"attiny": [90], "pwm": [60], "gpio": [0]}
    assert steps["over"].writes == {"attiny": [250, 50], "pwm": [190, 40], "gpio": [1, 0]}
    assert steps["lifted"].shows == {"attiny": 250, "pwm": 190, "gpio": 1}
    assert said == ["90 60 0", "250 190 1"]
    assert displays.run(WARNINGS) == ""


def test_a_crash_and_a_stop_in_idle_darkness_leave_the_users_level(displays):
    script = """
    go_dark; step dark
    kill -9 $(unit MainPID); await '[ $(unit SubState) = auto-restart ]'; mark parked
    await '[ $(unit SubState) = running ]'; step restarted; echo $(each 'get $light Brightness')
    go_dark; step dark-again; systemctl stop ledctld; mark stopped; unit Result
    """
    steps, said = play(displays, START + script)
    assert steps["dark"].shows == steps["dark-again"].shows == DARK
    assert (steps["parked"].changes, only_repeats(steps["restarted"], CHOSEN)) == (once(CHOSEN), True)
    assert steps["stopped"].changes == once(CHOSEN)
    assert said == ["180 120 1", "success"]


def test_a_fade_writes_at_most_25_times_a_second_and_no_number_twice_running(displays):
    # The first fade has more levels than time for them, and the second has fewer.
    script = """
    fade() { call attiny Fade uu $1 2000; call pwm Fade uu $1 2000; sleep 2; shows $1 $1 1; }
    fade 20; step steep; fade 30; step shallow; echo $(each 'get $light Brightness')
    """
    steps, said = play(displays, START + script)
    for driver in ("attiny", "pwm"):
        steep, shallow = (steps[name].writes[driver] for name in ("steep", "shallow"))
        assert (steep, steep[-1], len(steep) > 10) == (sorted(set(steep), reverse=True), 20, True)
        assert shallow == list(range(21, 31))
        times = [time for time, _ in steps["steep"].timed[driver]]
        assert all(later - time >= 1e9 for time, later in zip(times, times[25:], strict=False))
    assert said == ["30 30 1"]


def test_a_dead_bus_is_a_fault_and_the_level_is_shown_once_the_bus_is_back(displays):
    script = """
    bus dead; put attiny Brightness u 70; put pwm Brightness u 70; shows 0 70 1; step dead 4
    echo $(get attiny Fault) $(get attiny Brightness)
    # With no request, which would itself cause a retry.
    bus works; step back 10; echo $(get attiny Fault) $(get attiny ActualBrightness) $(unit NRestarts)
    """
    steps, said = play(displays, START + script)
    assert steps["dead"].writes == UNTOUCHED | {"pwm": [70]}
    assert steps["back"].writes == UNTOUCHED | {"attiny": [70]}
    assert said == ['"io" 70', '"" 70 0']


def test_a_start_gives_the_panel_the_level_whose_write_had_failed(displays):
    script = f"""
    bus dead; ! by_hand attiny 70 2>/dev/null; bus works; cat /sys/class/backlight/{ENTRIES["attiny"]}/brightness
    mark failed; systemctl start ledctld; shows 70 120 1; step started
    """
    steps, said = play(displays, script)
    assert (said[-1], steps["failed"].shows["attiny"], steps["started"].shows["attiny"]) == ("70", 180, 70)


def test_a_restart_and_a_reload_keep_to_off_and_to_a_limit(displays):
    script = """
    backlightctl limit attiny 20; backlightctl limit pwm 20; backlightctl off pwm; shows 20 0 1; step night 1.5
    sed -i "s/'10-0045'/'*-0045'/; s/'panel_backlight@1'/'panel*'/" /etc/ledctld/board.yaml
    systemctl reload ledctld; step reloaded; systemctl restart ledctld; shows 20 0 1; step restarted
    """
    steps, _ = play(displays, START + script)
    assert steps["reloaded"].writes == UNTOUCHED
    assert (steps["restarted"].changes["attiny"], steps["restarted"].changes["pwm"]) == ([20], [10, 0])


def test_an_unblank_wakes_and_on_ends_a_blanking_that_no_display_will(displays):
    script = """
    power() { each "echo $1 > /sys/class/backlight/\\${entry[\\$light]}/bl_power"; sleep 1; }
    go_dark; power 4; power 0; step unblanked
    power 4; step blanked; backlightctl on --all; step on
    """
    steps, said = play(displays, START + script)
    assert ([steps[name].shows for name in ("unblanked", "blanked", "on")], said) == ([CHOSEN, DARK, CHOSEN], [])


def test_a_second_daemon_outside_the_unit_touches_nothing(displays):
    script = """
    sed 's/chip: kernel/&, default-brightness: 1, on-stop: off/' /etc/ledctld/board.yaml > /run/second.yaml
    second="ledctld --bus session --config /run/second.yaml --state-dir /run/second"
    timeout 30 dbus-run-session -- $second 2>&1 || echo $?
    step refused
    """
    steps, said = play(displays, START + script)
    assert ("another ledctld drives it" in " ".join(said), said[-1], steps["refused"].writes) == (True, "69", UNTOUCHED)


def test_systemd_warns_at_each_write_only_if_its_unit_is_masked_and_the_manuals_way_stops_the_restoring(displays):
    option = re.search(r"`(systemd\.restore_state=0)`", (REPOSITORY / "docs/service.md").read_text())[1]
    script = f"""
    warnings() {{
        journalctl -q --rotate --vacuum-time=1us
        for level in 50 60 70; do backlightctl set attiny $level; sleep 1; done
        journalctl -q -p warning -o cat _PID=1 | grep -c systemd-backlight || true
    }}
    warnings; systemctl -q mask --runtime systemd-backlight@.service
    trap "systemctl -q unmask --runtime systemd-backlight@.service" EXIT
    systemctl stop 'systemd-backlight@*'; warnings; systemctl stop ledctld
    restore() {{ /usr/lib/systemd/systemd-backlight $1 backlight:{ENTRIES["attiny"]}; }}
    level() {{ cat /sys/class/backlight/{ENTRIES["attiny"]}/brightness; }}
    restore save; by_hand attiny 99; SYSTEMD_PROC_CMDLINE={option} restore load; level; restore load; level
    """
    unmasked, masked, *levels = play(displays, START + script)[1]
    assert (unmasked, int(masked) >= 3, levels) == ("0", True, ["99", "70"])


def test_a_write_that_takes_10_s_holds_up_no_other_light_nor_a_call_nor_the_watchdog(displays):
    script = """
    pid=$(unit MainPID); bus times-out; put attiny Brightness u 70; sleep 0.5; ping=$(unit WatchdogTimestampMonotonic)
    put pwm Brightness u 33; put gpio Powered b false; reaches pwm 33; reaches gpio 0; mark others
    backlightctl status attiny > /dev/null; put attiny Brightness u 75
    await "sleep 0.5; [ \\$(unit WatchdogTimestampMonotonic) != $ping ]"
    # The entry has the second level as soon as the first write has ended.
    cat /sys/class/backlight/${entry[attiny]}/brightness; step failed 20; get attiny Fault
    bus works; sleep 10; reaches attiny 75; step back; [ $(unit MainPID) = $pid ]
    """
    steps, said = play(displays, START + script)
    assert steps["others"].writes == {"attiny": [], "pwm": [33], "gpio": [0]}
    assert (said, steps["failed"].writes) == (["70", '"io"'], UNTOUCHED)
    assert steps["back"].writes == UNTOUCHED | {"attiny": [75]}


def test_a_driver_that_is_bound_again_gets_its_permission_and_level_back(displays):
    script = f"""
    each 'unbind $light'; sleep 6; each 'get $light DarkReasons'; each 'bind $light'; step bound 8
    systemctl -q mask --runtime systemd-backlight@.service
    restore() {{
        systemctl -q unmask --runtime systemd-backlight@.service
        each 'systemctl start systemd-backlight@backlight:${{entry[$light]}}.service'
    }}
    trap restore EXIT
    systemctl stop 'systemd-backlight@*'; unbind attiny; bind attiny; step masked 8
    echo $(each 'get $light Brightness'); {OWNERS}
    by_hand attiny 99; reaches attiny 99; get attiny Brightness; unit NRestarts
    """
    steps, said = play(displays, START + script)
    assert ["awaiting-device" in reasons for reasons in said[:3]] == [True] * 3
    assert steps["bound"].shows == CHOSEN
    assert steps["masked"].writes == UNTOUCHED | {"attiny": [0, 180]}
    assert said[3:] == ["180 120 1", "ledctld:video:664", "99", "0"]


def test_doctor_and_check_name_who_has_a_pin_and_doctors_cure_gives_the_permission(displays):
    text = board(
        line=f"chip: gpio, lines: {{en: GPIO{BACKLIGHT_LINE}}}",
        channel=f"chip: ht7938a, rfb: 15, lines: {{en: {{pwm: GPIO{KERNEL_PWM_LINE}}}}}",
        sound="chip: gpio, lines: {en: GPIO19}",
        screen="chip: kernel, device: '*-0045'",
    )
    displays.put_file("/etc/ledctld/board.yaml", text)
    displays.run(f"chown root /sys/class/backlight/{ENTRIES['attiny']}/brightness")
    check, doctor = (displays.attempt(command)[1] for command in ("ledctld --check", "backlightctl doctor"))
    displays.run(re.search(r"sudo (systemctl start ledctld-access@\S+\.service)", doctor)[1])
    assert displays.run(OWNERS) == "ledctld:video:664"
    for said in (check, re.sub(r"\n +-> ", "; ", doctor)):
        for pin, driver in ((BACKLIGHT_LINE, "gpio"), (KERNEL_PWM_LINE, "pwm")):
            assert re.search(f"GPIO{pin} belongs to the kernel backlight '{ENTRIES[driver]}'.*'chip: kernel'", said)
        assert re.search(f"GPIO19 belongs to the device '{SOUND_DEVICE}'.*which is free", said)
        assert "remove" not in said


@pytest.mark.parametrize("is_bound", [True, False], ids=["driver-first", "driver-later"])
def test_a_sound_hats_pin_is_refused_or_forced_whenever_its_driver_binds(displays, is_bound):
    text = board(lamp="chip: gpio, lines: {en: {name: GPIO19, force: false}}")
    displays.put_file("/etc/ledctld/board.yaml", text)
    script = f"""
    device=/sys/bus/platform/devices/{SOUND_DEVICE}
    {"" if is_bound else f"echo {SOUND_DEVICE} > $device/driver/unbind"}
    systemctl start ledctld 2>/dev/null || unit ExecMainStatus
    sed -i s/false/true/ /etc/ledctld/board.yaml; systemctl start ledctld
    echo {SOUND_DEVICE} > /sys/bus/platform/drivers_probe; [ -L $device/driver ]; sleep 8
    get lamp ActualBrightness; systemctl stop ledctld
    # Only a request makes the kernel read the pin's real direction.
    gpioget --as-is -c gpiochip0 19 >/dev/null; gpioinfo -c gpiochip0 19
    """
    assert re.fullmatch(r"78\n1\n.*\soutput\b.*", displays.run(script))


def install_and_detect(guest):
    """Follow the package's first message. Returns a script that prints each driver's `Brightness`."""
    guest.run("useradd -G video viewer; systemctl mask --now systemd-logind")
    guest.put_file("/run/touch.py", (REPOSITORY / "tests/pi/touch.py").read_bytes())
    panels.plug_in_touch_display(guest)
    guest.run(HELPERS + "by_hand attiny 180; by_hand pwm 120; by_hand gpio 1; mark found")
    detect, check_and_start = re.findall(r"^    (ledctld .*?)\r?$", guest.install(package()), re.MULTILINE)
    assert guest.run(OWNERS) == "ledctld:video:664"
    script = f"""
    sudo() {{ "$@"; }}
    {PERSON}udevadm settle; {detect} > /dev/null
    {check_and_start}; step started
    step dim 125; step dark 180; act tap 1 1; step woken; act tap 2 2
    systemctl stop ledctld; mark stopped
    """
    steps, said = play(guest, script)
    assert "warning" not in "".join(said)
    assert guest.run(WARNINGS) == ""
    assert [steps[name].writes for name in ("saw nothing no", "stopped")] == [UNTOUCHED] * 2
    assert only_repeats(steps["started"], CHOSEN)
    assert [steps[name].shows for name in ("dim", "dark", "woken")] == [
        {"attiny": 13, "pwm": 10, "gpio": 1},
        DARK,
        CHOSEN,
    ]
    assert [name for name in steps if name.startswith("saw tap")] == ["saw tap no", "saw tap 2,2"]
    lights = yaml.safe_load(guest.run("cat /etc/ledctld/board.yaml"))["backlights"]
    names = [name for entry in ENTRIES.values() for name, keys in lights.items() if fnmatchcase(entry, keys["device"])]
    return f"echo $(for name in {' '.join(names)}; do backlightctl get $name; done)"


def reboot_from_idle_darkness(guest, levels):
    guest.reboot_through_systemd(f"{HELPERS}systemctl start ledctld; go_dark; sleep 3", TRACED)
    steps, said = play(guest, f"step booted 5; {levels}; echo $({SAVED_BY_SYSTEMD}); systemctl is-system-running")
    assert said == ["180 120 1", "180 120 1", "running"]
    # Each driver's own first level comes before the user's.
    assert steps["booted"].changes == {"attiny": [0, 180], "pwm": [0, 150, 120], "gpio": [1]}
    assert "ordering cycle" not in guest.run("journalctl -b")


def cut_the_power(guest, levels):
    """systemd-backlight is left with the levels of the last shutdown. One driver comes after the daemon has started."""
    guest.run(
        HELPERS
        + "by_hand attiny 60; by_hand pwm 40; sleep 3; echo blacklist test_panel > /etc/modprobe.d/late.conf; sync"
    )
    guest.cut_power(TRACED)
    script = f"""
    # A slow restore would come after the daemon's first write, if anything let that write through.
    mkdir -p /run/systemd/system/systemd-backlight@.service.d /run/udev/rules.d
    printf '[Service]\\nExecStartPre=sleep 5\\n' > /run/systemd/system/systemd-backlight@.service.d/slow.conf
    echo 'KERNEL=="*-0045", RUN+="/bin/chmod 666 /sys/class/backlight/%k/brightness"' > /run/udev/rules.d/10-all.rules
    udevadm control --reload; systemctl daemon-reload; unit ActiveState; modprobe test_panel; step booted 15
    rm /run/udev/rules.d/10-all.rules; udevadm control --reload; chmod o-w /sys/class/backlight/*/brightness
    {levels}; echo $({SAVED_BY_SYSTEMD})
    """
    steps, said = play(guest, script)
    assert said == ["active", "60 40 1", "180 120 1"]
    assert steps["booted"].changes == {"attiny": [0, 180, 60], "pwm": [0, 150, 120, 40], "gpio": [1]}


def purge_in_idle_darkness(guest):
    steps, _ = play(guest, "go_dark; step dark; apt-get purge -y ledctld; step purged")
    assert (steps["dark"].shows, steps["purged"].changes) == (DARK, once({"attiny": 60, "pwm": 40, "gpio": 1}))
    assert (guest.run(OWNERS), guest.run(LEFT_BEHIND)) == ("root:video:664", "")


def test_from_the_install_through_detect_a_reboot_and_a_power_cut_to_the_purge(boot, device_tree):
    guest = boot(TRACED, bare=True, device_tree=device_tree)
    levels = install_and_detect(guest)
    reboot_from_idle_darkness(guest, levels)
    cut_the_power(guest, levels)
    purge_in_idle_darkness(guest)
