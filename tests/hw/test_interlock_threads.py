"""The native Gate, Watch and Guard alone, with files for ports and a pipe for the sensed line.

A FIFO in place of a port's file holds a write for exactly as long as the test likes.
"""

import errno
import os
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from ledctld.hw import _native
from ledctld.hw._native import ENABLE, SELECT, SIGNAL, SUPPLY
from tests.support.bus import eventually
from tests.support.fake_gpio import EDGE_EVENT, FALLING, RISING

ALWAYS = -1
MS = 10**6
HOUR = 3_600_000 * MS
# An inverted signal: 1 is dark, and 0 is both lit and grounded.
OFF = {
    "quick": [(ENABLE, 0), (SIGNAL, 1)],
    "dark": [(ENABLE, 0), (SIGNAL, 1)],
    "ground": [(ENABLE, 0), (SIGNAL, 0)],
    "power_down": [(ENABLE, 0), (SIGNAL, 0), (SUPPLY, 0)],
}
LIT = {ENABLE: 1, SIGNAL: 0, SUPPLY: 1}


def stays(probe, expected):
    """For what must not happen: the other threads get ample time to do it."""
    for _ in range(20):
        assert probe() == expected
        time.sleep(0.003)


class Rig:
    def __init__(self, home):
        self.home, self.records, self._closers = home, [], []
        _native.start_recording()
        _native.take_records()

    def make_gate(self, values=LIT, **options):
        for role in values:
            self.path(role).touch()
        ports = [
            (-1, bytes(self.path(role)), 0, False, 0, 0, role, values[role]) if role in values else None
            for role in (ENABLE, SIGNAL, SELECT, SUPPLY)
        ]
        off = {name: [step for step in steps if step[0] in values] for name, steps in OFF.items()}
        lighting = {"lighting": ENABLE, "unlit": 0} if ENABLE in values else {"lighting": SIGNAL, "unlit": 1}
        is_lit = all(LIT[role] == value for role, value in values.items())
        self.gate = _native.Gate(ports=tuple(ports), **lighting, lit=is_lit, **(off | options))
        self._closers.append(self.gate.stop)
        return self.gate

    def make_watch(self, has_level=False):
        reader, self.line = os.pipe2(os.O_NONBLOCK)
        self.watch = _native.Watch(reader, has_level)
        self._closers += [lambda: os.close(reader), self.watch.stop]
        return self.watch

    def path(self, role):
        return self.home / f"port{role}"

    def send(self, *edges):
        os.write(self.line, b"".join(EDGE_EVENT.pack(0, edge, 0, 0, 0) for edge in edges))
        ticket = self.watch.read_again()
        eventually(lambda: self.watch.has_read(ticket))

    def writes(self):
        self.records += _native.take_records()[0]
        return [record[1:] for record in self.records]

    def write(self, role, value, trip_seen=0):
        self.gate.write(role, value, trip_seen)
        eventually(lambda: self.gate.outcome() is not None)
        return self.gate.outcome()

    def cut(self, drop_supply=False):
        self.gate.cut(drop_supply=drop_supply)
        return self.outcome_of_cut()

    def begin_cut_that_waits(self):
        self.gate.cut(drop_supply=False)
        eventually(lambda: any("nanosleep" in text for text in self._waits("ledctld-cut")))
        assert self.gate.cut_outcome(self.gate.trips()) is None

    def outcome_of_cut(self):
        eventually(lambda: self.gate.cut_outcome(self.gate.trips()) is not None)
        return self.gate.cut_outcome(self.gate.trips())

    @contextmanager
    def write_in_flight(self, role, value):
        """The write has passed the gate, and lands when the block ends. Later writes to the port are not held."""
        fifo = self.home / "fifo"
        os.mkfifo(fifo)
        self.path(role).unlink()
        os.link(fifo, self.path(role))
        self.gate.write(role, value, self.gate.trips())
        opening = ("wait_for_partner", "fifo_open")
        eventually(lambda: any(text.startswith(opening) for text in self._waits("ledctld-gate")))
        self.path(role).unlink()
        self.path(role).touch()
        try:
            yield
        finally:
            reader = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
            self._closers.insert(0, lambda: os.close(reader))

    def _waits(self, thread):
        return [(task / "wchan").read_text() for task in threads(thread)]

    def close(self):
        for close in reversed(self._closers):
            close()


def threads(name):
    return [task for task in Path("/proc/self/task").iterdir() if (task / "comm").read_text() == f"{name}\n"]


@pytest.fixture
def rig(tmp_path):
    made = Rig(tmp_path)
    yield made
    made.close()


def test_a_cut_waits_for_a_write_in_flight_and_so_comes_after_it(rig):
    rig.make_gate({ENABLE: 0})
    with rig.write_in_flight(ENABLE, 1):
        rig.begin_cut_that_waits()
    assert (rig.outcome_of_cut(), rig.writes()) == (0, [(ENABLE, 1), (ENABLE, 0)])


def test_a_write_that_never_ends_fails_the_cut_and_leaves_the_value_unknown(rig):
    gate = rig.make_gate({ENABLE: 0}, quick=[])
    with rig.write_in_flight(ENABLE, 1):
        assert (rig.cut(), gate.value(ENABLE)) == (errno.ETIMEDOUT, None)
        assert [gate.ping(), gate.ping()] == [True, False]
    eventually(lambda: (gate.cut_outcome(1), rig.writes()[-1:]), (0, [(ENABLE, 0)]))


def test_the_quick_pin_does_not_wait_for_a_write_to_another(rig):
    gate = rig.make_gate(quick=[(ENABLE, 0)], dark=[(SIGNAL, 1), (ENABLE, 0)])
    with rig.write_in_flight(SIGNAL, 0):
        gate.cut(drop_supply=False)
        eventually(rig.writes, [(ENABLE, 0)])
        assert gate.cut_outcome(1) is None


def test_the_quick_pin_is_written_before_a_slow_one_that_the_chip_likes_first(rig):
    gate = rig.make_gate(quick=[(ENABLE, 0)], dark=[(SIGNAL, 1), (ENABLE, 0)])
    rig.path(SIGNAL).unlink()
    os.mkfifo(rig.path(SIGNAL))
    gate.cut(drop_supply=False)
    try:
        eventually(rig.writes, [(ENABLE, 0)])
    finally:
        rig.path(SIGNAL).read_text()


def test_after_a_trip_only_a_write_that_knows_of_it_passes(rig):
    rig.make_gate({ENABLE: 1})
    assert rig.cut() == 0
    assert [rig.write(ENABLE, 1, trip_seen) for trip_seen in (0, 2, 1)] == [errno.ECANCELED, errno.ECANCELED, 0]
    assert rig.writes() == [(ENABLE, 0), (ENABLE, 1)]


def test_a_trip_closes_the_gate_before_its_cut_has_ended(rig):
    gate = rig.make_gate({ENABLE: 1, SIGNAL: 1})
    rig.path(ENABLE).unlink()
    os.mkfifo(rig.path(ENABLE))
    gate.cut(drop_supply=False)
    refusals = [rig.write(SIGNAL, 0, trip_seen) for trip_seen in (0, 1)]
    rig.path(ENABLE).read_text()
    assert refusals == [errno.ECANCELED] * 2


def test_a_failed_cut_keeps_the_gate_closed_and_is_tried_until_it_works(rig):
    gate = rig.make_gate({ENABLE: 1, SIGNAL: 0})
    rig.path(ENABLE).unlink()
    assert (rig.cut(), gate.value(ENABLE), rig.write(SIGNAL, 0, 1)) == (errno.ENOENT, None, errno.ECANCELED)
    rig.path(ENABLE).touch()
    eventually(lambda: gate.cut_outcome(1), 0)
    assert rig.writes() == [(SIGNAL, 1), (ENABLE, 0)]


def test_a_pin_that_fails_takes_the_supply_down(rig):
    rig.make_gate()
    rig.path(ENABLE).unlink()
    assert (rig.cut(), rig.writes()) == (errno.ENOENT, [(SIGNAL, 1), (SUPPLY, 0), (SIGNAL, 0)])


def test_an_input_that_was_grounded_for_a_supply_that_will_not_fall_goes_dark_again(rig):
    gate = rig.make_gate({SIGNAL: 0, SUPPLY: 1})
    rig.path(SUPPLY).unlink()
    assert rig.cut(drop_supply=True) == errno.ENOENT
    stays(rig.writes, [(SIGNAL, 1), (SIGNAL, 0), (SIGNAL, 1)])
    rig.path(SUPPLY).touch()
    eventually(lambda: (gate.value(SUPPLY), gate.value(SIGNAL)), (0, 0))


def test_an_input_is_not_grounded_after_a_supply_that_should_have_fallen_first(rig):
    rig.make_gate({SIGNAL: 0, SUPPLY: 1}, power_down=[(SUPPLY, 0), (SIGNAL, 0)])
    rig.path(SUPPLY).unlink()
    assert (rig.cut(drop_supply=True), rig.writes()) == (errno.ENOENT, [(SIGNAL, 1)])


@pytest.mark.parametrize(("rise", "writes"), [(0, [(SIGNAL, 1)]), (HOUR, [(SUPPLY, 0)])], ids=["risen", "rising"])
def test_what_is_dark_follows_from_whether_the_chip_has_power(rig, rise, writes):
    rig.make_gate({SIGNAL: 0, SUPPLY: 0}, supply_rise=rise)
    assert (rig.cut(), rig.writes()) == (0, [])
    assert (rig.write(SUPPLY, 1, 1), rig.cut(), rig.writes()[1:]) == (0, 0, writes)


def test_a_supply_that_rises_during_the_cut_is_taken_down_again(rig):
    rig.make_gate({SIGNAL: 0, SUPPLY: 0})
    with rig.write_in_flight(SUPPLY, 1):
        rig.begin_cut_that_waits()
    assert (rig.outcome_of_cut(), rig.writes()) == (0, [(SUPPLY, 1), (SUPPLY, 0)])


def test_a_signal_that_cannot_darken_always_costs_the_supply(rig):
    rig.make_gate({SIGNAL: 0, SUPPLY: 1}, always_drops_supply=True)
    assert (rig.cut(), rig.writes()[-1]) == (0, (SUPPLY, 0))


def test_a_cut_lets_the_chips_shortest_pulse_finish(rig):
    rig.make_gate({SIGNAL: 1}, min_pulse=200 * MS)
    assert (rig.write(SIGNAL, 0), rig.cut(), len(rig.writes())) == (0, 0, 2)
    assert rig.records[1][0] - rig.records[0][0] >= 199 * MS


@pytest.mark.parametrize("drops_supply", [False, True])
def test_an_event_cuts_and_a_short_also_drops_the_supply(rig, drops_supply):
    guard = _native.Guard(rig.make_watch(), rig.make_gate(), ALWAYS, drops_supply)
    rig.send(RISING)
    assert (guard.trips(), rig.outcome_of_cut()) == (1, 0)
    assert rig.writes() == [(ENABLE, 0), (SIGNAL, 1), *[(SIGNAL, 0), (SUPPLY, 0)] * drops_supply]


def test_a_guard_trips_at_once_on_a_line_that_is_active_already(rig):
    watch, gate = rig.make_watch(), rig.make_gate()
    rig.send(RISING)
    guard = _native.Guard(watch, gate, ALWAYS, False)
    assert (guard.trips(), gate.trips()) == (1, 1)


def test_a_guard_that_has_been_closed_trips_nothing(rig):
    guard = _native.Guard(rig.make_watch(), rig.make_gate(), ALWAYS, False)
    guard.close()
    rig.send(RISING)
    assert rig.gate.trips() == 0


@pytest.mark.parametrize("is_guarded_first", [True, False])
def test_a_line_that_cannot_be_read_cuts_but_is_no_sensed_fault(rig, is_guarded_first):
    watch, gate = rig.make_watch(), rig.make_gate()
    guards = [_native.Guard(watch, gate, ALWAYS, False) for _ in range(is_guarded_first)]
    os.close(rig.line)
    eventually(lambda: watch.state()[2], errno.ENODEV)
    guards = guards or [_native.Guard(watch, gate, ALWAYS, False)]
    eventually(lambda: (gate.trips() > 0, guards[0].trips()), (True, 0))


def test_a_while_on_guard_counts_only_after_the_light_has_been_on_for_its_blanking(rig):
    guard = _native.Guard(rig.make_watch(), rig.make_gate({ENABLE: 0}), 100 * MS, False)
    rig.send(RISING)
    stays(guard.trips, 0)
    rig.write(ENABLE, 1)
    eventually(rig.writes, [(ENABLE, 1), (ENABLE, 0)])
    assert (guard.trips(), rig.records[1][0] - rig.records[0][0] >= 100 * MS) == (1, True)


def test_a_while_on_guard_that_is_set_within_the_blanking_trips_when_that_ends(rig):
    gate, watch = rig.make_gate({ENABLE: 0}), rig.make_watch()
    rig.write(ENABLE, 1)
    rig.send(RISING)
    stays(gate.trips, 0)
    guard = _native.Guard(watch, gate, 300 * MS, False)
    eventually(guard.trips, 1)


def test_a_level_whose_event_the_kernel_dropped_trips_at_the_next_reading(top):
    script = """
import gpiod, os, time
from ledctld.hw import _native
request = gpiod.request_lines("/dev/gpiochip0", {6: gpiod.LineSettings(edge_detection=gpiod.line.Edge.BOTH)})
os.set_blocking(request.fd, False)
ports = ((-1, b"", 0, False, 0, 0, 0, 1), None, None, None)
gate = _native.Gate(ports=ports, quick=[], dark=[], ground=[], power_down=[], lighting=0, unlit=0, lit=True)
watch = _native.Watch(request.fd, True)
guard = _native.Guard(watch, gate, -1, False)
before, ticket = guard.trips(), watch.read_again()
while not watch.has_read(ticket):
    time.sleep(0.001)
print(before, guard.trips())
"""
    top.gpio.set_input(6, 1, event=False)
    assert top.run(command=(sys.executable, "-c", script)).stdout == "0 1\n"


def test_a_while_on_guard_does_not_count_once_a_cut_has_darkened_the_light(rig):
    guard = _native.Guard(rig.make_watch(), rig.make_gate({ENABLE: 1}), 0, False)
    assert rig.cut() == 0
    rig.send(RISING)
    stays(guard.trips, 0)


def chatter(rig):
    """Until the watch has noticed, however slow this machine is at it."""

    def once():
        os.write(rig.line, b"".join(EDGE_EVENT.pack(0, edge, 0, 0, 0) for edge in (RISING, FALLING)))
        return rig.watch.state()[1]

    eventually(once)


def test_a_chattering_line_is_held_active_until_it_rests(rig):
    guard = _native.Guard(rig.make_watch(), rig.make_gate(), ALWAYS, False)

    def trips_in_unbroken_chatter():
        chatter(rig)
        before = guard.trips()
        for _ in range(50):
            os.write(rig.line, b"".join(EDGE_EVENT.pack(0, edge, 0, 0, 0) for edge in (RISING, FALLING)))
            time.sleep(0.001)
        return guard.trips() - before, rig.watch.state()[0]

    eventually(trips_in_unbroken_chatter, (0, True))
    eventually(rig.watch.state, (False, False, 0))


def test_chatter_is_followed_edge_by_edge_while_it_could_fall_within_a_blanking_time(rig):
    guard = _native.Guard(rig.make_watch(), rig.make_gate({ENABLE: 1}), HOUR, False)
    for _ in range(30):
        rig.send(RISING, FALLING)
        assert rig.watch.state() == (False, False, 0)
    assert guard.trips() == 0


def test_stopping_closes_every_descriptor_even_while_a_guard_lives_on(rig):
    before = len(os.listdir("/proc/self/fd"))
    guard = _native.Guard(rig.make_watch(), rig.make_gate(), ALWAYS, False)
    rig.gate.stop()
    rig.watch.stop()
    # The test's own pipe is left.
    assert (len(os.listdir("/proc/self/fd")) - before, guard.trips()) == (2, 0)
