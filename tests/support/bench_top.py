"""A daemon on a private bus and stand-in GPIO chips, with models watching its pins."""

import ast
import os
import select
import shlex
import signal
import subprocess
import sys
import tempfile
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.support.bus import PATIENCE, ROOT, Light, PrivateBus, eventually
from tests.support.fake_backlight import FakeBacklights
from tests.support.fake_gpio import OUTPUT, FakeGpio
from tests.support.judge import Judge

REPOSITORY = Path(__file__).resolve().parents[2]
THREE_CHIPS = (REPOSITORY / "config/three-chips.yaml").read_text()
LEDCTLD = (sys.executable, "-m", "ledctld")
PARK_PINS = (sys.executable, "-IS", REPOSITORY / "systemd/park-pins")
# For a daemon with a planted bug, whose traceback would fail the test.
NO_TRACEBACKS = "import logging; logging.Logger.exception = lambda self, text, **_: self.error(text)\n"
INHERITED_FROM_SYSTEMD = (
    "NOTIFY_SOCKET",
    "RUNTIME_DIRECTORY",
    "CACHE_DIRECTORY",
    "JOURNAL_STREAM",
    "WATCHDOG_USEC",
    "WATCHDOG_PID",
)


def board(**backlights):
    """A board file from each backlight's keys in flow style."""
    return "backlights:\n" + "".join(f"  {name}: {{{keys}}}\n" for name, keys in backlights.items())


def put(path, value):
    """In one step, as a sysfs attribute changes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_name("next").write_text(f"{value}\n")
    path.with_name("next").replace(path)


def checking_names(code):
    """The code, which now reads each attribute before it sets one. So patching a name that is gone fails."""

    class ReadFirst(ast.NodeTransformer):
        def visit_Assign(self, node):
            targets = (each for target in node.targets for each in getattr(target, "elts", [target]))
            reads = (ast.parse(ast.unparse(each)).body[0] for each in targets if isinstance(each, ast.Attribute))
            return [*reads, node]

    return ast.unparse(ReadFirst().visit(ast.parse(code)))


def open_files(pid):
    files = []
    for link in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            files.append(link.readlink())
    return files


@contextmanager
def blocked(path, then):
    """Reading `path` blocks for as long as the block runs, and then gives `then`."""
    os.mkfifo(fifo := path.with_name("fifo"))
    holder = os.open(fifo, os.O_RDWR)
    fifo.replace(path)
    try:
        yield
    finally:
        put(path, then)
        os.write(holder, f"{then}\n".encode())
        os.close(holder)


def about(microamps, full=20_000):
    """Within 1 % of full scale."""
    return pytest.approx(microamps, abs=full / 100)


def park_pins(top):
    """What the unit runs whenever the daemon has ended. The `ledctld` that it falls back on sees the test's /sys."""
    (command := top.home / "bin/ledctld").parent.mkdir(exist_ok=True)
    command.write_text(f'#!/bin/sh\nexec {shlex.join(top.command)} "$@"\n')
    command.chmod(0o755)
    environment = top.environment | {"PATH": f"{command.parent}:/usr/bin:/bin"}
    return subprocess.run([*PARK_PINS, top.state_dir], env=environment, capture_output=True, text=True)


def children(pid):
    """The daemon's only child is its waiting park-pins."""
    with suppress(FileNotFoundError, ProcessLookupError):
        return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    return []


@contextmanager
def awaiting_the_end_of(pids):
    ends = []
    for pid in pids:
        with suppress(ProcessLookupError):
            ends.append(os.pidfd_open(pid))
    try:
        yield ends
        assert all(select.select([end], [], [], PATIENCE)[0] for end in ends)
    finally:
        for end in ends:
            os.close(end)


def left_on_by_the_firmware(top, line):
    top.gpio.lines[line].level, top.gpio.lines[line].flags = 1, OUTPUT


class BenchTop:
    def __init__(self):
        # Short, because a socket's path is limited.
        self._directory = tempfile.TemporaryDirectory(prefix="ledctld-")
        self.home = Path(self._directory.name)
        self.config, self.state_dir, self._log = self.home / "board.yaml", self.home / "state", self.home / "log"
        self.bus = PrivateBus(self.home)
        self.gpio = FakeGpio(self.home / "gpio")
        # The three-chip board's ovp line is active low.
        self.gpio.set_input(27, 1)
        inherited = {key: value for key, value in os.environ.items() if key not in INHERITED_FROM_SYSTEMD}
        self.environment = inherited | self.gpio.environment
        self.process = self.judge = self._backlights = None
        self.command, self.panels = LEDCTLD, []
        self.sysfs = self.gpio.home / "sys"

    def command_after(self, code, module="ledctld"):
        """A command that runs `code` first, and has `sysfs` for /sys."""
        setup = f"import pathlib, ledctld.hw.sysfs; ledctld.hw.sysfs.SYSFS = pathlib.Path({str(self.sysfs)!r})"
        run = f"import sys, ledctld.cli.{module} as cli; sys.exit(cli.main())"
        return (sys.executable, "-c", checking_names(f"{setup}\n{textwrap.dedent(code)}\n{run}"))

    def use_sysfs(self):
        self.gpio.add_sysfs()
        self.command = self.command_after("")

    def add_panel(self, *arguments, **options):
        """A backlight that a kernel driver owns."""
        self._backlights = self._backlights or FakeBacklights(self)
        self.panels.append(self._backlights.add(*arguments, **options))
        return self.panels[-1]

    def write_board(self, text):
        self.config.write_text(textwrap.dedent(text))

    def arguments(self, *extra):
        return ["--config", self.config, "--bus", self.bus.address, "--state-dir", self.state_dir, *extra]

    def run(self, *extra, command=None):
        """For a ledctld that is expected to exit by itself."""
        return subprocess.run(
            [*(command or self.command), *self.arguments(*extra)],
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )

    def launch(self, text=None, *extra, command=None, stderr=None):
        if text is not None:
            self.write_board(text)
            self.judge = Judge(self.config.read_text())
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                [*(command or self.command), *self.arguments(*extra)],
                env=self.environment,
                stderr=stderr or log,
                cwd=self.home,
            )

    def start(self, text=None, *extra, command=None):
        self.launch(text, *extra, command=command)
        self.await_start()

    def await_start(self):
        eventually(lambda: self.process.poll() is not None or self.bus.has_name())
        assert self.process.poll() is None, (self.process.returncode, self.log)
        # Answered only once the main loop runs, with the outputs set.
        self.bus.call(ROOT, "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")

    def send(self, number, to_the_whole_unit=True):
        """As `systemctl kill` does, so that SIGKILL leaves nothing to turn the lights off. Waits for both to end."""
        with awaiting_the_end_of(children(self.process.pid)) as ends:
            for end in ends if to_the_whole_unit else ():
                with suppress(ProcessLookupError):
                    signal.pidfd_send_signal(end, number)
            self.process.send_signal(number)
            return self.process.wait(PATIENCE)

    def stop(self, number=signal.SIGTERM, to_the_whole_unit=True):
        code = self.send(number, to_the_whole_unit)
        eventually(self.bus.has_name, False)
        return code

    def reload(self, text=None):
        if text is not None:
            self.write_board(text)
        self.bus.call(ROOT, "io.ledctld1.Manager", "Reload")

    @contextmanager
    def reloading(self, text=None):
        """The reload runs beside the block. Afterwards, the future has its error or None."""
        with ThreadPoolExecutor(1) as pool:
            yield pool.submit(self.reload, text)

    def light(self, element):
        return Light(self.bus, element)

    @property
    def log(self):
        return self._log.read_text() if self._log.exists() else ""

    def writes(self):
        """Every write to a pin so far."""
        self.judge.feed(self.gpio.take_writes())
        return self.judge.writes

    def writes_since(self, mark):
        return self.writes()[mark:]

    def mark(self):
        return len(self.writes())

    def microamps(self, name):
        now = time.monotonic_ns()
        self.writes()
        return self.judge.microamps(name, now)

    def shines(self, name, expected):
        eventually(lambda: self.microamps(name), expected)

    def violations(self, name):
        self.writes()
        return self.judge.violations(name)

    def close(self):
        if self.process and self.process.poll() is None:
            # Only a daemon that exits by itself saves its coverage.
            if "COVERAGE_FILE" in self.environment:
                self.process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    self.process.wait(3)
            self.send(signal.SIGKILL)
        log = self.log
        self.bus.close()
        if self._backlights:
            self._backlights.close()
        self.gpio.close()
        self._directory.cleanup()
        assert "Traceback" not in log, log
