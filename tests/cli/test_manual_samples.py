"""Each sample of output in the manual is what the program prints."""

import re
from datetime import datetime

import pytest

from ledctld.cli.backlightctl.history import _as_text
from ledctld.store.history import Fault, Life, as_data
from ledctld.verify.report import _trip_lines
from ledctld.verify.results import Trip
from tests.support.bench_top import board
from tests.support.bus import eventually
from tests.support.client import attempt, ctl
from tests.support.manual import blocks


def shape(text):
    """What stays the same from one machine and one run to the next."""
    return [" ".join(re.sub(r"[+-]?[0-9.]+( k?Hz| [um]s)?", "N", line).split()) for line in text.splitlines()]


def test_the_readmes_session(top):
    top.start(blocks("README.md", "yaml")[0])
    for command, note, output in re.findall(
        r"\$ backlightctl ([^#\n]*)(.*)\n([^$]*)", blocks("README.md", "console")[0]
    ):
        top.gpio.set_input(5, int("GPIO5 high" in note))
        eventually(lambda command=command: ctl(top, *command.split()), output.strip())


def test_the_summary_of_a_board_file(top):
    top.write_board(blocks("docs/board-file.md", "yaml")[0])
    assert top.run("--check").stdout == blocks("docs/board-file.md")[0]


def test_doctors_finding(top):
    top.write_board(board(panel="chip: zled7012, lines: {en: GPIO17}"))
    top.gpio.lines[17].foreign = b"fan"
    assert blocks("docs/backlightctl.md")[1] in attempt(top, "doctor", "--config", top.config).stdout


def test_the_remark_on_a_limit(top):
    top.start(board(panel="chip: zled7012, lines: {en: GPIO17}"))
    attempt(top, "limit", "3", "--as", "night")
    said = attempt(top, "set", "max").stderr
    assert said.replace(f" --bus {top.bus.address}", "") == blocks("docs/backlightctl.md")[0]


@pytest.mark.slow
def test_the_verify_report(top):
    """The figures and the verdict are this machine's own, and the pins here are simulated."""
    top.start(board(display="chip: ht7938a, rfb: 15, lines: {en: GPIO18}"), "--simulate")
    said, sample = attempt(top, "verify", "--dwell", "200ms").stdout, blocks("docs/bring-up.md")[0]
    assert said.split()[:2] == sample.split()[:2]
    of_this_run = ("ledctld", "Linux", "Pins", "violations", "PASS", "The trace", "resistor")
    assert [line for line in shape(sample) if line not in shape(said) and not line.startswith(of_this_run)] == []


def test_the_history():
    (command, *sample) = blocks("docs/fault-history.md", "console")[0].splitlines()
    moments = ("03:14:07", "03:15:41", "09:30:12")
    began, ended, later = (datetime.fromisoformat(f"2027-01-02 {moment}").timestamp() for moment in moments)
    faults = (
        Fault(began, False, "thermal", "GPIO5", 9, 71.5, "recovered", ended),
        Fault(later, False, "short", "GPIO6", 4, 40.2),
    )
    life = Life({"thermal": 1, "short": 1}, 412.6 * 3600, 71.5, faults)
    assert (command, _as_text({"name": "panel", **as_data(life)}).splitlines()) == ("$ backlightctl history", sample)


def test_the_report_of_a_trip():
    trip = Trip(line="HOT", kinds=["thermal"], resting_level="low", went_dark=True, cut_us=59.7, changes=[])
    assert list(_trip_lines(trip)) == blocks("docs/bring-up.md")[1].splitlines()


def test_the_units_status_while_a_device_is_late(top):
    top.use_sysfs()
    top.bus.close()
    top.write_board(board(lamp="chip: gpio, lines: {en: 9}", screen="chip: pwm, lines: {pwm: {pwm: GPIO18}}"))
    top.launch(None, "--wait-for-bus")
    status = re.fullmatch(r'Status: "(.*)"\n', blocks("docs/linux.md")[0])[1]
    eventually(lambda: f"ready: {status}\n" in top.log)
