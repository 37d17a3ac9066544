"""Starting the programs of a benchmark, and reading what they cost."""

import re
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager, nullcontext
from pathlib import Path

from tests.support.bench_top import BenchTop

PEERS = (sys.executable, Path(__file__).with_name("peers.py"))
HOGS = 4


def build_bare_cut(directory, compiler="gcc", *flags):
    program, source = directory.resolve() / "bare_cut", Path(__file__).with_name("bare_cut.c")
    subprocess.run(
        [compiler, *flags, "-O2", "-U_FORTIFY_SOURCE", "-Wall", "-Werror", "-o", program, source], check=True
    )
    return program


@contextmanager
def peer(*arguments, prefix=(), top=None, program=PEERS):
    options = {"env": top.environment, "cwd": top.home} if top else {}
    with subprocess.Popen([*prefix, *program, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def loaded(hogs=HOGS):
    with ExitStack() as stack:
        for _ in range(hogs):
            stack.enter_context(peer("hog"))
        yield


CONDITIONS = {"idle": nullcontext, "CPU load": loaded}


@contextmanager
def daemon(text):
    with closing(BenchTop()) as top:
        top.write_board(text)
        top.start()
        assert "real-time scheduling was refused" not in top.log, "run the benchmark as root, or raise `ulimit -r`"
        yield top


def cpu_meter(process):
    """A function that gives the process's CPU time from now on, as a percentage of one core."""
    # What clock_getcpuclockid() gives. Unlike /proc/PID/task, it still counts a thread that has ended.
    clock = (~process.pid << 3) | 2
    began, used = time.monotonic(), time.clock_gettime(clock)
    return lambda: 100 * (time.clock_gettime(clock) - used) / (time.monotonic() - began)


def context_switches(process):
    statuses = "".join(path.read_text() for path in Path(f"/proc/{process.pid}/task").glob("*/status"))
    return sum(map(int, re.findall(r"ctxt_switches:\s+(\d+)", statuses)))


def resident_mb(process):
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1024 / 1e6
