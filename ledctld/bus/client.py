"""Calling a running ledctld, with D-Bus errors turned into advice for the user."""

from collections.abc import Callable
from typing import Any

from gi.repository import Gio, GLib

from ledctld import __version__
from ledctld.advice import backlightctl
from ledctld.bus.connection import connect, error_name, error_text, is_name_owned
from ledctld.errors import BusError, LedctldError, NotSupportedError
from ledctld.names import BACKLIGHT, BUS_NAME, MANAGER, OBJECT_MANAGER, PROPERTIES, ROOT_PATH, SIMULATOR, backlight_path

Properties = dict[str, Any]

RESTART = "start it again; for the service, run 'sudo systemctl restart ledctld'"
JOIN_VIDEO = "run 'sudo usermod -aG video $USER' and log in again"
NOT_RUNNING = (
    "org.freedesktop.DBus.Error.NameHasNoOwner",
    "org.freedesktop.DBus.Error.ServiceUnknown",
    "org.freedesktop.DBus.Error.TimedOut",
    "org.freedesktop.systemd1.UnitMasked",
)
ACCESS_DENIED = "org.freedesktop.DBus.Error.AccessDenied"
UNKNOWN_METHOD = "org.freedesktop.DBus.Error.UnknownMethod"
NOT_SUPPORTED = "org.freedesktop.DBus.Error.NotSupported"
SIGNATURES = {bool: "b", int: "u", float: "d"}


def _outdated(member: str) -> LedctldError:
    return LedctldError(
        f"the running ledctld has no {member}, so it is older than this backlightctl ({__version__}); {RESTART}"
    )


class _Reported(dict[str, Any]):
    """Properties as the daemon gave them. One that is missing was added after that daemon's release."""

    def __missing__(self, name: str) -> Any:
        raise _outdated(name)


class Client:
    """A connection to the daemon. A call starts the service if need be, unless `may_start` is false."""

    def __init__(self, bus: str, may_start: bool = True) -> None:
        self._bus = connect(bus)
        self._flags = Gio.DBusCallFlags.NONE if may_start else Gio.DBusCallFlags.NO_AUTO_START

    def _call(self, path: str, interface: str, member: str, signature: str = "", *arguments: Any) -> Any:
        packed = GLib.Variant(f"({signature})", arguments)
        try:
            reply = self._bus.con.call_sync(BUS_NAME, path, interface, member, packed, None, self._flags, -1, None)
        except GLib.Error as error:
            raise self._explained(error, path, member) from error
        return reply.unpack()[0] if reply.n_children() else None

    def _explained(self, error: GLib.Error, path: str, member: str) -> LedctldError:
        if error.matches(Gio.io_error_quark(), Gio.IOErrorEnum.TIMED_OUT):
            return BusError(f"ledctld does not answer; {backlightctl('doctor')} may say why")
        if error_name(error) == UNKNOWN_METHOD and member != "GetManagedObjects":
            # GDBus gives the same error for an object that is not there.
            is_there = path == ROOT_PATH or path in self._objects()
            return _outdated(member) if is_there else LedctldError("the backlight has been removed by a reload")
        if error_name(error) == NOT_SUPPORTED:
            return NotSupportedError(error_text(error))
        if error_name(error) in NOT_RUNNING:
            return LedctldError(f"ledctld is not running; {backlightctl('doctor')} says why")
        if error_name(error) == ACCESS_DENIED:
            return LedctldError(f"not allowed: only root and the group 'video' may change a backlight; {JOIN_VIDEO}")
        return LedctldError(error_text(error))

    def _objects(self) -> dict[str, dict[str, Properties]]:
        return dict(self._call(ROOT_PATH, OBJECT_MANAGER, "GetManagedObjects"))

    def is_running(self) -> bool:
        """Whether the daemon is on the bus. This never starts the service."""
        return is_name_owned(self._bus.con)

    def is_simulated(self) -> bool:
        return any(SIMULATOR in interfaces for interfaces in self._objects().values())

    def manager(self) -> Properties:
        return _Reported(self._call(ROOT_PATH, PROPERTIES, "GetAll", "s", MANAGER))

    def backlight(self, name: str) -> Properties:
        return _Reported(self._call(backlight_path(name), PROPERTIES, "GetAll", "s", BACKLIGHT))

    def backlights(self) -> dict[str, Properties]:
        """Every backlight's properties, by its name."""
        return {each[BACKLIGHT]["Name"]: _Reported(each[BACKLIGHT]) for each in self._objects().values()}

    def call(self, name: str, member: str, signature: str = "", *arguments: Any) -> Any:
        return self._call(backlight_path(name), BACKLIGHT, member, signature, *arguments)

    def call_manager(self, member: str, signature: str = "", *arguments: Any) -> Any:
        return self._call(ROOT_PATH, MANAGER, member, signature, *arguments)

    def call_simulator(self, name: str, member: str, signature: str = "", *arguments: Any) -> Any:
        return self._call(backlight_path(name), SIMULATOR, member, signature, *arguments)

    def set(self, name: str, member: str, value: bool | int | float) -> None:
        packed = GLib.Variant(SIGNATURES[type(value)], value)
        self._call(backlight_path(name), PROPERTIES, "Set", "ssv", BACKLIGHT, member, packed)

    def subscribe(
        self, on_change: Callable[[str, Properties], None], on_presence: Callable[[], None], on_lost: Callable[[], None]
    ) -> None:
        """Ask to be told of events, while a main loop runs.

        `on_change` gets a backlight's path and the properties that changed. `on_presence` is called when the daemon or
        a backlight comes or goes or the board file changes, and `on_lost` when the bus has gone.
        """
        self._bus.subscribe(
            sender=BUS_NAME,
            iface=PROPERTIES,
            arg0=BACKLIGHT,
            signal_fired=lambda _sender, path, _interface, _member, body: on_change(path, body[1]),
        )
        self._bus.subscribe(sender=BUS_NAME, iface=OBJECT_MANAGER, signal_fired=lambda *_: on_presence())
        self._bus.subscribe(sender=BUS_NAME, iface=PROPERTIES, arg0=MANAGER, signal_fired=lambda *_: on_presence())
        self._bus.subscribe(signal="NameOwnerChanged", arg0=BUS_NAME, signal_fired=lambda *_: on_presence())
        self._bus.con.connect("closed", lambda *_: on_lost())
