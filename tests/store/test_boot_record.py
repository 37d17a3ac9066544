"""Nothing in the runtime directory can stop a start, and what can be read of the record still holds."""

import copy
import json
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledctld.store.boot_format import Notes
from ledctld.store.boot_record import BOOT_ID
from tests.support.bench_top import board
from tests.support.policy_rig import PolicyRig

RECORD = {
    "version": 1,
    "boot-id": "this",
    "latched": {"a": ["ovp"], "b": ["short", "thermal"]},
    "kept": {"a": {"wiring": ["en: GPIO9", ""], "level": 1, "microamps": 0, "setting": {"value": 1, "select": []}}},
    "limits": {"a": {"night": [20, 0.2], "battery": [0, 0.0]}, "b": {"night": [3, 0.03]}},
    "schedule": {"a": [1800000000, 20]},
    "trips": {"a": [["thermal", "GPIO5", 2, 61.5], ["uvlo", "GPIO6", 1, None]]},
    "pins": {"a": ["GPIO9"]},
    "have-run": [7],
    "kept-board": "YQ==",
}
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**70), 2**70) | st.floats() | st.sampled_from(["", "ovp", "\ud800"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "Z z", "\0"]), inner, max_size=2),
    max_leaves=4,
)


def paths(node, above=()):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield (*above, key)
        yield from paths(node[key], (*above, key))


@settings(max_examples=600)
@given(st.sampled_from([path for path in paths(RECORD) if path != ("boot-id",)]), ANYTHING)
def test_damage_costs_only_the_entry_that_it_hits_and_what_is_left_can_be_used(path, value):
    record = place = copy.deepcopy(RECORD)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    (notes := Notes("this")).take_in(json.dumps(record).encode())

    def is_spared(*entry):
        return path[: len(entry)] != entry[: len(path)]

    for name in "ab":
        for index, kind in enumerate(RECORD["latched"][name]):
            assert not is_spared("latched", name, index) or kind in notes.latched[name]
        for key, limit in RECORD["limits"][name].items():
            assert not is_spared("limits", name, key) or list(notes.limits[name][key]) == limit
    limits = PolicyRig(saved_limits=notes.limits.get("a")).policy.limits.levels
    assert all(key.isalpha() and 0 <= level <= 100 for key, level in limits.items())
    (again := Notes("this")).take_in(notes.encode())
    assert (again.is_damaged, again.encode()) == (False, notes.encode())


@pytest.mark.parametrize(
    "damage",
    [
        {"limits": {"a": {"night": [20, 1.5]}}},
        {"limits": {"a": {"night": [-1, 0.2]}}},
        {"limits": {"a": {"night": [20.5, 0.2]}}},
        {"limits": {"a": {"night": "20"}}},
        {"limits": {"a": {"Not A Key": [20, 0.2]}}},
        {"schedule": {"a": ["22:00", 20]}},
    ],
    ids=str,
)
def test_an_entry_that_could_be_converted_but_makes_no_sense_is_dropped(damage):
    (notes := Notes("this")).take_in(json.dumps({"version": 1, "boot-id": "this"} | damage).encode())
    assert (notes.is_damaged, notes.limits.get("a", {}), notes.schedule_entries.get("a")) == (True, {}, None)


def test_another_boots_record_is_ignored_and_one_with_no_id_is_not():
    for boot_id, latched in (("other", {}), (None, RECORD["latched"])):
        (notes := Notes("this")).take_in(json.dumps(RECORD | {"boot-id": boot_id}).encode())
        assert (notes.latched, notes.is_damaged) == (latched, boot_id is None)


def test_a_damaged_record_is_set_aside_once_and_its_latch_and_limit_hold(top):
    top.state_dir.mkdir()
    text = json.dumps(RECORD | {"boot-id": BOOT_ID.read_text().strip(), "schedule": {"a": []}, "kept": 5})
    (top.state_dir / "this-boot.json").write_text(text)
    for _ in range(2):
        top.start(board(a="chip: pwm, lines: {pwm: 9}"))
        now = top.light("a").all()
        assert (now["Fault"], sorted(now["Limits"])) == ("ovp", ["battery", "night"])
        top.stop()
    assert ((top.state_dir / "this-boot.json.bad1").read_text(), top.log.count("is damaged")) == (text, 1)


@pytest.mark.parametrize(
    "make",
    [os.mkfifo, os.mkdir, lambda path: path.symlink_to(path), lambda path: path.symlink_to("/dev/zero")],
    ids=["fifo", "directory", "loop", "endless"],
)
def test_whatever_stands_in_a_files_place_the_light_comes_on(top, make):
    top.state_dir.mkdir()
    for name in ("this-boot.json", "running.yaml", "park.list", "state.json"):
        make(top.state_dir / name)
    top.start(board(a="chip: gpio, lines: {en: 9}"))
    assert (top.gpio.levels(9), top.stop(), "set aside as this-boot.json.bad1" in top.log) == ([1], 0, True)
