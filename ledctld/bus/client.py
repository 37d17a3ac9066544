"""Calling a running ledctld."""

from collections.abc import Callable
from typing import Any

from gi.repository import Gio, GLib

from ledctld.bus.connection import call_bus, connect, error_name, error_text
from ledctld.errors import BusError, LedctldError
from ledctld.names import BACKLIGHT, BUS_NAME, MANAGER, OBJECT_MANAGER, PROPERTIES, ROOT_PATH, SIMULATOR, backlight_path

Properties = dict[str, Any]

NOT_RUNNING = "ledctld is not running; 'backlightctl doctor' says why"
ADVICE = {
    "org.freedesktop.DBus.Error.AccessDenied": "not allowed: only root and the group 'video' may change a backlight",
    "org.freedesktop.DBus.Error.ServiceUnknown": NOT_RUNNING,
    "org.freedesktop.DBus.Error.TimedOut": NOT_RUNNING,
    "org.freedesktop.systemd1.UnitMasked": NOT_RUNNING,
}
SIGNATURES = {bool: "b", int: "u", float: "d"}


class Client:
    def __init__(self, bus: str) -> None:
        self._bus = connect(bus)

    def _call(self, path: str, interface: str, member: str, signature: str = "", *arguments: Any) -> Any:
        packed = GLib.Variant(f"({signature})", arguments)
        try:
            reply = self._bus.con.call_sync(BUS_NAME, path, interface, member, packed, None, 0, -1, None).unpack()
        except GLib.Error as error:
            if error.matches(Gio.io_error_quark(), Gio.IOErrorEnum.TIMED_OUT):
                raise BusError("ledctld does not answer; 'backlightctl doctor' may say why") from error
            raise LedctldError(ADVICE.get(error_name(error), error_text(error))) from error
        return reply[0] if reply else None

    def is_running(self) -> bool:
        """Unlike any other call, this does not start the service."""
        return bool(call_bus(self._bus.con, "NameHasOwner", "s", BUS_NAME))

    def manager(self) -> Properties:
        return dict(self._call(ROOT_PATH, PROPERTIES, "GetAll", "s", MANAGER))

    def backlights(self) -> dict[str, Properties]:
        objects = self._call(ROOT_PATH, OBJECT_MANAGER, "GetManagedObjects")
        return {interfaces[BACKLIGHT]["Name"]: interfaces[BACKLIGHT] for interfaces in objects.values()}

    def call(self, name: str, member: str, signature: str = "", *arguments: Any) -> Any:
        return self._call(backlight_path(name), BACKLIGHT, member, signature, *arguments)

    def call_manager(self, member: str, signature: str = "", *arguments: Any) -> Any:
        return self._call(ROOT_PATH, MANAGER, member, signature, *arguments)

    def inject_fault(self, name: str, kind: str, active: bool) -> None:
        if SIMULATOR not in self._call(ROOT_PATH, OBJECT_MANAGER, "GetManagedObjects")[backlight_path(name)]:
            raise LedctldError("faults can be injected only under 'ledctld --simulate'; on a board, pull the line")
        self._call(backlight_path(name), SIMULATOR, "InjectFault", "sb", kind, active)

    def set(self, name: str, member: str, value: bool | int | float) -> None:
        packed = GLib.Variant(SIGNATURES[type(value)], value)
        self._call(backlight_path(name), PROPERTIES, "Set", "ssv", BACKLIGHT, member, packed)

    def subscribe(
        self, on_change: Callable[[str, Properties], None], on_presence: Callable[[], None], on_lost: Callable[[], None]
    ) -> None:
        """`on_change` gets a path and what changed; `on_presence` means backlights came or went."""
        self._bus.subscribe(
            sender=BUS_NAME,
            iface=PROPERTIES,
            arg0=BACKLIGHT,
            signal_fired=lambda _sender, path, _interface, _member, body: on_change(path, body[1]),
        )
        self._bus.subscribe(sender=BUS_NAME, iface=OBJECT_MANAGER, signal_fired=lambda *_: on_presence())
        self._bus.subscribe(signal="NameOwnerChanged", arg0=BUS_NAME, signal_fired=lambda *_: on_presence())
        self._bus.con.connect("closed", lambda *_: on_lost())
