"""`async` on the main loop. Importing asyncio would delay the first light by 133 ms on the emulated Pi."""

import threading
import time
from collections.abc import Callable, Coroutine, Generator
from functools import partial
from typing import Any, Generic, TypeVar

from ledctld.errors import LedctldError
from ledctld.loop.events import Callback, Mailbox, Timer, guarded

POLL_SECONDS = 0.001

T = TypeVar("T")


class Future(Generic[T]):
    """A value or an error that comes later. Await it, or ask to be called back. Only for the main thread.

    No error is lost: one that nobody has taken by the loop's next turn counts as a bug.
    """

    def __init__(self) -> None:
        self.done = False
        self._error: Exception | None = None
        self._was_taken = False
        self._callbacks: list[Callback] = []

    def resolve(self, value: T) -> None:
        """Give the future its result. Only the first outcome counts."""
        if not self.done:
            self._value = value
            self._finish()

    def fail(self, error: Exception) -> None:
        if not self.done:
            self._error = error
            self._finish()
            if not self._was_taken:
                Mailbox().post(self._raise_unless_taken)

    def _raise_unless_taken(self) -> None:
        if not self._was_taken:
            self.result()

    def _finish(self) -> None:
        self.done = True
        callbacks, self._callbacks = self._callbacks, []
        for callback in callbacks:
            guarded(callback)

    def result(self) -> T:
        self._was_taken = True
        if self._error:
            raise self._error
        return self._value

    def tolerate(self, kind: type[Exception]) -> None:
        """Let an error of this kind go untaken. Any other is still a bug."""

        def take() -> None:
            self._was_taken |= isinstance(self._error, kind)

        self.when_done(take)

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
    """Start a task that nobody waits for."""
    spawn(coroutine)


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
    """Wait until any of them is done, or the time is up. The caller checks which it was."""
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
    """Poll for what another thread is about to finish. False if the time was up first."""
    deadline = time.monotonic() + timeout
    while not (is_met := condition()) and time.monotonic() < deadline:
        await sleep(POLL_SECONDS)
    return is_met


async def all_of(*coroutines: Coroutine[Any, Any, object]) -> None:
    """Runs them side by side, each to its end, and then raises the first error."""
    errors: list[Exception] = []

    async def note_error(coroutine: Coroutine[Any, Any, object]) -> None:
        try:
            await coroutine
        except Exception as error:
            errors.append(error)

    for outcome in [spawn(note_error(coroutine)) for coroutine in coroutines]:
        await outcome
    if errors:
        # A refusal that came first must not hide a bug.
        raise min(errors, key=lambda error: isinstance(error, LedctldError))


class Lock:
    """For `async with`: lets one task in at a time."""

    def __init__(self) -> None:
        self.free: Future[None] = Future()
        self.free.resolve(None)

    async def __aenter__(self) -> None:
        while not self.free.done:
            await self.free
        self.free = Future()

    async def __aexit__(self, *_failure: object) -> None:
        self.free.resolve(None)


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
