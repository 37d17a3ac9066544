"""The fault history's file: its bounds, how often it is written, and what a bad disk does."""

import json
import random
import threading
import time
from collections import Counter
from itertools import pairwise
from types import SimpleNamespace

import pytest

from ledctld.loop import main_loop
from ledctld.store import history as history_module
from ledctld.store import state_file
from ledctld.store.history import History
from tests.support.bus import eventually
from tests.support.policy_rig import FakeClock

KINDS = ("thermal", "uvlo", "ovp", "short", "open", "timing", "io", "crash")
HOUR = 3600


@pytest.fixture
def unit(tmp_path, monkeypatch):
    """A history on a made-up clock, which notes the time and the content of each write."""
    clock, writes = FakeClock(), []

    def at_once(work, *arguments):
        work(*arguments)
        return SimpleNamespace(done=lambda: True, add_done_callback=lambda callback: callback(None))

    monkeypatch.setattr(history_module, "time", SimpleNamespace(monotonic=clock.now, time=lambda: 1.8e9 + clock.time))
    monkeypatch.setattr(state_file, "main_loop", lambda: SimpleNamespace(time=clock.now))
    monkeypatch.setattr(state_file, "Timer", clock.timer)
    monkeypatch.setattr(state_file, "in_background", at_once)
    monkeypatch.setattr(state_file, "detach", lambda done: done)
    monkeypatch.setattr(state_file, "write_atomically", lambda _, data, durable: writes.append((clock.time, data)))
    history = History(tmp_path)
    return SimpleNamespace(
        history=history, wait=clock.wait, writes=writes, on_disk=lambda: history.decode(writes[-1][1])
    )


def trip(history, kind, name="panel", line="GPIO5"):
    history.begin(name, kind, line, 7, 61.5)
    history.end(name, "recovered")


@pytest.mark.parametrize("seed", range(5))
def test_a_quiet_unit_writes_at_most_once_an_hour_and_counts_its_time(unit, seed):
    draw, is_lit, lit, hottest = random.Random(seed), False, 0, -99
    for _ in range(2000):
        unit.history.set_lit("panel", is_lit := draw.random() < 0.7)
        hottest = max(hottest, celsius := draw.uniform(-20, 70))
        unit.history.note_temperature("panel", celsius)
        unit.history.life("panel")
        unit.wait(seconds := draw.choice([0.1, 5, 90, 900]))
        lit += seconds * is_lit
    unit.history.set_lit("panel", False)
    unit.wait(30 * HOUR)
    times = [moment for moment, _ in unit.writes]
    assert min(later - earlier for earlier, later in pairwise(times)) >= HOUR
    assert unit.on_disk()["panel"][1:3] == (pytest.approx(lit), hottest)


def test_a_light_that_nobody_touches_loses_at_most_an_hour_to_a_power_cut(unit):
    unit.history.set_lit("panel", True)
    unit.wait(10.5 * HOUR)
    assert unit.on_disk()["panel"].seconds_lit == pytest.approx(10 * HOUR)


def test_a_storm_is_written_seldom_and_delays_and_pushes_out_no_other_kind(unit):
    trip(unit.history, "ovp")
    for second in range(2 * HOUR):
        trip(unit.history, "io", line=f"try {second}")
        unit.wait(1)
    assert len(unit.writes) <= 20 + 2 * 12
    trip(unit.history, "thermal")
    unit.wait(2)
    life = unit.on_disk()["panel"]
    assert life.trips == {"ovp": 1, "io": 2 * HOUR, "thermal": 1}
    assert Counter(fault.kind for fault in life.faults) == {"ovp": 1, "io": 12, "thermal": 1}
    assert [life.faults[1].line, life.faults[-2].line] == ["try 0", f"try {2 * HOUR - 1}"]
    unit.wait(HOUR)
    trip(unit.history, "io")
    unit.wait(2)
    assert unit.on_disk()["panel"].trips["io"] == 2 * HOUR + 1


def test_the_largest_history_can_be_read_back(unit):
    """Each reload renames all 64 backlights, and each cause is long and in the characters that take the most room."""
    for reload in range(3):
        unit.history.set_backlights(names := [f"{reload}-{number}" for number in range(64)])
        for name in names:
            for kind in KINDS * 13:
                unit.history.begin(name, kind, "\U0001f600\n" * 500 if kind in ("io", "timing") else "x" * 500, 9, 1.0)
            unit.history.end(name, "recovered")
    unit.wait(HOUR)
    assert len(unit.writes[-1][1]) < History.MAX_BYTES
    assert (len(unit.on_disk()), unit.on_disk()) == (96, unit.history.entries)
    assert {*names} <= unit.on_disk().keys()


def test_a_time_from_an_unset_clock_stays_marked_once_the_clock_is_set(unit):
    trip(unit.history, "ovp")
    unit.wait(100)
    trip(unit.history, "uvlo")
    unit.history.trust_clock(since=history_module.time.time())
    trip(unit.history, "short")
    marks = [(fault.clock_unset, fault.end_clock_unset) for fault in unit.history.life("panel").faults]
    assert marks == [(True, True), (False, False), (False, False)]


def values_in(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from values_in(value)


@pytest.mark.parametrize("wrong", [None, "\0", [1], {"a": None}, 1e300, float("nan"), -(2**70)], ids=repr)
def test_any_damaged_value_sets_the_file_aside_with_one_warning(tmp_path, caplog, wrong):
    trip(history := History(None), "thermal")
    history.note_temperature("panel", 70)
    whole = history.encode(history.entries)
    for number, _ in enumerate(values_in(json.loads(whole))):
        node, key = list(values_in(document := json.loads(whole)))[number]
        node[key] = wrong
        (directory := tmp_path / str(number)).mkdir()
        (directory / "history.json").write_text(damaged := json.dumps(document))
        caplog.clear()
        assert (History(directory).entries, len(caplog.records)) == ({}, 1), damaged
        assert (directory / "history.json.bad1").read_text() == damaged


def test_a_hung_disk_delays_nothing_and_loses_nothing(tmp_path, monkeypatch):
    write, has_begun, may_end = state_file.write_atomically, threading.Event(), threading.Event()
    monkeypatch.setattr(
        state_file, "write_atomically", lambda *a, **k: (has_begun.set(), may_end.wait(), write(*a, **k))
    )
    trip(history := History(tmp_path), "ovp")
    eventually(has_begun.is_set)
    trip(history, "uvlo")
    due = time.monotonic() + 0.6
    eventually(lambda: time.monotonic() > due)
    may_end.set()
    main_loop().run_until_complete(history.saved())
    assert History(tmp_path).entries["panel"].trips == {"ovp": 1, "uvlo": 1}
