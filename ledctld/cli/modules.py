"""A sentence in place of a traceback when a module that Debian provides is missing."""

from importlib.util import find_spec

from ledctld.errors import LedctldError


def require_modules(*names: str) -> None:
    for name in names:
        if find_spec(name) is None:
            raise LedctldError(
                f"the Python module {name} is missing; install python3-{name}, "
                "and make any virtual environment with --system-site-packages"
            )
