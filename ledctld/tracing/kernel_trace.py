"""The kernel's event trace as a logic analyser, through a tracefs instance that disturbs no other tracing."""

import contextlib
import errno
import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ledctld.errors import CannotMeasureError
from ledctld.tracing.ring_buffer import Layout, event_number, events_in, page_time
from ledctld.wiring import Carrier

GPIO_EVENT, PWM_EVENT, INTERRUPT_EVENT = "gpio/gpio_value", "pwm/pwm_apply", "irq/irq_handler_entry"
INSTANCE_PREFIX = "ledctld-verify-"
# For each CPU. It holds about 170,000 edges.
BUFFER_KB = 4096
# A read gives one page, and no page is larger.
READ_BYTES = 65536
_LOSSES = re.compile(r"^(?:overrun|commit overrun|dropped events): (\d+)", re.MULTILINE)

# The time in nanoseconds, the line's number, and the level on the pin.
Write = tuple[int, int, int]


class PwmApplied(NamedTuple):
    """What a kernel PWM channel was told. `channel` is its place under /sys/class/pwm, such as pwmchip0/pwm1."""

    time: int
    channel: str
    carrier: Carrier


@dataclass
class Events:
    """A trace's events by kind, each in order of time. GPIO numbers are the kernel's global ones."""

    writes: list[Write] = field(default_factory=list)
    reads: list[Write] = field(default_factory=list)
    applied: list[PwmApplied] = field(default_factory=list)
    interrupts: list[int] = field(default_factory=list)


def sort_events(timed: Iterable[tuple[int, bytes]], layouts: Mapping[str, Layout]) -> Events:
    """Make a recording of the kernel's events.

    `timed` holds the events of every CPU, in any order. `layouts` is by the event's name.
    """
    events, names = Events(), {layout.number: name for name, layout in layouts.items()}
    for at, event in sorted(timed, key=lambda entry: entry[0]):
        if not (name := names.get(event_number(event))):
            continue
        value = partial(layouts[name].value, event)
        if name == GPIO_EVENT:
            (events.reads if value("get") else events.writes).append((at, value("gpio"), value("value")))
        elif name == INTERRUPT_EVENT:
            events.interrupts.append(at)
        # An older kernel does not say which channel it was.
        elif {"chipid", "hwpwm", "err"} <= layouts[name].fields.keys() and not value("err"):
            carrier = Carrier.of_settings(
                value("period"), value("duty_cycle"), bool(value("polarity")), bool(value("enabled"))
            )
            events.applied.append(PwmApplied(at, f"pwmchip{value('chipid')}/pwm{value('hwpwm')}", carrier))
    return events


def require_tracing(tracefs: Path) -> None:
    """Raise, saying what is missing, unless GPIO writes can be traced."""
    try:
        entries = os.listdir(tracefs)
        if entries:
            os.stat(tracefs / "events" / GPIO_EVENT)
    except PermissionError as error:
        raise CannotMeasureError("only root may use the kernel's trace; run this with sudo") from error
    except OSError as error:
        raise CannotMeasureError(
            f"this kernel cannot trace GPIO, since there is no {error.filename}; it needs CONFIG_FTRACE and "
            "CONFIG_EVENT_TRACING, which Raspberry Pi's and Debian's kernels have"
        ) from error
    if not entries:
        raise CannotMeasureError(f"the kernel's trace is not mounted; run 'sudo mount -t tracefs tracefs {tracefs}'")


def _remove_abandoned(instances: Path) -> None:
    """A process that was killed outright could not remove its instance."""
    for instance in instances.glob(f"{INSTANCE_PREFIX}*"):
        owner = instance.name.removeprefix(INSTANCE_PREFIX)
        if owner == str(os.getpid()) or not Path("/proc", owner).exists():
            with contextlib.suppress(OSError):
                instance.rmdir()


class TraceInstance:
    """A trace buffer of our own. `close` removes it, and is safe at any point after construction."""

    def __init__(self, tracefs: Path) -> None:
        self._path = tracefs / "instances" / f"{INSTANCE_PREFIX}{os.getpid()}"
        self._open_files: list[int] = []
        self._pipes: list[int] = []
        self._layouts: dict[str, Layout] = {}
        self._data_offset = self._lost = 0

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        """Turns a failed file operation into a sentence for the user."""
        try:
            yield
        except OSError as error:
            cure = "; run this with sudo" if isinstance(error, PermissionError) and os.geteuid() else ""
            path = error.filename or self._path
            raise CannotMeasureError(f"cannot use the kernel's trace at {path}: {error.strerror}{cure}") from error

    def _open(self, path: Path, flags: int) -> int:
        self._open_files.append(os.open(path, flags))
        return self._open_files[-1]

    def start(self, filters: Mapping[str, str]) -> None:
        """Record these events, each with a filter in the kernel's syntax. One that this kernel lacks is left out."""
        with self._explaining():
            _remove_abandoned(self._path.parent)
            self._path.mkdir()
            # When this file is closed, even by SIGKILL, the kernel stops recording and frees the buffer.
            self._open(self._path / "free_buffer", os.O_WRONLY)
            for name, value in {
                "options/disable_on_free": 1,
                "trace_clock": "mono",
                "buffer_size_kb": BUFFER_KB,
            }.items():
                (self._path / name).write_text(str(value))
            pipes = self._path.glob("per_cpu/cpu*/trace_pipe_raw")
            self._pipes = [self._open(pipe, os.O_RDONLY | os.O_NONBLOCK) for pipe in pipes]
            self._data_offset = Layout.parse((self._path / "events/header_page").read_text()).fields["data"].start
            for event, condition in filters.items():
                if (directory := self._path / "events" / event).exists():
                    self._layouts[event] = Layout.parse((directory / "format").read_text())
                    (directory / "filter").write_text(condition)
                    (directory / "enable").write_text("1")

    def _read_until(self, pipe: int, end: int) -> Iterator[tuple[int, bytes]]:
        """One CPU's events. It stops soon after `end`, since PWM may add events faster than a slow board reads them."""
        try:
            while page := os.read(pipe, READ_BYTES):
                yield from events_in(page, self._data_offset)
                if page_time(page) > end:
                    return
        except OSError as error:
            # The buffer is empty, or this CPU has never been online.
            if error.errno not in (errno.EAGAIN, errno.ENODEV):
                raise

    def take(self) -> tuple[Events, int]:
        """The events since the last call, and how many the kernel dropped meanwhile."""
        now = time.monotonic_ns()
        with self._explaining():
            timed = [event for pipe in self._pipes for event in self._read_until(pipe, now)]
            statistics = "".join(path.read_text() for path in self._path.glob("per_cpu/cpu*/stats"))
        lost_before, self._lost = self._lost, sum(map(int, _LOSSES.findall(statistics)))
        return sort_events(timed, self._layouts), self._lost - lost_before

    def close(self) -> None:
        while self._open_files:
            os.close(self._open_files.pop())
        with self._explaining():
            if os.path.exists(self._path):
                self._path.rmdir()
