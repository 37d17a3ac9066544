"""Connecting to a bus."""

from typing import Any

import pydbus
from gi.repository import Gio, GLib

from ledctld.errors import BusError
from ledctld.names import BUS_NAME, quoted


def error_text(error: GLib.Error) -> str:
    """The message, without GDBus's prefix of the error's name."""
    message: str = error.message
    return message.removeprefix(f"GDBus.Error:{error_name(error)}: ")


def error_name(error: GLib.Error) -> str:
    """The D-Bus name of an error that came over the bus; empty for a local one."""
    return Gio.DBusError.get_remote_error(error) or ""


def connect(bus: str) -> Any:
    """Open a pydbus connection. `bus` is system, session or an address."""
    known = {"system": Gio.BusType.SYSTEM, "session": Gio.BusType.SESSION}
    try:
        # By address, since GDBus's shared connection stays closed once the bus has gone.
        connected = pydbus.connect(Gio.dbus_address_get_for_bus_sync(known[bus], None) if bus in known else bus)
    except GLib.Error as error:
        which = f"the {bus} bus" if bus in known else f"the bus at {quoted(bus)}"
        raise BusError(
            f"cannot connect to {which} ({error_text(error)}); start it, or give --bus system, session or an address"
        ) from error
    connected.con.set_exit_on_close(False)
    return connected


def call_bus(connection: Any, member: str, signature: str, *arguments: Any) -> Any:
    """A method of the bus itself."""
    bus, packed = "org.freedesktop.DBus", GLib.Variant(f"({signature})", arguments)
    return connection.call_sync(bus, "/org/freedesktop/DBus", bus, member, packed, None, 0, -1, None).unpack()[0]


def is_name_owned(connection: Any) -> bool:
    """Whether a daemon is on this bus. Asking never starts the service."""
    try:
        return bool(call_bus(connection, "NameHasOwner", "s", BUS_NAME))
    except GLib.Error as error:
        raise BusError(f"the bus does not answer ({error_text(error)})") from error
