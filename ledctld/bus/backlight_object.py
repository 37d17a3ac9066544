"""io.ledctld1.Backlight."""

import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from functools import partial
from typing import Any, Protocol, TypeVar

from gi.repository import Gio

from ledctld.bus.interface import Endpoint, Export, Interface, Method, Property, Variant
from ledctld.loop import Timer, post
from ledctld.names import BACKLIGHT, backlight_path
from ledctld.policy.controls import Controls
from ledctld.policy.faults import FAULT_KINDS
from ledctld.policy.idle import IdleDimmer
from ledctld.policy.policy import Policy
from ledctld.policy.schedule import Schedule
from ledctld.store.history import History, as_data

# A little over 1/20 s, so that no second holds a 21st signal.
ANIMATION_SIGNAL_SECONDS = 0.053
TIMING_STATISTICS = ("bursts", "retries", "late-edges", "skipped-periods", "worst-lateness-ns")
LEVELS_PER_CALL = 256
T = TypeVar("T")


class ExportedBacklight(Protocol):
    """What the bus uses of a backlight. daemon/backlight.py documents each member."""

    policy: Policy
    history: History

    def readings(self) -> Mapping[str, float | str]: ...
    def statistics(self) -> dict[str, int]: ...
    def recorded(self) -> Awaitable[None]: ...
    def check_devices(self) -> None: ...


def _statistics(backlight: ExportedBacklight) -> dict[str, Any]:
    counts = dict.fromkeys(TIMING_STATISTICS, 0) | backlight.statistics()
    counts |= {f"faults-{kind}": backlight.policy.faults.counts[kind] for kind in FAULT_KINDS}
    return {name: Variant.new_uint64(count) for name, count in counts.items()}


def _levels(policy: Policy, first: int) -> list[tuple[int, int, float, str]]:
    levels, wiring = policy.levels, policy.spec.driver.wiring
    policy.controls.require_no_refusal()
    return [
        (level, levels.microamps(level), levels.share(level), wiring.describe(levels.setting(level)))
        for level in range(max(first, 1), levels.count + 1)[:LEVELS_PER_CALL]
    ]


def _sensed_lines(policy: Policy) -> list[tuple[str, list[str], str, bool]]:
    guards, senses = policy.guards, policy.spec.sense
    if guards.lines:
        return [(line.label, guards.kinds_on(line), line.raw_level, line.active) for line in guards.lines]
    # A backlight that has never had its devices watches nothing yet.
    kinds = {sense.input.line.identity: {s.kind for s in senses if s.input == sense.input} for sense in senses}
    return [(label, sorted(kinds[label]), "unreadable", False) for label in kinds]


def _readings(backlight: ExportedBacklight) -> dict[str, Any]:
    return {key: Variant("s" if isinstance(value, str) else "d", value) for key, value in backlight.readings().items()}


def _packed(value: Any) -> Any:
    """A value of the history, as a variant."""
    if isinstance(value, list):
        return Variant("aa{sv}", [{key: _packed(each) for key, each in entry.items()} for entry in value])
    return Variant({bool: "b", int: "u", float: "d", str: "s"}.get(type(value), "a{su}"), value)


def _history(backlight: ExportedBacklight) -> dict[str, Any]:
    return {key: _packed(value) for key, value in as_data(backlight.history.life(backlight.policy.spec.name)).items()}


def _last_activity(policy: Policy) -> dict[str, Any]:
    """In whole seconds of the clock, since anyone may ask, and the rhythm of typing can betray a password."""
    cause, moment = policy.idle.last_activity
    last = {"by": cause, "seconds-ago": int(policy.clock.now()) - int(moment)} if policy.spec.idle else {}
    return {key: _packed(value) for key, value in last.items()}


async def after_unblanking(policies: Iterable[Policy], request: Callable[..., T], ms: int) -> T:
    """Make a request with a fade, and wait until `DarkReasons` says whether a blanked entry has come on."""
    result = request(ms / 1000)
    for policy in policies:
        if policy.is_blanked:
            await policy.output.settled()
    return result


class _Inhibitors:
    """Holds idle off for each caller until it says so or leaves the bus."""

    def __init__(self, connection: Any, idle: IdleDimmer) -> None:
        self._connection, self._idle = connection, idle
        self._watches: dict[str, int] = {}

    def add(self, sender: str) -> None:
        if sender not in self._watches:
            self._watches[sender] = Gio.bus_watch_name_on_connection(
                self._connection, sender, Gio.BusNameWatcherFlags.NONE, None, lambda *_: post(self.remove, sender)
            )
            self._idle.set_inhibited(True)

    def remove(self, sender: str) -> None:
        if sender in self._watches:
            Gio.bus_unwatch_name(self._watches.pop(sender))
            self._idle.set_inhibited(bool(self._watches))

    def close(self) -> None:
        for sender in list(self._watches):
            self.remove(sender)


def _methods(backlight: ExportedBacklight, inhibitors: _Inhibitors) -> dict[str, Method]:
    policy, controls = backlight.policy, backlight.policy.controls

    async def clear(power_was_cycled: bool) -> None:
        await controls.clear_fault(power_was_cycled)
        await backlight.recorded()

    async def recorded(change: Callable[..., None], *arguments: Any) -> None:
        change(*arguments)
        await backlight.recorded()

    return {
        "SetBrightness": Method(controls.set_brightness, {"level": "u"}),
        "Fade": Method(lambda level, ms: controls.set_brightness(level, ms / 1000), {"level": "u", "ms": "u"}),
        "FadePowered": Method(lambda on, ms: controls.set_powered(on, ms / 1000), {"powered": "b", "ms": "u"}),
        "Step": Method(controls.step, {"delta": "i"}, "u"),
        "Blink": Method(controls.blink, {"on_ms": "u", "off_ms": "u", "repeat": "i"}),
        "Breathe": Method(controls.breathe, {"period_ms": "u", "repeat": "i"}),
        "PlayPattern": Method(controls.play_pattern, {"steps": "a(uu)", "repeat": "i"}),
        "StopPattern": Method(controls.stop_pattern),
        "TurnOn": Method(partial(after_unblanking, [policy], controls.turn_on), {"ms": "u"}),
        "Toggle": Method(partial(after_unblanking, [policy], controls.toggle), {"ms": "u"}, "b"),
        "SetLimit": Method(partial(recorded, controls.set_limit), {"key": "s", "level": "u"}),
        "ClearLimit": Method(partial(recorded, controls.clear_limit), {"key": "s"}),
        "Wake": Method(policy.idle.wake),
        "Sleep": Method(policy.idle.sleep),
        "InhibitIdle": Method(inhibitors.add, takes_sender=True),
        "AllowIdle": Method(inhibitors.remove, takes_sender=True),
        "ConfirmOff": Method(controls.confirm_off),
        "ClearFault": Method(lambda: clear(power_was_cycled=False)),
        "ConfirmPowerCycle": Method(lambda: clear(power_was_cycled=True)),
        "Refresh": Method(controls.reprogram),
        "GetStatistics": Method(lambda: _statistics(backlight), gives="a{sv}"),
        "GetLevels": Method(lambda first: _levels(policy, first), {"first": "u"}, "a(uuds)"),
        "GetSensedLines": Method(lambda: _sensed_lines(policy), gives="a(sassb)"),
        "GetReadings": Method(lambda: _readings(backlight), gives="a{sv}"),
        "GetLastActivity": Method(lambda: _last_activity(policy), gives="a{sv}"),
        "GetHistory": Method(lambda: _history(backlight), gives="a{sv}"),
        "ClearHistory": Method(lambda: backlight.history.clear(policy.spec.name)),
    }


def _properties(controls: Controls, schedule: Schedule) -> dict[str, Property]:
    policy, choice = controls.policy, controls.policy.choice
    return {
        "Brightness": Property("u", lambda: choice.brightness, controls.set_brightness),
        "MaxBrightness": Property("u", lambda: policy.levels.count),
        "MinBrightness": Property("u", lambda: policy.resolved.floor),
        "ActualBrightness": Property("u", lambda: policy.actual),
        "Percent": Property("d", lambda: 100 * choice.brightness / policy.levels.count, controls.set_percent),
        "Powered": Property("b", lambda: choice.powered, controls.set_powered),
        "Auto": Property("b", lambda: choice.auto, controls.set_auto),
        "AutoShift": Property("d", lambda: 100 * choice.shift),
        "CurrentMicroamps": Property("u", lambda: policy.microamps),
        "Fault": Property("s", lambda: policy.faults.worst),
        "Latched": Property("b", lambda: bool(policy.faults.latched)),
        "HoldOffEnd": Property("t", lambda: round((policy.faults.hold_off_end or 0) * 1e6)),
        "Stuck": Property("b", lambda: policy.output.stuck),
        "DarkReasons": Property("as", lambda: policy.dark_reasons),
        "BoardErrors": Property("as", lambda: policy.spec.error_report),
        "WaitingFor": Property("s", lambda: policy.waiting_for),
        "BrightnessLimit": Property("u", lambda: policy.highest_allowed),
        "Limits": Property("a{su}", lambda: policy.limits.levels),
        "NextEntries": Property("a{s(xu)}", lambda: schedule.upcoming),
        "TimeZone": Property("s", lambda: schedule.clock_state.zone),
        "ClockUnset": Property("b", lambda: schedule.clock_state.is_unset),
        "Derating": Property("s", lambda: policy.derating),
        "Effect": Property("s", lambda: policy.effect),
        "Idle": Property("b", lambda: policy.idle_level is not None),
        "IdleInhibited": Property("b", lambda: controls.idle.is_inhibited),
        "Name": Property("s", lambda: policy.spec.name),
        "Chip": Property("s", lambda: policy.spec.chip),
        "Scale": Property("s", lambda: policy.levels.scale),
    }


class BacklightObject:
    """One backlight's object on the bus. It signals every change, but spaces the signals out during an animation."""

    def __init__(self, endpoint: Endpoint, backlight: ExportedBacklight, extras: list[Interface]) -> None:
        policy = self._policy = backlight.policy
        self.path = backlight_path(policy.spec.name)
        self._inhibitors = _Inhibitors(endpoint.connection, policy.idle)
        signals = {"FaultChanged": {"kind": "s", "active": "b"}}
        methods, properties = _methods(backlight, self._inhibitors), _properties(policy.controls, policy.schedule)
        interface = Interface(BACKLIGHT, methods, properties, signals, backlight.check_devices)
        self._main = Export(endpoint, self.path, interface)
        self._exports = [self._main, *(Export(endpoint, self.path, extra) for extra in extras)]
        self._faults = policy.faults.kinds
        self._quiet_until = 0.0
        self._was_animating = False
        self._timer = Timer(self._on_change)
        policy.listeners.append(self._on_change)

    def properties(self) -> dict[str, Any]:
        return self._main.interface.read()

    def interfaces(self) -> dict[str, dict[str, Any]]:
        """The properties by interface, as ObjectManager gives them."""
        interfaces = [export.interface for export in self._exports]
        return {interface.name: interface.packed(interface.read()) for interface in interfaces}

    def _on_change(self) -> None:
        """Signal what has changed. In a fade that may wait a moment, but a change of fault never does."""
        faults, previous = self._policy.faults.kinds, self._faults
        now = time.monotonic()
        if now < self._quiet_until and faults == previous:
            if not self._timer.running:
                self._timer.start(self._quiet_until - now)
            return

        animating = bool(self._policy.effect)
        if self._main.publish_changes():
            # The pins reach an animation's last level a moment later; that signal is spaced out too.
            if animating or self._was_animating:
                self._quiet_until = now + ANIMATION_SIGNAL_SECONDS
            self._was_animating = animating
        self._faults = faults
        for kind in sorted(faults ^ previous, key=FAULT_KINDS.index):
            self._main.emit("FaultChanged", kind, kind in faults)

    def close(self) -> None:
        self._timer.cancel()
        self._policy.listeners.remove(self._on_change)
        self._inhibitors.close()
        for export in self._exports:
            export.close()
