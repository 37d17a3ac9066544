"""Where entries go: the journal's own protocol under systemd, and stderr elsewhere."""

import logging
import os
import sys
from functools import cache, partial

from ledctld.log import outbox, write_stderr


def _stderr_is_journal() -> bool:
    # The variable is inherited, so it counts only if it describes this very stream.
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, AttributeError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


@cache
def _journal() -> logging.Handler | None:
    if not _stderr_is_journal():
        return None
    from systemd.journal import JournalHandler

    handler: logging.Handler = JournalHandler(SYSLOG_IDENTIFIER="ledctld")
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


HANDLER = _OutboxHandler()
