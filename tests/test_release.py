"""What each release offered still works: its board files and saved state."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ledctld.board.reader import load_board
from ledctld.board.resolve import resolve
from ledctld.policy.policy import Policy, Stores
from ledctld.policy.schedule import ClockState
from ledctld.store.boot_record import BOOT_ID, BootRecord
from ledctld.store.history import History
from ledctld.store.saved_levels import SavedState
from tests.support.bench_top import REPOSITORY
from tests.support.fake_gpio import OUTPUT
from tests.support.judge import edges
from tests.support.policy_rig import FakeClock, FakeWallClock

FIXTURES = Path(__file__).with_name("fixtures")
RELEASES = sorted(FIXTURES.glob("release-*"))
# What the daemon of 0.2.0 reported for "capped" when it wrote its state.json, at level 204.
CAPPED_MICROAMPS = 3514


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("*/boards/*.yaml")), ids=lambda path: f"{path.parts[-3]}-{path.stem}"
)
def test_its_board_files_give_the_same_levels(path):
    expected = json.loads((path.parents[1] / "levels.json").read_text())[path.stem]
    for name, spec in load_board(path).backlights.items():
        levels = resolve(spec).levels
        assert [levels.count, sum(map(levels.microamps, range(levels.count + 1)))] == expected.pop(name)
    assert expected == {}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_its_saved_levels_latch_and_kept_light_are_taken_over(top, release):
    top.state_dir.mkdir()
    shutil.copy(release / "state.json", top.state_dir)
    record = json.loads((release / "this-boot.json").read_text()) | {"boot-id": BOOT_ID.read_text().strip()}
    (top.state_dir / "this-boot.json").write_text(json.dumps(record))
    top.gpio.lines[17].level, top.gpio.lines[17].flags = 1, OUTPUT
    top.start((release / "running.yaml").read_text())
    top.light("panel").becomes(ActualBrightness=11, CurrentMicroamps=12_000)
    top.light("display").becomes(Brightness=200, Fault="ovp")
    assert edges(top.writes(), 17) == []


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*/history.json")), ids=lambda path: path.parent.name)
def test_its_history_opens_whole(top, path):
    top.state_dir.mkdir()
    shutil.copy(path, top.state_dir)
    top.gpio.set_input(27, 0)
    top.start(path.with_name("running.yaml").read_text())
    stored, told = json.loads(path.read_text())["backlights"]["display"], top.light("display").call("GetHistory")
    assert (told["trips"], told["faults"][:-1]) == (stored["trips"], stored["faults"][:-1])
    assert [fault["end"] for fault in told["faults"]] == ["cleared", "restart", "reboot"]
    assert told["seconds-lit"] >= stored["seconds-lit"] > 0


def test_a_level_saved_on_a_capped_table_keeps_its_current_and_is_carried_over_once(top):
    top.state_dir.mkdir()
    shutil.copy(FIXTURES / "release-0.2.0/state.json", top.state_dir)
    text, capped = (FIXTURES / "release-0.2.0/running.yaml").read_text(), top.light("capped")
    for _ in range(2):
        top.start(text)
        # Within half a level.
        assert capped["CurrentMicroamps"] == pytest.approx(CAPPED_MICROAMPS, abs=22)
        level = capped["Brightness"]
        top.stop()
        saved = json.loads((top.state_dir / "state.json").read_text())
        assert (saved["version"], saved["backlights"]["capped"]["brightness"]) == (1, level)
    top.start(text)
    capped.show(255)
    top.stop()
    top.start(text)
    assert capped["CurrentMicroamps"] == 19_000


@pytest.mark.parametrize("files", [("running.yaml", "park.list"), ("running.yaml",)], ids=["list", "board"])
@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name)
def test_what_a_crash_left_is_enough_to_park(top, release, files):
    top.state_dir.mkdir()
    for name in files:
        shutil.copy(release / name, top.state_dir)
    for offset in (pins := (16, 17, 18, 22)):
        top.gpio.lines[offset].level, top.gpio.lines[offset].flags = 1, OUTPUT
    # With no command to fall back on, only the list can have parked the pins.
    path = "" if "park.list" in files else f"{sys.prefix}/bin:/usr/bin:/bin"
    command = [sys.executable, "-IS", REPOSITORY / "systemd/park-pins", top.state_dir]
    subprocess.run(command, env=top.environment | {"PATH": path}, check=True)
    assert top.gpio.levels(*pins) == [0, 0, 0, 0]


def test_a_limit_and_a_lifted_schedule_of_0_3_0_carry_over(tmp_path):
    record = json.loads((FIXTURES / "release-0.3.0/this-boot.json").read_text())
    (tmp_path / "this-boot.json").write_text(json.dumps(record | {"boot-id": BOOT_ID.read_text().strip()}))
    spec, clock = load_board(FIXTURES / "release-0.3.0/running.yaml").backlights["night"], FakeClock()
    # The record was written in this night.
    wall = FakeWallClock(clock, "2026-12-20 06:59", "UTC")
    policy = Policy(
        resolve(spec), Stores(SavedState(None), BootRecord(tmp_path), History(None)), clock, wall, lambda: None
    )
    policy.schedule.set_clock_state(ClockState("UTC"))
    assert policy.limits.levels == {"battery": 100}
    clock.wait(61)
    assert policy.limits.levels == {"battery": 100, "schedule": 102}
