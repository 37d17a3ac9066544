"""Status, the log and doctor say when a timetable goes by a clock that was never set."""

import re
import subprocess
import time

import pytest

from ledctld.sensors import system_time
from tests.daemon.conftest import systemd  # noqa: F401
from tests.support.bench_top import REPOSITORY, board, put
from tests.support.bus import eventually
from tests.support.client import ctl, doctor

NIGHTS = "chip: zled7012, lines: {en: 17}, schedule: {22:00: 0, 07:00: max}"
UNSET = "a clock that has not been set since boot"
# As with chrony when it has no `rtcsync`, the flag STA_UNSYNC stays set. With no file, a sandbox refuses the call.
KERNEL = """
#include <stdio.h>
#include <stdlib.h>
#include <sys/timex.h>
int adjtimex(struct timex *state) {
    FILE *file = fopen(getenv("MAXERROR_FILE"), "r");
    if (!file || state->modes) return -1;
    *state = (struct timex){.status = STA_UNSYNC, .esterror = 16000000};
    int found = fscanf(file, "%ld", &state->maxerror);
    fclose(file);
    return found == 1 ? TIME_ERROR : -1;
}
"""


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    library = tmp_path_factory.mktemp("clock") / "adjtimex.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, "-xc", "-"], input=KERNEL, text=True, check=True)
    return library


@pytest.fixture
def pi(top, kernel):
    """A machine that has started offline. Files in its home stand for the uptime and the steps of its clock."""
    (top.home / "run").mkdir()
    for name, value in {"maxerror": 16_000_000, "uptime": 5, "boot-time": 0}.items():
        put(top.home / name, value)
    set_zone(top, "Europe/London")
    top.environment.pop("TZ", None)
    top.environment["LD_PRELOAD"] += f" {kernel}"
    top.environment |= {"MAXERROR_FILE": str(top.home / "maxerror"), "RUNTIME_DIRECTORY": str(top.home / "run")}
    top.command = top.command_after(f"""
        from ledctld.daemon import clock_watch
        from ledctld.loop import wall_clock
        from ledctld.sensors import system_time
        home = pathlib.Path("{top.home}")
        wall_clock.ZONE_DIRECTORY, system_time.TIMESYNCD_FLAG = home / "etc", home / "synchronized"
        system_time.uptime = lambda: float((home / "uptime").read_text())
        system_time.boot_time = lambda: float((home / "boot-time").read_text())
        clock_watch.FIRST_POLL_SECONDS = clock_watch.LONGEST_POLL_SECONDS = 0.1
    """)
    return top


def set_zone(top, zone):
    (top.home / "etc").mkdir(exist_ok=True)
    (top.home / "etc/new").symlink_to(f"../usr/share/zoneinfo/{zone}")
    (top.home / "etc/new").replace(top.home / "etc/localtime")


def start(pi, is_unset=True):
    pi.start(board(panel=NIGHTS, lamp="chip: gpio, lines: {en: 9}"))
    pi.light("panel").becomes(TimeZone="Europe/London", ClockUnset=is_unset)
    return pi.light("panel")


def test_a_timetables_darkness_waits_for_the_clock_and_a_restart_shows_no_light_meanwhile(pi):
    pi.start(board(lamp="chip: gpio, lines: {en: 9}, schedule: {00:00: 0, 12:00: 0}"))
    pi.light("lamp").becomes(ClockUnset=True, ActualBrightness=1)
    put(pi.home / "maxerror", 9_776)
    pi.light("lamp").becomes(ClockUnset=False, ActualBrightness=0)
    pi.stop()
    (pi.home / "run/this-boot.json").unlink()
    (pi.home / "run/clock-was-set").unlink()
    # As a hardware clock on a slow bus.
    slow = "import time; system_time.has_source = lambda: not time.sleep(0.5)\nimport sys,"
    pi.command = (*pi.command[:-1], pi.command[-1].replace("import sys,", slow))
    mark = pi.mark()
    pi.start()
    pi.light("lamp").becomes(DarkReasons=["limit:schedule"])
    assert not any(write[-1] for write in pi.writes_since(mark))


def clock_findings(pi):
    return [(each["status"], "Europe/London" in each["text"]) for each in doctor(pi) if "clock" in each["topic"]]


def test_an_unset_clock_is_reported_everywhere_until_a_server_answers(pi, systemd):  # noqa: F811
    panel = start(pi)
    eventually(lambda: re.search(f"{UNSET}; the time is .* in Europe/London", pi.log) is not None)
    eventually(lambda: f"panel: timetables go by {UNSET} (zone Europe/London)" in systemd()[-1])
    assert re.findall(r"clock .*zone (.*)", ctl(pi, "status")) == [
        "Europe/London; it has not been set since boot, so it may be wrong"
    ]
    assert clock_findings(pi) == [("warning", True)]
    assert (pi.light("lamp")["TimeZone"], pi.light("lamp")["ClockUnset"]) == ("", False)

    put(pi.home / "maxerror", 9_776)
    panel.becomes(ClockUnset=False)
    eventually(lambda: systemd()[-1], "STATUS=2 backlights")
    eventually(lambda: "a clock that has been set" in pi.log)
    assert (clock_findings(pi), pi.log.count(f"{UNSET}; the time")) == ([("ok", True)], 1)

    # After nine hours offline, the kernel no longer vouches for the time.
    put(pi.home / "maxerror", 16_000_000)
    pi.stop()
    start(pi, is_unset=False)


@pytest.mark.parametrize(("uptime", "is_unset"), [(5, True), (600, False)], ids=["fake-hwclock", "by hand"])
def test_a_step_of_the_clock_counts_only_after_the_boot(pi, uptime, is_unset):
    panel = start(pi)
    put(pi.home / "uptime", 600)
    set_zone(pi, "Asia/Tokyo")
    panel.becomes(TimeZone="Asia/Tokyo", ClockUnset=True)
    put(pi.home / "uptime", uptime)
    put(pi.home / "boot-time", 30_000)
    # A step and a new zone come by the same callback.
    set_zone(pi, "Europe/Oslo")
    panel.becomes(TimeZone="Europe/Oslo", ClockUnset=is_unset)


def test_a_timetable_that_a_reload_brings_is_judged_even_where_the_kernel_may_not_be_asked(pi):
    (pi.home / "maxerror").unlink()
    pi.start(board(panel="chip: zled7012, lines: {en: 17}"))
    assert "clock" not in pi.log
    pi.reload(board(panel=NIGHTS))
    pi.light("panel").becomes(ClockUnset=True)
    put(pi.home / "synchronized", "")
    pi.light("panel").becomes(ClockUnset=False)


@pytest.mark.parametrize(
    ("now", "rtc", "has_source"),
    [
        (1_800_000_000, 1_800_000_002, True),
        (1_800_000_000, 14, False),
        (1_800_000_000, 1_790_000_000, False),
        (946_684_810, 946_684_810, False),
        (1_800_000_000, "", False),
    ],
    ids=["battery", "pi 5 with no battery", "not the system's time", "ds3231 with a flat battery", "unreadable"],
)
def test_a_hardware_clock_counts_only_if_it_has_kept_the_time(tmp_path, monkeypatch, now, rtc, has_source):
    monkeypatch.setattr("ledctld.hw.sysfs.SYSFS", tmp_path)
    monkeypatch.setattr(system_time, "TIMESYNCD_FLAG", tmp_path / "none")
    monkeypatch.setattr(system_time, "_is_synchronized", lambda: False)
    put(tmp_path / "class/rtc/rtc1/since_epoch", rtc)
    with monkeypatch.context() as stopped:
        stopped.setattr(time, "time", lambda: now)
        assert system_time.has_source() == has_source


def test_the_unit_lets_the_daemon_ask_about_the_clock_but_not_set_it():
    lines = (REPOSITORY / "systemd/ledctld.service").read_text().splitlines()
    last_filter = [line for line in lines if line.startswith("SystemCallFilter=")][-1]
    assert last_filter == "SystemCallFilter=adjtimex clock_adjtime clock_adjtime64"
    assert ("CapabilityBoundingSet=" in lines, "ProtectClock=yes" in lines) == (True, False)
