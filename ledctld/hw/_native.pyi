"""The timing thread. All times are nanoseconds on CLOCK_MONOTONIC."""

FAILURE_TIMING: int

def lock_memory() -> None: ...
def wait_then_boost(fd: int, thread: int, priority: int, /) -> bool:
    """Once `fd` is readable, put `thread` under SCHED_FIFO before asking for the GIL. False if it was not."""

class Engine:
    def __init__(self, record: bool) -> None: ...
    def stop(self) -> None: ...
    def fileno(self) -> int:
        """An eventfd that is readable when a request has ended or recorded edges wait."""
    def set_priority(self, priority: int, /) -> None: ...
    def set_cpus(self, cpus: list[int], /) -> None: ...
    def set_max_spin(self, spin: int, /) -> None: ...
    def add_pwm(
        self,
        *,
        fd: int,
        mask: int,
        read_back: bool,
        value: int,
        period: int,
        min_lit: int,
        min_period: int,
        max_period: int,
        inverted: bool,
    ) -> int:
        """Take over lines that now show `value`, and return their slot."""
    def add_burst(
        self,
        *,
        fd: int,
        mask: int,
        read_back: bool,
        value: int,
        low: int,
        high: int,
        max_low: int,
        max_high: int,
        latch: int,
        off: int,
        wrap: int,
        attempts: int,
    ) -> int: ...
    def remove(self, slot: int, /) -> None: ...
    def play(self, slot: int, value: int, /) -> None: ...
    def outcome(self, slot: int, /) -> int | None:
        """None while the newest request is under way; then 0, an errno or FAILURE_TIMING."""
    def statistics(self, slot: int, /) -> dict[str, int]: ...
    def ping(self) -> bool:
        """Whether the thread has answered the previous ping."""
    def take_edges(self) -> tuple[list[tuple[int, int, bool]], int]:
        """The recorded (time, slot, high) edges, and how many found no room."""
