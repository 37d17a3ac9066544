"""The logger of every module. It loads Python's logging at the first entry: 38 ms on the emulated Pi."""

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    import logging

# The levels of Python's logging.
INFO, WARNING, ERROR, CRITICAL = 20, 30, 40, 50
# Each is given the real logger before every entry, to set it up.
set_ups: list[Callable[["logging.Logger"], None]] = []


class _LateLogger:
    """Stands for the logger named ledctld."""

    def __getattr__(self, name: str) -> object:
        import logging

        logger = logging.getLogger("ledctld")
        for set_up in set_ups:
            set_up(logger)
        return getattr(logger, name)


log = cast("logging.Logger", _LateLogger())
