"""One backlight joined to its pins, its sensors and its saved state."""

from collections.abc import Callable, Mapping
from logging import WARNING

from ledctld.board.specs import BacklightSpec
from ledctld.config.problems import quoted
from ledctld.daemon.backlight_sensors import BacklightSensors
from ledctld.hw.output import Output
from ledctld.hw.sensed_line import LineGuard, SensedLine
from ledctld.loop.clock import SystemClock, WallClock
from ledctld.loop.tasks import detach, in_background, until
from ledctld.policy.assembly import Assembly, Stores
from ledctld.policy.hardware import NoOutput
from ledctld.wiring import SenseLine

# How long a pin that refuses to go off is tried before it is given up.
STUCK_PATIENCE_SECONDS = 1.0


def _make_wall_clock(callback: Callable[[], None]) -> WallClock:
    # Late, because ctypes would delay the first light of a board that has no schedule.
    from ledctld.loop.wall_clock import SystemWallClock

    return SystemWallClock(callback)


class RunningBacklight:
    """Wires the hardware to one backlight's policy. It lasts as long as its name is in the file."""

    def __init__(self, spec: BacklightSpec, stores: Stores, retry: Callable[[], None]) -> None:
        self.assembly = Assembly(spec, stores, SystemClock(), _make_wall_clock, retry)
        self.policy, self.controls, self._boot = self.assembly.backlight, self.assembly.controls, stores.boot
        # None while it has no pins.
        self.output: Output | None = None
        self.lines: Mapping[SenseLine, SensedLine] = {}
        self.sensors = BacklightSensors()

    @property
    def spec(self) -> BacklightSpec:
        return self.policy.spec

    def readings(self) -> dict[str, float | str]:
        """The readings of its present sensors, which a reload may replace."""
        return self.sensors.readings()

    @property
    def has_lost_pins(self) -> bool:
        return self.output is not None and self.output.is_lost

    def look(self) -> None:
        """See whether its devices are still there, and as they were left."""
        for line in self.lines.values():
            line.look()
        if self.output:
            self.output.inspection.run()

    def retry(self) -> None:
        self.look()
        self.controls.guards.retry()
        self.policy.output.retry()

    def connect(self, spec: BacklightSpec, new_output: Output | None, lines: Mapping[SenseLine, SensedLine]) -> None:
        """Guard the pins at once, and drive them as `spec` says once the policy resumes. Nothing here waits."""
        output = self.output = new_output or self.output
        assert output
        self.lines = lines
        self.policy.pause(spec, output)
        self.controls.guards.replace([LineGuard(sense, lines[sense.input], output.gate) for sense in spec.sense])

    async def go_dark(self) -> None:
        """Park the pins, and wait for that. `output.cut_has_failed` says whether it worked."""
        if output := self.output:
            output.park()
            await output.settled()
            await until(lambda: not output.cut_has_failed or output.is_lost, STUCK_PATIENCE_SECONDS)

    def do_without_pins(self, stuck: bool) -> None:
        """Go on with no pins.

        `stuck` says that the light may be on. The guards stay, so a sensed fault still counts.
        """
        self.output = None
        self.policy.pause(self.spec, NoOutput(self.policy.output.failure, stuck))
        self.policy.resume()

    def connect_sensors(self, sensors: BacklightSensors) -> None:
        """Follow these from now on, and close any earlier ones that they do not share."""
        previous, self.sensors = self.sensors, sensors
        self.assembly.follow_sensors(sensors)
        if (derate := self.spec.derate) and sensors.temperature is not previous.temperature:
            detach(self._warn_if_ambiguous(derate.sensor))
        previous.close(sparing=sensors)
        self.await_sensors()

    def await_sensors(self) -> None:
        """Keep the light from coming on until each sensor has answered."""
        for answer in self.sensors.answers.values():
            answer.when_done(self._note_answers)
        self._note_answers()

    def _note_answers(self) -> None:
        self.policy.await_sensor(self.sensors.awaited)

    async def _warn_if_ambiguous(self, sensor: str) -> None:
        from ledctld.sensors import temperature

        if ambiguity := await in_background(temperature.ambiguity, sensor):
            self.policy.log.write(WARNING, f"for {quoted(sensor)}, {ambiguity}", event="derating")

    async def leave_on(self) -> bool:
        """Bring the light to rest, and note it as kept. False if it cannot outlast the process."""
        policy, wiring = self.policy, self.spec.driver.wiring
        if self.sensors.display:
            self.sensors.display.close()
        self.assembly.come_to_rest()
        await policy.output.settled()
        shown = policy.output.shown
        if not shown or policy.faults.kinds or not wiring.outlives_process(shown.setting):
            return False
        self._boot.keep(self.spec.name, wiring, shown)
        return True
