"""The timing thread and the interlock. All times are nanoseconds on CLOCK_MONOTONIC."""

FAILURE_TIMING: int
ENABLE: int
SIGNAL: int
SELECT: int
SUPPLY: int

# A PortDescription of hw/kind.py.
_Port = tuple[int, bytes, int, bool, int, int, int, int, int, bool, int]
# Each step is a role and the value to write.
_Steps = list[tuple[int, int]]

def lock_memory() -> None: ...
def set_up_lines(port: _Port, /) -> None:
    """Make an expander's lines outputs that show the port's value, and confirm that. This waits for the device."""

def start_recording() -> None: ...
def take_records() -> tuple[list[tuple[int, int, int]], int]:
    """Return the recorded (time, tag, value) writes, and the number lost because the buffer was full."""

class Gate:
    """One backlight's writer and cutter threads. native/interlock.h has the protocol and the arguments' meanings.

    The ports' file descriptors must stay open until the gate is stopped.
    """

    def __new__(
        cls,
        *,
        ports: tuple[_Port | None, ...],
        quick: _Steps,
        dark: _Steps,
        ground: _Steps,
        power_down: _Steps,
        lighting: int,
        unlit: int,
        lit: bool,
        min_pulse: int = 0,
        supply_rise: int = 0,
        always_drops_supply: bool = False,
    ) -> Gate: ...
    def stop(self) -> None: ...
    def fileno(self) -> int:
        """Return an eventfd that is readable when a write or a cut has ended."""
    def set_priority(self, for_writes: int, for_cuts: int, /) -> None: ...
    def write(self, role: int, value: int, trip_seen: int, /) -> None: ...
    def outcome(self) -> int | None:
        """Return None while the write is in progress; then 0 or an errno (ECANCELED if the gate was closed)."""
    def value(self, role: int, /) -> int | None:
        """Return the port's last written value, or None after a failed write."""
    def forget(self, role: int, /) -> None:
        """Make the port's value unknown, so that the next write or cut is not skipped."""
    def cut(self, *, drop_supply: bool) -> None:
        """Trip the gate, as a sensed line would."""
    def trips(self) -> int: ...
    def cut_outcome(self, trip: int, /) -> int | None:
        """Return None until a cut was tried for `trip`; then 0 or an errno. A failed cut is retried until it works."""
    def ping(self) -> bool:
        """Ping both threads. Return True if both acknowledged the previous ping."""

class Watch:
    """A thread that reads one line's events from a non-blocking descriptor, and can also poll its level."""

    def __new__(cls, fd: int, has_level: bool, poll_every: int = 0, /) -> Watch: ...
    def stop(self) -> None: ...
    def fileno(self) -> int:
        """Return an eventfd that is readable after each read of the line."""
    def set_priority(self, priority: int, /) -> None: ...
    def read_again(self) -> int:
        """Request a read of the line, even if the line has failed. Return a sequence number for `has_read`."""
    def has_read(self, serial: int, /) -> bool: ...
    def state(self) -> tuple[bool, bool, int]:
        """Return whether the line is active, whether the line chatters, and the errno of the last read."""

class Guard:
    """Joins a watch to a gate. Trips at once if armed and the line is active. Negative `blanking`: always armed."""

    def __new__(cls, watch: Watch, gate: Gate, blanking: int, drops_supply: bool, /) -> Guard: ...
    def close(self) -> None: ...
    def trip(self) -> None: ...
    def trips(self) -> int: ...

class Engine:
    """A timing thread, which makes the edges of PWM signals and pulse counts."""

    def fileno(self) -> int:
        """Return an eventfd that is readable when a request has ended or recorded writes are ready."""
    def set_priority(self, priority: int, /) -> None: ...
    def set_cpus(self, cpus: list[int], /) -> None: ...
    def set_max_spin(self, spin: int, /) -> None: ...
    def add_pwm(
        self, *, gate: Gate, period: int, min_lit: int, min_period: int, max_period: int, inverted: bool
    ) -> int:
        """Add a PWM channel on the gate's signal port. Return the channel's slot."""
    def add_burst(
        self,
        *,
        gate: Gate,
        count: int,
        low: int,
        high: int,
        max_low: int,
        max_high: int,
        latch: int,
        off: int,
        wrap: int,
        wake_limit: int,
        attempts: int,
        wake: int = 0,
    ) -> int: ...
    def remove(self, slot: int, /) -> None: ...
    def play(self, slot: int, value: int, trip_seen: int, /) -> None: ...
    def outcome(self, slot: int, /) -> int | None:
        """Return None while the newest request is in progress; then 0, an errno or FAILURE_TIMING."""
    def statistics(self, slot: int, /) -> dict[str, int]: ...
    def ping(self) -> bool:
        """Ping the thread. Return True if the thread acknowledged the previous ping."""
