"""Waiting in ways that cancel nothing and lose no error.

A task is never cancelled, since a claim must not end half-way. Whoever stops waiting for a task detaches it.
"""

import asyncio
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from ledctld.errors import LedctldError
from ledctld.loop.events import main_loop, post, report_bug

POLL_SECONDS = 0.001

T = TypeVar("T")
Job = Callable[[], Coroutine[Any, Any, None]]
Errors = type[Exception] | tuple[()]

# The loop itself holds a task only weakly.
_unfinished: set[asyncio.Future[Any]] = set()


class Flag(asyncio.Future[None]):
    """A future that says only that something has happened. It may be set more than once."""

    def __init__(self, is_set: bool = False) -> None:
        super().__init__(loop=main_loop())
        if is_set:
            self.set()

    def set(self) -> None:
        if not self.done():
            self.set_result(None)


def spawn(work: Awaitable[T]) -> asyncio.Future[T]:
    """Start a task at the loop's next turn. The caller must take its result, or detach it."""
    future = asyncio.ensure_future(work, loop=main_loop())
    _unfinished.add(future)
    future.add_done_callback(_unfinished.discard)
    return future


def detach(work: Awaitable[T], tolerating: Errors = ()) -> asyncio.Future[T]:
    """Like `spawn`, for work whose result nobody takes. Its error counts as a bug."""

    def report(future: asyncio.Future[T]) -> None:
        if (error := future.exception()) and not isinstance(error, tolerating):
            report_bug(error)

    (future := spawn(work)).add_done_callback(report)
    return future


def run_loop(main: Coroutine[Any, Any, None]) -> None:
    """Run the loop until `main` ends or the loop is stopped. An exception in any other thread counts as a bug too."""
    hooks = sys.excepthook, threading.excepthook
    # PyGObject gives a callback's exception to sys.excepthook.
    sys.excepthook = lambda _kind, error, _traceback: post(report_bug, error)
    threading.excepthook = lambda failure: post(report_bug, failure.exc_value)
    detach(main).add_done_callback(lambda _: main_loop().stop())
    try:
        main_loop().run_forever()
    finally:
        sys.excepthook, threading.excepthook = hooks


def in_background(work: Callable[..., T], *arguments: Any) -> asyncio.Future[T]:
    """Not on an executor: a call that never returns must hold up neither other work nor the exit."""
    outcome: asyncio.Future[T] = main_loop().create_future()

    def run() -> None:
        try:
            post(outcome.set_result, work(*arguments))
        except Exception as error:
            post(outcome.set_exception, error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


async def first_of(*futures: asyncio.Future[Any], timeout: float | None = None) -> None:
    """Wait until any of them is done, or the time is up. The caller checks which it was."""
    if not any(future.done() for future in futures):
        await asyncio.wait(futures, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)


async def until(condition: Callable[[], bool], timeout: float) -> bool:
    """Poll for what another thread is about to finish. False if the time was up first."""
    deadline = time.monotonic() + timeout
    while not (is_met := condition()) and time.monotonic() < deadline:
        await asyncio.sleep(POLL_SECONDS)
    return is_met


async def all_of(*coroutines: Coroutine[Any, Any, object]) -> None:
    """Runs them side by side, each to its end, and then raises the first error."""
    outcomes = await asyncio.gather(*coroutines, return_exceptions=True)
    if errors := [outcome for outcome in outcomes if isinstance(outcome, Exception)]:
        # A refusal that came first must not hide a bug.
        raise min(errors, key=lambda error: isinstance(error, LedctldError))


async def await_turn(lock: asyncio.Lock) -> None:
    """Wait until all who hold the lock or wait for it are through."""
    async with lock:
        pass


class OneAtATime:
    """Runs jobs in turn. However often a job is asked for while it waits, it runs once for them all."""

    def __init__(self) -> None:
        self._waiting: dict[Job, asyncio.Future[None]] = {}
        self._lock = asyncio.Lock()

    def run(self, job: Job) -> asyncio.Future[None]:
        if job not in self._waiting:
            self._waiting[job] = spawn(self._take_turn(job))
        return self._waiting[job]

    def run_detached(self, job: Job) -> None:
        if job not in self._waiting:
            detach(self.run(job))

    def idle(self) -> asyncio.Future[None]:
        """Done once the jobs that have been asked for so far have ended."""
        return spawn(await_turn(self._lock))

    async def _take_turn(self, job: Job) -> None:
        async with self._lock:
            del self._waiting[job]
            await job()
