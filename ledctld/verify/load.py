"""Keeping every core busy, for `verify --load`."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator

# It says when it has started, and ends by itself if its parent is killed outright.
BUSY_LOOP = """
import os, sys
parent = int(sys.argv[1])
print(flush=True)
while os.getppid() == parent:
    sum(range(10000))
"""


@contextlib.contextmanager
def every_core_busy() -> Iterator[None]:
    """One ordinary process spins for each core while the block runs."""
    loops: list[subprocess.Popen[bytes]] = []
    try:
        # The cores that ordinary programs may use, so without any that `isolcpus` has set aside.
        for _ in os.sched_getaffinity(0):
            command = [sys.executable, "-I", "-S", "-c", BUSY_LOOP, str(os.getpid())]
            # In a group of its own, so that Ctrl-C reaches only verify.
            loops.append(subprocess.Popen(command, stdout=subprocess.PIPE, process_group=0))
            assert loops[-1].stdout
            with loops[-1].stdout as started:
                started.readline()
        yield
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()
