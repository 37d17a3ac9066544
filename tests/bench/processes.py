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


def _thread_files(process, name):
    return [(task / name).read_text() for task in Path(f"/proc/{process.pid}/task").iterdir()]


def _cpu_ns(process):
    return sum(int(text.split()[0]) for text in _thread_files(process, "schedstat"))


def cpu_meter(process):
    """A function that gives the process's CPU time from now on, as a percentage of one core."""
    began, used = time.monotonic_ns(), _cpu_ns(process)
    return lambda: 100 * (_cpu_ns(process) - used) / (time.monotonic_ns() - began)


def context_switches(process):
    return sum(map(int, re.findall(r"ctxt_switches:\s+(\d+)", "".join(_thread_files(process, "status")))))


def resident_mb(process):
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1024 / 1e6
