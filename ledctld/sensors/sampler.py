"""Reading a slow sensor again and again without holding up the main loop."""

import math
import threading
from collections.abc import Callable
from functools import partial

from ledctld.errors import HardwareError
from ledctld.loop import Mailbox, Timer
from ledctld.loop.tasks import Future

# A sensor that takes longer than this over a reading, with all its attempts, no longer answers.
READ_TIMEOUT_SECONDS = 5.0
RETRY_SECONDS = 0.05

# The value, or why there is none.
Reading = float | str


def sample(read: Callable[[], float]) -> Reading:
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
    def __init__(self, read: Callable[[], float], interval: float, attempts: int = 1) -> None:
        self.reading: Reading | None = None
        self.has_answered: Future[None] = Future()
        self.on_reading: Callable[[Reading], None] = lambda _reading: None
        self._read, self._interval, self._attempts = read, interval, attempts
        self._stopped = threading.Event()
        self._mailbox = Mailbox()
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
            self._mailbox.post(partial(self._deliver, self._sample()))
            self._stopped.wait(self._interval)

    def _deliver(self, reading: Reading) -> None:
        if not self._stopped.is_set():
            self._overdue.start(self._interval + READ_TIMEOUT_SECONDS)
            self.reading = reading
            self.on_reading(reading)
            self.has_answered.resolve(None)

    def close(self) -> None:
        self._stopped.set()
        self._overdue.cancel()
        self.has_answered.resolve(None)
