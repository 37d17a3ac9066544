"""One backlight's policy with no daemon: its own clock, pins that obey at once, and lines that the test moves."""

from datetime import datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

from ledctld.board.reader import parse_board
from ledctld.board.resolve import resolve
from ledctld.policy.hardware import NoOutput
from ledctld.policy.policy import Policy, Stores
from ledctld.policy.schedule import ClockState
from ledctld.store.boot_record import BootRecord
from ledctld.store.history import History
from ledctld.store.saved_levels import SavedState
from tests.support.bench_top import board

# Level 1 is 1 %, and so on up to 100.
LINEAR = (
    "chip: pwm, current: 100mA, scale: linear, max-brightness: 100, default-brightness: 80, lines: {pwm: {pwm: 18}}"
)


class FakeTimer:
    def __init__(self, clock, callback):
        self._clock, self.callback = clock, callback

    @property
    def running(self):
        return self in self._clock.due

    def start(self, seconds):
        self._clock.due[self] = self._clock.time + seconds

    def cancel(self):
        self._clock.due.pop(self, None)


class FakeClock:
    def __init__(self):
        self.time, self.due = 5.0, {}

    def now(self):
        return self.time

    def timer(self, callback):
        return FakeTimer(self, callback)

    def wait(self, seconds):
        end = self.time + seconds
        while self.due and self.due[timer := min(self.due, key=self.due.get)] <= end:
            # As on the real loop, a timer is never early, and time passes.
            self.time = max(self.time, self.due.pop(timer)) + 1e-7
            timer.callback()
        self.time = max(self.time, end)


class FakeWallClock:
    def __init__(self, clock, local_time, zone):
        self._clock, self._zone, self.callback, self.rings = clock, ZoneInfo(zone), None, 0
        self._alarm = clock.timer(self._ring)
        self.set(local_time)

    def __call__(self, callback):
        self.callback = callback
        return self

    def _ring(self):
        self.rings += 1
        self.callback()

    def set(self, local_time=None, zone=None):
        self._zone = ZoneInfo(zone) if zone else self._zone
        if local_time:
            self._ahead = datetime.fromisoformat(local_time).replace(tzinfo=self._zone).timestamp() - self._clock.time
        if self.callback:
            self._ring()

    def now(self):
        return self._clock.time + self._ahead

    def local(self):
        return datetime.fromtimestamp(self.now(), self._zone)

    def utc_offset(self, instant):
        return int(datetime.fromtimestamp(instant, self._zone).utcoffset().total_seconds())

    def ring_at(self, instant):
        self._alarm.start(instant - self.now() + 1e-4)

    def close(self):
        self._alarm.cancel()
        self.callback = None


class FakeOutput(NoOutput):
    def listen(self, on_change):
        self.on_change = on_change

    def listen_for_cuts(self, _on_trip, before_dark):
        self.before_dark = before_dark

    def cycle_supply(self):
        pass

    def show(self, light, supplied, cap):
        self.shown, self.supplied = light, supplied


class FakeLine:
    """A sensed line and its guard in one."""

    def __init__(self, spec):
        self.spec, self.line, self.label = spec, self, spec.input.line.identity
        self.listeners, self.active, self.error, self._trips = [], False, None, 0

    def set(self, active):
        self._trips += active
        self.active = active
        for listener in self.listeners:
            listener()

    def trips(self):
        return self._trips

    def close(self):
        pass


class FakeInputs:
    complaint, unread_keyboard, any_open, holds_a_key, swallows = None, "", True, False, False

    def listen(self, on_gesture, on_change):
        self.send, self._on_change = lambda gesture: on_gesture(gesture, "a touch screen"), on_change

    def change(self, **state):
        vars(self).update(state)
        self._on_change()

    def swallow(self, swallows):
        self.swallows = swallows


def spec_of(keys):
    return parse_board(board(panel=keys).encode(), "board").backlights["panel"]


class PolicyRig:
    def __init__(self, keys="", local_time="2027-01-15 12:00", zone="Europe/Berlin", earlier=None, saved_limits=None):
        """`earlier` is a rig whose limits this one takes over, as after a restart."""
        spec, self.clock, self.inputs = spec_of(f"{LINEAR}, {keys}"), FakeClock(), FakeInputs()
        self.wait, self.attempts = self.clock.wait, []
        self.wall = FakeWallClock(self.clock, local_time, zone)
        self.stores = Stores(SavedState(None), earlier.stores.boot if earlier else BootRecord(None), History(None))
        if saved_limits:
            self.stores.boot.set_limits("panel", saved_limits, None)
        self._start(spec)

    def restart(self, name):
        """As a new daemon does, perhaps with a new name for the backlight. The lines stay as they are."""
        levels = [line.active for line in self.lines]
        self.clock.due.clear()
        self._start(self.policy.spec.replace(name=name), levels)

    def start_afresh(self, keys):
        self.clock.due.clear()
        self._start(spec_of(keys))

    def _start(self, spec, active_lines=()):
        policy = self.policy = Policy(resolve(spec), self.stores, self.clock, self.wall, self._note_attempt)
        self.controls, self.idle = policy.controls, policy.idle
        self.derater, self.ambient, self.display = policy.derater, policy.ambient, policy.display
        self.policy.pause(resolve(spec), FakeOutput())
        policy.schedule.set_clock_state(ClockState("Europe/Berlin"))
        self.lines = [FakeLine(sense) for sense in spec.sense]
        for line, active in zip(self.lines, active_lines, strict=False):
            line.active = active
        policy.inherit_faults({pin.identity for pin in spec.driver.wiring.pins})
        policy.guards.replace(self.lines, policy.output)
        self._connect(spec)

    def _note_attempt(self):
        self.attempts.append(self.clock.time)

    def _connect(self, spec):
        inputs = self.inputs if spec.idle and spec.idle.devices is not None else None
        heat = SimpleNamespace(reading=20.0)
        self.policy.use_sensors(SimpleNamespace(temperature=heat, light=None, display=None, input=inputs))
        self.policy.resume()

    def reload(self, keys):
        self.policy.pause(resolve(spec := spec_of(keys)), self.policy.output)
        self._connect(spec)

    @property
    def level(self):
        return self.policy.actual

    def after(self, seconds):
        self.wait(seconds)
        return self.level
