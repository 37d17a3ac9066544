"""Reading a slow sensor again and again without holding up the main loop."""

import math
import threading
from collections.abc import Callable
from functools import partial

from ledctld.errors import HardwareError
from ledctld.loop import Mailbox, Timer

# A read that takes longer than this is a sensor that no longer answers.
READ_TIMEOUT_SECONDS = 5.0

# The value, or why there is none.
Reading = float | str


class Sampler:
    def __init__(self, read: Callable[[], float], interval: float, on_reading: Callable[[Reading], None]) -> None:
        self._read = read
        self._interval = interval
        self._on_reading = on_reading
        self._stopped = threading.Event()
        self._mailbox = Mailbox()
        self._overdue = Timer(lambda: on_reading("it does not answer"))
        # The first reading comes before the light does.
        self._deliver(self._sample())
        threading.Thread(target=self._run, name="sampler", daemon=True).start()

    def _sample(self) -> Reading:
        try:
            value = self._read()
        except OSError as error:
            return error.strerror or str(error)
        except HardwareError as error:
            return str(error)
        except ValueError:
            value = math.nan
        return value if math.isfinite(value) else "it does not give a number"

    def _run(self) -> None:
        while not self._stopped.wait(self._interval):
            self._mailbox.post(partial(self._deliver, self._sample()))

    def _deliver(self, reading: Reading) -> None:
        if not self._stopped.is_set():
            self._overdue.start(self._interval + READ_TIMEOUT_SECONDS)
            self._on_reading(reading)

    def close(self) -> None:
        self._stopped.set()
        self._overdue.cancel()
