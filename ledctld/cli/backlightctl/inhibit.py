"""`backlightctl inhibit`: holding idle dimming off while a program runs."""

import contextlib
import signal
import subprocess
from collections.abc import Callable
from functools import partial

from ledctld.bus.client import Client, Properties
from ledctld.config.problems import quoted
from ledctld.errors import LedctldError
from ledctld.loop import MainLoop, join_glib
from ledctld.loop.tasks import in_background


def run_inhibited(client: Client, lights: Callable[[], list[Properties]], command: list[str]) -> int:
    """Returns the program's exit status, as a shell would give it."""

    def inhibit() -> None:
        for light in lights():
            client.call(light["Name"], "InhibitIdle")

    def inhibit_newcomers() -> None:
        with contextlib.suppress(LedctldError):
            if client.is_running():
                inhibit()

    join_glib()
    client.subscribe(lambda _path, _changed: None, inhibit_newcomers, lambda: None)
    inhibit()
    try:
        program = subprocess.Popen(command)
    except OSError as error:
        raise LedctldError(f"cannot run {quoted(command[0])}: {error.strerror}") from error
    loop = MainLoop()
    # The terminal sends its interrupt to the program too.
    loop.on_signal(signal.SIGINT, lambda: None)
    for number in (signal.SIGTERM, signal.SIGHUP):
        loop.on_signal(number, partial(program.send_signal, number))
    in_background(program.wait).when_done(loop.quit)
    loop.run()
    return program.returncode if program.returncode >= 0 else 128 - program.returncode
