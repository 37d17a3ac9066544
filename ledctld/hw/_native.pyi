"""The timing thread and the interlock. All times are nanoseconds on CLOCK_MONOTONIC."""

FAILURE_TIMING: int
ENABLE: int
SIGNAL: int
SELECT: int
SUPPLY: int

# A PortDescription of hw/gate.py.
_Port = tuple[int, bytes, int, bool, int, int, int, int, int, bool]
# Each is a role and its value.
_Steps = list[tuple[int, int]]

def lock_memory() -> None: ...
def start_recording() -> None: ...
def take_records() -> tuple[list[tuple[int, int, int]], int]:
    """The recorded (time, tag, value) writes, and how many found no room."""

class Gate:
    """One backlight's writer and cutter threads. native/interlock.h has the protocol and the arguments' meanings.

    The ports' descriptors must stay open until it is stopped.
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
        """An eventfd that is readable when a write or a cut has ended."""
    def set_priority(self, for_writes: int, for_cuts: int, /) -> None: ...
    def write(self, role: int, value: int, trip_seen: int, /) -> None: ...
    def outcome(self) -> int | None:
        """None while the write is under way; then 0 or an errno, which is ECANCELED while the gate is closed."""
    def value(self, role: int, /) -> int | None:
        """None after a failed write."""
    def cut(self, *, drop_supply: bool) -> None:
        """Trip the gate, as a sensed line would."""
    def trips(self) -> int: ...
    def cut_outcome(self, trip: int, /) -> int | None:
        """None until a cut has been tried for that trip. While it gives an errno, the cut is tried again and again."""
    def ping(self) -> bool:
        """Whether both threads have answered the previous ping."""

class Watch:
    """A thread that reads one line's events from a non-blocking descriptor, and its level every `poll_every`."""

    def __new__(cls, fd: int, has_level: bool, poll_every: int = 0, /) -> Watch: ...
    def stop(self) -> None: ...
    def fileno(self) -> int:
        """An eventfd that is readable after each reading."""
    def set_priority(self, priority: int, /) -> None: ...
    def read_again(self) -> int:
        """Ask for a reading, also of a line that has failed. Returns a ticket for `has_read`."""
    def has_read(self, ticket: int, /) -> bool: ...
    def state(self) -> tuple[bool, bool, int]:
        """Whether the line is active, whether it chatters, and the errno of the last reading."""

class Guard:
    """Trips at once if the line is active. A negative `blanking` means that the line always counts."""

    def __new__(cls, watch: Watch, gate: Gate, blanking: int, drops_supply: bool, /) -> Guard: ...
    def close(self) -> None: ...
    def trip(self) -> None: ...
    def trips(self) -> int: ...

class Engine:
    """A timing thread: it makes the edges of PWM signals and pulse counts."""

    def fileno(self) -> int:
        """An eventfd that is readable when a request has ended or recorded writes wait."""
    def set_priority(self, priority: int, /) -> None: ...
    def set_cpus(self, cpus: list[int], /) -> None: ...
    def set_max_spin(self, spin: int, /) -> None: ...
    def add_pwm(
        self, *, gate: Gate, period: int, min_lit: int, min_period: int, max_period: int, inverted: bool
    ) -> int:
        """Drive the gate's signal port, and return its slot."""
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
        """None while the newest request is under way; then 0, an errno or FAILURE_TIMING."""
    def statistics(self, slot: int, /) -> dict[str, int]: ...
    def ping(self) -> bool:
        """Whether the thread has answered the previous ping."""
