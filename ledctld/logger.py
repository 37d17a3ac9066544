"""The logger of every module. It loads Python's logging at the first entry: 38 ms on the emulated Pi."""

from collections.abc import Callable
from functools import partialmethod
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import logging

# The levels of Python's logging.
INFO, WARNING, ERROR, CRITICAL = 20, 30, 40, 50


class _Logger:
    """Passes entries on to the logger named ledctld. `set_up` is given that logger before each, and may be replaced."""

    set_up: Callable[["logging.Logger"], None] = staticmethod(lambda _logger: None)

    def log(self, level: int, message: str, *arguments: object, **options: Any) -> None:
        import logging

        self.set_up(logger := logging.getLogger("ledctld"))
        logger.log(level, message, *arguments, **options, stacklevel=2)

    info = partialmethod(log, INFO)
    warning = partialmethod(log, WARNING)
    error = partialmethod(log, ERROR)
    exception = partialmethod(log, ERROR, exc_info=True)


log = _Logger()
