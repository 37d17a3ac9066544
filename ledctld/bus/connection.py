"""Connecting to a bus."""

from typing import Any

import pydbus
from gi.repository import Gio, GLib

from ledctld.config.problems import quoted
from ledctld.errors import BusError


def error_text(error: GLib.Error) -> str:
    """The message, without GDBus's prefix of the error's name."""
    message: str = error.message
    return message.removeprefix(f"GDBus.Error:{error_name(error)}: ")


def error_name(error: GLib.Error) -> str:
    return Gio.DBusError.get_remote_error(error) or ""


def connect(bus: str) -> Any:
    """`bus` is system, session or an address. Returns a pydbus bus."""
    known = {"system": pydbus.SystemBus, "session": pydbus.SessionBus}
    try:
        connected = known[bus]() if bus in known else pydbus.connect(bus)
    except GLib.Error as error:
        which = f"the {bus} bus" if bus in known else f"the bus at {quoted(bus)}"
        raise BusError(
            f"cannot connect to {which} ({error_text(error)}); start it, or give --bus system, session or an address"
        ) from error
    connected.con.set_exit_on_close(False)
    return connected
