"""The timing thread and the interlock. All times are nanoseconds on CLOCK_MONOTONIC."""

FAILURE_TIMING: int
ENABLE: int
SIGNAL: int
SELECT: int
SUPPLY: int

# fd or -1, path or b"", mask, read back, tag, value now, dark value, grounded value.
_Port = tuple[int, bytes, int, bool, int, int, int, int]

def lock_memory() -> None: ...
def start_recording() -> None: ...
def take_records() -> tuple[list[tuple[int, int, int]], int]:
    """The recorded (time, tag, value) writes, and how many found no room."""

class Gate:
    """A thread that makes one light's writes. The descriptors must stay open until it is stopped."""

    def __new__(cls, ports: tuple[_Port | None, ...], lighting: int, lit: bool, /) -> Gate: ...
    def stop(self) -> None: ...
    def fileno(self) -> int:
        """An eventfd that is readable when a write or a cut has ended."""
    def set_priority(self, for_writes: int, for_cuts: int, /) -> None: ...
    def write(self, role: int, value: int, /) -> None: ...
    def outcome(self) -> int | None:
        """None while the write is under way; then 0 or an errno, which is ECANCELED after a trip."""
    def value(self, role: int, /) -> int | None:
        """None after a failed write."""
    def cut(self, drop_supply: bool, /) -> None: ...
    def trips(self) -> int: ...
    def cut_outcome(self) -> int | None:
        """None while the newest cut is under way. While it gives an errno, it is tried again and again."""
    def allow(self, trip: int, /) -> None:
        """Let later writes through, unless there has been a trip after this one."""

class Watch:
    """A thread that reads one line's events from a non-blocking descriptor."""

    def __new__(cls, fd: int, has_level: bool, /) -> Watch: ...
    def stop(self) -> None: ...
    def fileno(self) -> int:
        """An eventfd that is readable after each reading."""
    def set_priority(self, priority: int, /) -> None: ...
    def read_again(self) -> None: ...
    def state(self) -> tuple[bool, bool, int]:
        """Whether the line is active, whether a reading is under way, and the errno that ended the watching."""

class Guard:
    """Trips at once if the line is active. A negative `blanking` means that the line always counts."""

    def __new__(cls, watch: Watch, gate: Gate, blanking: int, drops_supply: bool, /) -> Guard: ...
    def close(self) -> None: ...
    def trip(self) -> None: ...
    def trips(self) -> int: ...

class Engine:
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
    ) -> int: ...
    def remove(self, slot: int, /) -> None: ...
    def play(self, slot: int, value: int, /) -> None: ...
    def outcome(self, slot: int, /) -> int | None:
        """None while the newest request is under way; then 0, an errno or FAILURE_TIMING."""
    def statistics(self, slot: int, /) -> dict[str, int]: ...
    def ping(self) -> bool:
        """Whether the thread has answered the previous ping."""
