"""The daemon's log: where its entries go, and the limit on each backlight's rate."""

import contextlib
import logging
import os
import sys
from collections import deque
from collections.abc import Mapping
from functools import cache, partial
from typing import NoReturn

from ledctld.loop.clock import Clock
from ledctld.loop.outbox import Outbox, send_datagram
from ledctld.names import printable_lines

log = logging.getLogger("ledctld")
BURST = 10
WINDOW_SECONDS = 60.0
WAITING_ENTRIES = 1000
JOURNAL_SOCKET = "/run/systemd/journal/socket"

# The reader of the log may stall for good.
outbox = Outbox(WAITING_ENTRIES)


def write_stderr(line: str) -> None:
    # Not through sys.stderr, whose lock a stalled write would still hold at exit.
    data = f"{printable_lines(line)}\n".encode()
    with contextlib.suppress(OSError):
        while data:
            data = data[os.write(2, data) :]


def _stderr_is_journal() -> bool:
    # The variable is inherited, so it counts only if it describes this very stream.
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, AttributeError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def _send_to_journal(message: str, /, **fields: object) -> None:
    entry = b""
    for name, value in {"MESSAGE": message, **fields}.items():
        # The handler also passes the record's own attributes, whose names journald would refuse.
        if name.isupper():
            # With its length in front, a value may hold line breaks.
            data = printable_lines(str(value)).encode()
            entry += b"%s\n%s%s\n" % (name.encode(), len(data).to_bytes(8, "little"), data)
    try:
        send_datagram(JOURNAL_SOCKET, entry)
    except OSError:
        write_stderr(message)


@cache
def _journal() -> logging.Handler | None:
    if not _stderr_is_journal():
        return None
    from systemd.journal import JournalHandler

    handler: logging.Handler = JournalHandler(sender_function=_send_to_journal, SYSLOG_IDENTIFIER="ledctld")
    return handler


class _OutboxHandler(logging.Handler):
    """Writes each entry on the outbox's thread, so that logging never holds up the caller."""

    def emit(self, record: logging.LogRecord) -> None:
        outbox.put(partial(self._write, record))

    def _write(self, record: logging.LogRecord) -> None:
        if dropped := outbox.take_dropped():
            write_stderr(f"ledctld: {dropped} entries were lost, because nothing read the log")
        if journal := _journal():
            journal.emit(record)
        else:
            write_stderr(f"ledctld: {self.format(record)}")


def set_up_logging() -> None:
    """Send entries to the journal under systemd, and to stderr elsewhere."""
    log.handlers = [_OutboxHandler()]
    log.setLevel(logging.INFO)


def end_process(exit_code: int, last_words: str = "") -> NoReturn:
    """Give the log a moment to take what is left, and then `last_words` as they are. Then exit."""
    if last_words:
        outbox.put(partial(write_stderr, last_words))
    outbox.drain()
    # Python is not finalized: GLib's threads go on, and would crash on calling it.
    os._exit(exit_code)


class BacklightLog:
    """One backlight's entries, with structured fields and a limit on their rate."""

    def __init__(self, name: str, clock: Clock) -> None:
        self.name, self._clock = name, clock
        self._written: deque[float] = deque(maxlen=BURST)
        self._held: tuple[int, str, Mapping[str, object]] | None = None
        self._skipped = 0
        self._timer = clock.timer(self.flush)

    def write(self, level: int, message: str, **fields: object) -> None:
        wait = self._written[0] + WINDOW_SECONDS - self._clock.now() if len(self._written) == BURST else 0
        if self._held is not None:
            self._skipped += 1
        # The newest entry is only delayed, so the journal always ends on the true state.
        self._held = (level, message, fields)
        if wait > 0:
            self._timer.start(wait)
        else:
            self.flush()

    def write_now(self, level: int, message: str, **fields: object) -> None:
        """For an entry that no later entry may replace."""
        self.write(level, message, **fields)
        self.flush()

    def flush(self) -> None:
        """Write the entry that the rate limit is holding back, if there is one."""
        if self._held is None:
            return
        (level, message, fields), self._held = self._held, None
        extra = {f"LEDCTLD_{key.upper()}": str(value) for key, value in {"backlight": self.name, **fields}.items()}
        skipped = f" ({self._skipped} earlier entries skipped)" if self._skipped else ""
        log.log(level, "%s: %s%s", self.name, message, skipped, extra=extra)
        self._written.append(self._clock.now())
        self._skipped = 0
