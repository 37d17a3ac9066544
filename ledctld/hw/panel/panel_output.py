"""A kernel backlight as the policy sees it. There is no gate and no timing thread, and other programs write too."""

import asyncio
import logging
import select
import time
from collections.abc import Callable, Collection

from ledctld.errors import WriteError
from ledctld.hw import sysfs
from ledctld.hw.interlock.writes import WRITE_TIMEOUT_SECONDS
from ledctld.hw.panel.entry_files import EntryFiles
from ledctld.levels import Light
from ledctld.loop import FdWatch, Timer, do_nothing, guarded
from ledctld.loop.tasks import Flag, first_of, in_background
from ledctld.wiring import Pin

log = logging.getLogger("ledctld")
# Each write raises a uevent, and touch may share the bus. This pause after a write allows 25 writes a second at most.
PAUSE_SECONDS = 0.04
# A start or a reload waits no longer than this for a slow write.
SETTLE_PATIENCE_SECONDS = 1.0
# A program's write changes the number first, and raises its event once the driver has returned.
EVENT_PATIENCE_SECONDS = 0.25
# Another program's level is written again once that program has been quiet for this long.
CONFIRM_SECONDS = 0.7
# Neither bl_power nor a driver's own change raises an event.
POLL_SECONDS = 0.2


class PanelOutput:
    """Writes the newest level to the entry, one write at a time, on another thread.

    It is a policy.hardware.Output and Panel.
    After a failed write the panel's real level is unknown, and `failure` stands until a write succeeds. The entry
    keeps the number of a failed write, whoever made it, so only a write of our own proves a level.
    """

    def __init__(self, files: EntryFiles, pins: Collection[Pin]) -> None:
        self._files, self.pins = files, pins
        self._on_change: Callable[[], None] = do_nothing
        self._on_request: Callable[[int], None] = do_nothing
        self.failure: WriteError | None = None
        self.is_blanked = self._is_parked = self._is_closed = self._is_advancing = self._must_write = False
        self._is_proven = self._has_event = self._must_unblank = False
        # Until then, an event shows that the entry's last change was a program's and not the driver's.
        self._event_expected_until = 0.0
        # The level in the entry (None until it has been read), the policy's level, and the level to leave at a stop.
        self._level: int | None = None
        self._wanted = self._parking_level = 0
        self._write: asyncio.Future[OSError | None] | None = None
        self._next_write_at = 0.0
        # A level whose write has failed is written again only by `retry`.
        self._failed_level: int | None = None
        self._settled: Flag | None = None
        self._pause, self._timeout = Timer(self._advance), Timer(self._on_timeout)
        self._confirmation, self._poll = Timer(self.reprogram), Timer(self.check_devices)
        # Edge-triggered, because only a read of actual_brightness would clear the event.
        self._events = select.epoll()
        self._events.register(files.events, select.EPOLLPRI | select.EPOLLET)
        self._watch = FdWatch(self._events.fileno(), self.check_devices)
        self._read_entry()
        self._parking_level = self._wanted = self._level or 0
        self._reported = self._state_to_report()

    @property
    def _goal(self) -> int:
        return self._parking_level if self._is_parked else self._wanted

    @property
    def shown(self) -> Light | None:
        return None if self.failure or self.is_blanked else self._files.levels.light(self._level or 0)

    @property
    def is_lost(self) -> bool:
        return bool(self.failure and self.failure.device_is_gone)

    @property
    def stuck(self) -> bool:
        return bool(self.failure) and not self._goal and not self.is_lost

    @property
    def refuses_off(self) -> bool:
        """Whether the entry has not taken the level for a stop."""
        is_in_doubt = self.failure or self._write or self._level != self._goal
        return self._is_parked and bool(is_in_doubt) and not self.is_lost

    def _state_to_report(self) -> tuple[object, ...]:
        return self._level, self.failure, self.stuck, self.is_blanked

    def listen(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change

    def listen_for_requests(self, on_request: Callable[[int], None]) -> None:
        self._on_request = on_request

    def show(self, light: Light | None, supplied: bool, cap: float) -> None:
        self._wanted = light.level if light else 0
        self._prove_level()
        self._advance()

    def _prove_level(self) -> None:
        self._must_write |= not self._is_proven
        self._is_proven = True

    def unblank(self) -> None:
        self._must_unblank = self.is_blanked
        self._must_write |= self.is_blanked
        self._advance()

    def set_parking_level(self, level: int) -> bool:
        """Set the level that `park` goes to, and return whether `parking_steps` has changed."""
        previous, self._parking_level = self._parking_level, level
        return level != previous

    def park(self) -> None:
        self._is_parked = True
        self._prove_level()
        self.retry()

    emergency_cut = park

    def unpark(self) -> None:
        self._is_parked = False

    def parking_steps(self) -> str:
        return f"- {self._files.numbers_for(self._parking_level)[0]} {self._files.attribute}"

    def retry(self) -> None:
        self._must_write |= bool(self.failure) and not self._write
        self._advance()

    def reprogram(self) -> None:
        # Not at once: after a suspend, the policy is about to replace darkness by a level.
        self._must_write, self._next_write_at = True, max(self._next_write_at, time.monotonic() + PAUSE_SECONDS)
        self._advance()

    def check_devices(self) -> None:
        self._advance(reads=True)

    async def settled(self) -> None:
        future = self._settled = self._settled or Flag()
        self._advance()
        # A stop or a suspend needs its level on the panel, and that write may have to wait for an earlier one.
        is_needed = self._is_parked or not self._goal
        await first_of(future, timeout=2 * WRITE_TIMEOUT_SECONDS if is_needed else SETTLE_PATIENCE_SECONDS)

    async def close(self) -> None:
        if not self._is_closed:
            self._is_closed = True
            self._watch.close()
            self._events.close()
            for timer in (self._pause, self._timeout, self._confirmation, self._poll):
                timer.cancel()
            if self._write:
                self._write.add_done_callback(lambda _: self._files.close())
            else:
                self._files.close()

    def _read_entry(self, ours: Collection[int | None] = ()) -> None:
        """Read the entry. A new level that is not one of `ours` is another program's request, if it raises an event."""
        # Nothing that is written to bl_power raises one.
        has_event, self._has_event = self._has_event or self._files.is_switch, False
        try:
            level, self.is_blanked = self._files.read_level(), self._files.is_blanked()
        except OSError as error:
            self.failure = WriteError("io", f"its entry cannot be read: {error.strerror}", device_is_gone=True)
            return
        previous, self._level = self._level, level
        is_new, now = previous is not None and level not in (ours or [previous]), time.monotonic()
        if is_new and not has_event:
            self._event_expected_until = self._next_write_at = now + EVENT_PATIENCE_SECONDS
        # A refused write raises an event too, so an event with no change of level proves nothing.
        elif has_event and (is_new or now < self._event_expected_until):
            self._wanted, self._failed_level, self._event_expected_until = level, None, 0.0
            self._confirmation.start(CONFIRM_SECONDS)
            if not self._is_parked:
                self._on_request(level)

    def _advance(self, reads: bool = False, ours: Collection[int | None] = ()) -> None:
        """Start a write if one is due, and tell the policy of any change. Every event comes here."""
        # The policy may ask for a new level from inside a listener. The outer call then picks the level up.
        if not self._is_advancing and not self._is_closed:
            self._is_advancing = True
            guarded(lambda: self._step(reads, ours))
            self._is_advancing = False

    def _needs_write(self) -> bool:
        is_due = self._must_write or self._goal not in (self._level, self._failed_level)
        return is_due and not self._write and not self.is_lost

    def _step(self, reads: bool, ours: Collection[int | None]) -> None:
        # Before the level is read, so that no event is taken without its level.
        self._has_event |= bool(self._events.poll(0))
        is_write_due = self._needs_write() and time.monotonic() >= self._next_write_at
        # Also before each write, so that another program's request is not overwritten.
        if not self._write and not self.is_lost and (reads or self._has_event or is_write_due):
            self._read_entry(ours)
        while self._reported != (state := self._state_to_report()):
            self._reported = state
            self._on_change()
        is_held_down = self.is_blanked or self._wanted < max(self._parking_level, 1)
        if is_held_down and not (self._poll.running or self.is_lost):
            self._poll.start(POLL_SECONDS)
        pause = self._next_write_at - time.monotonic()
        if self._needs_write() and pause > 0:
            self._pause.start(pause)
        elif self._needs_write():
            self._start_write(self._goal)
        elif self._settled and (not self._write or (self.failure and not self._is_parked)):
            self._settled.set()
            self._settled = None

    def _start_write(self, level: int) -> None:
        def write() -> OSError | None:
            try:
                self._files.write(level)
            except OSError as error:
                return error
            try:
                if unblanks:
                    self._files.unblank()
            except OSError as error:
                log.warning("cannot end the blanking: %s", sysfs.describe_failure(error))
            return None

        def on_written(writing: asyncio.Future[OSError | None]) -> None:
            error, self._write = writing.result(), None
            self._timeout.cancel()
            self._next_write_at = time.monotonic() + PAUSE_SECONDS
            self._failed_level = level if error else None
            if error:
                self._fail(f"writing to {self._files.attribute} failed: {error.strerror}")
            else:
                self.failure = None
            # After a failure, `brightness` keeps the new level, but bl_power returns to the old one.
            self._advance(reads=True, ours=(level, self._level) if error else (level,))

        unblanks, self._must_unblank, self._must_write = self._must_unblank, False, False
        self._event_expected_until = 0.0
        self._confirmation.cancel()
        self._timeout.start(WRITE_TIMEOUT_SECONDS)
        self._write = in_background(write)
        self._write.add_done_callback(on_written)

    def _fail(self, cause: str) -> None:
        """Failures in a row are one fault."""
        self.failure = self.failure or WriteError("io", cause)

    def _on_timeout(self) -> None:
        self._fail(f"{self._files.attribute} does not answer")
        self._advance()
