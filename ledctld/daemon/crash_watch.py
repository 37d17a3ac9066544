"""Keeping park-pins ready in a process of its own, which turns the lights off the moment that the daemon has died.

The daemon holds a shared lock for as long as it lives, and park-pins an exclusive one while it writes. So park-pins
never writes under a restarted daemon.
"""

import fcntl
import logging
import os
import resource
import signal
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

from ledctld.loop import FdWatch, Timer
from ledctld.policy.policy import Policy

log = logging.getLogger("ledctld")
PARK_PINS = Path(__file__).with_name("park-pins")
LOCK_NAME = "park.lock"
# An earlier park-pins that takes longer hangs in a device, and must not keep the other lights dark.
LOCK_PATIENCE_SECONDS = 10.0
LOCK_POLL_SECONDS = 0.005
# From the first light. On one core, starting a Python any sooner would delay the board's other lights.
START_DELAY_SECONDS = 0.03
RESTART_DELAY_SECONDS = 1.0
# The kernel takes this limit to mean no core dump, not even to a program such as systemd-coredump.
NO_CORE_DUMP = 1


def _take_lock(directory: Path) -> None:
    """Wait for an earlier run's park-pins, and keep the lock until the process ends. Raises OSError."""
    directory.mkdir(parents=True, exist_ok=True)
    lock = os.open(directory / LOCK_NAME, os.O_RDWR | os.O_CREAT | os.O_CLOEXEC, 0o600)
    deadline = time.monotonic() + LOCK_PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        time.sleep(LOCK_POLL_SECONDS)
    log.warning("the lights of the last run are still being turned off; starting all the same")
    os.close(lock)
    # That park-pins sees that its lock has gone, and leaves our files alone.
    (directory / LOCK_NAME).unlink()
    return _take_lock(directory)


def _own_command() -> list[str]:
    """How this ledctld was started, without its arguments. It may not be on the PATH."""
    return [sys.executable, *sys.orig_argv[1 : len(sys.orig_argv) - len(sys.argv) + 1]]


class CrashWatch:
    """`directory` is where park.list must be written: the runtime directory, or else a private one."""

    def __init__(self, runtime_dir: Path) -> None:
        try:
            _take_lock(runtime_dir)
            self.directory, self._is_private = runtime_dir, False
        except OSError:
            from tempfile import mkdtemp

            self.directory, self._is_private = Path(mkdtemp(prefix="ledctld-")), True
        self._timer = Timer(self.start)
        self._is_started = False
        # During a dump the timing thread stands still, and the pins are not yet released.
        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_CORE, (NO_CORE_DUMP, resource.getrlimit(resource.RLIMIT_CORE)[1]))

    def start_after_first_light(self, policies: Iterable[Policy]) -> None:
        """For a start that goes on waiting for some other backlight."""

        def on_change(policy: Policy) -> None:
            if not (self._is_started or self._timer.running) and policy.actual:
                self._timer.start(START_DELAY_SECONDS)

        for policy in policies:
            policy.listeners.append(partial(on_change, policy))

    def start(self) -> None:
        if self._is_started:
            return
        self._is_started, ourselves = True, os.pidfd_open(os.getpid())
        try:
            # Neither the terminal's keys nor systemd's signals to the whole unit may end it.
            child = os.posix_spawn(
                sys.executable,
                [sys.executable, "-IS", str(PARK_PINS), str(self.directory), "--wait", *_own_command()],
                os.environ,
                file_actions=[(os.POSIX_SPAWN_DUP2, ourselves, 0)],
                setsid=True,
                setsigmask=signal.valid_signals(),
            )
        except OSError as error:
            self._start_again(f"cannot be started ({error.strerror})")
        else:
            self._watch(child)
        finally:
            os.close(ourselves)

    def _watch(self, child: int) -> None:
        def on_end() -> None:
            events.close()
            os.close(ended)
            os.waitpid(child, 0)
            self._start_again("has ended")

        events = FdWatch(ended := os.pidfd_open(child), on_end)

    def _start_again(self, cause: str) -> None:
        log.warning("park-pins, which turns the lights off after a crash, %s; trying again", cause)
        self._is_started = False
        self._timer.start(RESTART_DELAY_SECONDS)

    def close(self) -> None:
        """At an orderly end. park-pins stays, to try again any pin that has refused."""
        if self._is_private:
            # It is empty unless a pin has refused.
            with suppress(OSError):
                self.directory.rmdir()
