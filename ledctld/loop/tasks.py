"""`async` on the main loop. asyncio would take longer to import than a Pi takes to light."""

import threading
import time
from collections.abc import Callable, Coroutine, Generator
from functools import partial
from typing import Any, Generic, TypeVar

from ledctld.loop.events import Callback, Mailbox, Timer, guarded

POLL_SECONDS = 0.001

T = TypeVar("T")


class Future(Generic[T]):
    """A value or an error that comes later. Await it, or ask to be called back. Only for the main thread."""

    def __init__(self) -> None:
        self.done = False
        self._error: Exception | None = None
        self._callbacks: list[Callback] = []

    def resolve(self, value: T) -> None:
        """Only the first outcome counts."""
        if not self.done:
            self._value = value
            self._finish()

    def fail(self, error: Exception) -> None:
        if not self.done:
            self._error = error
            self._finish()

    def _finish(self) -> None:
        self.done = True
        callbacks, self._callbacks = self._callbacks, []
        for callback in callbacks:
            guarded(callback)

    def result(self) -> T:
        if self._error:
            raise self._error
        return self._value

    def when_done(self, callback: Callback) -> None:
        if self.done:
            callback()
        else:
            self._callbacks.append(callback)

    def forget(self, callback: Callback) -> None:
        if callback in self._callbacks:
            self._callbacks.remove(callback)

    def __await__(self) -> Generator["Future[T]", None, T]:
        if not self.done:
            yield self
        return self.result()


def spawn(coroutine: Coroutine[Any, Any, T]) -> Future[T]:
    """Runs it at once, up to its first wait."""
    outcome: Future[T] = Future()

    def step() -> None:
        try:
            awaited = coroutine.send(None)
        except StopIteration as end:
            outcome.resolve(end.value)
        except Exception as error:
            outcome.fail(error)
        else:
            awaited.when_done(step)

    step()
    return outcome


def detach(coroutine: Coroutine[Any, Any, object]) -> None:
    """For a task that nobody waits for: its failure counts as a bug."""
    outcome = spawn(coroutine)

    def check() -> None:
        outcome.result()

    outcome.when_done(partial(guarded, check))


def in_background(work: Callable[..., T], *arguments: Any) -> Future[T]:
    """A thread of its own, so that a call which never returns holds up nothing else."""
    outcome: Future[T] = Future()
    mailbox = Mailbox()

    def run() -> None:
        try:
            mailbox.post(partial(outcome.resolve, work(*arguments)))
        except Exception as error:
            mailbox.post(partial(outcome.fail, error))

    threading.Thread(target=run, daemon=True).start()
    return outcome


async def first_of(*futures: Future[Any], timeout: float | None = None) -> None:
    """Ends when any of them is done, or the time is up. The caller looks which it was."""
    woken: Future[None] = Future()
    wake = partial(woken.resolve, None)
    timer = Timer(wake)
    if timeout is not None:
        timer.start(timeout)
    for future in futures:
        future.when_done(wake)
    await woken
    timer.cancel()
    for future in futures:
        future.forget(wake)


async def sleep(seconds: float) -> None:
    await first_of(timeout=seconds)


async def until(condition: Callable[[], bool], timeout: float) -> bool:
    """For what another thread is about to finish. False if the time was up first."""
    deadline = time.monotonic() + timeout
    while not (is_met := condition()) and time.monotonic() < deadline:
        await sleep(POLL_SECONDS)
    return is_met


async def all_of(*coroutines: Coroutine[Any, Any, object]) -> None:
    """Runs them side by side, each to its end, and then raises the first error."""
    outcomes = [spawn(coroutine) for coroutine in coroutines]
    for outcome in outcomes:
        await first_of(outcome)
    for outcome in outcomes:
        outcome.result()


Job = Callable[[], Coroutine[Any, Any, None]]


class OneAtATime:
    """Runs jobs in turn. However often a job is asked for while it waits, it runs once for them all."""

    def __init__(self) -> None:
        self._waiting: dict[Job, Future[None]] = {}
        # Done whenever no job runs or waits.
        self.idle: Future[None] = Future()
        self.idle.resolve(None)

    def run(self, job: Job) -> Future[None]:
        outcome = self._waiting.setdefault(job, Future())
        if self.idle.done:
            self.idle = Future()
            detach(self._work())
        return outcome

    async def _work(self) -> None:
        while self._waiting:
            job = next(iter(self._waiting))
            outcome = self._waiting.pop(job)
            try:
                await job()
            except Exception as error:
                outcome.fail(error)
            else:
                outcome.resolve(None)
        self.idle.resolve(None)
