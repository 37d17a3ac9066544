"""Reading a slow sensor again and again without holding up the main loop."""

import math
import threading
import time
from collections.abc import Callable
from functools import partial

from ledctld.errors import HardwareError
from ledctld.loop import Timer, do_nothing, post
from ledctld.loop.tasks import Flag

# A sensor that takes longer than this over a reading, with all its attempts, no longer answers.
READ_TIMEOUT_SECONDS = 5.0
RETRY_SECONDS = 0.05
# At boot its driver may be late. This ends just before the timeout, so that the real cause is what gets reported.
DRIVER_PATIENCE_SECONDS = 4.5
# A sensor that has failed is read at least this often, however long its interval.
FAILED_INTERVAL_SECONDS = 2.0

# The value, or why there is none.
Reading = float | str


def sample(read: Callable[[], float]) -> Reading:
    """One reading. It raises nothing."""
    try:
        value = read()
    except OSError as error:
        return error.strerror or str(error)
    except HardwareError as error:
        return str(error)
    except Exception:
        # Whatever a driver puts in the file, the thread must live on.
        value = math.nan
    return value if math.isfinite(value) else "it does not give a number"


class Sampler:
    """Reads on a thread of its own, and calls `on_reading` on the main loop.

    With `may_be_late`, failures in the first few seconds are not reported, and only tried again.
    """

    def __init__(
        self, read: Callable[[], float], interval: float, attempts: int = 1, may_be_late: bool = False
    ) -> None:
        self._patient_until = time.monotonic() + DRIVER_PATIENCE_SECONDS if may_be_late else 0.0
        self.reading: Reading | None = None
        self.has_answered = Flag()
        self.on_reading: Callable[[Reading], None] = lambda _reading: None
        self.on_answered: Callable[[], None] = do_nothing
        self._read, self._interval, self._attempts = read, interval, attempts
        self._stopped, self._is_due = threading.Event(), threading.Event()
        self._overdue = Timer(partial(self._deliver, "it does not answer"))
        threading.Thread(target=self._run, name="sampler", daemon=True).start()
        self._overdue.start(READ_TIMEOUT_SECONDS)

    def _sample(self) -> Reading:
        for _ in range(self._attempts - 1):
            if not isinstance(reading := sample(self._read), str) or self._stopped.wait(RETRY_SECONDS):
                return reading
        return sample(self._read)

    def _run(self) -> None:
        while not self._stopped.is_set():
            has_failed = isinstance(reading := self._sample(), str)
            if has_failed and time.monotonic() < self._patient_until:
                self._stopped.wait(RETRY_SECONDS)
                continue
            self._patient_until = 0.0
            post(self._deliver, reading)
            self._is_due.wait(min(self._interval, FAILED_INTERVAL_SECONDS) if has_failed else self._interval)
            self._is_due.clear()

    def _deliver(self, reading: Reading) -> None:
        if not self._stopped.is_set():
            self._overdue.start(self._interval + READ_TIMEOUT_SECONDS)
            self.reading = reading
            self.on_reading(reading)
            self._end_wait()

    def _end_wait(self) -> None:
        if not self.has_answered.done():
            self.has_answered.set()
            self.on_answered()

    def ask_again(self) -> None:
        """Take a reading now, since the last is out of date. `has_answered` waits for it."""
        if self.has_answered.done():
            self.has_answered = Flag()
            self._overdue.start(READ_TIMEOUT_SECONDS)
        self._is_due.set()

    def close(self) -> None:
        self._stopped.set()
        self._is_due.set()
        self._overdue.cancel()
        self._end_wait()
