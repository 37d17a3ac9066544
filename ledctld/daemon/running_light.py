"""One backlight joined to its pins, its sensors and its saved state."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

from ledctld.board.specs import BacklightSpec
from ledctld.hw.output import Output
from ledctld.hw.ports import Hardware, Ports
from ledctld.hw.sensed_line import SenseWatcher
from ledctld.policy.ambient import AmbientFollower
from ledctld.policy.backlight import Backlight
from ledctld.policy.derating import Derater
from ledctld.policy.guards import Guard
from ledctld.policy.idle import IdleDimmer
from ledctld.sensors.light import read_lux
from ledctld.sensors.sampler import Sampler
from ledctld.sensors.temperature import read_celsius
from ledctld.store.boot_record import BootRecord
from ledctld.store.saved_levels import SavedState
from ledctld.sysfs.led_class import LedClassEntry


@dataclass(frozen=True)
class Surroundings:
    hardware: Hardware
    sense: SenseWatcher
    state: SavedState
    record: BootRecord
    # Told of each spec before it takes effect, and whether its pins are opened anew.
    before_attaching: Callable[[BacklightSpec, bool], None]


def _open_output(spec: BacklightSpec, around: Surroundings) -> Output:
    wiring = spec.driver.wiring
    kept = around.record.take_kept(spec.name, wiring)
    if kept and not around.hardware.shows(wiring, kept.setting):
        kept = None
    around.before_attaching(spec, True)
    return Output(wiring, Ports(spec.name, wiring, around.hardware, kept.setting if kept else None), kept)


class Station:
    def __init__(self, spec: BacklightSpec, around: Surroundings) -> None:
        self._around = around
        self._sensors = ExitStack()
        self._guards: list[Guard] = []
        self._attached = False
        output = _open_output(spec, around)
        self.backlight = Backlight(spec, output, around.state.get(spec.name), around.record.latched(spec.name))
        self._last_saved = (self.backlight.saved, False)
        self.backlight.listeners.append(self._remember)

    def _remember(self) -> None:
        backlight, name = self.backlight, self.backlight.spec.name
        self._around.record.set_latched(name, backlight.protection.latched)
        # A default that nobody chose is not saved, so that a new default takes effect.
        if (now := (backlight.saved, backlight.requests > 0)) != self._last_saved:
            self._last_saved = now
            self._around.state.put(name, backlight.saved)

    def runs(self, spec: BacklightSpec | None) -> bool:
        """Whether it runs as `spec` says, with nothing that opening it anew could mend."""
        broken = self.backlight.output.failure or any(guard.broken for guard in self._guards)
        return self._attached and spec == self.backlight.spec and not broken

    def can_keep_pins(self, spec: BacklightSpec | None) -> bool:
        old = self.backlight.spec.driver
        same = spec is not None and (spec.driver.wiring, spec.driver.parts) == (old.wiring, old.parts)
        return same and not self.backlight.output.failure

    def detach(self) -> None:
        """Let go of the sensors. The light stays as it is."""
        self._attached = False
        self.backlight.pause()
        self._sensors.close()
        self._guards = []

    def attach(self, spec: BacklightSpec) -> None:
        """Open what `spec` names. The light changes only when the backlight resumes."""
        backlight = self.backlight
        backlight.attach(spec, _open_output(spec, self._around) if backlight.output.closed else backlight.output)
        self._around.before_attaching(spec, False)
        hold = self._sensors.enter_context
        for sense in spec.sense:
            self._guards.append(hold(closing(Guard(sense, backlight, self._around.sense))))
            self._guards[-1].evaluate()
        if derate := spec.derate:
            hold(
                closing(
                    Sampler(
                        partial(read_celsius, derate.sensor), derate.interval, Derater(derate, backlight).on_reading
                    )
                )
            )
        if auto := spec.auto:
            hold(
                closing(
                    Sampler(partial(read_lux, auto.sensor), auto.interval, AmbientFollower(auto, backlight).on_reading)
                )
            )
        if spec.idle:
            hold(closing(IdleDimmer(spec.idle, backlight)))
        if spec.sysfs_led:
            hold(closing(LedClassEntry(backlight)))
        self._attached = True

    def begin_stop(self, may_keep: bool) -> None:
        backlight, spec = self.backlight, self.backlight.spec
        self.detach()
        if may_keep and spec.keep_on_stop:
            backlight.show_resting_level()
            light = backlight.output.shown
            if light and not backlight.faults and spec.driver.wiring.outlives_process(light.setting):
                self._around.record.keep(spec.name, spec.driver.wiring, light)
                return
        backlight.output.park()
