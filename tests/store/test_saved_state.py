"""Saved levels."""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from ledctld.loop import Timer, main_loop
from ledctld.store import saved_levels as saved_levels_module
from ledctld.store import state_file
from ledctld.store.saved_levels import Saved, SavedState
from tests.support.bench_top import board
from tests.support.bus import eventually

ZLED = "chip: zled7012, lines: {en: GPIO17}"
HT = "chip: ht7938a, rfb: 15, lines: {en: GPIO18}"
# As format 1 was released. Every later release must open it.
FORMAT_1 = '{"version": 1, "backlights": {"panel": {"brightness": 11, "max-brightness": 14, "auto": true}}}'


def saved_levels(top):
    path = top.state_dir / "state.json"
    entries = json.loads(path.read_text())["backlights"] if path.exists() else {}
    return {name: entry["brightness"] for name, entry in entries.items()}


def write_state(top, data):
    top.state_dir.mkdir(exist_ok=True)
    (top.state_dir / "state.json").write_bytes(data)


def test_format_1_opens(top):
    write_state(top, FORMAT_1.encode())
    top.start(board(panel=ZLED))
    assert top.microamps("panel") == pytest.approx(12_000)


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL], ids=["restart", "power-cut"])
def test_the_users_level_returns_and_not_a_blanked_or_derated_one(top, stop):
    (sensor := top.home / "temp").write_text("90000")
    top.start(board(panel=f"{ZLED}, derate: {{sensor: {sensor}, curve: {{50: 100%, 80: 3mA}}}}"))
    panel = top.light("panel")
    panel["Brightness"] = 12
    panel.becomes(ActualBrightness=3)
    panel["Powered"] = False
    if stop == signal.SIGKILL:
        eventually(lambda: saved_levels(top), {"panel": 12})
    top.stop(stop)
    sensor.write_text("20000")
    top.start()
    panel.becomes(Brightness=12, ActualBrightness=0, Powered=False)
    top.stop()
    # As after a reboot.
    (top.state_dir / "this-boot.json").unlink()
    top.start()
    panel.becomes(Brightness=12, ActualBrightness=12, Powered=True)


@pytest.mark.parametrize(("floor", "level"), [("", 7), (", min-brightness: 60%", 8), (", min-brightness: 0", 0)])
def test_the_floor_keeps_a_screen_from_starting_black(top, floor, level):
    write_state(top, FORMAT_1.replace("11", "0").encode())
    top.start(board(panel=ZLED + floor))
    assert top.light("panel")["ActualBrightness"] == level


def test_a_level_follows_a_change_of_max_brightness_and_absent_backlights_are_kept(top):
    write_state(top, FORMAT_1.encode())
    top.start(board(display=HT))
    top.light("display")["Brightness"] = 51
    top.stop()
    top.start(board(display=f"{HT}, max-brightness: 100"))
    assert top.light("display")["Brightness"] == 20
    assert saved_levels(top)["panel"] == 11


def test_a_default_that_nobody_chose_is_not_saved(top):
    top.start(board(panel=ZLED))
    top.stop()
    assert saved_levels(top) == {}


def test_many_changes_make_one_write(tmp_path, monkeypatch):
    syncs = []
    monkeypatch.setattr(os, "fsync", syncs.append)
    state = SavedState(tmp_path)
    for level in range(200):
        state.put("panel", Saved(level, 255))
    eventually(lambda: SavedState(tmp_path).get("panel"), Saved(199, 255))
    state.put("panel", Saved(199, 255))
    main_loop().run_until_complete(state.saved())
    # The file, then its directory.
    assert len(syncs) == 2


def test_the_levels_are_on_the_disk_before_the_file_takes_its_name(tmp_path, monkeypatch):
    """Otherwise a power cut can leave an empty state.json. A sync covers only what the kernel has been given."""
    path, syncs = tmp_path / "state.json", []

    def fsync(fd):
        synced = Path(f"/proc/self/fd/{fd}")
        syncs.append(("directory" if synced.is_dir() else synced.read_bytes(), path.exists()))

    monkeypatch.setattr(os, "fsync", fsync)
    state = SavedState(tmp_path)
    state.put("panel", Saved(7, 14))
    main_loop().run_until_complete(state.saved())
    assert SavedState(tmp_path).get("panel") == Saved(7, 14)
    assert syncs == [(path.read_bytes(), False), ("directory", True)]


@pytest.mark.parametrize(
    "data",
    [b"", b"\0" * 99, b"\xff\xfe{", b"[]", b"[" * 10**5, *(FORMAT_1.replace(*edit).encode() for edit in
     [("}}}", ""), ("11", "99"), ("11", '"11"'), ('"version": 1', '"version": 2')])],
    ids=range(9),
)  # fmt: skip
def test_a_corrupt_file_is_set_aside_with_a_warning(tmp_path, caplog, data):
    for number in (1, 2):
        (tmp_path / "state.json").write_bytes(data)
        assert SavedState(tmp_path).get("panel") is None
        assert (tmp_path / f"state.json.bad{number}").read_bytes() == data
        assert f"set aside as state.json.bad{number}" in caplog.text


@pytest.mark.parametrize("trouble", ["unwritable", "full"])
def test_a_bad_disk_does_not_stop_the_light_or_harm_the_old_file(top, trouble):
    write_state(top, FORMAT_1.encode())
    if trouble == "full":
        (top.state_dir / "state.json.new").symlink_to("/dev/full")
    else:
        # Root ignores permissions, but not a directory that is in the way.
        (top.state_dir / "state.json.new").mkdir()
    top.start(board(panel=ZLED))
    top.light("panel").show(3)
    eventually(lambda: "cannot save the levels" in top.log)
    assert saved_levels(top) == {"panel": 11}
    top.light("panel").show(4)
    assert top.stop() == 0


KILL_LOOP = """
import os, random, signal, sys, time
from pathlib import Path
from ledctld.loop import main_loop
from ledctld.store.saved_levels import Saved, SavedState

directory, rng = Path(sys.argv[1]), random.Random(7)
for _ in range(200):
    saving, saved_once = os.pipe()
    if not (child := os.fork()):
        state = SavedState(directory)
        for level in range(10**9):
            for name in range(40):
                state.put(str(name), Saved(level % 255, 255))
            main_loop().run_until_complete(state.saved())
            os.write(saved_once, b"!")
    os.close(saved_once)
    os.read(saving, 1)
    time.sleep(rng.uniform(0, 0.005))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    os.close(saving)
    state = SavedState(directory)
    print(len({state.get(str(name)).level for name in range(40)}), flush=True)
"""


@pytest.mark.slow
def test_200_kills_while_saving_leave_a_whole_file_each_time(tmp_path):
    result = subprocess.run([sys.executable, "-c", KILL_LOOP, tmp_path], capture_output=True, text=True, check=True)
    assert (result.stdout.split(), result.stderr) == (["1"] * 200, "")


@pytest.mark.parametrize("can_be_moved", [True, False])
def test_a_file_that_cannot_be_read_is_never_overwritten(tmp_path, monkeypatch, can_be_moved):
    def deny(*_):
        raise PermissionError(13, "Permission denied")

    (tmp_path / "state.json").write_text(FORMAT_1)
    with monkeypatch.context() as denied:
        for method in ("open", "rename")[: 2 - can_be_moved]:
            denied.setattr(type(tmp_path), method, deny)
        state = SavedState(tmp_path)
    state.put("panel", Saved(3, 14))
    main_loop().run_until_complete(state.saved())
    assert ((tmp_path / "state.json.bad1").read_text(), SavedState(tmp_path).get("panel")) == (FORMAT_1, Saved(3, 14))


def test_a_failed_save_is_tried_again(tmp_path, monkeypatch, caplog):
    assert SavedState.RETRY_SECONDS <= 30
    monkeypatch.setattr(SavedState, "RETRY_SECONDS", 0.05)
    (obstacle := tmp_path / "state.json.new").mkdir()
    SavedState(tmp_path).put("panel", Saved(3, 14))
    eventually(lambda: "cannot save the levels" in caplog.text)
    obstacle.rmdir()
    eventually(lambda: SavedState(tmp_path).get("panel"), Saved(3, 14))


def test_a_change_during_a_slow_save_is_saved_after_it(tmp_path, monkeypatch):
    write, has_begun, may_end = state_file.write_atomically, threading.Event(), threading.Event()
    monkeypatch.setattr(saved_levels_module, "SAVE_DELAY_SECONDS", 0.02)
    monkeypatch.setattr(
        state_file, "write_atomically", lambda *a, **k: (has_begun.set(), may_end.wait(), write(*a, **k))
    )
    state, fired = SavedState(tmp_path), []
    state.put("panel", Saved(3, 14))
    eventually(has_begun.is_set)
    state.put("panel", Saved(9, 14))
    Timer(lambda: fired.append(None)).start(0.03)
    eventually(lambda: bool(fired))
    may_end.set()
    eventually(lambda: SavedState(tmp_path).get("panel"), Saved(9, 14))
