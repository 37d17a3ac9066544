"""`backlightctl inhibit`: holding idle dimming off while a program runs."""

import contextlib
import os
import signal
import subprocess
from argparse import Namespace

from gi.repository import GLib

from ledctld.bus.choosing import choose_backlights
from ledctld.bus.client import Client
from ledctld.cli.backlightctl.output import remark
from ledctld.errors import BusError, LedctldError
from ledctld.names import quoted


def _inhibit(client: Client, wanted: list[str]) -> None:
    """The daemon ends this by itself when the client leaves the bus."""
    for each in choose_backlights(client.backlights(), wanted, all_by_default=True):
        client.call(each, "InhibitIdle")


def _keep_inhibited(arguments: Namespace) -> None:
    """Inhibit now, and again whenever the daemon starts or gains a backlight. BusError if it is out of reach now."""
    client = Client(arguments.bus, may_start=False)

    def inhibit_again() -> None:
        with contextlib.suppress(LedctldError):
            _inhibit(client, arguments.wanted)

    # The subscription also keeps the client, and so its connection, alive.
    client.subscribe(lambda _path, _changed: None, inhibit_again, lambda: None)
    try:
        _inhibit(client, arguments.wanted)
    except LedctldError as error:
        if client.is_running():
            raise
        raise BusError("ledctld is not running yet") from error


def run_inhibited(arguments: Namespace) -> int:
    """Run the program with idle dimming held off. Returns the program's exit status, as a shell would give it."""
    command = arguments.program
    try:
        _keep_inhibited(arguments)
    except BusError as error:
        # The program may be a kiosk's whole purpose, and matters more than its backlight.
        remark(arguments, f"running {quoted(command[0])} without holding idle dimming off: {error}", beside_json=True)
    try:
        program = subprocess.Popen(command)
    except OSError as error:
        hint = "" if arguments.wanted or not command[1:] else f"; if that is a backlight, write -d {quoted(command[0])}"
        raise LedctldError(f"cannot run {quoted(command[0])}: {error.strerror}{hint}") from error
    loop = GLib.MainLoop()

    def pass_on(number: int) -> bool:
        program.send_signal(number)
        return True

    # The terminal sends its interrupt to the program too.
    signal.signal(signal.SIGINT, lambda *_: None)
    for number in (signal.SIGTERM, signal.SIGHUP):
        GLib.unix_signal_add(GLib.PRIORITY_DEFAULT, number, pass_on, number)
    GLib.unix_fd_add_full(
        GLib.PRIORITY_DEFAULT, os.pidfd_open(program.pid), GLib.IOCondition.IN, lambda *_: loop.quit()
    )
    loop.run()
    program.wait()
    return program.returncode if program.returncode >= 0 else 128 - program.returncode
